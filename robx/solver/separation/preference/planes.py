"""The worst utility of vector outcomes for one distribution: the linear program (13)–(19), its rows added as needed.

An outcome needs only a plane above u, and a reference only a height below u. A row says that one point's plane passes
above another point's height, and u is then the least of the planes.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference.weights import COST_SCALE
from robx.utility.linear_program import LinearProgram, Optimum
from robx.utility.members import Planes
from robx.utility.preferences import Preferences

NOISE = 1e-11
"""A difference that counts as rounding, in units of the lotteries' range."""
_ALL_PAIRS = 400
_BLOCK = 2_000_000


class PlaneSet:
    """A vector preference set, with each attribute rescaled to the range of the lotteries."""

    def __init__(self, preferences: Preferences) -> None:
        signed = [pair.signed() for pair in preferences.pairs]
        self.points, places = np.unique(np.concatenate([values for values, _ in signed]), axis=0, return_inverse=True)
        self.answers = np.zeros((len(signed), len(self.points)))
        rows = np.repeat(np.arange(len(signed)), [len(masses) for _, masses in signed])
        np.add.at(self.answers, (rows, places.ravel()), np.concatenate([masses for _, masses in signed]))
        self.low, width = self.points.min(axis=0), np.ptp(self.points, axis=0)
        self.width = np.where(width > 0, width, np.where(self.low != 0, np.abs(self.low), 1.0))


@dataclass(frozen=True, eq=False)
class Answer:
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
    return float(duals[0]) if residual <= NOISE * (1 + np.abs(duals).max()) else -math.inf


