"""The recourse program of every scenario, and the checks on its points and multipliers.

    G(z, ω) = maximum over y of  a(ω) · v   subject to   row_lower ≤ A(ω) v ≤ row_upper,   lower ≤ y ≤ upper

Here v = (z, y, 1), so that random costs, coefficients and right-hand sides are all entries of one matrix, whose last
row is a. An array that covers several scenarios has a column for each.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY


@dataclass(frozen=True, eq=False)
class RandomMatrix:
    """In scenario s, the sparse matrix `fixed` with `values[:, s]` at `rows` and `columns`, where `fixed` is 0."""

    fixed: Any
    rows: Array
    columns: Array
    values: Array

    def times(self, vectors: Array, scenarios: Array) -> Array:
        """Each scenario's matrix times its own column of `vectors`."""
        product: Array = self.fixed @ vectors
        product[self._random_rows] += self._gather @ (self.values[:, scenarios] * vectors[self.columns])
        return product

    def at(self, scenario: int) -> Any:
        return self.fixed + sparse.csr_array((self.values[:, scenario], (self.rows, self.columns)), self.fixed.shape)

    def part(self, columns: slice) -> RandomMatrix:
        kept = (self.columns >= columns.start) & (self.columns < columns.stop)
        return RandomMatrix(
            self.fixed[:, columns], self.rows[kept], self.columns[kept] - columns.start, self.values[kept]
        )

    @cached_property
    def transposed(self) -> RandomMatrix:
        return RandomMatrix(self.fixed.T.tocsr(), self.columns, self.rows, self.values)

    @cached_property
    def absolute(self) -> RandomMatrix:
        return replace(self, fixed=abs(self.fixed), values=np.abs(self.values))

    @cached_property
    def _random_rows(self) -> Array:
        return np.unique(self.rows)

    @cached_property
    def _gather(self) -> Any:
        count = len(self.rows)
        places = np.searchsorted(self._random_rows, self.rows), np.arange(count)
        return sparse.csr_array((np.ones(count), places), (len(self._random_rows), count))


@dataclass(frozen=True, eq=False)
class Tangents:
    """The affine function `intercepts + z @ slopes` of each scenario. It counts only where it is `proved`."""

    intercepts: Array
    slopes: Array
    proved: Array

    def at(self, decision: Array) -> Array:
        return np.asarray(self.intercepts + decision @ self.slopes)


@dataclass(frozen=True, eq=False)
class RecourseProgram:
    matrix: RandomMatrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array

    @property
    def scenario_count(self) -> int:
        return int(self.matrix.values.shape[1])

    @property
    def limits(self) -> tuple[Array, Array, Array, Array]:
        return self.row_lower, self.row_upper, self.lower, self.upper

    @cached_property
    def recourse_columns(self) -> slice:
        last = self.matrix.fixed.shape[1] - 1
        return slice(last - len(self.lower), last)

    @cached_property
    def recourse_matrix(self) -> RandomMatrix:
        """The columns of y: the field's W, with its objective q as the last row."""
        return self.matrix.part(self.recourse_columns)

    @cached_property
    def unit(self) -> float:
        """The size below which a row counts as near zero: 1, or less in a problem stated in small numbers."""
        matrix, last = self.matrix, self.recourse_columns.stop
        random = matrix.values[(matrix.columns == last) & (matrix.rows < len(self.row_lower))].ravel()
        fixed = matrix.fixed[:-1, [last]].data
        sizes = np.abs(np.concatenate([random, fixed, *self.limits]))
        return min(1.0, float(sizes[np.isfinite(sizes)].max(initial=0.0))) or 1.0

    def points(self, decision: Array, recourse: Array) -> Array:
        """v = (z, y, 1) for each column y of `recourse`."""
        count = recourse.shape[1]
        return np.vstack([np.broadcast_to(decision[:, None], (len(decision), count)), recourse, np.ones(count)])

    def check(self, decision: Array, recourse: Array, scenarios: Array) -> tuple[Array, Array, Array]:
        """For recourse within its bounds: its outcome, its worst relative miss of a row, and each row's size."""
        points = self.points(decision, recourse)
        values = self.matrix.times(points, scenarios)
        sizes = self.matrix.absolute.times(np.abs(points), scenarios) + self.unit
        misses = np.maximum(self.row_lower[:, None] - values[:-1], values[:-1] - self.row_upper[:, None])
        return values[-1], (misses / sizes[:-1]).max(axis=0, initial=0.0), sizes

    def tangents(self, duals: Array, scenarios: Array, objective: float = 1.0) -> Tangents:
        """Weak duality. For any multipliers π, which are positive at a lower limit, and any feasible (z, y),

            objective · G(z)  ≤  maximum over lower ≤ y ≤ upper of  (objective · a + π A) · v  −  π · (the rows' limits)

        With `objective` 0 this is Farkas's lemma: the right side is at least 0 at every decision that has a recourse.
        No bound can price a reduced cost that points to infinity. Beyond rounding, it leaves the tangent unproved.
        """
        (low, no_low), (high, no_high) = _finite(self.row_lower), _finite(self.row_upper)
        at_lower, at_upper = duals.clip(0) * ~no_low[:, None], duals.clip(None, 0) * ~no_high[:, None]
        weights = np.vstack([at_lower + at_upper, np.full(len(scenarios), objective)])
        reduced = self.matrix.transposed.times(weights, scenarios)
        rising, falling = reduced[self.recourse_columns].clip(0), reduced[self.recourse_columns].clip(None, 0)
        (lower, no_lower), (upper, no_upper) = _finite(self.lower), _finite(self.upper)
        intercepts = reduced[-1] + upper @ rising + lower @ falling - low @ at_lower - high @ at_upper
        sizes = self.recourse_matrix.absolute.transposed.times(np.abs(weights), scenarios)
        room = FEASIBILITY * (sizes + np.minimum(sizes.max(axis=0), 1.0))
        proved = (rising <= room)[no_upper].all(axis=0) & (falling >= -room)[no_lower].all(axis=0)
        return Tangents(intercepts, reduced[: self.recourse_columns.start], proved & np.isfinite(intercepts))

    def extensive_form(self) -> tuple[Any, Any]:
        """The rows of all scenarios, and each one's outcome, as sparse matrices in (z, y₁, …, y_N, 1)."""
        matrix, count, own = self.matrix, self.scenario_count, self.recourse_columns
        fixed, each, height = matrix.fixed.tocoo(), np.arange(count), matrix.fixed.shape[0]
        rows, columns = np.append(fixed.row, matrix.rows)[:, None], np.append(fixed.col, matrix.columns)[:, None]
        entries = np.vstack([np.repeat(fixed.data[:, None], count, axis=1), matrix.values])
        columns = columns + len(self.lower) * np.where(
            columns < own.start, 0, np.where(columns < own.stop, each, count - 1)
        )
        shape = count * height, own.start + count * len(self.lower) + 1
        whole = sparse.csr_array((entries.ravel(), ((rows + height * each).ravel(), columns.ravel())), shape)
        is_outcome = np.arange(shape[0]) % height == height - 1
        return whole[~is_outcome], whole[is_outcome]


def _finite(limits: Array) -> tuple[Array, Array]:
    """The limits with 0 for each that is infinite, and which those are."""
    infinite = np.isinf(limits)
    return np.where(infinite, 0.0, limits), infinite
