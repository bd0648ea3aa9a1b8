"""What the scalar and the vector games share: the score of a utility, and the form of an answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Protocol, TypeAlias

import numpy as np

from robx._arrays import Array
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.stopping import Effort
from robx.utility.base import Utility

MOST_PLAYS = 10

Reply: TypeAlias = Callable[[InnerObjective, Effort | None], InnerSolution]
"""The worst utilities for some fixed distributions. Without an effort it is exact, and offers several plays."""


class Responder(Protocol):
    """A preference set's side of the game."""

    noise: float
    """A ray's score counts as negative below `-noise`."""

    def against(self, members: Array) -> Reply:
        """The reply to listed distributions. A play's `member` is its row."""
        ...

    def against_point_masses(self, support: Array) -> Reply:
        """The reply to every distribution on `support`."""
        ...


def scenario_scores(contest: InnerObjective, utility: Utility) -> Array:
    """The utility's score in each scenario."""
    scores = utility.value(contest.outcomes)
    if contest.reference is None:
        return scores
    rival = utility.value(contest.reference)
    if contest.step is not None:
        rival = rival + (utility.slope(contest.reference) * contest.step).reshape(len(rival), -1).sum(axis=1)
    return np.asarray(scores - contest.weight * rival)


def verdict(bound: float, plays: Iterable[Model], rays: Iterable[Model] = ()) -> InnerSolution:
    """The worst few plays and rays, with a bound that none of them contradicts."""
    worst, unbounded = (tuple(sorted(found, key=lambda play: play.score)[:MOST_PLAYS]) for found in (plays, rays))
    if unbounded:
        return InnerSolution(-math.inf, worst, unbounded)
    return InnerSolution(min(bound, worst[0].score) if worst else bound, worst)


def least_score(found: InnerSolution) -> float:
    """The score of the worst play."""
    return found.models[0].score if found.models else math.inf


def front(contest: InnerObjective, support: Array) -> Array:
    """For scalar outcomes, the scenarios that no other matches with a lower outcome and a stronger reference."""
    scenarios = np.flatnonzero(support)
    if contest.step is not None:
        return scenarios
    outcomes = contest.outcomes[scenarios]
    if contest.reference is None:
        return scenarios[[outcomes.argmin()]]
    order = scenarios[outcomes.argsort(kind="stable")]
    strength = contest.weight * contest.reference[order]
    return np.asarray(order[np.append(True, strength[1:] > np.maximum.accumulate(strength)[:-1])])


def restricted(contest: InnerObjective, scenarios: Array) -> InnerObjective:
    """The contest in the given scenarios."""
    reference, step = (None if part is None else part[scenarios] for part in (contest.reference, contest.step))
    return InnerObjective(contest.outcomes[scenarios], reference, contest.weight, step)
