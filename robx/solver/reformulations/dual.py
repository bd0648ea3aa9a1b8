"""The dual of the inner problem (12), which all three programs maximise together with the decision.

A model scores `x @ scores @ ξ`, for a distribution x and a utility ξ. Each constraint on x times each constraint on
ξ is a non-negative bilinear function. If `scores − t · (1 in every model)` is a mix of such products, no model scores
below t. That is Theorem 3.2. When x weights a list of vertices, it is (20)–(22), and exact.
"""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.solver.reformulations.cones import Cone


class Dual:
    """The multipliers of the products, and of `cut`: any other bilinear function that is non-negative on the sets."""

    def __init__(self, distributions: Cone, utilities: Cone, cut: Array | None = None) -> None:
        self._distributions, self._utilities = distributions, utilities
        self._signed: list[Any] = []
        width = len(utilities.unit)
        self.degenerate = distributions.rows.shape[0] * (width + utilities.rows.shape[0]) > 1000
        """Whether there are so many products that most of them tie."""
        self._mix: Any = self._on_rows(len(distributions.unit))
        if count := distributions.rows.shape[0]:
            self._mix += cp.Constant(distributions.rows.T) @ (self._multipliers(count, width) + self._on_rows(count))
        if count := distributions.equalities.shape[0]:
            self._mix += cp.Constant(distributions.equalities.T) @ cp.Variable((count, width))
        if cut is not None:
            # A weight above 1 adds nothing to an optimal cut but its rounding.
            self._signed.append(cp.Variable(bounds=[0, 1]))
            self._mix += self._signed[-1] * cut

    def _multipliers(self, *shape: int) -> Any:
        self._signed.append(cp.Variable(shape, nonneg=True))
        return self._signed[-1]

    def _on_rows(self, count: int) -> Any:
        """`count` non-negative mixes of the utilities' rows."""
        rows = self._utilities.rows
        if not rows.shape[0]:
            return cp.Constant(np.zeros((count, rows.shape[1])))
        return self._multipliers(count, rows.shape[0]) @ cp.Constant(rows)

    def covered_by(self, scores: Any, columns: Array | None = None) -> Any:
        """The constraint that no model scores below 0. Its slack multiplies the products `x >= 0` by `ξ >= 0`.

        With `columns`, the scores are those of only these variables of the utility.
        """
        return scores >= (self._mix if columns is None else self._mix[:, columns])

    def shortfalls(self, scores: Array) -> Array:
        """By how much each score misses the solved multipliers, once their signs are exact."""
        for multipliers in self._signed:
            multipliers.save_value(np.maximum(multipliers.value, 0.0))
        return np.asarray(np.maximum(self._mix.value - scores, 0.0))

    def deficit(self, scores: Array, rounding: float) -> float:
        """How far below 0 a model could score, recomputed from the solved multipliers, whatever their accuracy.

        A utility's variable that has no known bound may fall short only by `rounding`; any more gives infinity.
        """
        short = self.shortfalls(scores)
        worst = self._distributions.upper @ short
        if self._distributions.unit.all():
            worst = np.minimum(worst, (short / self._distributions.unit[:, None]).max(axis=0))
        bounded = np.isfinite(self._utilities.upper)
        if not np.isfinite(worst).all() or (worst[~bounded] > rounding).any():
            return math.inf
        return float(worst[bounded] @ self._utilities.upper[bounded])
