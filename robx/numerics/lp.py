"""Linear programs. This is the only module that talks to HiGHS.

    minimise  costs · x   subject to   lower ≤ x ≤ upper,   row_lower ≤ matrix x ≤ row_upper

What HiGHS returns is a suggestion. A bound comes from `dual_bound`, and a point counts once its caller has checked it.
"""

from __future__ import annotations

import math
import tempfile
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY

TIGHTEST = 1e-10
"""The least feasibility tolerance that HiGHS takes. It is absolute, so a caller that needs more magnifies its data."""
SMALLEST_ENTRY = 1e-12
"""The least size of a matrix entry that HiGHS can be told to keep."""
_LOOSE = {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-7}
"""Absolute: the tolerances of a last attempt at an ill-conditioned program."""
_SHORTEST_TIME = 1e-3
_MOST_PIVOTS = 200_000
"""Ends a simplex method that cycles."""
_PRIMAL, _DUAL = 4, 1  # HiGHS's numbers for the two simplex methods.
_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
}


@dataclass(frozen=True, eq=False)
class Optimum:
    """How a solve ended, its last point, and the rows' multipliers, which are positive at a lower limit."""

    status: Literal["optimal", "infeasible", "unbounded", "unknown"]
    point: Array
    duals: Array


class LinearProgram:
    """A program that is warm-started after each change. A matrix is a NumPy array or a SciPy sparse array.

    With `prescaled`, HiGHS leaves the rows as they are, so that `tolerance` applies to them.
    """

    def __init__(
        self,
        method: Literal["dual", "primal", "interior"] = "dual",
        *,
        prescaled: bool = False,
        tolerance: float = TIGHTEST,
    ) -> None:
        import highspy

        self._highs = highspy.Highs()
        self._strategy, self._limited = _PRIMAL if method == "primal" else _DUAL, False
        self._set(
            output_flag=False,
            presolve="off",
            solver="ipm" if method == "interior" else "simplex",
            simplex_strategy=self._strategy,
            simplex_iteration_limit=_MOST_PIVOTS,
            primal_feasibility_tolerance=tolerance,
            dual_feasibility_tolerance=tolerance,
            small_matrix_value=SMALLEST_ENTRY,
        )
        if prescaled:
            self._set(simplex_scale_strategy=0)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def load(
        self,
        costs: Array,
        matrix: Any,
        row_lower: Array,
        row_upper: Array,
        lower: Array | None = None,
        upper: Array | None = None,
    ) -> LinearProgram:
        """Replace the program. Variables lie from 0 to ∞ unless told otherwise."""
        rows, count = matrix.shape
        starts, indices, entries = _by_column(matrix)
        box = np.zeros(count) if lower is None else lower, np.full(count, np.inf) if upper is None else upper
        whole = np.zeros(count, dtype=np.int32)
        self._highs.passModel(
            count, rows, len(entries), 1, 1, 0.0, costs, *box, row_lower, row_upper, starts, indices, entries, whole
        )
        return self

    def set_costs(self, costs: Array) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def set_bounds(self, lower: Any, upper: Any, first: int = 0) -> None:
        """New bounds for the variables from `first` on."""
        columns = np.arange(first, first + len(lower), dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, np.asarray(lower, float), np.asarray(upper, float))

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def set_rows_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def set_entries(self, rows: Array, columns: Array, entries: Array) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), entries.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def add_columns(self, costs: Array, matrix: Any) -> None:
        """New variables, each from 0 to ∞."""
        count, (starts, indices, entries) = len(costs), _by_column(matrix)
        box = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, *box, len(entries), starts, indices, entries)

    def add_rows(self, matrix: Any, row_lower: Array, row_upper: Array) -> None:
        starts, indices, entries = _by_column(matrix.T)
        self._highs.addRows(len(row_lower), row_lower, row_upper, len(entries), starts, indices, entries)

    def delete_rows(self, rows: Array) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def basis(self) -> Any:
        return self._highs.getBasis()

    def basic_variables(self) -> Array:
        """After `optimal`: the basic variables, with each row's own numbered after the columns."""
        basic: Array = self._highs.getBasicVariables()[1]
        return np.where(basic >= 0, basic, int(self._highs.getNumCol()) - 1 - basic)

    def start_from(self, basis: Any) -> None:
        """Start the next solve from a `basis()`, whatever was solved since."""
        self.forget_basis()
        self._highs.setBasis(basis)

    def solve(self, deadline: float = math.inf) -> Optimum:
        """Solve until `time.monotonic()` reaches `deadline`. If one simplex method fails, the other starts afresh."""
        if self._limited or deadline < math.inf:
            # HiGHS counts its limit from the first solve.
            self._set(time_limit=self._highs.getRunTime() + max(deadline - time.monotonic(), _SHORTEST_TIME))
            self._limited = deadline < math.inf
        status = self._run()
        if status == "unknown" and time.monotonic() < deadline:
            self.forget_basis()
            self._set(simplex_strategy=_PRIMAL + _DUAL - self._strategy)
            status = self._run()
            self._set(simplex_strategy=self._strategy)
        solution = self._highs.getSolution()
        return Optimum(status, np.array(solution.col_value), np.array(solution.row_dual))

    def solve_feasible(self) -> Optimum:
        """`solve`, where an optimum is known to exist. After a failure: the primal method, scaling, looser limits."""
        optimum = self.solve()
        for options in ({"simplex_strategy": _PRIMAL}, {"simplex_scale_strategy": 2}, _LOOSE):
            if optimum.status != "optimal":
                usual = self._highs.getOptions()
                self.forget_basis()
                self._set(**options)
                optimum = self.solve()
                self._highs.passOptions(usual)
        return optimum

    def solve_integer(self, integer: Array, nodes: int) -> tuple[float, Array]:
        """Make the `integer` variables whole from now on, and search at most `nodes` nodes.

        Returns HiGHS's lower bound (+∞ if infeasible, −∞ if it has none), which is no proof, and its last point.
        """
        self._highs.changeColsIntegrality(len(integer), np.arange(len(integer), dtype=np.int32), integer.astype("u1"))
        self._set(solver="choose", presolve="on", mip_max_nodes=nodes)
        self._set(mip_rel_gap=0.0, mip_abs_gap=TIGHTEST, mip_feasibility_tolerance=FEASIBILITY)
        status = self._run()
        bound = math.inf if status == "infeasible" else -math.inf
        if status == "optimal" or self._highs.getModelStatus().name == "kSolutionLimit":
            bound = float(self._highs.getInfo().mip_dual_bound)
        return bound, np.array(self._highs.getSolution().col_value)

    def _run(self) -> Any:
        self._highs.run()
        return _STATUSES.get(self._highs.getModelStatus().name, "unknown")

    def farkas_ray(self) -> Array:
        """After `infeasible`: multipliers that, with one sign or the other, add the rows up to a contradiction."""
        return np.asarray(self._highs.getDualRay()[-1])


