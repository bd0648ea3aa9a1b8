"""The global search over the rival decision z′, by branch and bound.

On a cell, a tangent bounds u(G(z′)) from above. The worst case over models is then concave in z′, so the cell's
corners bound it. As u is increasing, each scenario's greatest outcome on the cell gives a second bound.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.problem.base import Halfspace
from robx.solver.hindsight.cells import Cell, own_rows, root_cell
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored

if TYPE_CHECKING:
    from robx.solver.hindsight.bernstein import BernsteinBound

_SPLIT = 0.5137
"""Off the middle, so that cuts miss the existing corners."""
_BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Arena:
    """A game, with its one utility and its distributions if that utility is listed."""

    game: InnerProblem
    distributions: DistributionSet
    utility: Anchored | None = None
    sweep: BernsteinBound | None = None

    def rival_outcomes(self, space: DecisionSpace, decision: Array) -> Array:
        """A rival's outcomes, with those that miss the domain only by rounding moved onto its edge."""
        return self.snapped(space, space.problem.outcomes(decision))

    def snapped(self, space: DecisionSpace, outcomes: Array) -> Array:
        return outcomes if self.utility is None else space.onto_edge(outcomes, self.utility.lowest)


@dataclass(eq=False)
class RivalSearch:
    """Bounds `E_p[u(outcomes) − weight · u(G(z′))]` from below over all rivals and models.

    `known` is a score that is already reached, and `leader` a good rival.
    `rivals` collects the decisions that beat it, the best last.
    """

    space: DecisionSpace
    arena: Arena
    outcomes: Array
    weight: float
    known: float
    effort: Effort
    leader: Array | None = None
    rivals: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.best = self.known
        self._rows = own_rows(self.space)
        self._whole = self.space.region.integer[: self.space.size]
        self._kinks = np.array(self.space.kinks)
        self._tried: set[bytes] = set()

    @property
    def target(self) -> float:
        """A bound that is good enough. Once a better rival is known the decision will move, so less is needed."""
        return self.best - max(self.effort.tolerance, 0.2 * (self.known - self.best))

    def run(self) -> float:
        order, settled = itertools.count(), math.inf
        waiting: list[tuple[float, int, Cell, Array]] = []
        cells, inherited = [root_cell(self.space)], -math.inf
        for node in itertools.count(1):
            for cell in cells:
                bound, corner = self._bound(cell)
                heapq.heappush(waiting, (max(bound, inherited), next(order), cell, corner))
            if not waiting or waiting[0][0] >= self.target or self.best == -math.inf:
                break
            if node >= self.effort.nodes or self.effort.expired():
                break
            inherited, _, cell, corner = heapq.heappop(waiting)
            parts = self._branch(cell, corner)
            settled, cells = (min(settled, inherited), []) if parts is None else (settled, parts)
        return min(settled, self.best, waiting[0][0] if waiting else math.inf)

    def _bound(self, cell: Cell) -> tuple[float, Array]:
        """A bound on a cell, and the corner that holds it down."""
        centre = np.clip(cell.corners.mean(axis=0), cell.lower, cell.upper)
        if self.arena.sweep is not None:
            ends, jacobian = cell.corners[[0, -1]], self.space.problem.jacobian(centre)
            first = self.space.problem.outcomes(centre) + jacobian @ (ends[0] - centre)
            swept = self.arena.sweep.bound(
                self.outcomes, first, jacobian @ (ends[1] - ends[0]), self.weight, self.target
            )
            if swept is not None:
                worst = ends[0] + swept[1] * (ends[1] - ends[0])
                if swept[0] < self.target:
                    self._offer(worst)
                return swept[0], worst
        curved, curved_corner = self._entropic_bound(cell)
        if curved >= self.target:
            return curved, curved_corner
        bound, corner, highest = self._tangent_bound(cell, centre)
        if bound < self.target:
            self._offer(corner)
            self._offer(centre)
        if bound < self.target and cell.dimension > 1 and not self.effort.expired():
            bound = max(bound, self._tangent_bound(cell, np.clip(corner, cell.lower, cell.upper))[0])
        if bound < self.target and (cell.loose or self.arena.utility is None or self._near_edge(highest)):
            bound = max(bound, self._prove(InnerObjective(self.outcomes, highest, self.weight)))
        if curved > bound and curved < self.target:
            self._offer(curved_corner)
        return (bound, corner) if bound >= curved else (curved, curved_corner)

    def _entropic_bound(self, cell: Cell) -> tuple[float, Array]:
        utility, ball, problem = self.arena.utility, self.arena.distributions, self.space.problem
        point = self.rivals[-1] if self.rivals else self.leader
        if (
            point is None
            or utility is None
            or not utility.source.curved
            or not ball.entropy_radius
            or cell.dimension < 2
        ):
            return -math.inf, cell.corners[0]
        if ball.nominal is None or len(cell.corners) * len(self.outcomes) > 5 * _BATCH:
            return -math.inf, cell.corners[0]
        from robx.solver.hindsight.entropic import EntropicBound

        touching = problem.outcomes(point)
        bound = EntropicBound(utility, self.weight, self.outcomes, touching, ball.nominal, ball.entropy_radius)
        bounds = bound.at_corners(touching + (cell.corners - point) @ problem.jacobian(point).T)
        return float(bounds.min()), cell.corners[bounds.argmin()]

    def _near_edge(self, highest: Array) -> bool:
        """Whether some outcome stays so near the edge of the domain that its tangent is too steep to help."""
        assert self.arena.utility is not None
        return bool(highest.min() - self.arena.utility.lowest < self.space.outcome_scale)

    def _tangent_bound(self, cell: Cell, point: Array) -> tuple[float, Array, Array]:
        problem, utility = self.space.problem, self.arena.utility
        reference, jacobian = problem.outcomes(point), problem.jacobian(point)
        moves = cell.corners - point
        chunks = np.array_split(moves, math.ceil(len(moves) * reference.size / _BATCH))
        highest = reference
        if utility is None or cell.loose or utility.lowest > -math.inf:
            in_box = np.maximum(jacobian * (cell.lower - point), jacobian * (cell.upper - point)).sum(axis=-1)
            in_hull = np.max([(jacobian @ chunk.T).max(axis=-1) for chunk in chunks if len(chunk)], axis=0)
            highest = self.arena.snapped(self.space, reference + np.minimum(in_box, in_hull))
        bounds = np.full(len(moves), -math.inf)
        done = 0
        for chunk in chunks if utility is not None else moves[:, None]:
            if self.effort.expired() and (done or utility is None) and len(moves) > 2:
                # Out of time with corners unseen: only the second bound is left.
                return self._prove(InnerObjective(self.outcomes, highest, self.weight)), cell.corners[0], highest
            if utility is None:
                bounds[done] = self._prove(InnerObjective(self.outcomes, reference, self.weight, jacobian @ chunk[0]))
            elif len(chunk):
                bounds[done : done + len(chunk)] = self._listed(utility, reference, chunk @ jacobian.T, highest)
            done += len(chunk)
        worst = int(bounds.argmin())
        return float(bounds[worst]), cell.corners[worst], highest

    def _listed(self, utility: Anchored, reference: Array, steps: Array, highest: Array) -> Array:
        """The corners' bounds for one utility, in one batch."""
        points, lowest = reference, utility.lowest
        if lowest > -math.inf:
            points = np.maximum(reference, lowest + np.maximum(highest - lowest, 0) / 4)
            steps = steps + (reference - points)
        values = utility.value(self.outcomes) - self.weight * (utility.value(points) + utility.slope(points) * steps)
        if lowest > -math.inf:
            values[:, highest < lowest] = np.inf
        return self.arena.distributions.worst(values)[0]

    def _prove(self, contest: InnerObjective) -> float:
        effort = replace(self.effort, tolerance=self.effort.tolerance / 4, enough=self.target)
        verdict = self.arena.game.prove(contest, effort)
        return -math.inf if verdict.rays else verdict.bound

    def _offer(self, point: Array) -> None:
        """Try a point as a rival."""
        region, size = self.space.region, self.space.size
        point = np.clip(np.where(self._whole, np.round(point), point), region.lower[:size], region.upper[:size])
        if point.tobytes() in self._tried or self._violated(point):
            return
        self._tried.add(point.tobytes())
        contest = InnerObjective(self.outcomes, self.arena.rival_outcomes(self.space, point), self.weight)
        game = self.arena.game
        verdict = game.search(contest)
        if not game.exact and verdict.models and verdict.models[0].score >= self.best:
            verdict = game.prove(contest, replace(self.effort, tolerance=self.effort.tolerance / 4, enough=self.best))
        score = -math.inf if verdict.rays else verdict.models[0].score
        if score < self.best:
            self.best = score
            self.rivals.append(point)

    def _violated(self, point: Array) -> list[Halfspace]:
        halfspaces = [*self._rows, *self.space.problem.violations(point)]
        return [h for h in halfspaces if h.normal @ point - h.limit > 1e-12 * (np.abs(h.normal) @ np.abs(point))]

    def _branch(self, cell: Cell, corner: Array) -> list[Cell] | None:
        """The parts of a cell; None if it cannot be divided."""
        for halfspace in self._violated(corner)[:1]:
            trimmed = cell.cut(halfspace)
            if trimmed is None or trimmed.corners is not cell.corners:
                return [trimmed] if trimmed else []
        region, size = self.space.region, self.space.size
        spans, full = cell.upper - cell.lower, (region.upper - region.lower)[:size]
        shares = np.divide(spans, full, out=np.zeros(size), where=full > 0)
        away = np.abs(np.clip(corner, cell.lower, cell.upper) - cell.corners.mean(axis=0)) / np.where(full > 0, full, 1)
        variable = int((shares * (np.minimum(away, shares) + 0.01 * shares)).argmax())
        if shares[variable] < 1e-13:
            return None
        low, high = cell.lower[variable], cell.upper[variable]
        below = above = low + _SPLIT * (high - low)
        if self._whole[variable]:
            below, above = math.floor(below), math.floor(below) + 1
        else:
            inner = self._kinks[(self._kinks > low + 1e-9 * (high - low)) & (self._kinks < high - 1e-9 * (high - low))]
            if inner.size:
                below = above = inner[np.abs(inner - below).argmin()]
        return [part for part in (cell.side(variable, below, False), cell.side(variable, above, True)) if part]
