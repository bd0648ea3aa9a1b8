"""Linear programs over a region, and the bounds on its variables that they prove by weak duality."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from robx._arrays import Array
from robx.errors import NumericalTrouble
from robx.numerics.lp import LinearProgram, dual_bound
from robx.numerics.qp import solve_quadratic
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE
from robx.problem.region import EQUAL, Region, in_packs, pack_units, with_bounds, with_rows

_NEAR = 1e-3
"""Relative to a variable's size: cuts are made this near to a guess, and a bound this near to it is tight enough."""
_LEAST_SIZE = 1e-3
"""Absolute: the least size of a variable, since a conic solver's estimate of 0 is only about 0."""
_LOOSE = 1e-7
"""Absolute: HiGHS's usual feasibility tolerance, for constraints that hold only just."""
_TIGHTENING_ROUNDS, _MOST_ROUNDS = 3, 50

_Answer = TypeVar("_Answer")
Cuts = Callable[[Array], tuple[Array, Array]]
"""Takes a point, and returns valid inequalities `normals @ x ≤ limits` that are nearly tight there or cut it off."""


class RegionProgram:
    """min cost · x over a region, warm-started from one cost to the next. Limits count nodes, to be repeatable."""

    def __init__(self, region: Region, nodes: int = 10_000) -> None:
        self.region, self._nodes, self.point = region, nodes, np.zeros(len(region.lower))
        rows = region.matrix, region.row_lower, region.row_upper
        self._program = LinearProgram(tolerance=FEASIBILITY).load(self.point, *rows, region.lower, region.upper)

    def least(self, cost: Array) -> float:
        """A lower bound over a region that has points, or −∞. With whole numbers it is HiGHS's word, and no proof."""
        if self.region.pack is not None:
            return self._in_packs(lambda program: program.least(cost * pack_units(self.region)))
        scale = float(np.abs(cost).max()) or 1.0
        if not self.region.integer.any():
            return scale * self.relaxation(cost / scale)[0]
        self._program.set_costs(cost / scale)
        bound, self.point = self._program.solve_integer(self.region.integer, self._nodes)
        return scale * bound if bound < math.inf else -math.inf

    def relaxation(self, cost: Array) -> tuple[float, Array]:
        """Without whole numbers: a proved lower bound, and the reduced costs. Sets `point`, which is not checked."""
        self._program.set_costs(cost)
        optimum = self._program.solve()
        self.point = optimum.point
        return _weak_duality(self.region, cost, optimum.duals) if optimum.status == "optimal" else (-math.inf, cost)

    def add_cuts(self, normals: Array, limits: Array) -> None:
        self.region = with_rows(self.region, normals, np.full(len(limits), -math.inf), limits)
        self._program.add_rows(normals, np.full(len(limits), -math.inf), limits)

    def is_empty(self) -> bool:
        """Whether Farkas' lemma proves that there is no point, or HiGHS finds that there is no whole one."""
        region, nothing = self.region, np.zeros(len(self.region.lower))
        if (region.lower > region.upper).any():
            return True
        if region.pack is not None:
            return self._in_packs(RegionProgram.is_empty)
        if region.integer.any():
            bound, self.point = self._program.solve_integer(region.integer, self._nodes)
            return bound == math.inf
        optimum = self._program.solve()
        self.point = optimum.point
        if optimum.status != "infeasible":
            return False
        ray = self._program.farkas_ray()
        return any(_weak_duality(region, nothing, sign * ray)[0] > 0 for sign in (1, -1))

    def _in_packs(self, ask: Callable[[RegionProgram], _Answer]) -> _Answer:
        program = RegionProgram(in_packs(self.region), self._nodes)
        answer = ask(program)
        self.point = program.point * pack_units(self.region)
        return answer


def is_empty(region: Region) -> bool:
    return RegionProgram(region).is_empty() if len(region.matrix) else bool((region.lower > region.upper).any())


def central_point(region: Region) -> Array:
    """The point of the region, without integrality, that is nearest the middle of its box."""
    bounded = np.isfinite(region.upper - region.lower)
    middle = np.clip(0.0, region.lower, region.upper)
    middle[bounded] = (region.lower[bounded] + region.upper[bounded]) / 2
    widths = np.where(bounded & (region.upper > region.lower), region.upper - region.lower, 1.0)
    at, zeros = region.matrix @ middle, np.zeros(len(middle))
    box = (region.lower - middle) / widths, (region.upper - middle) / widths
    rows = region.matrix * widths, region.row_lower - at, region.row_upper - at
    if (found := solve_quadratic(np.eye(len(middle)), zeros, *rows, box)) is not None:
        return np.asarray(np.clip(middle + widths * found[0], region.lower, region.upper))
    program = LinearProgram(tolerance=_LOOSE)
    optimum = program.load(zeros, region.matrix, region.row_lower, region.row_upper, region.lower, region.upper).solve()
    if optimum.status != "optimal":
        raise NumericalTrouble("the constraints can be met only to within rounding; loosen one of them")
    return np.asarray(np.clip(optimum.point, region.lower, region.upper))