@dataclass(frozen=True, eq=False)
class MpsModel:
    """The program of an MPS file. Its objective is `costs · x + offset`, and `matrix` is a SciPy sparse array."""

    costs: Array
    offset: float
    matrix: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array


def read_mps(text: str) -> MpsModel | None:
    """The program in free MPS form; None if HiGHS refuses it."""
    import highspy
    from scipy import sparse

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.mps").write_text(text, "ascii")
        if highs.readModel(str(path)).name == "kError":
            return None
    lp = highs.getLp()
    packed = lp.a_matrix_
    matrix = sparse.csc_array((packed.value_, packed.index_, packed.start_), (lp.num_row_, lp.num_col_), float)
    limits = (np.array(side, float) for side in (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    integer = [kind.name == "kInteger" for kind in lp.integrality_] or [False] * lp.num_col_
    row_lower, row_upper, lower, upper = limits
    return MpsModel(np.array(lp.col_cost_), lp.offset_, matrix, row_lower, row_upper, lower, upper, np.array(integer))


def dual_bound(
    costs: Array, duals: Array, matrix: Any, row_lower: Array, row_upper: Array, lower: Array, upper: Array
) -> tuple[float, Array]:
    """Weak duality: a lower bound on the program from any multipliers y, and the reduced costs `costs − yᵀ matrix`.

    The bound is `y · (the rows' limits) + min over the box of (reduced costs) · x`.
    """
    sides = np.where(duals > 0, row_lower, row_upper)
    duals = np.where(np.isfinite(sides), duals, 0.0)
    reduced = costs - duals @ matrix
    corner = np.where(reduced > 0, lower, np.where(reduced < 0, upper, 0.0))
    return float(duals @ np.where(duals, sides, 0.0) + reduced @ corner), reduced


def cone_bound(
    costs: Array, duals: Array, matrix: Any, row_lower: Array, row_upper: Array, lower: Array | None = None
) -> float:
    """`dual_bound` for variables that lie from 0 to ∞, or are free where `lower` is −∞.

    No box can price a reduced cost of the wrong sign. Within `FEASIBILITY` it is rounding, and beyond it gives −∞.
    """
    origin = np.zeros(len(costs))
    duals = np.where(np.isfinite(np.where(duals > 0, row_lower, row_upper)), duals, 0.0)
    bound, reduced = dual_bound(costs, duals, matrix, row_lower, row_upper, origin, origin)
    wrong = -reduced if lower is None else np.where(lower < 0, np.abs(reduced), -reduced)
    sizes = np.maximum(np.abs(costs) + np.abs(duals) @ abs(matrix), 1.0)
    return bound if (wrong <= FEASIBILITY * sizes).all() else -math.inf


@lru_cache(maxsize=64)
def _dense_pattern(rows: int, count: int) -> tuple[Array, Array]:
    return np.arange(count + 1, dtype=np.int32) * rows, np.tile(np.arange(rows, dtype=np.int32), count)


def _by_column(matrix: Any) -> tuple[Array, Array, Array]:
    if isinstance(matrix, np.ndarray):
        return *_dense_pattern(*matrix.shape), matrix.T.ravel()
    packed = matrix.tocsc()
    packed.sum_duplicates()
    return packed.indptr.astype(np.int32), packed.indices.astype(np.int32), packed.data
