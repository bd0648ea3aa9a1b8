"""Each ambiguity set as a slice of a polyhedral cone."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from robx._arrays import Array
from robx.solver.reformulations.limits import lifting_of, vertices_of
from robx.solver.reformulations.program import Program


class Cone:
    """The points `v >= 0` with `rows @ v >= 0`, `equalities @ v = 0` and `unit @ v = 1`. The matrices are sparse.

    No entry of a point exceeds `upper`, which is infinite where no bound is known.
    """

    def __init__(self, unit: Array, upper: Array, rows: Any = None, equalities: Any = None) -> None:
        self.unit, self.upper = unit, upper
        self.rows, self.equalities = self._scaled(rows), self._scaled(equalities)

    def _scaled(self, matrix: Any) -> Any:
        """The rows scaled, and empty ones dropped."""
        if matrix is None or not matrix.shape[0]:
            return sparse.csr_array((0, len(self.unit)))
        matrix = sparse.csr_array(matrix)
        sizes = abs(matrix).max(axis=1).toarray().ravel()
        return sparse.csr_array(sparse.diags_array(1 / sizes[sizes > 0]) @ matrix[sizes > 0])


def simplex_cone(count: int) -> Cone:
    """The weights of a convex combination of `count` things."""
    return Cone(np.ones(count), np.ones(count))


def distribution_cone(program: Program) -> tuple[Cone, Any]:
    """P's cone, and a sparse `masses`: a point x is the distribution `x @ masses` on the scenarios of the support.

    For `vertex`, x weights the extreme points of P. Otherwise it is the constant 1, then the variables of P's lifting.
    """
    support = program.support
    if program.algorithm == "vertex":
        vertices = vertices_of(program.instance)
        return simplex_cone(len(vertices)), sparse.csr_array(vertices[:, support])
    lifting = lifting_of(program)
    image, matrix = sparse.csr_array(lifting.image), sparse.csr_array(lifting.matrix)
    count, total = len(lifting.upper), np.asarray(image.sum(axis=0)).ravel()

    def with_constant(constants: Array, slopes: Any) -> Any:
        return sparse.hstack([sparse.csr_array(constants[:, None]), sparse.csr_array(slopes)], format="csr")

    fixed = lifting.row_lower == lifting.row_upper
    below, above = np.isfinite(lifting.row_lower) & ~fixed, np.isfinite(lifting.row_upper) & ~fixed
    equalities = with_constant(-lifting.row_lower[fixed], matrix[fixed])
    # Where one of the first rows makes the probabilities sum to 1, it implies the bounds that allow more than that.
    summed = any(np.array_equal(row.toarray().ravel(), np.append(-1.0, total)) for row in equalities[:5])
    capped = ~(summed & (lifting.upper * total >= 1))
    rows = [
        with_constant(-lifting.row_lower[below], matrix[below]),
        with_constant(lifting.row_upper[above], -matrix[above]),
        with_constant(lifting.upper[capped], -sparse.eye_array(count, format="csr")[capped]),
    ]
    masses = sparse.csr_array(with_constant(np.zeros(int(support.sum())), image[support]).T)
    return Cone(np.eye(1, count + 1)[0], np.append(1.0, lifting.upper), sparse.vstack(rows), equalities), masses
