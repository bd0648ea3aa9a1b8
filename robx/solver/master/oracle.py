"""The first-order oracle: a decision's score, and the cuts that its worst models give.

A model's score f is concave and increasing in the outcomes, and they are concave in the decision. So with w a
supergradient of f at G(z₀), and g one of `w · G` at z₀, `f(G(z)) ≤ f(G(z₀)) + g · (z − z₀)` for every z.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from robx._arrays import Array, point_mass
from robx.errors import NumericalTrouble
from robx.numerics.tolerances import ROUNDING
from robx.solver.separation.base import FirstOutcome, Separation, Separator
from robx.solver.separation.inner_problem import Model
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping

Weights: TypeAlias = list[tuple[Model, float]]
"""Models, each with its multiplier: the Λ of (11)."""
_Tangent: TypeAlias = tuple[float, Array, float]
"""A tangent's value, its slope in each outcome, and the sum of those slopes."""
_STEEP = 100.0
"""Relative to the usual marginal utility: above this a tangent is taken elsewhere, to keep the cut well scaled."""
_STEEPEST = 1e3
"""Relative to the same: a steeper model widens the tolerances no further."""
_GAP_FLOOR = 1e-4
"""Relative to the scores' natural size: near zero, the gap is measured against this in place of the value."""
_DOMAIN_CUTS = 5
_REMEMBERED, _RECALLED = 16, 2
"""How many recent worst models are scored again at a new decision, and how many of those give a cut there."""


@dataclass(slots=True, eq=False)
class Cut:
    """The tangent `value + gradient · (x − point)`, and the `models` behind it, each with its share.

    An optimality cut lies above the objective. A `feasibility` cut is at least 0 at every feasible decision, and is in
    the outcomes' units.
    """

    value: float
    gradient: Array
    models: Weights
    feasibility: bool = False
    weights: Array | None = None
    """The slope in each outcome, if the oracle is not `lifted` and the cut is the objective's."""


@dataclass(slots=True, eq=False)
class Evaluation:
    """A decision's score, its worst `violation` of a feasibility cut, and its cuts: the objective's worst comes first.

    `marginal` is the rate at which the score grows when every outcome does.
    """

    decision: Array
    outcomes: Array
    score: float
    violation: float
    feasible: bool
    marginal: float
    cuts: list[Cut]


@dataclass(slots=True, eq=False)
class MasterSolution:
    """The best feasible evaluation, a proved upper `bound` on the optimum, and the models' multipliers in the proof."""

    best: Evaluation | None
    bound: float
    weights: Weights = field(default_factory=list)
    status: Literal["solved", "infeasible", "unbounded"] = "solved"
    unique: bool = False
    """Whether no other decision can tie."""
    ties: tuple[Array, Array] | None = None
    """A box that holds every decision that ties, if one is known."""

    @property
    def evaluation(self) -> Evaluation:
        """The best evaluation, which must exist."""
        if self.status != "solved":
            raise NoOptimum(self)
        if self.best is None:
            raise NoFeasiblePoint("no feasible decision was found, and none was ruled out")
        return self.best


class NoFeasiblePoint(NumericalTrouble):
    """A search ended without a decision that is proved feasible."""


class NoOptimum(Exception):
    """There is no best decision: `solution` says whether the problem is infeasible or unbounded."""

    def __init__(self, solution: MasterSolution) -> None:
        super().__init__(solution.status)
        self.solution = solution


