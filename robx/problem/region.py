"""The polyhedron that holds a problem's decisions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY
from robx.problem.holdings import Holdings

EQUAL = 1e-12
"""Relative: two numbers computed from the user's data that are this close differ only by rounding."""
_LARGEST_HOLDING = 1e3
"""Shares of wealth: stands for a missing bound in the search for a conflict, which drops bounds in turn."""


@dataclass(frozen=True, eq=False)
class Region:
    """The polyhedron `lower <= x <= upper`, `row_lower <= matrix @ x <= row_upper`.

    A point x is the decision followed by any auxiliary variables, such as the size of each trade. Bounds are finite
    wherever the constraints imply finite ones, since the proofs maximise over this box.
    """

    lower: Array
    upper: Array
    integer: Array
    matrix: Array
    row_lower: Array
    row_upper: Array
    pack: Array | None = None
    """Each variable is a multiple of its pack, unless that is 0. The solver gets the region `in_packs`."""
    holdings: Holdings | None = None
    """A rule on which variables are 0. The polyhedron is its convex relaxation."""

    @property
    def discrete(self) -> bool:
        """Whether the decisions are only some points of the polyhedron, and so not a convex set."""
        return self.holdings is not None or bool(stepped(self).any())


@dataclass(frozen=True, eq=False)
class Halfspace:
    """The inequality `normal @ decision <= limit`."""

    normal: Array
    limit: float


def unit_of(region: Region) -> float:
    """The size below which a variable counts as near zero: 1, or less in a problem stated in small numbers."""
    return min(1.0, float(np.abs([region.lower, region.upper]).max())) or 1.0


def free_region(count: int) -> Region:
    """All points with `count` variables."""
    infinite, none = np.full(count, math.inf), np.empty(0)
    return Region(-infinite, infinite, np.zeros(count, dtype=bool), np.empty((0, count)), none, none)


def with_rows(region: Region, matrix: Array, lower: Array, upper: Array) -> Region:
    return replace(
        region,
        matrix=np.vstack([region.matrix, matrix]),
        row_lower=np.concatenate([region.row_lower, lower]),
        row_upper=np.concatenate([region.row_upper, upper]),
    )


def with_columns(region: Region, lower: Array, upper: Array, whole: bool = False) -> Region:
    return replace(
        region,
        lower=np.concatenate([region.lower, lower]),
        upper=np.concatenate([region.upper, upper]),
        integer=np.concatenate([region.integer, np.full(len(lower), whole)]),
        matrix=np.hstack([region.matrix, np.zeros((len(region.matrix), len(lower)))]),
        pack=None if region.pack is None else np.append(region.pack, np.zeros(len(lower))),
    )


def with_bounds(region: Region, lower: Array, upper: Array) -> Region:
    """New bounds, rounded inward for whole numbers and packs. Bounds that cross only by rounding are made to meet."""
    if region.pack is not None or region.integer.any():
        whole, units = stepped(region), pack_units(region)
        lower = np.where(whole, units * np.ceil(lower / units - FEASIBILITY) + 0.0, lower)
        upper = np.where(whole, units * np.floor(upper / units + FEASIBILITY), upper)
    if (lower > upper).any():
        lower = np.where((lower > upper) & np.isclose(lower, upper, rtol=EQUAL, atol=0), upper, lower)
    return replace(region, lower=lower, upper=upper)


def stepped(region: Region) -> Array:
    """Whether each variable is a whole number of its `pack_units`."""
    return region.integer if region.pack is None else region.integer | (region.pack > 0)


def pack_units(region: Region) -> Array:
    """Each variable's pack, or 1 if it has none."""
    return np.ones(len(region.lower)) if region.pack is None else np.where(region.pack > 0, region.pack, 1.0)


def in_packs(region: Region) -> Region:
    """The region of `x / pack_units`, in which packs are whole numbers."""
    whole, units = stepped(region), pack_units(region)
    lower, upper = (np.where(whole, np.rint(side / units), side) for side in (region.lower, region.upper))
    return Region(lower, upper, whole, region.matrix * units, region.row_lower, region.row_upper)


def with_distances(region: Region, centre: Array) -> Region:
    """Add a variable that is at least `|x[i] − centre[i]|` for each of the first `len(centre)` variables."""
    count, width = len(centre), len(region.lower)
    furthest = np.maximum(region.upper[:count] - centre, centre - region.lower[:count])
    own, distance = np.eye(count, width), np.eye(count)
    matrix = np.block([[-own, distance], [own, distance]])
    region = with_columns(region, np.zeros(count), furthest)
    return with_rows(region, matrix, np.concatenate([-centre, centre]), np.full(2 * count, math.inf))


def with_indicators(region: Region) -> Region:
    """The region's `holdings` as rows in new binary variables, for a mixed-integer solver: aᵢ if long, bᵢ if short.

    leastᵢ aᵢ + lowerᵢ bᵢ ≤ xᵢ ≤ upperᵢ aᵢ − leastᵢ bᵢ,   aᵢ + bᵢ ≤ 1,   Σ (aᵢ + bᵢ) ≤ most
    """
    if (holdings := region.holdings) is None:
        return region
    count, width, least = len(holdings.least), len(region.lower), np.diag(holdings.least)
    lower, upper = (
        np.nan_to_num(x[:count], posinf=_LARGEST_HOLDING, neginf=-_LARGEST_HOLDING)
        for x in (region.lower, region.upper)
    )
    own, each = np.eye(count, width), np.eye(count)
    sides = np.block([[-own, least, np.diag(lower)], [own, -np.diag(upper), least], [0 * own, each, each]])
    matrix = np.vstack([sides, sides[-count:].sum(axis=0)])
    limits = np.repeat([0.0, 1.0, holdings.most], [2 * count, count, 1])
    possible = np.concatenate([upper > 0, lower < 0]).astype(float)
    region = with_columns(replace(region, holdings=None), np.zeros(2 * count), possible, whole=True)
    return with_rows(region, matrix, np.full(len(limits), -math.inf), limits)


def conic_point(region: Region) -> tuple[Any, list[Any]]:
    """A cvxpy vector that ranges over the region, and its constraints."""
    import cvxpy as cp
    from scipy import sparse

    width, region = len(region.lower), with_indicators(region)
    whole = np.flatnonzero(region.integer)
    point = cp.Variable(len(region.lower), integer=(whole,) if len(whole) else False)
    matrix = sparse.vstack([sparse.eye_array(len(region.lower)), sparse.csr_array(region.matrix)], format="csr")
    lower = np.concatenate([region.lower, region.row_lower])
    upper = np.concatenate([region.upper, region.row_upper])
    fixed = lower == upper
    below, above = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    constraints = [matrix[fixed] @ point == lower[fixed]] if fixed.any() else []
    if below.any():
        constraints.append(matrix[below] @ point >= lower[below])
    if above.any():
        constraints.append(matrix[above] @ point <= upper[above])
    return point if point.size == width else point[:width], constraints
