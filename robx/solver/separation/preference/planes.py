"""The worst utility of vector outcomes for one distribution: the linear program (13)–(19), by row generation.

An outcome needs only a plane above u, and a reference only a height below u (Armbruster and Delage, 2015). Each row of
(13)–(15) is a pair: one point's plane passes above another point's height. u is then the least of the planes.

1. Solve with some of the pairs. Add the most violated pair of each plane and of each height, and repeat.
2. If the program is unbounded, do the same with 0 on the right of (17) and no slope above 1, for the worst ray.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.numerics.lp import LinearProgram, Optimum
from robx.numerics.tolerances import OUTCOME_FEASIBILITY, TINY
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference.base import COST_SCALE, admissible
from robx.utility.members import Planes
from robx.utility.preferences import Preferences

RAY_LOSS = OUTCOME_FEASIBILITY / 10  # In the lotteries' range: a ray that loses less may be the solver's rounding.
_DUAL_RESIDUAL = 1e-11  # Relative to the largest dual: what rounding leaves of a reduced cost of 0.
_SAME_PLANE = 12  # The decimals to which two planes agree if only rounding parts them.
_ALL_PAIRS, _BLOCK = 400, 2_000_000  # Up to how many pairs all are rows, and the most that are checked at once.


class PlaneSet:
    """A vector preference set, with each attribute rescaled to the range of the lotteries.

    `preference_rows` are (17) and (18), in the values of u at `points`.
    """

    def __init__(self, preferences: Preferences) -> None:
        signed = [pair.signed() for pair in preferences.pairs]
        self.points, places = np.unique(np.concatenate([values for values, _ in signed]), axis=0, return_inverse=True)
        self.preference_rows = np.zeros((len(signed), len(self.points)))
        rows = np.repeat(np.arange(len(signed)), [len(masses) for _, masses in signed])
        np.add.at(self.preference_rows, (rows, places.ravel()), np.concatenate([masses for _, masses in signed]))
        self.low, width = self.points.min(axis=0), np.ptp(self.points, axis=0)
        self.width = np.where(width > 0, width, np.where(self.low != 0, np.abs(self.low), 1.0))


@dataclass(frozen=True, eq=False)
class PlaneOptimum:
    """A proved `bound`, the worst utility or a `ray` if one was found, and the `pairs` that the proof uses."""

    bound: float
    utility: Planes | None
    pairs: Array
    ray: bool = False


def proved_level(costs: Array, matrix: Any, duals: Array, equalities: int, free: Array) -> float:
    """What HiGHS's duals prove, or −∞ if they miss dual feasibility by more than rounding.

    The first row equals 1, the other `equalities` equal 0, and the rest are at least 0, as are variables not `free`.
    """
    duals = np.append(duals[:equalities], np.maximum(duals[equalities:], 0.0)) / COST_SCALE
    reduced = costs - duals @ matrix
    residual = np.where(free, np.abs(reduced), -reduced).max()
    return float(duals[0]) if residual <= _DUAL_RESIDUAL * (1 + np.abs(duals).max()) else -math.inf


class PlaneProgram:
    """The program for one objective. Its variables are u at each point, and then a slope at each point with a plane.

    A pair is coded as `plane's place · points + height's point`.
    """

    def __init__(
        self, planes: PlaneSet, objective: InnerObjective, program: LinearProgram, guess: Array | None = None
    ) -> None:
        self._set, self._program = planes, program
        count, dimension = objective.outcomes.shape
        weight = 0.0 if objective.reference is None else objective.weight
        shared = np.vstack([planes.points, np.zeros((int(weight != 1), dimension))])
        rivals = [objective.reference] if objective.reference is not None and weight else []
        self._points = (np.vstack([shared, objective.outcomes, *rivals]) - planes.low) / planes.width
        own = len(shared) + np.arange(count)
        self._points[own] += OUTCOME_FEASIBILITY  # So that a loss within rounding is no ray.
        self.point_count = len(self._points)
        self._plane_count = self.point_count if weight < 0 or objective.step is not None else len(shared) + count
        self._heights = np.concatenate([np.arange(len(shared)), own + count if weight > 0 else own[:0]])
        self.size = self.point_count + self._plane_count * dimension
        # u = 0 at the last shared point, which is the origin if that matters. Its variable is in no row.
        self._pinned = len(shared) - 1
        self._places, self._entries = own[:, None], np.ones((count, 1))
        if weight:
            self._places, self._entries = np.column_stack([own, own + count]), np.tile([1.0, -weight], (count, 1))
        if objective.step is not None:
            self._places = np.column_stack([self._places, self._slopes(own + count)])
            self._entries = np.column_stack([self._entries, -weight * objective.step / planes.width])
        self.preference_rows = np.pad(planes.preference_rows, ((0, 0), (0, self.size - len(planes.points))))
        self.preference_rows[:, self._pinned] = 0.0
        self.pairs = self.first_pairs(guess, _ALL_PAIRS)
        self._matrix: Any = None

    def _slopes(self, planes: Array) -> Array:
        dimension = self._points.shape[1]
        return np.asarray(self.point_count + planes[:, None] * dimension + np.arange(dimension))

    def first_pairs(self, guess: Array | None, limit: int) -> Array:
        """All pairs if there are at most `limit`, and otherwise the guess and those of the pinned point."""
        if self._plane_count * len(self._heights) <= limit:
            pairs = (np.arange(self._plane_count)[:, None] * self.point_count + self._heights).ravel()
        else:
            planes = np.setdiff1d(np.arange(self._plane_count), self._heights)
            star = self._pinned * self.point_count + self._heights, planes * self.point_count + self._pinned
            pairs = np.concatenate(star if guess is None else (*star, guess))
        plane, height = np.divmod(np.unique(pairs), self.point_count)
        valid = (plane != height) & (plane < self._plane_count) & np.isin(height, self._heights)
        return np.asarray((plane * self.point_count + height)[valid])

    def rows(self, pairs: Array) -> Any:
        """The pairs' rows, each `>= 0`, as a sparse array."""
        from scipy import sparse

        plane, height = np.divmod(pairs, self.point_count)
        ones = np.ones(len(pairs))
        entries = np.column_stack([ones, -ones, self._points[height] - self._points[plane]])
        places = np.column_stack([plane, height, self._slopes(plane)])
        entries[places == self._pinned] = 0.0
        starts = np.arange(len(pairs) + 1) * entries.shape[1]
        return sparse.csr_array((entries.ravel(), places.ravel(), starts), shape=(len(pairs), self.size))

    def costs(self, probabilities: Array) -> Array:
        return np.bincount(self._places.ravel(), (self._entries * probabilities[:, None]).ravel(), self.size)

    def solve(self, probabilities: Array, deadline: float = math.inf, enough: float = math.inf) -> PlaneOptimum:
        """A bound that reaches `enough` comes without a utility, and may be below the optimum."""
        costs = self.costs(probabilities)
        if self._matrix is None:
            self._load()
        self._program.set_costs(costs * COST_SCALE)
        if enough < math.inf:
            # Missing rows only lower the bound, so most distributions need no look for them.
            optimum = self._program.solve(deadline)
            if optimum.status == "optimal" and (bound := self._proved(costs, optimum)) >= enough:
                return PlaneOptimum(bound, None, self.pairs[:0])
        found = self._optimum(costs, deadline)
        if (found.utility is None or (found.bound == -math.inf and not found.ray)) and time.monotonic() < deadline:
            # A basis that has served many solves can lose accuracy, and one failure would void a whole proof.
            self._program.forget_basis()
            found = self._optimum(costs, deadline)
        return found

    def _optimum(self, costs: Array, deadline: float) -> PlaneOptimum:
        while (optimum := self._generate(deadline)).status == "unbounded":
            # The ray may break rows that are not there yet; looking for the worst one brings them in.
            before = len(self.pairs)
            self._restrict(rays=True)
            ray = self._generate(deadline)
            self._restrict(rays=False)
            if ray.status == "optimal" and costs @ ray.point < -RAY_LOSS:
                utility = self._utility(ray.point, ray=True)
                return PlaneOptimum(-math.inf, utility, self.pairs[:0], ray=utility is not None)
            if ray.status != "optimal" or len(self.pairs) == before:
                break
        if optimum.status != "optimal":
            return PlaneOptimum(-math.inf, None, self.pairs[:0])
        used = self.pairs[optimum.duals[len(self.preference_rows) :] > 0]
        return PlaneOptimum(self._proved(costs, optimum), self._utility(optimum.point, ray=False), used)

    def _proved(self, costs: Array, optimum: Optimum) -> float:
        return proved_level(costs, self._matrix, optimum.duals, 1, np.arange(self.size) < self.point_count)

    def _load(self) -> None:
        from scipy import sparse

        self._matrix = sparse.vstack([sparse.csr_array(self.preference_rows), self.rows(self.pairs)], format="csr")
        row_lower, row_upper = np.zeros(self._matrix.shape[0]), np.full(self._matrix.shape[0], np.inf)
        lower, upper = np.where(np.arange(self.size) < self.point_count, -np.inf, 0.0), np.full(self.size, np.inf)
        row_lower[0] = row_upper[0] = 1.0
        lower[self._pinned] = upper[self._pinned] = 0.0
        self._program.load(np.zeros(self.size), self._matrix, row_lower, row_upper, lower, upper)

    def _restrict(self, *, rays: bool) -> None:
        count = self.size - self.point_count
        self._program.set_bounds(np.zeros(count), np.full(count, 1.0 if rays else np.inf), self.point_count)
        self._program.set_row_bounds(0, float(not rays), float(not rays))

    def _generate(self, deadline: float) -> Optimum:
        from scipy import sparse

        while (optimum := self._program.solve(deadline)).status == "optimal":
            pairs = np.setdiff1d(self.violated(optimum.point), self.pairs)
            if not len(pairs):
                break
            rows = self.rows(pairs)
            self._program.add_rows(rows, np.zeros(len(pairs)), np.full(len(pairs), np.inf))
            self.pairs, self._matrix = np.append(self.pairs, pairs), sparse.vstack([self._matrix, rows], format="csr")
        return optimum

    def _planes(self, point: Array) -> tuple[Array, Array]:
        slopes = np.maximum(point[self.point_count :], 0.0).reshape(self._plane_count, -1)
        return slopes, point[: len(slopes)] - (slopes * self._points[: len(slopes)]).sum(axis=1)

    def violated(self, point: Array) -> Array:
        """The worst pair of each plane and of each height, where that is violated."""
        (slopes, intercepts), found = self._planes(point), []
        for heights in np.array_split(self._heights, 1 + len(self._heights) * len(slopes) // _BLOCK):
            room = slopes @ self._points[heights].T + intercepts[:, None] - point[heights]
            plane = np.concatenate([np.arange(len(slopes)), room.argmin(axis=0)])
            height = np.concatenate([room.argmin(axis=1), np.arange(len(heights))])
            found.append((plane * self.point_count + heights[height])[room[plane, height] < -OUTCOME_FEASIBILITY])
        return np.concatenate(found)

    def _utility(self, point: Array, *, ray: bool) -> Planes | None:
        """The least of a point's planes, if that is in U, or is a ray of U."""
        slopes, intercepts = self._planes(point)
        values = (self._points[: len(self._set.points)] @ slopes.T + intercepts).min(axis=1)
        if not admissible(self._set.preference_rows, values / max(slopes.max(), TINY) if ray else values, ray=ray):
            return None
        # Most points share a few planes. The last come first, so that a tie at a reference takes its own slope.
        table = np.column_stack([slopes, intercepts])[::-1]
        table = table[np.sort(np.unique(table.round(_SAME_PLANE), axis=0, return_index=True)[1])]
        slopes = table[:, :-1] / self._set.width
        intercepts = table[:, -1] - slopes @ self._set.low
        scale = float(slopes.max()) if ray else 1.0
        return Planes(slopes / scale, (intercepts - intercepts.min()) / scale)