class Oracle:
    """Evaluates decisions for one separator. With `lifted`, gradients include the region's auxiliary variables."""

    def __init__(self, space: DecisionSpace, separator: Separator, lifted: bool) -> None:
        self.space, self.separator, self.lifted = space, separator, lifted
        self._usual = 1 / space.outcome_scale if separator.unitless else 1.0
        self._partial = separator.domain is not None and not separator.domain.support.all()
        self._recent: deque[Model] = deque(maxlen=_REMEMBERED)
        self._outside_region = not space.problem.polyhedral or (not lifted and len(space.region.lower) > space.size)

    def scale(self, at: Evaluation) -> float:
        """The natural size of differences in score near a decision."""
        return min(max(at.marginal, self._usual), _STEEPEST * self._usual) * self.space.outcome_scale

    def noise(self, at: Evaluation) -> float:
        """The rounding error of a score."""
        return self.scale(at) / self.space.outcome_scale * self.space.rounding + ROUNDING * abs(at.score)

    def allowance(self, at: Evaluation, stopping: Stopping) -> float:
        """How near the bounds must be for `optimal`. Rounding excuses a wider gap only round a value that it swamps."""
        size, noise = abs(at.score + self.separator.zero), self.noise(at)
        return max(stopping.gap * max(size, _GAP_FLOOR * self.scale(at)), 4 * noise if size <= 8 * noise else 0.0)

    def tolerance(self, at: Evaluation, stopping: Stopping) -> float:
        """How near the bounds must be for the search to stop: within the gap, or as near as rounding lets them be."""
        if stopping.absolute is not None:
            return max(stopping.absolute, self.noise(at))
        return max(self.allowance(at, stopping), 4 * self.noise(at))

    def __call__(self, decision: Array, count: int = 1, level: float = -math.inf) -> Evaluation:
        """Evaluate a decision, with about `count` cuts. They need be exact only where the score is above `level`."""
        outcomes = self.space.problem.outcomes(decision)
        if self.lifted and not self.space.meets_rows(decision):
            return Evaluation(decision, outcomes, -math.inf, math.inf, False, 0.0, [])  # The LP or QP was wrong.
        if self._outside_region and (cuts := self._region_cuts(decision)):
            return Evaluation(decision, outcomes, -math.inf, -min(cut.value for cut in cuts), False, 0.0, cuts)
        outcomes, outside = self._within_domain(outcomes)
        found = Separation(-math.inf, [], outside) if outside else self.separator.separate(outcomes, count)
        if found.shares is None:
            found.models = found.models[:count]
            if len(found.models) == 1 < count and self.separator.exact and not self.separator.smooth:
                found.models += self._recalled(found.models[0], outcomes)
            if not self.lifted and not found.constraints and len(found.models) == 1:
                # The usual step of a line search, where the bookkeeping would cost more than the mathematics.
                value, weights, marginal = self._tangent(found.models[0], outcomes, level)
                cut = Cut(value, self.gradient(decision, weights), [(found.models[0], 1.0)], False, weights)
                return Evaluation(decision, outcomes, found.score, 0.0, found.score > -math.inf, marginal, [cut])
        return self._evaluation(decision, outcomes, found, level)

    def _recalled(self, worst: Model, outcomes: Array) -> list[Model]:
        """The recent models that score least here. Their cuts cost no separation, and save steps near the optimum."""
        utility = worst.utility
        recent = [m for m in self._recent if m.utility is utility and m.probabilities is not worst.probabilities]
        self._recent.append(worst)
        if not recent:
            return []
        scores = utility.scores(outcomes, np.array([model.probabilities for model in recent])).tolist()
        scores = [(score - model.offset) / model.divisor for score, model in zip(scores, recent, strict=True)]
        return [replace(recent[i], score=scores[i]) for i in np.argsort(scores)[:_RECALLED] if math.isfinite(scores[i])]

    def _evaluation(self, decision: Array, outcomes: Array, found: Separation, level: float) -> Evaluation:
        rows = self._objective_tangents(found, outcomes, level)
        violation, objective = 0.0, len(rows)
        for model in found.constraints:
            value, weights, marginal = self._tangent(model, outcomes, 0.0 if self.lifted else -math.inf)
            unit = self._constraint_unit(model, outcomes, marginal)
            violation = max(violation, -model.score / unit)
            rows.append(((value / unit, weights / unit, 0.0), [(model, 1 / unit)]))
        if self.lifted:
            gradients = list(self.space.problem.gradients(decision, np.array([row[1] for row, _ in rows])))
        else:
            gradients = [self.gradient(decision, row[1]) for row, _ in rows]
        cuts = [Cut(row[0], gradients[i], models, i >= objective) for i, (row, models) in enumerate(rows)]
        if objective and not self.lifted:
            cuts[0].weights = rows[0][0][1]
        feasible = violation <= self.space.slack and found.score > -math.inf
        return Evaluation(decision, outcomes, found.score, violation, feasible, rows[0][0][2] if rows else 0.0, cuts)

    def _objective_tangents(self, found: Separation, outcomes: Array, level: float) -> list[tuple[_Tangent, Weights]]:
        if not found.models:
            return []
        sets = [[self._tangent(model, outcomes, level) for model in found.models]]
        domain = self.separator.domain
        if self.lifted and domain and not domain.open and outcomes.min() < (inside := domain.lowest + self.space.slack):
            # u′ is unbounded at the domain's edge, and a vertical tangent bounds nothing, so add one from just inside.
            sets.append([self._tangent_at(model, outcomes, np.maximum(outcomes, inside)) for model in found.models])
        if (shares := found.shares) is None:
            return [(row, [(model, 1.0)]) for rows in sets for row, model in zip(rows, found.models, strict=True)]
        mixed = []
        for rows in sets:
            values, slopes, marginals = (np.array(column) for column in zip(*rows, strict=True))
            tangent = float(shares @ values), np.tensordot(shares, slopes, 1), float(shares @ marginals)
            mixed.append((tangent, list(zip(found.models, shares, strict=True))))
        return mixed

    def _tangent(self, model: Model, outcomes: Array, level: float) -> _Tangent:
        utility, weights = model.utility, model.utility.supergradient(outcomes, model.probabilities)
        if model.divisor != 1:
            weights /= model.divisor
        value, marginal = model.score, float(weights.sum())
        if value < level and marginal > _STEEP * self._usual:
            point = utility.linearisation_point(outcomes, model.probabilities, level * model.divisor + model.offset)
            value, weights, marginal = self._tangent_at(model, outcomes, point)
        if marginal > _STEEP * self._usual and utility.lowest > -math.inf:
            # The slope on the domain's edge says nothing of the score's size.
            marginal = float(weights[outcomes > utility.lowest + self.space.slack].sum())
        return value, weights, marginal

    def _tangent_at(self, model: Model, outcomes: Array, point: Array) -> _Tangent:
        weights = model.utility.supergradient(point, model.probabilities) / model.divisor
        score = (model.utility.score(point, model.probabilities) - model.offset) / model.divisor
        return score + float((weights * (outcomes - point)).sum()), weights, float(weights.sum())

    def _constraint_unit(self, model: Model, outcomes: Array, marginal: float) -> float:
        """A constraint's score for one unit of outcome. A hinge that few scenarios reach must not magnify rounding."""
        if not model.utility.curved:
            lowest = outcomes.min(axis=0, keepdims=True) - (0 if marginal else self.space.outcome_scale)
            marginal = max(
                marginal, 0.01 * float(model.utility.supergradient(lowest, np.ones(1)).max()) / model.divisor
            )
        return marginal or self._usual

    def _within_domain(self, outcomes: Array) -> tuple[Array, list[Model]]:
        """Outcomes that are safe to evaluate, or constraints for the scenarios that leave the domain."""
        domain, slack = self.separator.domain, self.space.slack
        if domain is None:
            return outcomes, []
        edge = domain.lowest + 3 * slack if domain.open else domain.lowest
        least = outcomes[domain.support].min() if self._partial else outcomes.min()
        if least >= max(edge - slack, domain.lowest):
            return outcomes, []
        if least >= edge - slack:
            return np.where(domain.support, np.maximum(outcomes, domain.lowest), outcomes), []
        return outcomes, [
            Model(FirstOutcome(edge), point_mass(at, len(outcomes)), float(outcomes[at] - edge), role="domain")
            for at in np.argsort(np.where(domain.support, outcomes, np.inf))[:_DOMAIN_CUTS]
            if domain.support[at] and outcomes[at] < edge
        ]

    def gradient(self, decision: Array, weights: Array) -> Array:
        """A supergradient of the weighted outcomes in the decision alone."""
        gradient: Array = weights.ravel().dot(self.space.problem.jacobian(decision).reshape(-1, self.space.size))
        return gradient

    def _region_cuts(self, decision: Array) -> list[Cut]:
        """Feasibility cuts from the constraints that the master's polyhedron leaves out."""
        space, cuts = self.space, []
        for halfspace in space.problem.violations(decision):
            # A generous limit on a variable must not widen the tolerance far beyond that of the row's own terms.
            terms = float(np.abs(halfspace.normal) @ np.abs(decision)) + abs(halfspace.limit)
            size = min(float(np.abs(halfspace.normal * space.widths).max()), 10 * terms)
            factor = space.outcome_scale / (size or 1.0) / 100
            value = factor * (halfspace.limit - float(halfspace.normal @ decision))
            if value < -space.slack:
                gradient = np.zeros(len(space.region.lower) if self.lifted else space.size)
                gradient[: space.size] = -factor * halfspace.normal
                cuts.append(Cut(value, gradient, [], feasibility=True))
        return cuts
