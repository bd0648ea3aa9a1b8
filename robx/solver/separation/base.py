"""What the master asks of a separation oracle."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import Model
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.base import Functional, Utility
from robx.utility.families import Linear
from robx.utility.family import Family

_SEARCH_ACCURACY = 1e-9
"""Relative to the scores' natural size: how closely a global search can prove a constraint, given its LPs."""
_BLURRING = 200
"""From this many scenarios on, a piecewise linear utility has an expectation that is as good as smooth."""


@dataclass(slots=True)
class Separation:
    """The least score found, the models that come nearest to it (worst first), and models that are constraints.

    With `shares`, the score is that mixture of the models and not their minimum.
    """

    score: float
    models: list[Model]
    constraints: list[Model] = field(default_factory=list)
    shares: Array | None = None


@dataclass(frozen=True, eq=False)
class Domain:
    """Outcomes in the scenarios of `support` must be at least `lowest`, or above it if the domain is `open`."""

    lowest: float
    open: bool
    support: Array


def domain_of(members: Sequence[Family], support: Array) -> Domain | None:
    """Where all of `members` are finite."""
    lowest = max((member.lowest for member in members), default=-math.inf)
    if lowest == -math.inf:
        return None
    return Domain(lowest, any(member.open_domain and member.lowest == lowest for member in members), support)


def extreme_points(distributions: DistributionSet, limit: int) -> Array | None:
    """A listed set's members, however many; or another set's vertices, if they are at most `limit`."""
    return distributions.vertices(limit) if distributions.members is None else distributions.members


def suits_newton(members: Sequence[Family], space: DecisionSpace) -> bool:
    return any(bends(member, space.problem.scenario_count) for member in members)


def bends(functional: Functional, scenario_count: int) -> bool:
    """Whether a score is curved, or has so many corners that it is as good as curved."""
    measure = functional.measure
    if functional.curved or (measure and measure.variance_aversion):
        return True
    return bool(measure.tails if measure else functional.corners()) and scenario_count > _BLURRING


class Separator(ABC):
    """The separation oracle of a function to maximise: the least of many concave scores of the outcomes."""

    exact: bool = True
    """Whether `separate` always finds the worst model. If not, `explore` and `certify` add to the models it knows."""
    smooth: bool = False
    """Whether the models are few and curved, which suits Newton's method."""
    domain: Domain | None = None
    unitless: bool = False
    """Whether scores are of size 1, as ratios and normalized utilities are, and not of the size of the outcomes."""
    zero: float = 0.0
    """What to add to a score to make it proportional to the reported value."""
    revision: int = 0
    """Goes up whenever the scores change so that earlier cuts no longer hold."""

    @abstractmethod
    def separate(self, outcomes: Array, count: int) -> Separation:
        """The worst models known for these outcomes; about `count` of them."""

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        """Search locally; say whether `separate` now gives a score that is off the last by more than `tolerance`."""
        return False

    def certify(self, outcomes: Array, effort: Effort) -> float:
        """A proved lower bound on the function at these outcomes."""
        return self.separate(outcomes, 1).score

    def upper_bound(self, bound: float) -> float:
        """A bound on the function, from one on the scores of `separate`. They differ for a quasi-concave function."""
        return bound

    def certificate(self) -> dict[str, Any]:
        """Plain data with which `certify` repeats its last proof without searching."""
        return {}


class FirstOutcome(Utility):
    """The risk-neutral utility: the outcome less `centre`, or the first attribute of a vector outcome."""

    def __init__(self, centre: float = 0.0) -> None:
        self.centre = centre

    @property
    def stated(self) -> Functional:
        return _LINEAR

    def value(self, outcomes: Array) -> Array:
        return (outcomes if outcomes.ndim == 1 else outcomes[:, 0]) - self.centre

    def slope(self, outcomes: Array) -> Array:
        slope = np.ones(outcomes.shape)
        if outcomes.ndim > 1:
            slope[:, 1:] = 0
        return slope

    def to_dict(self) -> dict[str, object]:
        return _LINEAR.to_dict()


_LINEAR = Linear()


class Constrained(Separator):
    """`objective`, among the decisions for which `condition` scores at least `floor`: (7), and the tie rule."""

    def __init__(
        self,
        space: DecisionSpace,
        objective: Separator,
        condition: Separator,
        floor: float,
        role: Literal["constraint", "tie"],
    ) -> None:
        self.objective, self.condition, self.floor, self.role = objective, condition, floor, role
        self.exact = objective.exact and condition.exact
        self.smooth = condition.smooth and role != "tie"
        self.domain = objective.domain or condition.domain
        self.unitless, self.zero = objective.unitless, objective.zero
        self._accuracy = _SEARCH_ACCURACY * (1.0 if condition.unitless else space.outcome_scale)

    def separate(self, outcomes: Array, count: int) -> Separation:
        main, side = self.objective.separate(outcomes, count), self.condition.separate(outcomes, max(count, 8))
        floors = [
            replace(each, score=each.score - self.floor, offset=each.offset + self.floor * each.divisor, role=self.role)
            for each in side.models
        ]
        return Separation(main.score, main.models, [*main.constraints, *side.constraints, *floors], main.shares)

    def certify(self, outcomes: Array, effort: Effort) -> float:
        if not self.condition.exact:
            needed = self.floor - self._accuracy
            if self.condition.certify(outcomes, replace(effort, tolerance=self._accuracy / 2, enough=needed)) < needed:
                return -math.inf
        return self.objective.certify(outcomes, effort)
