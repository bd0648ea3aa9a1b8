"""The small dense quadratic programs that choose the master's next point. No proof rests on them."""

from __future__ import annotations

import daqp
import numpy as np

from robx._arrays import Array
from robx.problem.base import Region

_EQUALITY = 5
_HUGE = 1e30


def solve_quadratic(
    hessian: Array, linear: Array, lower: Array, upper: Array, matrix: Array, row_lower: Array, row_upper: Array
) -> tuple[Array, Array] | None:
    """Minimise `½ xᵀHx + linear · x`. Returns x and the rows' multipliers (positive at an upper limit), or None."""
    norms = np.abs(matrix).max(axis=1, initial=0.0)
    norms[norms == 0] = 1
    low = np.clip(np.concatenate([lower, row_lower / norms]), -_HUGE, _HUGE)
    high = np.clip(np.concatenate([upper, row_upper / norms]), -_HUGE, _HUGE)
    sense = np.where(low == high, _EQUALITY, 0).astype(np.intc)
    rows = np.ascontiguousarray(matrix / norms[:, None])
    point, _, flag, info = daqp.solve(hessian, linear, rows, high, low, sense, primal_tol=1e-13, iter_limit=20_000)
    if flag < 1 or not np.isfinite(point).all():
        return None
    return np.clip(point, lower, upper), info["lam"][len(lower) :] / norms


def central_point(region: Region) -> Array:
    """The point of the region, without integrality, that is nearest the middle of its box."""
    bounded = np.isfinite(region.upper - region.lower)
    middle = np.clip(0.0, region.lower, region.upper)
    middle[bounded] = (region.lower[bounded] + region.upper[bounded]) / 2
    widths = np.where(bounded & (region.upper > region.lower), region.upper - region.lower, 1.0)
    at = region.matrix @ middle
    found = solve_quadratic(
        np.eye(len(middle)),
        np.zeros(len(middle)),
        (region.lower - middle) / widths,
        (region.upper - middle) / widths,
        region.matrix * widths,
        region.row_lower - at,
        region.row_upper - at,
    )
    if found is None:
        from robx.solver.master.cuts import any_point

        return any_point(region)
    return np.asarray(np.clip(middle + widths * found[0], region.lower, region.upper))
