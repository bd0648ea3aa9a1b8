"""Theorems 3.1 and 3.2: the dual of the inner problem (12), which every program maximises with the decision.

A model scores `xᵀ 𝔾(z) ξ`, for a distribution x in `{x ≥ 0, Bx ≥ 0, Ex = 0, e·x = 1}` and a utility ξ in
`{ξ ≥ 0, Aξ ≥ 0, a·ξ = 1}`. The reformulation-linearization technique (RLT; Sherali and Adams) multiplies each
constraint on x by each on ξ, and puts a variable in place of each `x_i ξ_j`. That is (23), and its dual is

    max t   subject to   𝔾(z) − t e aᵀ ≥ W A + Bᵀ (V + Λ A) + Eᵀ M,   W, V, Λ ≥ 0,   z in Z       Theorem 3.2

Each term on the right is non-negative in every model, so no model scores below t. The paper's McCormick inequalities
are the products of the bounds alone. The program is convex in z, since each entry of 𝔾(z) is concave.

When x weights the extreme points p_j of P, there is no B or E, and row j is the dual of the linear program over ξ:

    max s   subject to   p_jᵀ 𝔾(z) ≥ s aᵀ + w_jᵀ A,   w_j ≥ 0   for each j,   z in Z               Theorem 3.1

That is (20)–(22). It is exact, since `min_ξ` is concave in p, and so is least at an extreme point.
"""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.solver.reformulations.cones import Cone

_MANY_PRODUCTS = 1000
"""Beyond this most products tie at the optimum, and the simplex method stalls."""


class Multipliers:
    """W, V, Λ and M, and the weight of `cut`: any other bilinear function that is non-negative on the sets."""

    def __init__(self, distributions: Cone, utilities: Cone, cut: Array | None = None) -> None:
        self._distributions, self._utilities = distributions, utilities
        self._signed: list[Any] = []
        width = len(utilities.unit)
        self.degenerate = distributions.rows.shape[0] * (width + utilities.rows.shape[0]) > _MANY_PRODUCTS
        self._combination: Any = self._on_rows(len(distributions.unit))
        if count := distributions.rows.shape[0]:
            on_utilities = self._non_negative(count, width) + self._on_rows(count)
            self._combination += cp.Constant(distributions.rows.T) @ on_utilities
        if count := distributions.equalities.shape[0]:
            self._combination += cp.Constant(distributions.equalities.T) @ cp.Variable((count, width))
        if cut is not None:
            # A weight above 1 adds nothing to an optimal cut but its rounding.
            self._signed.append(cp.Variable(bounds=[0, 1]))
            self._combination += self._signed[-1] * cut

    def _non_negative(self, *shape: int) -> Any:
        self._signed.append(cp.Variable(shape, nonneg=True))
        return self._signed[-1]

    def _on_rows(self, count: int) -> Any:
        """`count` non-negative combinations of the utilities' rows."""
        rows = self._utilities.rows
        if not rows.shape[0]:
            return cp.Constant(np.zeros((count, rows.shape[1])))
        return self._non_negative(count, rows.shape[0]) @ cp.Constant(rows)

    def prove(self, scores: Any, columns: Array | None = None) -> Any:
        """The constraint that no model scores below 0. Its slack multiplies the products `x >= 0` by `ξ >= 0`.

        With `columns`, the scores are those of only these variables of the utility.
        """
        return scores >= (self._combination if columns is None else self._combination[:, columns])

    def violations(self, scores: Array) -> Array:
        """By how much each score misses the solved multipliers, once their signs are exact."""
        for multipliers in self._signed:
            multipliers.save_value(np.maximum(multipliers.value, 0.0))
        return np.asarray(np.maximum(self._combination.value - scores, 0.0))

    def residual(self, scores: Array, rounding: float) -> float:
        """How far below 0 a model could score, recomputed from the solved multipliers, whatever their accuracy.

        A utility's variable that has no known bound may fall short only by `rounding`; any more gives infinity.
        """
        violations = self.violations(scores)
        worst = self._distributions.upper @ violations
        if self._distributions.unit.all():
            worst = np.minimum(worst, (violations / self._distributions.unit[:, None]).max(axis=0))
        bounded = np.isfinite(self._utilities.upper)
        if not np.isfinite(worst).all() or (worst[~bounded] > rounding).any():
            return math.inf
        return float(worst[bounded] @ self._utilities.upper[bounded])
