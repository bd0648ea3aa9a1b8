"""Regret in risk measures over a convex set of distributions:

    min over measures ρ, rivals y in Z and p in P of   ρ(outcomes, p) − ρ(G(y), p)

That is not concave in p, so no list of extreme points is enough. Cuts come from the models (ρ, p, y) known, and a local
search alternates between p and y. The bound is that of `ThresholdSearch`, which here divides the rivals too. It closes
only for a few variables, so its work is limited.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robx._arrays import Array, digest
from robx.distribution.base import DistributionSet
from robx.numerics.tolerances import NEGLIGIBLE, TINY
from robx.solver.hindsight.cells import Cell, root_cell
from robx.solver.hindsight.value import hindsight_value
from robx.solver.separation.base import Domain, Separation, Separator
from robx.solver.separation.finite import RestrictedSet
from robx.solver.separation.inner_problem import InnerObjective, Model
from robx.solver.separation.measures import Node, ThresholdSearch, WorstMeasure, worst_worth
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored

_MOST_NODES = 500
"""For one variable. With n it is this over n, since each node has more corners and gains less."""
_ROUGH = 1e-3
"""Relative to how far the outcomes move within a cell: the gap to leave on its bound."""
_MOST_VALUES = 2_000_000
"""Corners times scenarios: a root with more is not searched, and the bound from the highest outcomes stands."""


class _RivalSearch(ThresholdSearch):
    """The bound for one measure, in money. Its tree depends on the outcomes alone, so `verify` repeats it."""

    def __init__(self, space: DecisionSpace, inner: WorstMeasure, outcomes: Array) -> None:
        super().__init__(inner.measure, inner.distributions, outcomes, outcomes, 1.0)
        self.space = space

    def least_score(self, known: float, effort: Effort) -> float:
        space, cell, support = self.space, root_cell(self.space), self.distributions.support
        slopes = space.problem.jacobian(space.start)
        in_box = np.maximum(slopes * (space.lower - space.start), slopes * (space.upper - space.start)).sum(axis=1)
        in_hull = np.max([slopes @ (corner - space.start) for corner in cell.corners], axis=0)
        # No measure is above the mean.
        highest = space.outcomes + np.minimum(in_box, in_hull)
        floor = worst_worth(self.measure, [(1.0, self.outcomes)], -highest, self.distributions, self._near)[0]
        self.found = []
        if len(cell.corners) * len(highest) > _MOST_VALUES:
            return min(floor, known)
        least = np.min([space.problem.outcomes(corner)[support].min() for corner in cell.corners])
        if not np.isfinite(least):
            return min(floor, known)
        # Only a rival that scores above the outcomes matters. Its score is at most `w · s + (1 − w) · top`, for its
        # lowest threshold s with the weight w.
        own = worst_worth(self.measure, [(1.0, self.outcomes)], 0 * highest, self.distributions, self._near)[0]
        top, tails = highest[support].max(), self.measure.tails
        lowest = top - (top - own) / (tails[0][1] if tails else 1.0)
        if all(space.problem.has_outcomes(corner) for corner in cell.corners):
            lowest = max(lowest, least)
        return self.prove(min(known, 0.0), effort, self.root(np.array([lowest, top]), cell), floor)

    def references(self, node: Node) -> tuple[Array, Array]:
        cell, centre, problem = node.cell, node.cell.centre, self.space.problem
        reference, moves = problem.outcomes(centre), (cell.corners - centre) @ problem.jacobian(centre).T
        if self.measure.variance_aversion and problem.affine:
            # A trading cost puts every outcome below its tangent by one amount, and a variance's v may rise with that.
            cost = (reference[0] + moves[:, 0] - [problem.outcomes(corner)[0] for corner in cell.corners]).max()
            moves = np.vstack([moves, moves - cost]) if cost > self.space.rounding else moves
        return reference, moves

    def accuracy(self, moves: Array) -> float:
        return _ROUGH * float(np.abs(moves).max())

    def offer(self, node: Node, corner: int, probabilities: Array) -> None:
        rival = self.space.rounded(node.cell.corners[corner % len(node.cell.corners)])
        if not self.space.problem.breaches(rival):
            self.note(self.space.problem.outcomes(rival), probabilities)

    def _thresholds_are_looser(self, node: Node, corner: Array) -> bool:
        """Whether the tangent is further above v at an end of the thresholds than at the cell's worst corner."""
        (reference, moves), middle = self.references(node), (node.lower + node.upper) / 2
        integrand, support = self.measure.integrand, self.distributions.support
        values, slopes, rates = integrand(reference, middle)
        at_ends = [values + (end - middle) @ rates - integrand(reference, end)[0] for end in (node.lower, node.upper)]
        at_corner = values + slopes * moves[node.corner] - integrand(self.space.problem.outcomes(corner), middle)[0]
        return bool(max(gap[support].sum() for gap in at_ends) > max(at_corner[support].sum(), self.space.slack))

    def split(self, node: Node) -> list[Node] | None:
        """Cut off the worst corner if it breaks a limit, and halve the thresholds or the rivals."""
        cell: Cell | None = node.cell
        corner = node.cell.corners[node.corner % len(node.cell.corners)]
        for halfspace in self.space.problem.violations(corner):
            cell = cell and cell.cut(halfspace)
        if cell is None:
            return []
        shares = (cell.upper - cell.lower) / np.maximum(self.space.widths, TINY)
        if shares[variable := int(shares.argmax())] <= NEGLIGIBLE or self._thresholds_are_looser(node, corner):
            return super().split(replace(node, cell=cell))
        below = above = (cell.lower[variable] + cell.upper[variable]) / 2
        if self.space.whole[variable]:
            below, above = math.floor(below), math.floor(below) + 1
        parts = cell.side(variable, below, False), cell.side(variable, above, True)
        return [replace(node, cell=part) for part in parts if part]


