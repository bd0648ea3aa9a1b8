"""Small dense convex quadratic programs. This is the only module that talks to DAQP.

minimise  ½ xᵀ hessian x + costs · x   subject to   lower ≤ x ≤ upper,   row_lower ≤ matrix x ≤ row_upper
"""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE

_ACTIVE, _EQUALITY = 1, 5  # DAQP's codes for a constraint.
_INFINITE = 1e30
_MOST_ITERATIONS = 20_000


def solve_quadratic(
    hessian: Array,
    costs: Array,
    matrix: Array,
    row_lower: Array,
    row_upper: Array,
    box: tuple[Array, Array] | None = None,
    *,
    active: Array | None = None,
    tolerance: float = NEGLIGIBLE,
) -> tuple[Array, Array] | None:
    """The minimiser and the rows' multipliers, which are positive at an upper limit; None if DAQP finds none.

    DAQP can report success at a point that breaks the constraints, so the point is checked here. `active` guesses the
    rows that are at their upper limit. `tolerance` is absolute, on rows whose largest entry is 1.
    """
    import daqp

    lower, upper = box or (np.zeros(0), np.zeros(0))
    norms = np.maximum(matrix.max(axis=1, initial=0.0), -matrix.min(axis=1, initial=0.0))
    norms[norms == 0] = 1
    rows = np.ascontiguousarray(matrix / norms[:, None])
    low = np.clip(np.concatenate([lower, row_lower / norms]), -_INFINITE, _INFINITE)
    high = np.clip(np.concatenate([upper, row_upper / norms]), -_INFINITE, _INFINITE)
    sense = np.where(low == high, _EQUALITY, 0).astype(np.intc)
    if active is not None:
        sense[len(lower) :] |= _ACTIVE * active
    point, _, flag, info = daqp.solve(
        hessian, costs, rows, high, low, sense, primal_tol=tolerance, iter_limit=_MOST_ITERATIONS
    )
    if flag < 1 or not np.isfinite(point).all():
        return None
    point = np.clip(point, lower, upper) if box else point
    values = rows @ point
    excess = np.maximum(low[len(lower) :] - values, values - high[len(lower) :])
    missed = excess > 10 * tolerance
    if (excess[missed] > 10 * tolerance + FEASIBILITY * (1 + np.abs(rows[missed]) @ np.abs(point))).any():
        return None
    return point, info["lam"][len(lower) :] / norms
