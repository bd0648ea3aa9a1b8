"""The lowest and highest outcome: a quick bound for every scenario, refined only where it decides the answer."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.problem.bounds import RegionProgram
from robx.problem.region import EQUAL, Region, with_columns, with_rows

Refinement = tuple[Callable[[int], float], int]
"""A better lower bound for one scenario, and how many scenarios may get it."""

NODES = 500


def least(bounds: Array, refinements: Sequence[Refinement]) -> float:
    """The least of the scenarios' values, from lower bounds on them. Past a refinement's limit, a lower bound."""
    if not refinements:
        return float(bounds.min())
    reached = np.argsort(bounds, kind="stable")[: refinements[0][1] + np.isneginf(bounds).sum() + 1].tolist()
    turns, used, final = itertools.count(), [0] * len(refinements), math.inf
    # A heap, with the lowest bound first. The depth is the number of refinements that a scenario has had.
    waiting = [(float(bounds[scenario]), next(turns), scenario, 0) for scenario in reached]
    while waiting and waiting[0][0] < final:
        bound, _, scenario, depth = heapq.heappop(waiting)
        refine, limit = refinements[depth]
        if used[depth] >= limit and bound > -math.inf:
            return bound
        used[depth] += 1
        if not math.isclose(better := refine(scenario), bound, rel_tol=EQUAL):
            bound = max(bound, better)
        if depth + 1 < len(refinements):
            heapq.heappush(waiting, (bound, next(turns), scenario, depth + 1))
        else:
            final = min(final, bound)
    return final


def program_limit(region: Region) -> int:
    """How many warm-started programs over `region` count as quick."""
    return 100 if region.integer.any() else max(20, 200_000 // (len(region.lower) + len(region.matrix)))


def knapsack(gains: Array, sizes: Array, capacity: float) -> Array:
    """For each row, the greatest gain from fractions of its items that fit in `capacity`."""
    gains, sizes = np.broadcast_arrays(np.maximum(gains, 0.0), sizes)
    rates = np.divide(gains, sizes, out=np.full(gains.shape, math.inf), where=sizes > 0)
    order = np.argsort(-rates, axis=1)
    gains, sizes = np.take_along_axis(gains, order, 1), np.take_along_axis(sizes, order, 1)
    room = np.clip(capacity - (np.cumsum(sizes, axis=1) - sizes), 0.0, sizes)
    total: Array = (gains * np.divide(room, sizes, out=np.ones(gains.shape), where=sizes > 0)).sum(axis=1)
    return total


def in_blocks(function: Callable[[Array], Array], table: Array) -> Array:
    """`function` of the rows, a block at a time so that its temporaries stay small."""
    step = max(1, 200_000 // table.shape[1])
    return np.concatenate([function(table[start : start + step]) for start in range(0, len(table), step)])


def exact_distances(region: Region, centre: Array, exact: bool) -> RegionProgram:
    """A program over a region from `with_distances`, in which no distance can exceed its true value.

    A binary variable picks the side of each centre. Unless `exact` it is relaxed, which leaves the chord.
    """
    count, width = len(centre), len(region.lower)
    below, above = 2 * (centre - region.lower[:count]), 2 * (region.upper[:count] - centre)
    below, above = np.maximum(below, 0.0), np.maximum(above, 0.0)
    own, distance = np.eye(count, width), np.eye(count, width, width - count)
    matrix = np.block([[distance - own, np.diag(below)], [distance + own, -np.diag(above)]])
    region = with_columns(region, np.zeros(count), np.ones(count), whole=True)
    region = with_rows(region, matrix, np.full(2 * count, -math.inf), np.concatenate([below - centre, centre]))
    return RegionProgram(region if exact else replace(region, integer=np.zeros_like(region.integer)), NODES)


def exact_limit(variables: int) -> int:
    """How many scenarios get the mixed-integer program of `exact_distances`, which is slow past 30 variables."""
    return 40 if variables <= 30 else 0


def box_minimum(slopes: Array, region: Region, origin: Array | float = 0.0) -> Array:
    """For each row, the least of `slopes · (x − origin)` over the region's box."""
    ends = np.where(slopes > 0, region.lower, np.where(slopes < 0, region.upper, origin))
    return np.asarray((slopes * (ends - origin)).sum(axis=1))


def finite_range(lowest: float, highest: float) -> tuple[float, float]:
    if math.isfinite(lowest) and math.isfinite(highest):
        return lowest, highest
    cause = f"the outcome has no {'highest' if math.isfinite(lowest) else 'lowest'} value over the decisions"
    raise InputError(cause, "Bound every variable, or state the normalization without relative_to")