class MeasureRegret(Separator):
    """(4); or (6) if `least`, a positive lower bound on every ϑ, is given."""

    exact = False

    def __init__(
        self,
        space: DecisionSpace,
        utilities: Sequence[Anchored],
        distributions: DistributionSet,
        domain: Domain | None,
        least: float | None,
        deadline: float,
    ) -> None:
        self.space, self.domain, self.least, self.unitless = space, domain, least, least is not None
        self.inners = [WorstMeasure(utility, distributions, compares=True) for utility in utilities]
        extremes = distributions.worst(np.array([space.outcomes, -space.outcomes]))[1]
        self.models = [self._model(inner, p, space.start, deadline) for inner in self.inners for p in extremes]
        self._proved: tuple[object, float] = (None, -math.inf)

    def _model(self, inner: WorstMeasure, probabilities: Array, start: Array, deadline: float) -> Model:
        """A distribution with its best rival."""
        rival = hindsight_value(self.space, inner.utility.source, probabilities, start, deadline).decision
        best = inner.utility.score(self.space.problem.outcomes(rival), probabilities)
        offset, divisor = (best, 1.0) if self.least is None else (0.0, max(best, self.least))
        return Model(inner.utility, probabilities, math.nan, offset=offset, divisor=divisor, rival=rival)

    def separate(self, outcomes: Array, count: int) -> Separation:
        return RestrictedSet(self.models, self.domain).separate(outcomes, count)

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        ranked, size = self.separate(outcomes, len(self.models)).models, self.space.size
        self.models, new = [], list[Model]()
        for inner in self.inners:
            own = [model for model in ranked if model.utility is inner.utility]
            self.models += own[: 3 * size + 10]
            for model in own[: 0 if effort.expired() else min(size + 1, 4)]:
                worse = self._descend(inner, model, outcomes, tolerance, effort)
                if all(abs(worse.score - other.score) > tolerance for other in new):
                    new += [worse] if worse.score < ranked[0].score - tolerance else []
        self.models += new
        return bool(new)

    def _descend(self, inner: WorstMeasure, model: Model, outcomes: Array, tolerance: float, effort: Effort) -> Model:
        """Alternate between the worst distribution for a rival, and the best rival for that distribution."""
        for _ in range(5):
            assert model.rival is not None
            weight = 1.0 if self.least is None else max(model.score, 0.0)
            objective = InnerObjective(outcomes, self.space.problem.outcomes(model.rival), weight)
            probabilities = inner.descend(objective, model.probabilities).probabilities
            new = self._model(inner, probabilities, model.rival, effort.deadline)
            new.score = (inner.utility.score(outcomes, probabilities) - new.offset) / new.divisor
            if new.score > model.score - tolerance or effort.expired():
                return min(model, new, key=lambda each: each.score)
            model = new
        return model

    def certify(self, outcomes: Array, effort: Effort) -> float:
        effort = replace(effort, nodes=min(effort.nodes, _MOST_NODES // self.space.size))
        if self._proved[0] != (key := (digest(outcomes), effort.nodes)):
            known = self.separate(outcomes, 1).score
            self._proved = key, min(self._bound(inner, outcomes, known, effort) for inner in self.inners)
        return self._proved[1]

    def _bound(self, inner: WorstMeasure, outcomes: Array, known: float, effort: Effort) -> float:
        search, factor = _RivalSearch(self.space, inner, outcomes), max(inner.utility.factor, TINY)
        if self.least is None:
            effort = replace(effort, tolerance=effort.tolerance / factor, enough=effort.enough / factor)
            bound = factor * search.least_score(known / factor, effort)
        else:
            # The ratio is `score / (score + regret)`, which rises with the score and falls with the regret.
            regret = -factor * search.least_score(0.0, replace(effort, tolerance=0.0, enough=math.inf))
            score = inner.solve(InnerObjective(outcomes)).bound
            bound = min(known, max(1 - regret / self.least, score / (score + regret if score > 0 else self.least)))
        self.models += [self._model(inner, each, self.space.start, effort.deadline) for each in search.found]
        return bound
