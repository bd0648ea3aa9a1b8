"""Theorem 3.3: the semidefinite (SDP) relaxation (24), as one more cut for the program of `rlt.py`.

With v = (1, x, ξ), the relaxation puts a matrix X ⪰ 0 in place of `v vᵀ`. Its dual is

    max t   subject to   xᵀ 𝔾(z) ξ − t = vᵀ S v + (a non-negative combination of products of two constraints),   S ⪰ 0

as an identity in v, with z in Z. The products are RLT's, and those of two constraints on the same set.

1. Give each set coordinates from 0 to 1. Nothing can cancel a square along a ray, so only bounded ones enter v.
2. Make the products within each set cancel the terms of `vᵀ S v` within it. What is left is bilinear in (x, ξ) and
   non-negative on the sets: the cut.
3. After the solve, project S and the products' weights onto their cones, and raise the cut by what fails to cancel.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from robx._arrays import Array
from robx.numerics.lp import LinearProgram, cone_bound
from robx.numerics.tolerances import NEGLIGIBLE
from robx.solver.reformulations.cones import Cone
from robx.solver.reformulations.program import check_time

_NARROWEST, _WIDEST = 1e-7, 1e6
"""The greatest values of a scaled row between which it is a coordinate. Beyond them the program is ill-conditioned."""
_CLEARLY_INDEPENDENT, _INDEPENDENT = 1e-2, 1e-11
"""A unit vector's distance from the span of those chosen. The clear ones go first, for a well-conditioned basis."""
_ORDER_OF_A_SECOND = 45
"""The order of S at which an interior-point step takes about a second."""


class _Coordinates:
    """One set in coordinates y, `basis @ point`: the constant 1, then constraints scaled to lie from 0 to 1."""

    def __init__(self, cone: Cone, deadline: float) -> None:
        rows = _bounded_rows(cone, deadline)
        flat = null_space(cone.equalities.toarray()) if cone.equalities.shape[0] else np.eye(len(cone.unit))
        candidates = np.vstack([cone.unit, rows])
        self.basis = candidates[_independent(candidates @ flat)]
        self.size = len(self.basis)
        factors = np.linalg.lstsq((self.basis @ flat).T, (rows @ flat).T)[0].T
        factors[np.abs(factors) < NEGLIGIBLE] = 0.0
        factors = sparse.csr_array(np.vstack([np.eye(1, self.size), factors]))
        first, second = np.triu_indices(factors.shape[0])
        products = sparse.kron(factors, factors, format="csr")[first * factors.shape[0] + second]
        self.weights = cp.Variable(len(first), nonneg=True)
        form = cp.reshape(cp.Constant(products.T) @ self.weights, (self.size, self.size), order="C")
        self.products = (form + form.T) / 2
        """A quadratic form in y that is non-negative on the set."""


def _bounded_rows(cone: Cone, deadline: float) -> Array:
    """The constraints that are bounded on the set, each divided by a proved bound on its greatest value."""
    rows = np.vstack([np.eye(len(cone.unit)), cone.rows.toarray()])
    matrix = sparse.vstack([sparse.csr_array(cone.unit[None]), cone.equalities, cone.rows])
    lower = np.eye(1, matrix.shape[0])[0]
    upper = np.where(np.arange(len(lower)) <= cone.equalities.shape[0], lower, np.inf)
    program = LinearProgram("primal").load(np.zeros(len(cone.unit)), matrix, lower, upper)
    kept = [np.empty((0, len(cone.unit)))]
    for row in rows:
        check_time(deadline)
        program.set_costs(-row)
        optimum = program.solve(deadline)
        top = -cone_bound(-row, optimum.duals, matrix, lower, upper) if optimum.status == "optimal" else np.inf
        if _NARROWEST < top < _WIDEST:
            kept.append(row[None] / top)
    return np.vstack(kept)


def _independent(vectors: Array) -> list[int]:
    """Vectors that span the rest. The earliest come first, which keeps the others sparse in them."""
    rest = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    chosen = []
    for threshold in (_CLEARLY_INDEPENDENT, _INDEPENDENT):
        for place in range(len(rest)):
            if (length := np.linalg.norm(rest[place])) > threshold:
                chosen.append(place)
                direction = rest[place] / length
                rest = rest - np.outer(rest @ direction, direction)
    return chosen


class SemidefiniteCut:
    """A cvxpy `matrix`, for which `constraints` make `x @ matrix @ ξ` non-negative on the two sets."""

    def __init__(self, distributions: Cone, utilities: Cone, deadline: float) -> None:
        self._sides = left, right = _Coordinates(distributions, deadline), _Coordinates(utilities, deadline)
        order = left.size + right.size - 1
        # The solver looks at the clock only between steps, and a step's time grows like the sixth power of the order.
        check_time(deadline - (order / _ORDER_OF_A_SECOND) ** 6)
        self._square = cp.Variable((order, order), PSD=True)
        # Where each side's coordinates lie in v. They share the constant.
        onto_left, onto_right = np.eye(order)[: left.size], np.eye(order)[[0, *range(left.size, order)]]
        self._form = self._square + onto_left.T @ left.products @ onto_left + onto_right.T @ right.products @ onto_right
        self._within = np.zeros((order, order), dtype=bool)
        self._within[1 : left.size, 1 : left.size] = self._within[left.size :, left.size :] = True
        twice = np.full((left.size, right.size), 2.0)
        twice[0, 0] = 1.0
        self._bilinear = cp.multiply(twice, onto_left @ self._form @ onto_right.T)
        # A variable of its own keeps the program sparse.
        bilinear = cp.Variable(twice.shape)
        self.matrix: Any = cp.Constant(sparse.csr_array(left.basis.T)) @ bilinear @ sparse.csr_array(right.basis)
        self.constraints: list[Any] = [bilinear == self._bilinear]
        if self._within.any():
            self.constraints.append(self._form[np.nonzero(np.triu(self._within))] == 0)

    def checked(self) -> Array:
        """Step 3: the solved cut, raised by as much as the solver's inaccuracy could take from it."""
        left, right = self._sides
        roots, axes = np.linalg.eigh(self._square.value)
        self._square.save_value((axes * np.maximum(roots, 0.0)) @ axes.T)
        for side in self._sides:
            side.weights.save_value(np.maximum(side.weights.value, 0.0))
        bilinear = np.array(self._bilinear.value)
        # A product of two coordinates is at most 1; twice that covers the accuracy of their bounds.
        bilinear[0, 0] += 2 * np.maximum(self._form.value[self._within], 0.0).sum()
        cut: Array = left.basis.T @ bilinear @ right.basis
        return cut
