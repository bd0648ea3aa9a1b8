"""Turn an adversary's models into linear cuts."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from robx._arrays import Array, point_mass
from robx.solver.separation.base import Adversary, FirstOutcome, Term, scenarios_of
from robx.solver.space import DecisionSpace, NumericalTrouble

GAP_FLOOR = 1e-4
"""Near zero, the gap is relative to this share of the scores' natural size."""
_STEEP = 100.0
_DOMAIN_CUTS = 5


@dataclass(slots=True, eq=False)
class Cut:
    """The tangent `value + gradient · (x − point)`: above the objective or, for a `limit`, at least 0 where feasible.

    A limit is scaled to money. `terms` are the models behind the cut, each with its share in it.
    """

    value: float
    gradient: Array
    terms: list[tuple[Term, float]]
    limit: bool = False
    weights: Array | None = None
    """For a search along a line, the slope in each outcome."""


@dataclass(slots=True, eq=False)
class Reply:
    """A decision's score, its worst `violation` of a limit in money, and cuts: the objective's first, worst first.

    `mass` is the rate at which the score grows when every outcome does.
    """

    decision: Array
    outcomes: Array
    score: float
    violation: float
    feasible: bool
    mass: float
    cuts: list[Cut]


@dataclass(slots=True, eq=False)
class Found:
    """The best feasible reply, a proved upper `bound` on the optimum, and the terms' multipliers in that proof."""

    best: Reply | None
    bound: float
    weights: list[tuple[Term, float]] = field(default_factory=list)
    status: Literal["solved", "infeasible", "unbounded"] = "solved"
    unique: bool = False
    """Whether no other decision can tie."""

    @property
    def reply(self) -> Reply:
        """The best reply, which must exist."""
        if self.status != "solved":
            raise NoBest(self)
        if self.best is None:
            raise NumericalTrouble("no feasible decision was found in the time allowed; raise solver.time_limit")
        return self.best


class NoBest(Exception):
    """There is no best decision: `found` says whether the problem is infeasible or unbounded."""

    def __init__(self, found: Found) -> None:
        super().__init__(found.status)
        self.found = found


@dataclass(frozen=True, slots=True)
class Goal:
    """When the master may stop. With `refine`, it goes on for a while past the gap, to pin the decision down."""

    gap: float
    deadline: float
    refine: bool = True
    absolute: float | None = None
    """A gap in the score's own units, in place of the relative one."""
    patience: int | None = None
    """Give up after this many steps unless the first decision has been beaten."""

    def expired(self) -> bool:
        return time.monotonic() >= self.deadline

    def early(self, share: float = 0.7) -> float:
        """A deadline for one stage, which leaves time for the next."""
        now = time.monotonic()
        return min(now + share * (self.deadline - now), self.deadline)


def allowed_gap(goal: Goal, value: float, scale: float, noise: float) -> float:
    """How near the bounds must be for `optimal`. Rounding excuses a wider gap only round a value that it swamps."""
    return max(goal.gap * max(abs(value), GAP_FLOOR * scale), 4 * noise if abs(value) <= 8 * noise else 0.0)


