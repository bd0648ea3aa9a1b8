"""Cells of decisions for branch and bound: a box, and a polytope that holds the cell."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.numerics.polytope import Polytope, TooManyVertices
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE
from robx.problem.base import Halfspace
from robx.problem.holdings import Holdings
from robx.solver.geometry import own_rows
from robx.solver.space import DecisionSpace

_MOST_CORNERS = 3000


@dataclass(frozen=True, eq=False)
class Cell:
    """The cell lies in its box and in `hull`. A cut that would make too many corners is left out: the hull is `loose`.

    `number` is the cell's place in the branching tree, and `worst` the point that holds its bound down.
    """

    lower: Array
    upper: Array
    hull: Polytope
    loose: bool = False
    number: int = 0
    worst: Array | None = None
    holdings: Holdings | None = None

    @property
    def corners(self) -> Array:
        return self.hull.vertices

    @property
    def centre(self) -> Array:
        return np.asarray(np.clip(self.corners.mean(axis=0), self.lower, self.upper))

    def cut(self, halfspace: Halfspace, most: int = _MOST_CORNERS) -> Cell | None:
        """The part within a halfspace; None if that is empty."""
        rounding = NEGLIGIBLE * float((np.abs(self.corners) @ np.abs(halfspace.normal)).max())
        try:
            hull = self.hull.cut(halfspace.limit - self.corners @ halfspace.normal, rounding, most)
        except TooManyVertices:
            return replace(self, loose=True)
        if not len(hull.vertices):
            return None
        lower, upper = np.maximum(self.lower, hull.vertices.min(0)), np.minimum(self.upper, hull.vertices.max(0))
        if (lower > upper + FEASIBILITY * (np.abs(self.lower) + np.abs(self.upper))).any():
            return None
        return replace(self, lower=np.minimum(lower, upper), upper=upper, hull=hull)

    def side(self, variable: int, limit: float, above: bool) -> Cell | None:
        """The part where one variable is at least, or at most, `limit`."""
        lower, upper, normal = self.lower.copy(), self.upper.copy(), np.zeros(len(self.lower))
        (lower if above else upper)[variable], normal[variable] = limit, -1 if above else 1
        if lower[variable] > upper[variable] + FEASIBILITY:
            return None
        part = replace(self, lower=lower, upper=upper).cut(Halfspace(normal, float(normal[variable] * limit)))
        return part and part._narrowed()

    def _narrowed(self) -> Cell | None:
        """The cell without the slabs that `holdings` rule out. In small enough cells, that leaves only decisions."""
        if self.holdings is None:
            return self
        if (box := self.holdings.narrowed(self.lower, self.upper)) is None:
            return None
        moves = np.array([box[0] - self.lower, self.upper - box[1]])
        end, variable = divmod(int(moves.argmax()), len(self.lower))
        return self.side(variable, box[end][variable], end == 0) if moves.max() > NEGLIGIBLE else self


def root_cell(space: DecisionSpace) -> Cell:
    """A cell that holds every decision: a simplex, trimmed by the constraints while its corners stay few."""
    region, size, line, lower, upper = space.region, space.size, space.line, space.lower, space.upper
    if line is not None:
        corners = line.origin + np.outer([line.low, line.high], line.direction)
        return Cell(corners.min(axis=0), corners.max(axis=0), Polytope.simplex(corners))
    free = np.flatnonzero(upper > lower)
    totals = (region.row_lower == region.row_upper) & (region.matrix[:, free] > 0).all(axis=1)
    totals &= ~region.matrix[:, size:].any(axis=1)
    if totals.any():
        row = int(totals.argmax())
        reach = (region.row_upper[row] - region.matrix[row, :size] @ lower) / region.matrix[row, free]
        corners = lower + np.eye(size)[free] * reach[:, None]
    else:
        corners = np.vstack([lower, lower + np.eye(size)[free] * (len(free) + 0.5) * (upper - lower)])
    cell = Cell(lower, upper, Polytope.simplex(corners), holdings=region.holdings)
    for halfspace in [*own_rows(region, size), *(Halfspace(np.eye(size)[i], float(upper[i])) for i in free)]:
        # Leave room for the cuts that branching will add.
        cell = cell.cut(halfspace, _MOST_CORNERS // 3) or replace(cell, loose=True)
    return cell
