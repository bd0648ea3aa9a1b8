"""Cells of decisions for branch and bound: a box, and the corners of a polytope that holds the cell."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.problem.base import Halfspace
from robx.solver.space import DecisionSpace

MOST_CORNERS = 3000


@dataclass(frozen=True, eq=False)
class Cell:
    """The cell lies in its box and in the hull of `corners`. `facets[i, j]` says that corner i is on facet j.

    A cut that would make too many corners is left out of the hull, which is then `loose`.
    """

    lower: Array
    upper: Array
    corners: Array
    facets: Array
    dimension: int
    loose: bool = False

    def cut(self, halfspace: Halfspace) -> Cell | None:
        """The part within a halfspace, by a step of the double description method; None if that is empty."""
        excess = self.corners @ halfspace.normal - halfspace.limit
        rounding = 1e-13 * float((np.abs(self.corners) @ np.abs(halfspace.normal)).max())
        outside, inside = excess > rounding, excess < -rounding
        if outside.all():
            return None
        if not outside.any():
            return self
        near, far = np.flatnonzero(inside), np.flatnonzero(outside)
        incidence = self.facets.astype(np.float32)
        first, second = np.nonzero(incidence[near] @ incidence[far].T >= self.dimension - 1)
        if len(first) > 4 * MOST_CORNERS:
            return replace(self, loose=True)
        first, second = near[first], far[second]
        shared = self.facets[first] & self.facets[second]
        if incidence.sum(axis=1).max() > self.dimension:
            # Where more facets meet than must, two corners span an edge only if no third lies on all that they share.
            edge = (shared.astype(np.float32) @ (1 - incidence).T == 0).sum(axis=1) <= 2
            first, second, shared = first[edge], second[edge], shared[edge]
        if len(first) + int((~outside).sum()) > MOST_CORNERS:
            return replace(self, loose=True)
        share = (excess[first] / (excess[first] - excess[second]))[:, None]
        corners = np.vstack(
            [self.corners[~outside], self.corners[first] + share * (self.corners[second] - self.corners[first])]
        )
        facets = np.column_stack(
            [np.vstack([self.facets[~outside], shared]), np.append(~inside[~outside], np.ones(len(first), bool))]
        )
        lower, upper = np.maximum(self.lower, corners.min(axis=0)), np.minimum(self.upper, corners.max(axis=0))
        if (lower > upper + 1e-9 * (np.abs(self.lower) + np.abs(self.upper))).any():
            return None
        return Cell(np.minimum(lower, upper), upper, corners, facets[:, facets.any(axis=0)], self.dimension, self.loose)

    def side(self, variable: int, limit: float, above: bool) -> Cell | None:
        """The part where one variable is at least, or at most, `limit`."""
        lower, upper, normal = self.lower.copy(), self.upper.copy(), np.zeros(len(self.lower))
        (lower if above else upper)[variable], normal[variable] = limit, -1 if above else 1
        if lower[variable] > upper[variable] + 1e-9:
            return None
        return replace(self, lower=lower, upper=upper).cut(Halfspace(normal, float(normal[variable] * limit)))


def own_rows(space: DecisionSpace) -> list[Halfspace]:
    """The region's rows in the decision alone."""
    region, size = space.region, space.size
    return [
        Halfspace(sign * row[:size], sign * float(limit))
        for row, *limits in zip(region.matrix, region.row_lower, region.row_upper, strict=True)
        if not row[size:].any()
        for sign, limit in zip((-1, 1), limits, strict=True)
        if np.isfinite(limit)
    ]


def root_cell(space: DecisionSpace) -> Cell:
    """A cell that holds every decision: a simplex, trimmed by the constraints while its corners stay few."""
    region, size, line = space.region, space.size, space.line
    if line is not None:
        corners = line.origin + np.outer([line.low, line.high], line.direction)
        return Cell(corners.min(axis=0), corners.max(axis=0), corners, np.eye(2, dtype=bool), 1)
    lower, upper = region.lower[:size], region.upper[:size]
    free = np.flatnonzero(upper > lower)
    totals = (region.row_lower == region.row_upper) & (region.matrix[:, free] > 0).all(axis=1)
    totals &= ~region.matrix[:, size:].any(axis=1)
    if totals.any():
        row = int(totals.argmax())
        reach = (region.row_upper[row] - region.matrix[row, :size] @ lower) / region.matrix[row, free]
        corners = lower + np.eye(size)[free] * reach[:, None]
    else:
        corners = np.vstack([lower, lower + np.eye(size)[free] * (len(free) + 0.5) * (upper - lower)])
    cell = Cell(lower, upper, corners, ~np.eye(len(corners), dtype=bool), len(corners) - 1)
    for halfspace in [*own_rows(space), *(Halfspace(np.eye(size)[i], float(upper[i])) for i in free)]:
        trimmed = cell.cut(halfspace)
        # Leave room for the cuts that branching will add.
        cell = trimmed if trimmed and len(trimmed.corners) <= MOST_CORNERS // 3 else replace(cell, loose=True)
    return cell
