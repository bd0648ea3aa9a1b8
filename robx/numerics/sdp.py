"""An upper bound on a quadratic form over a polytope, from its doubly non-negative relaxation (SDP with RLT).

A point is ξ = (1, x), and the polytope is `slacks ξ ≥ 0`. With X in the place of ξξᵀ:

    maximise ⟨Q, X⟩   subject to   X₀₀ = 1,   X ⪰ 0,   slacks X slacksᵀ ≥ 0

It is solved by ADMM between the two cones (Oliveira, Wolkowicz and Xu, 2018). Any multipliers N ≥ 0 and t prove
`ξᵀ Q ξ ≤ t + ξᵀ (Q + slacksᵀ N slacks − t e₀e₀ᵀ) ξ`, and the largest eigenvalue bounds the last term.
"""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import SUM_ROUNDING, TINY

_OVER_RELAXATION = 1.6


class DoublyNonnegative:
    """The first row of `slacks` is (1, 0, ...), and every other is at most 1 on the polytope.

    `squares` bounds the sum of the squares of those others. Q may change between steps.
    """

    def __init__(self, slacks: Array, squares: float) -> None:
        self._weight = np.sqrt(squares) / 2 + 1  # Of the constant, which is then as large as the other slacks together.
        self.basis, triangle = np.linalg.qr(np.vstack([self._weight * slacks[:1], slacks[1:]]))
        self._inverse, self._trace = np.linalg.inv(triangle), self._weight**2 + squares
        self._products, self._duals = np.zeros((2, len(slacks), len(slacks)))
        self._penalty = 0.0
        self.moments = np.zeros((slacks.shape[1],) * 2)
        """X."""

    def start(self, moments: Array, other: DoublyNonnegative | None) -> None:
        """Start from these moments, and from the multipliers of a relaxation with the same rows."""
        factor = self.basis @ np.linalg.inv(self._inverse)
        self.moments, self._products = moments, np.maximum(factor @ moments @ factor.T, 0.0)
        if other is not None and other._duals.shape == self._duals.shape:
            self._duals, self._penalty = other._duals, other._penalty

    def step(self, quadratic: Array, count: int) -> Array:
        """Take `count` steps. Returns the multipliers: N, with −t in its first entry."""
        basis, products, duals = self.basis, self._products, self._duals
        objective = self._inverse.T @ quadratic @ self._inverse
        self._penalty = self._penalty or float(np.linalg.norm(objective)) / self._trace + TINY
        objective /= self._penalty
        for _ in range(count):
            roots, axes = np.linalg.eigh(basis.T @ (products - duals) @ basis + objective)
            factor = axes[:, roots > 0] * np.sqrt(roots[roots > 0])
            lifted = (half := basis @ factor) @ half.T
            before, mixed = products, _OVER_RELAXATION * lifted + (1 - _OVER_RELAXATION) * products + duals
            products = np.maximum(mixed, 0.0)
            products[0, 0] = self._weight**2
            duals = mixed - products
        multipliers, half = -self._penalty * duals, self._inverse @ factor
        if (mass := float(half[0] @ half[0])) > 0:
            self.moments = half @ half.T / mass
        # Keep the two residuals, each relative to its own variable, of one size.
        primal = np.linalg.norm(lifted - products) / np.linalg.norm(products)
        dual = np.linalg.norm(basis.T @ (products - before) @ basis) / (np.linalg.norm(duals) + TINY)
        change = float(np.clip(np.sqrt(primal / (dual + TINY)), 0.5, 2.0))
        self._products, self._duals, self._penalty = products, duals / change, self._penalty * change
        return np.asarray(multipliers)

    def bound(self, quadratic: Array, multipliers: Array) -> float:
        """What any multipliers prove about `ξᵀ Q ξ` on the polytope."""
        signed = np.maximum(multipliers + multipliers.T, 0.0) / 2
        signed[0, 0] = multipliers[0, 0]
        rest = self._inverse.T @ quadratic @ self._inverse + self.basis.T @ signed @ self.basis
        roots, axes = np.linalg.eigh(rest)
        # Shifting by the largest eigenvalue makes the rest negative definite; then t can fall by a Schur complement.
        first, scale = (self.basis[0] @ axes) ** 2, float(np.abs(roots).max()) + TINY
        shifts = max(roots[-1], 0.0) + scale * np.geomspace(100 * SUM_ROUNDING, 1, 60)
        falls = 1 / (first / (shifts[:, None] - roots)).sum(axis=1)
        bounds = (shifts + SUM_ROUNDING * scale) * self._trace - (signed[0, 0] + falls) * self._weight**2
        return float(bounds.min())
