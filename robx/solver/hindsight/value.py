"""The best decision for one model, and so ϑ(u, p)."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from robx._arrays import Array, digest, point_mass
from robx.problem.base import Problem
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Goal, NoBest
from robx.solver.scaling import anchor_of
from robx.solver.separation.base import (
    Adversary,
    Attack,
    Domain,
    FirstOutcome,
    Term,
    domain_of,
    expectation,
    scenarios_of,
    suits_newton,
)
from robx.solver.space import DecisionSpace
from robx.utility.base import Utility
from robx.utility.family import Anchored, Family

_MOST_KEPT = 32
_KEPT: WeakKeyDictionary[Problem, dict[object, list[Best]]] = WeakKeyDictionary()
"""Rows of `best_table`, for other methods and sweep points. A key holds all that its row depends on, so reuse changes
no digit."""


@dataclass(frozen=True, eq=False)
class Best:
    """A model's best decision. In the units of `utility` it scores `score`, and no decision scores above `bound`."""

    decision: Array
    utility: Anchored
    score: float
    bound: float

    def slack(self, utility: Anchored) -> float:
        """How much better another decision might be, in the units of another anchoring of the same utility."""
        source = utility.source
        rate = source.log_slope(self.utility.anchor) - source.log_slope(utility.anchor)
        return (self.bound - self.score) * utility.factor * math.exp(min(rate, 300))


class OneModel(Adversary):
    """The expected utility under a single model."""

    def __init__(
        self, utility: Utility, probabilities: Array, domain: Domain | None = None, smooth: bool = False
    ) -> None:
        self.utility, self.probabilities, self.domain, self.smooth = utility, probabilities, domain, smooth
        self._run = scenarios_of(probabilities)
        self._chances = probabilities[self._run]

    def attack(self, outcomes: Array, count: int) -> Attack:
        score = float(self._chances.dot(self.utility.value(outcomes[self._run])))
        return Attack(score, [Term(self.utility, self.probabilities, score)])


class _LowestOutcome(Adversary):
    """The least excess of an outcome over `reference`."""

    def __init__(self, support: Array, reference: Array | None = None) -> None:
        self.scenarios = np.flatnonzero(support)
        self.reference = np.zeros(len(support)) if reference is None else FirstOutcome(0.0).value(reference)

    def attack(self, outcomes: Array, count: int) -> Attack:
        terms, outcomes = [], FirstOutcome(0.0).value(outcomes) - self.reference
        for scenario in self.scenarios[np.argsort(outcomes[self.scenarios])[:count]]:
            certain = point_mass(scenario, len(outcomes))
            terms.append(Term(FirstOutcome(0.0), certain, float(outcomes[scenario]), float(self.reference[scenario])))
        return Attack(terms[0].score, terms)


def safe_start(space: DecisionSpace, domain: Domain | None, start: Array, deadline: float) -> Array:
    """`start`, or a decision further inside the domain: at its edge the tangents are too steep to learn from."""
    if domain is None or space.line is not None:
        return start
    if space.problem.outcomes(start)[domain.support].min() > domain.lowest + 1e-6 * space.outcome_scale:
        return start
    try:
        return safest(space, domain, domain.support, deadline)
    except NoBest:
        return start


def safest(space: DecisionSpace, domain: Domain | None, support: Array, deadline: float) -> Array:
    """A decision that meets every constraint, with about the highest lowest outcome."""
    adversary = _LowestOutcome(support)
    adversary.domain = domain
    found = Master(space, adversary).run(space.start, Goal(1e-3, deadline, refine=False))
    return found.reply.decision


def matching(space: DecisionSpace, benchmark: Array, support: Array, deadline: float) -> Array:
    """The decision whose outcomes are furthest above the benchmark's: the benchmark itself, if that is a decision."""
    goal = Goal(1e-13, deadline, absolute=space.slack / 4)
    return Master(space, _LowestOutcome(support, benchmark)).run(space.start, goal).reply.decision


def best_decision(
    space: DecisionSpace, member: Family, probabilities: Array, start: Array, deadline: float, accuracy: float = 1e-9
) -> Best:
    """Maximise a listed utility's expectation, to `accuracy` as a share of the outcomes' spread."""
    if (run := scenarios_of(probabilities)).stop is not None and (part := space.within(run)) is not None:
        space, probabilities = part, probabilities[run]
    domain = domain_of([member], probabilities > 0)
    start = safe_start(space, domain, start, deadline)
    goal = Goal(accuracy, deadline, refine=False, absolute=accuracy * space.outcome_scale)
    anchor = anchor_of(member, space.problem.outcomes(start), probabilities, space.outcome_scale)
    for _ in range(100):
        utility = Anchored(member, anchor)
        found = Master(space, OneModel(utility, probabilities, domain, suits_newton([member], space))).run(start, goal)
        start = found.reply.decision
        if 0.05 < found.reply.mass < 20 or not member.curved or goal.expired():
            break
        anchor = anchor_of(member, found.reply.outcomes, probabilities, space.outcome_scale)
        if abs(member.log_slope(anchor) - member.log_slope(utility.anchor)) < 1:
            break
    return Best(start, utility, found.reply.score, found.bound)


def best_table(
    space: DecisionSpace, members: tuple[Family, ...], distributions: Array, deadline: float
) -> list[list[Best]]:
    """The best decision for every member and distribution. Each starts from the last member's."""
    kept = _KEPT.setdefault(space.problem, {})
    context = digest(distributions), digest(space.start), digest(space.outcomes)
    table: list[list[Best]] = []
    for count, member in enumerate(members, 1):
        key = (members[:count], *context)
        row = kept.pop(key, [])
        table.append(row)
        for place in range(len(row), len(distributions)):
            probabilities, start = distributions[place], table[-2][place].decision if count > 1 else space.start
            late = time.monotonic() > deadline and len(distributions) > 20
            best = _unsearched(space, member, probabilities, table[0][0].decision) if late and table[0] else None
            row.append(best or best_decision(space, member, probabilities, start, deadline))
        if time.monotonic() < deadline:
            kept[key] = row
    for stale in list(kept)[: -_MOST_KEPT - len(members)]:
        del kept[stale]
    return table


def _unsearched(space: DecisionSpace, member: Family, probabilities: Array, start: Array) -> Best | None:
    """For when time is up: `start` as the rival, and the highest outcome as the bound."""
    outcomes = space.problem.outcomes(start)
    if outcomes[probabilities > 0].min() <= member.lowest or space.highest == math.inf:
        return None
    utility = Anchored(member, anchor_of(member, outcomes, probabilities, space.outcome_scale))
    bound = float(utility.value(np.array([space.highest]))[0])
    return Best(start, utility, expectation(utility, probabilities, outcomes), bound)