class Oracle:
    """Evaluates decisions for one adversary. With `lifted`, gradients include the auxiliary variables."""

    def __init__(self, space: DecisionSpace, adversary: Adversary, lifted: bool) -> None:
        self.space, self.adversary, self.lifted = space, adversary, lifted
        self._usual = 1 / space.outcome_scale if adversary.unitless else 1.0
        domain = adversary.domain
        self._partial = domain is not None and not domain.support.all()
        self._outside_region = not space.problem.polyhedral or (not lifted and len(space.region.lower) > space.size)

    def scale(self, reply: Reply) -> float:
        """The natural size of differences in score near a decision."""
        return min(max(reply.mass, self._usual), 1e3 * self._usual) * self.space.outcome_scale

    def noise(self, reply: Reply) -> float:
        """The rounding error of a score."""
        return self.scale(reply) / self.space.outcome_scale * self.space.rounding + 4e-16 * abs(reply.score)

    def tolerance(self, reply: Reply, goal: Goal) -> float:
        """How near the bounds must be for the search to stop: within the gap, or as near as rounding lets them be."""
        if goal.absolute is not None:
            return max(goal.absolute, self.noise(reply))
        return max(self.allowance(reply, goal), 4 * self.noise(reply))

    def allowance(self, reply: Reply, goal: Goal) -> float:
        return allowed_gap(goal, reply.score + self.adversary.zero, self.scale(reply), self.noise(reply))

    def __call__(self, decision: Array, count: int = 1, level: float = -math.inf) -> Reply:
        """Evaluate a decision. Cuts only need to be exact where the score is above `level`."""
        space = self.space
        outcomes = space.problem.outcomes(decision)
        if self._outside_region and (cuts := self._region_cuts(decision)):
            return Reply(decision, outcomes, -math.inf, -min(cut.value for cut in cuts), False, 0.0, cuts)
        outcomes, limits = self._within_domain(outcomes)
        terms: list[Term] = []
        score, shares = -math.inf, None
        if not limits:
            attack = self.adversary.attack(outcomes, count)
            score, shares, limits = attack.score, attack.shares, attack.limits
            terms = attack.terms if shares is not None else attack.terms[:count]
        if not self.lifted and not limits and shares is None and len(terms) == 1:
            # The usual step of a line search, where the bookkeeping below would cost more than the mathematics.
            value, weights, mass = self._tangent(terms[0], outcomes, level)
            cut = Cut(value, self.gradient(decision, weights), [(terms[0], 1.0)], False, weights)
            return Reply(decision, outcomes, score, 0.0, score > -math.inf, mass, [cut])
        rows = [self._tangent(term, outcomes, level) for term in terms]
        mass = rows[0][2] if rows else 0.0
        owners = [[(term, 1.0)] for term in terms]
        if shares is not None:
            values, slopes, masses = (np.array(column) for column in zip(*rows, strict=True))
            value, weights, mass = float(shares @ values), np.tensordot(shares, slopes, 1), float(shares @ masses)
            rows, owners = [(value, weights, mass)], [list(zip(terms, shares, strict=True))]
        violation, objective = 0.0, len(rows)
        for term in limits:
            value, weights, size = self._tangent(term, outcomes, 0.0 if self.lifted else -math.inf)
            size = self._limit_size(term, outcomes, size)
            violation = max(violation, -term.score / size)
            rows.append((value / size, weights / size, 1.0))
            owners.append([(term, 1 / size)])
        if self.lifted:
            gradients = list(space.problem.gradients(decision, np.array([row[1] for row in rows])))
        else:
            gradients = [self.gradient(decision, row[1]) for row in rows]
        cuts = [Cut(rows[i][0], gradients[i], owners[i], i >= objective) for i in range(len(rows))]
        return Reply(decision, outcomes, score, violation, violation <= space.slack and score > -math.inf, mass, cuts)

    def _tangent(self, term: Term, outcomes: Array, level: float) -> tuple[float, Array, float]:
        """The value of a term's tangent, its slope in each outcome, and the sum of those slopes."""
        utility, probabilities = term.utility, term.probabilities
        shares = probabilities if outcomes.ndim == 1 else probabilities[:, None]
        run = scenarios_of(probabilities)
        if run.stop is None:
            weights = shares * utility.slope(outcomes)
        else:
            weights = np.zeros(outcomes.shape)
            weights[run] = shares[run] * utility.slope(outcomes[run])
        value, mass = term.score, float(weights.sum())
        if value < level and mass > _STEEP * self._usual * term.divisor:
            points = utility.linearisation_point(outcomes, probabilities, level * term.divisor + term.offset)
            weights = shares * utility.slope(points)
            mean = float(probabilities @ utility.value(points)) + float((weights * (outcomes - points)).sum())
            value, mass = (mean - term.offset) / term.divisor, float(weights.sum())
        if mass > _STEEP * self._usual * term.divisor and utility.lowest > -math.inf:
            # On the edge of a domain the slope is all but infinite, and says nothing of the score's size.
            mass = float(weights[outcomes > utility.lowest + self.space.slack].sum())
        return (value, weights, mass) if term.divisor == 1 else (value, weights / term.divisor, mass / term.divisor)

    def _limit_size(self, term: Term, outcomes: Array, mass: float) -> float:
        """What turns a limit's score into money. A hinge that few scenarios reach must not magnify rounding."""
        lowest = outcomes.min(axis=0, keepdims=True)
        if term.utility.curvature(lowest, np.ones(1)) is None:
            steepest = float(term.utility.slope(lowest if mass else lowest - self.space.outcome_scale).max())
            mass = max(mass, 0.01 * steepest / term.divisor)
        return mass or self._usual

    def _within_domain(self, outcomes: Array) -> tuple[Array, list[Term]]:
        """Outcomes that are safe to evaluate, or limits for the scenarios that leave the domain."""
        domain, slack = self.adversary.domain, self.space.slack
        if domain is None:
            return outcomes, []
        edge = domain.lowest + 3 * slack if domain.open else domain.lowest
        least = outcomes[domain.support].min() if self._partial else outcomes.min()
        if least >= max(edge - slack, domain.lowest):
            return outcomes, []
        if least >= edge - slack:
            return np.where(domain.support, np.maximum(outcomes, domain.lowest), outcomes), []
        limits = []
        for scenario in np.argsort(np.where(domain.support, outcomes, np.inf))[:_DOMAIN_CUTS]:
            if domain.support[scenario] and outcomes[scenario] < edge:
                certain = point_mass(scenario, len(outcomes))
                limits.append(Term(FirstOutcome(edge), certain, float(outcomes[scenario] - edge), role="domain"))
        return outcomes, limits

    def gradient(self, decision: Array, weights: Array) -> Array:
        """A supergradient of the weighted outcomes in the decision alone."""
        gradient: Array = weights.ravel().dot(self.space.problem.jacobian(decision).reshape(-1, self.space.size))
        return gradient

    def _region_cuts(self, decision: Array) -> list[Cut]:
        """Limits from the constraints that the master's polyhedron leaves out."""
        space, cuts = self.space, []
        widths = np.nan_to_num((space.region.upper - space.region.lower)[: space.size], posinf=1.0)
        for halfspace in space.problem.violations(decision):
            factor = space.outcome_scale / (float(np.abs(halfspace.normal * widths).max()) or 1.0) / 100
            value = factor * (halfspace.limit - float(halfspace.normal @ decision))
            if value < -space.slack:
                gradient = np.zeros(len(space.region.lower) if self.lifted else space.size)
                gradient[: space.size] = -factor * halfspace.normal
                cuts.append(Cut(value, gradient, [], limit=True))
        return cuts
