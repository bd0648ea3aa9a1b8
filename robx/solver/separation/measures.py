"""The inner problem (12) for a risk measure `ρ(x, p) = max over t of E_p v(x, t)`, which is convex in p.

Over a list of distributions the models are its members. Over a convex set P, by the minimax theorem,

    min over p of ρ(x, p) = max over t of  min over p of E_p v(x, t)

whose inner minimum is the set's `worst`. With a reference y, `ρ(x, p) − ρ(y, p)` is a difference of convex functions:

    min over s of  min over p of  ρ(x, p) − E_p v(y, s)

A local search alternates between s and p. The proof is by branch and bound over s.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.kelley import Tangent, saddle_point
from robx.numerics.tolerances import NEGLIGIBLE, TINY
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.stopping import Effort
from robx.utility.base import RiskMeasure
from robx.utility.family import Anchored

SADDLE_ACCURACY = 4e-12
"""Relative to the range of the values: the gap on a saddle point, below that of the closest solve (1e-10)."""
_REFINED_CORNERS = 4
"""A node's corners that get thresholds of their own. The others are bounded with those already tried."""
_MOST_KEPT = 30
"""Distributions from which the local search may start."""


def worst_worth(
    measure: RiskMeasure,
    terms: Sequence[tuple[float, Array]],
    added: Array,
    distributions: DistributionSet,
    near: Array,
    accuracy: float = 0.0,
) -> tuple[float, Array]:
    """The least `Σ weight · ρ(outcomes, p) + E_p added` for weights ≥ 0: a proved bound, and a p that about attains it.

    The search starts from the thresholds of the distribution `near`, and may leave a gap of `accuracy`.
    """

    def thresholds(probabilities: Array) -> Array:
        return np.concatenate([measure.thresholds(outcomes, probabilities) for _, outcomes in terms])

    def worst(point: Array) -> Tangent[Array]:
        values, slopes = added, []
        for (weight, outcomes), own in zip(terms, point.reshape(len(terms), -1), strict=True):
            value, _, slope = measure.integrand(outcomes, own)
            values = values + weight * value
            slopes.append(weight * slope)
        (bound,), (member,) = distributions.worst(values[None])
        return Tangent(member, float(bound), float(member @ values), np.concatenate(slopes) @ member)

    ends = np.array([[end(outcomes[distributions.support]) for end in (np.min, np.max)] for _, outcomes in terms])
    spread = float(np.ptp(added)) + float(np.diff(ends)[:, 0] @ [weight for weight, _ in terms])
    accuracy, point = max(accuracy, SADDLE_ACCURACY * (spread or 1.0)), thresholds(near)
    # A quantile often stays where it is when p moves to its worst.
    for _ in range(2):
        found = worst(point)
        attained = found.plan @ added + sum(weight * measure.worth(outcomes, found.plan) for weight, outcomes in terms)
        if attained - found.value <= accuracy:
            return found.bound, found.plan
        point = thresholds(found.plan)
    lower, upper = ends.T.repeat(len(point) // len(terms), axis=1)
    bound, mixture = saddle_point(worst, lower, upper, point, accuracy)
    return bound, np.asarray(sum(share * member for member, share in mixture))


@dataclass(frozen=True, eq=False)
class Node:
    """A box of the reference's thresholds s; and for regret, a `cell` of the decisions that may be the reference."""

    lower: Array
    upper: Array
    cell: Any = None
    corner: int = 0
    """The corner of the cell that holds the bound down."""


class ThresholdSearch(BranchAndBound[Node]):
    """Bounds `min over p of ρ(outcomes, p) − weight · ρ(reference, p)`, for a positive weight.

    On a node the tangent at its centre bounds v(y, s) from above. The minimum over p is then concave in (y, s), so the
    node's corners bound it. `best` is the least score met, and `found` its distribution, if it beats `known`.
    """

    def __init__(
        self, measure: RiskMeasure, distributions: DistributionSet, outcomes: Array, reference: Array, weight: float
    ) -> None:
        self.measure, self.distributions, self.weight = measure, distributions, weight
        self.outcomes, self.reference = outcomes, reference
        self._near = distributions.worst(outcomes[None])[1][0]

    def prove(self, known: float, effort: Effort, root: Node | None = None, floor: float = -math.inf) -> float:
        self.best, self.effort, self.found = known, effort, list[Array]()
        root = root or self.root(self.reference[self.distributions.support])
        return min(self.run([(floor, root)]), self.best)

    def root(self, outcomes: Array, cell: Any = None) -> Node:
        """The thresholds of a reference whose outcomes are in the range of these."""
        count = len(self.measure.thresholds(self.outcomes, self._near))
        return Node(np.full(count, outcomes.min()), np.full(count, outcomes.max()), cell)

    def references(self, node: Node) -> tuple[Array, Array]:
        """The reference at the node's centre, and its change to each corner of the cell, to first order."""
        return self.reference, np.zeros((1, len(self.reference)))

    def accuracy(self, moves: Array) -> float:
        """The gap to leave on a corner's bound."""
        return self.effort.tolerance / 4

    def offer(self, node: Node, corner: int, probabilities: Array) -> None:
        """Try the distribution that holds down a corner of the cell."""
        self.note(self.reference, probabilities)

    def note(self, reference: Array, probabilities: Array) -> None:
        worth = self.measure.worth
        if (score := worth(self.outcomes, probabilities) - self.weight * worth(reference, probabilities)) < self.best:
            self.best, self.found = score, [probabilities]

    def cutoff(self) -> float:
        return self.effort.cutoff(self.best)

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return self.visits >= self.effort.nodes or self.effort.expired()

    def bound(self, node: Node, inherited: float) -> tuple[float, Node]:
        measure, (reference, moves), middle = self.measure, self.references(node), (node.lower + node.upper) / 2
        values, slopes, rates = measure.integrand(reference, middle)
        shifts = (np.array([*itertools.product(*zip(node.lower, node.upper, strict=True))]) - middle) @ rates
        added = -self.weight * (values + (slopes * moves)[:, None] + shifts).reshape(-1, len(values))
        bounds, near, refined = np.full(len(added), -np.inf), self._near, set[int]()
        terms, accuracy = [(1.0, self.outcomes)], self.accuracy(moves)
        for _ in range(_REFINED_CORNERS):
            own = measure.integrand(self.outcomes, measure.thresholds(self.outcomes, near))[0]
            bounds = np.maximum(bounds, self.distributions.worst(own + added)[0])
            if (corner := int(bounds.argmin())) in refined or bounds[corner] >= self.cutoff() or self.effort.expired():
                break
            bound, near = worst_worth(measure, terms, added[corner], self.distributions, near, accuracy)
            bounds[corner] = max(bounds[corner], bound)
            refined.add(corner)
            self.offer(node, corner // len(shifts), near)
        return float(bounds.min()), replace(node, corner=int(bounds.argmin()) // len(shifts))

    def split(self, node: Node) -> list[Node] | None:
        if not (widths := node.upper - node.lower).size or widths.max() <= NEGLIGIBLE * np.ptp(self.outcomes):
            return None
        axis = np.arange(len(widths)) == widths.argmax()
        low, high = node.lower[axis][0], node.upper[axis][0]
        at = (low + high) / 2
        # Between a given reference's outcomes a tail mean's v is linear in s, so splitting at them ends the search.
        inner = self.reference[(low < self.reference) & (self.reference < high)]
        if self.measure.tails and node.cell is None and inner.size:
            at = inner[np.abs(inner - at).argmin()]
        return [
            replace(node, upper=np.where(axis, at, node.upper)),
            replace(node, lower=np.where(axis, at, node.lower)),
        ]


class WorstMeasure:
    """(12) for one risk measure. It is `exact` if no reference is subtracted, or the distributions are listed."""

    def __init__(self, utility: Anchored, distributions: DistributionSet, compares: bool) -> None:
        assert utility.measure is not None
        self.utility, self.measure, self.distributions = utility, utility.measure, distributions
        self.exact = not compares or distributions.members is not None
        self._known: list[Array] = []
        self._last = distributions.support / distributions.support.sum()

    def _search(self, objective: InnerObjective) -> InnerSolution:
        outcomes, reference, weight = objective.outcomes, objective.reference, objective.weight
        if (listed := self.distributions.members) is not None:
            models = sorted((self._model(objective, member) for member in listed), key=lambda model: model.score)
            return InnerSolution(models[0].score, tuple(models))
        if self.distributions.holds_point_masses and not self.measure.variance_aversion and weight >= 0:
            # ρ(x) − w ρ(y) ≥ ρ(x − w y) ≥ min (x − w y), as tail means are superadditive, and a point mass attains it.
            excess = outcomes if reference is None else outcomes - weight * reference
            model = self._model(objective, self.distributions.worst(excess[None])[1][0])
            return InnerSolution(model.score, (model,))
        if reference is None or weight <= 0:
            terms = [(1.0, outcomes)] if reference is None else [(1.0, outcomes), (-weight, reference)]
            centred = [(factor, side - self.utility.anchor) for factor, side in terms]
            bound, self._last = worst_worth(self.measure, centred, 0 * outcomes, self.distributions, self._last)
            return InnerSolution(self._scaled(bound, objective), (self._model(objective, self._last),))
        start = min((self._model(objective, each) for each in (*self._known, self._last)), key=lambda m: m.score)
        model = self.descend(objective, start.probabilities)
        if self._known and start.score < model.score:
            model = start
        self._last = model.probabilities
        return InnerSolution(-math.inf, (model,))

    def descend(self, objective: InnerObjective, probabilities: Array) -> Model:
        """Alternate between the reference's thresholds under p, and the worst p for those."""
        assert objective.reference is not None
        measure, anchor, models = self.measure, self.utility.anchor, list[Model]()
        terms, reference = [(1.0, objective.outcomes - anchor)], objective.reference - anchor
        least = SADDLE_ACCURACY * self.utility.factor * float(np.ptp(reference))
        while len(models) < 2 or (len(models) < 8 and models[-1].score < models[-2].score - least):
            added = -objective.weight * measure.integrand(reference, measure.thresholds(reference, probabilities))[0]
            probabilities = worst_worth(measure, terms, added, self.distributions, probabilities)[1]
            models.append(self._model(objective, probabilities))
        return min(models, key=lambda model: model.score)

    def solve(self, objective: InnerObjective, effort: Effort | None = None) -> InnerSolution:
        if (found := self._search(objective)).bound > -math.inf or effort is None:
            return found
        assert objective.reference is not None
        anchor, factor, zero = self.utility.anchor, max(self.utility.factor, TINY), self._scaled(0.0, objective)
        sides = objective.outcomes - anchor, objective.reference - anchor
        search = ThresholdSearch(self.measure, self.distributions, *sides, objective.weight)
        effort = replace(effort, tolerance=effort.tolerance / factor, enough=(effort.enough - zero) / factor)
        known = (found.incumbent - zero) / factor
        bound = search.prove(known, effort, floor=self._floor(*sides, objective.weight))
        self._known = [*self._known, found.models[0].probabilities, *search.found][-_MOST_KEPT:]
        models = (*(self._model(objective, each) for each in search.found), *found.models)
        return InnerSolution(self._scaled(bound, objective), models)

    def _floor(self, outcomes: Array, reference: Array, weight: float) -> float:
        """A bound that is exact where the two sides are about equal, and no search would end.

        Tail means are superadditive. For a variance, take t = s: the difference of the two v is then linear in s.
        """
        measure = self.measure
        if not measure.variance_aversion:
            terms = [(1.0, outcomes - weight * reference)]
            return worst_worth(measure, terms, 0 * outcomes, self.distributions, self._last)[0]
        if weight != 1:
            return -math.inf
        ends = np.array([[reference.min()], [reference.max()]])
        excess = [measure.integrand(outcomes, s)[0] - measure.integrand(reference, s)[0] for s in ends]
        return float(self.distributions.worst(np.array(excess))[0].min())

    def _scaled(self, worth: float, objective: InnerObjective) -> float:
        """The objective, from its value in money for outcomes that are measured from the anchor."""
        count = 1.0 if objective.reference is None else 1.0 - objective.weight
        return count * self.utility.offset + self.utility.factor * worth

    def _model(self, objective: InnerObjective, probabilities: Array) -> Model:
        score = self.utility.score(objective.outcomes, probabilities)
        if objective.reference is not None:
            score -= objective.weight * self.utility.score(objective.reference, probabilities)
        return Model(self.utility, probabilities, score)