class PlaneProgram:
    """The program for one contest. Its variables are u at each point, and then a slope at each point with a plane.

    A pair is coded as `plane's place · points + height's point`.
    """

    def __init__(
        self, planes: PlaneSet, contest: InnerObjective, program: LinearProgram, guess: Array | None = None
    ) -> None:
        self._set, self._program = planes, program
        count, dimension = contest.outcomes.shape
        weight = 0.0 if contest.reference is None else contest.weight
        shared = np.vstack([planes.points, np.zeros((int(weight != 1), dimension))])
        rivals = [contest.reference] if contest.reference is not None and weight else []
        self._points = (np.vstack([shared, contest.outcomes, *rivals]) - planes.low) / planes.width
        own = len(shared) + np.arange(count)
        self._points[own] += NOISE
        self.point_count = len(self._points)
        self._plane_count = self.point_count if weight < 0 or contest.step is not None else len(shared) + count
        self._heights = np.concatenate([np.arange(len(shared)), own + count if weight > 0 else own[:0]])
        self.size = self.point_count + self._plane_count * dimension
        # u = 0 at the last shared point, which is the origin if that matters. Its variable is in no row.
        self.pinned = len(shared) - 1
        self._places, self._entries = own[:, None], np.ones((count, 1))
        if weight:
            self._places, self._entries = np.column_stack([own, own + count]), np.tile([1.0, -weight], (count, 1))
        if contest.step is not None:
            self._places = np.column_stack([self._places, self._slopes(own + count)])
            self._entries = np.column_stack([self._entries, -weight * contest.step / planes.width])
        self.answers = np.pad(planes.answers, ((0, 0), (0, self.size - len(planes.points))))
        self.answers[:, self.pinned] = 0.0
        self.pairs = self.first_pairs(guess, _ALL_PAIRS)
        self._matrix: Any = None

    def _slopes(self, planes: Array) -> Array:
        dimension = self._points.shape[1]
        return np.asarray(self.point_count + planes[:, None] * dimension + np.arange(dimension))

    def _spanning_pairs(self) -> Array:
        """Pairs that tie every point to the pinned one."""
        heights = self._heights[self._heights != self.pinned]
        planes = np.setdiff1d(np.arange(self._plane_count), self._heights)
        return np.concatenate([self.pinned * self.point_count + heights, planes * self.point_count + self.pinned])

    def first_pairs(self, guess: Array | None, limit: int) -> Array:
        """All pairs if there are at most `limit`, and otherwise the guess with enough to connect the points."""
        if self._plane_count * len(self._heights) <= limit:
            pairs = (np.arange(self._plane_count)[:, None] * self.point_count + self._heights).ravel()
        else:
            pairs = np.concatenate([self._spanning_pairs(), *(() if guess is None else (guess,))])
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
        entries[places == self.pinned] = 0.0
        starts = np.arange(len(pairs) + 1) * entries.shape[1]
        return sparse.csr_array((entries.ravel(), places.ravel(), starts), shape=(len(pairs), self.size))

    def costs(self, probabilities: Array) -> Array:
        return np.bincount(self._places.ravel(), (self._entries * probabilities[:, None]).ravel(), self.size)

    def solve(self, probabilities: Array, deadline: float = math.inf, enough: float = math.inf) -> Answer:
        """A bound that reaches `enough` comes without a utility, and may be below the truth."""
        costs = self.costs(probabilities)
        if self._matrix is None:
            self._load()
        self._program.set_costs(costs * COST_SCALE)
        if enough < math.inf:
            # Missing rows only lower the bound, so most distributions need no look for them.
            optimum = self._program.solve(deadline)
            if optimum.status == "optimal" and (bound := self._proved(costs, optimum)) >= enough:
                return Answer(bound, None, self.pairs[:0])
        answer = self._answer(costs, deadline)
        if answer.bound == -math.inf and not answer.ray and time.monotonic() < deadline:
            # A basis that has served many solves can lose accuracy, and one failure would void a whole proof.
            self._program.highs.clearSolver()
            answer = self._answer(costs, deadline)
        return answer

    def _answer(self, costs: Array, deadline: float) -> Answer:
        optimum = self._generate(costs, deadline)
        if optimum.status != "optimal":
            return Answer(-math.inf, None, self.pairs[:0])
        if optimum.point @ self.answers[0] < 0.5:
            return Answer(-math.inf, self.utility(optimum.point, ray=True), self.pairs[:0], ray=True)
        used = self.pairs[optimum.duals[len(self.answers) :] > 0]
        return Answer(self._proved(costs, optimum), self.utility(optimum.point), used)

    def _proved(self, costs: Array, optimum: Optimum) -> float:
        return proved_level(costs, self._matrix, optimum.duals, 1, np.arange(self.size) < self.point_count)

    def _load(self) -> None:
        from scipy import sparse

        self._matrix = sparse.vstack([sparse.csr_array(self.answers), self.rows(self.pairs)], format="csr")
        row_lower, row_upper = np.zeros(self._matrix.shape[0]), np.full(self._matrix.shape[0], np.inf)
        row_lower[0] = row_upper[0] = 1.0
        lower = np.where(np.arange(self.size) < self.point_count, -np.inf, 0.0)
        self._program.load(np.zeros(self.size), self._matrix, row_lower, row_upper, lower)
        self._program.highs.changeColBounds(self.pinned, 0.0, 0.0)

    def _generate(self, costs: Array, deadline: float) -> Optimum:
        """The optimum with no pair violated, or the worst ray with no slope above 1."""
        optimum = self._complete(deadline)
        while optimum.status == "unbounded":
            # The ray may break rows that are not there yet; looking for the worst one brings them in.
            before = len(self.pairs)
            self._restrict(rays=True)
            ray = self._complete(deadline)
            self._restrict(rays=False)
            if ray.status != "optimal" or costs @ ray.point < -NOISE / 10:
                return ray
            if len(self.pairs) == before:
                break
            optimum = self._complete(deadline)
        return optimum

    def _restrict(self, *, rays: bool) -> None:
        slopes = np.arange(self.point_count, self.size, dtype=np.int32)
        steepest = np.full(len(slopes), 1.0 if rays else np.inf)
        self._program.highs.changeColsBounds(len(slopes), slopes, np.zeros(len(slopes)), steepest)
        self._program.highs.changeRowBounds(0, float(not rays), float(not rays))

    def _complete(self, deadline: float) -> Optimum:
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
            found.append((plane * self.point_count + heights[height])[room[plane, height] < -NOISE])
        return np.concatenate(found)

    def utility(self, point: Array, *, ray: bool = False) -> Planes:
        slopes, intercepts = self._planes(point)
        # Most points share a few planes. The last come first, so that a tie at a reference takes its own slope.
        table = np.column_stack([slopes, intercepts])[::-1]
        table = table[np.sort(np.unique(table.round(12), axis=0, return_index=True)[1])]
        slopes = table[:, :-1] / self._set.width
        intercepts = table[:, -1] - slopes @ self._set.low
        scale = float(slopes.max()) if ray else 1.0
        return Planes(slopes / scale, (intercepts - intercepts.min()) / scale)