def _weak_duality(region: Region, cost: Array, duals: Array) -> tuple[float, Array]:
    """`dual_bound`. Towards an infinite bound, a reduced cost that is only the rounding of its terms counts as 0."""
    matrix, limits = region.matrix, (region.row_lower, region.row_upper)
    bound, reduced = dual_bound(cost, duals, matrix, *limits, region.lower, region.upper)
    if bound == -math.inf:
        # HiGHS's multipliers are less accurate than that, so take one step of iterative refinement.
        used = np.abs(duals) > NEGLIGIBLE * np.abs(duals).max(initial=0)
        duals, basic = duals * used, np.abs(reduced) <= FEASIBILITY * (np.abs(duals) @ np.abs(matrix))
        duals[used] += np.linalg.lstsq(matrix[used][:, basic].T, (cost - duals @ matrix)[basic])[0]
        reduced = dual_bound(cost, duals, matrix, *limits, region.lower, region.upper)[1]
        zero = np.abs(reduced) <= NEGLIGIBLE * (np.abs(duals) @ np.abs(matrix))
        box = (np.where(zero & np.isinf(side), 0.0, side) for side in (region.lower, region.upper))
        bound = dual_bound(cost, duals, matrix, *limits, *box)[0]
    return bound if math.isfinite(bound) else -math.inf, reduced


def tighten(region: Region) -> Region:
    """A non-empty region with the bounds that its rows imply; finite wherever the region is bounded."""
    if not len(region.matrix):
        return region
    region = _propagate(_propagate(region))
    floors = np.concatenate([region.lower, -region.upper])
    if np.isfinite(floors).all():
        return region
    program = RegionProgram(region)
    for side in np.flatnonzero(np.isinf(floors)).tolist():
        floors[side] = program.relaxation(direction(side, len(region.lower)))[0]
    return with_floors(region, floors)


def direction(side: int, count: int) -> Array:
    """The box has 2n sides. Side s is a floor under `direction · x`: under each xⱼ first, and then under each −xⱼ."""
    return np.where(np.arange(count) == side % count, 1.0 if side < count else -1.0, 0.0)


def with_floors(region: Region, floors: Array) -> Region:
    lower, negated = np.split(np.maximum(floors, np.concatenate([region.lower, -region.upper])), 2)
    return with_bounds(region, np.minimum(lower, -negated) + 0.0, 0.0 - negated)


def tighten_by_cuts(region: Region, minimisers: dict[int, Array], cuts: Cuts) -> Region:
    """Proved bounds on a convex part of `region`, from a guess at the minimiser for some sides of the box.

    1. Make a trial box: each guessed side of xⱼ, moved outwards by the size wⱼ of that variable.
    2. For each side, run Kelley's cutting-plane method in the trial box, from the guess. Weak duality gives a bound
       b, with reduced costs r.
    3. A point at most t · w outside the trial box has `direction · x ≥ b − t |r| · w`. So if every b lies in the trial
       box and `|r| · w < wⱼ`, no side is overshot by t > 0, and the bounds hold without the trial box.
    4. Otherwise give up the sides that fail, and start again.
    """
    count, known = len(region.lower), np.concatenate([region.lower, -region.upper])
    guesses, floors, proved = known.copy(), known.copy(), {}
    guesses[list(minimisers)] = [direction(side, count) @ point for side, point in minimisers.items()]
    sizes = np.maximum(np.abs(np.nan_to_num(guesses, neginf=0.0)).reshape(2, -1).max(axis=0), _LEAST_SIZE)
    trial = np.maximum(known, guesses - np.tile(sizes, 2))
    # HiGHS gets a finite box, so that it always has a point to cut off. The proof does not use it.
    reach = 1 + 2 * np.abs([sizes, *minimisers.values()]).max()
    program = RegionProgram(with_floors(region, np.maximum(trial, -reach)))
    program.region = with_floors(region, trial)
    for side, guess in minimisers.items():
        cost, size, points = direction(side, count), sizes[side % count], [guess]
        for rounds in range(_MOST_ROUNDS):
            for point in points:
                program.add_cuts(*cuts(point))
            floors[side], reduced = program.relaxation(cost)
            holds = trial[side] == known[side] or (floors[side] > trial[side] and np.abs(reduced) @ sizes < size)
            tight = floors[side] >= guesses[side] - _NEAR * size
            if (holds and tight) or (rounds >= _TIGHTENING_ROUNDS and (holds or floors[side] == -math.inf)):
                break
            # Tangents on both sides of the guess cancel the slope across a kink.
            points = [guess + step * (program.point - guess) for step in (_NEAR, -_NEAR)]
        if holds:
            proved[side] = guess
    return with_floors(region, floors) if len(proved) == len(minimisers) else tighten_by_cuts(region, proved, cuts)


def _propagate(region: Region) -> Region:
    """Bound each variable by each row, with the row's other variables at their most generous."""
    limits = np.concatenate([region.row_upper, -region.row_lower])
    matrix = np.vstack([region.matrix, -region.matrix])[np.isfinite(limits)]
    limits = limits[np.isfinite(limits)]
    rows, columns = np.nonzero(matrix)
    entries = matrix[rows, columns]
    least = entries * np.where(entries > 0, region.lower[columns], region.upper[columns])
    infinite = np.isinf(least)
    least[infinite] = 0.0
    others = np.bincount(rows, least, len(limits))[rows] - least
    implied = (limits[rows] - others) / entries
    # A bound must gain more than the sum's rounding, so that the user's own round numbers stay.
    noise = EQUAL * np.bincount(rows, np.abs(least), len(limits))[rows] / np.abs(entries)
    usable = np.bincount(rows, infinite, len(limits))[rows] == infinite
    usable &= noise <= FEASIBILITY * np.maximum(np.abs(implied), 1.0)
    above = usable & (entries > 0) & (implied + noise < region.upper[columns])
    below = usable & (entries < 0) & (implied - noise > region.lower[columns])
    lower, upper = region.lower.copy(), region.upper.copy()
    np.minimum.at(upper, columns[above], implied[above])
    np.maximum.at(lower, columns[below], implied[below])
    upper = np.maximum(upper, region.lower)
    return with_bounds(region, np.minimum(lower, upper) + 0.0, upper + 0.0)
