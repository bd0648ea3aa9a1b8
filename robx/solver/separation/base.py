"""What the master asks of an adversary."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robx._arrays import Array
from robx.solver.separation.inner_problem import Model
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.base import Utility
from robx.utility.family import Family


@dataclass(slots=True, eq=False)
class Term:
    """One model's concave score, `(E_p u(G(z)) − offset) / divisor`, and its value at the outcomes last asked about.

    `role` is `objective`, or the reason that the score may not be negative: `constraint`, `ray`, `domain` or `tie`.
    """

    utility: Utility
    probabilities: Array
    score: float
    offset: float = 0.0
    divisor: float = 1.0
    member: int | None = None
    rival: Array | None = None
    role: str = "objective"
    response: Callable[[], tuple[Array, Array]] | None = None


@dataclass(slots=True)
class Attack:
    """The least score found, the terms that come nearest to it (worst first), and terms that are constraints.

    With `shares`, the score is that mixture of the terms and not their minimum.
    """

    score: float
    terms: list[Term]
    limits: list[Term] = field(default_factory=list)
    shares: Array | None = None


@dataclass(frozen=True, eq=False)
class Domain:
    """Outcomes in the scenarios of `support` must be at least `lowest`, or above it if the domain is `open`."""

    lowest: float
    open: bool
    support: Array


def domain_of(members: Sequence[Family], support: Array) -> Domain | None:
    """Where all of `members` are finite."""
    lowest = max(member.lowest for member in members)
    if lowest == -math.inf:
        return None
    return Domain(lowest, any(member.open_domain and member.lowest == lowest for member in members), support)


def suits_newton(members: Sequence[Family], space: DecisionSpace) -> bool:
    """Whether some utility is curved, or has corners that many scenarios blur into a curve."""
    return any(member.curved or (member.corners() and space.problem.scenario_count > 200) for member in members)


class Adversary(ABC):
    """A criterion to maximise: the least of many concave scores."""

    exact: bool = True
    """Whether `attack` always finds the worst model. If not, `explore` and `certify` teach it more."""
    smooth: bool = False
    """Whether the terms are few and curved, which suits Newton's method."""
    domain: Domain | None = None
    unitless: bool = False
    """Whether scores are of size 1, as ratios and normalized utilities are. Otherwise they are of the size of money."""
    zero: float = 0.0
    """What to add to a score to make it proportional to the reported value."""

    @abstractmethod
    def attack(self, outcomes: Array, count: int) -> Attack:
        """The worst models known for these outcomes; about `count` of them."""

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        """Search locally; say whether `attack` has learnt a model that is worse by more than `tolerance`."""
        return False

    def certify(self, outcomes: Array, effort: Effort) -> float:
        """A proved lower bound on the score."""
        return self.attack(outcomes, 1).score


def term_of(play: Model, reference: Array | None, rival: Array | None = None, role: str = "objective") -> Term:
    """The term of a play whose score is a difference from `reference`."""
    offset = 0.0 if reference is None else expectation(play.utility, play.probabilities, reference)
    return Term(play.utility, play.probabilities, play.score, offset, 1.0, play.member, rival, role, play.response)


def scenarios_of(probabilities: Array) -> slice:
    """A run of scenarios that holds all the probability. A period is a small part of a long history."""
    if len(probabilities) < 500 or (probabilities[0] and probabilities[-1]):
        return slice(None)
    possible = probabilities > 0
    return slice(int(possible.argmax()), len(possible) - int(possible[::-1].argmax()))


def expectation(utility: Utility, probabilities: Array, outcomes: Array) -> float:
    """`E_p u(outcomes)`; scenarios without probability do not count, even outside the domain."""
    run = scenarios_of(probabilities)
    probabilities, outcomes = probabilities[run], outcomes[run]
    if utility.lowest == -math.inf:
        return float(probabilities @ utility.value(outcomes))
    possible = probabilities > 0
    return float(probabilities[possible] @ utility.value(outcomes[possible]))


class FirstOutcome(Utility):
    """The risk-neutral utility: the outcome less `centre`, or the first attribute of a vector outcome."""

    def __init__(self, centre: float) -> None:
        self.centre = centre

    def value(self, outcomes: Array) -> Array:
        return (outcomes if outcomes.ndim == 1 else outcomes[:, 0]) - self.centre

    def slope(self, outcomes: Array) -> Array:
        slope = np.ones(outcomes.shape)
        if outcomes.ndim > 1:
            slope[:, 1:] = 0
        return slope

    def to_dict(self) -> dict[str, object]:
        return {"type": "linear"}


class Constrained(Adversary):
    """Maximise `objective` among the decisions for which `condition` scores at least `floor`: (7), and the tie rule."""

    def __init__(
        self, space: DecisionSpace, objective: Adversary, condition: Adversary, floor: float, role: str
    ) -> None:
        self.objective, self.condition, self.floor, self.role = objective, condition, floor, role
        self.exact = objective.exact and condition.exact
        self.smooth = condition.smooth and role != "tie"
        self.domain = objective.domain or condition.domain
        self.unitless, self.zero = objective.unitless, objective.zero
        # A global search proves the condition to this accuracy, and no linear program can do better.
        self._allowance = 1e-9 * (1.0 if condition.unitless else space.outcome_scale)

    def attack(self, outcomes: Array, count: int) -> Attack:
        main, side = self.objective.attack(outcomes, count), self.condition.attack(outcomes, max(count, 8))
        limits = [
            replace(term, score=term.score - self.floor, offset=term.offset + self.floor * term.divisor, role=self.role)
            for term in side.terms
        ]
        return Attack(main.score, main.terms, [*main.limits, *side.limits, *limits], main.shares)

    def certify(self, outcomes: Array, effort: Effort) -> float:
        if not self.condition.exact:
            needed = self.floor - self._allowance
            proof = replace(effort, tolerance=self._allowance / 2, enough=needed)
            if self.condition.certify(outcomes, proof) < needed:
                return -math.inf
        return self.objective.certify(outcomes, effort)
