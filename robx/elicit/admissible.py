"""The utilities that agree with the answers so far, as weights on a grid of hinges."""

from __future__ import annotations

import sys

import numpy as np

from robx._arrays import Array
from robx.numerics.lp import LinearProgram
from robx.report.text import ROUNDING
from robx.utility.members import Hinges
from robx.utility.preferences import Preferences

_STEEPEST = 1e3
"""Where the normalization allows any steepness, a utility rises by at most this many times what a straight one does."""


class Admissible:
    """Part of a preference set: the utilities that bend only at `places` or at an amount of some answer.

    Each hinge rises from 0 at `low`, below which no outcome lies, to 1 at its kink.
    """

    def __init__(self, preferences: Preferences, places: Array) -> None:
        form = preferences.hinges
        points = np.unique(np.concatenate([places, form.points]))
        self.low = float(points[0])
        self.kinks = points[1:][np.diff(points) > ROUNDING * np.ptp(points)]
        rows = form.columns(self.kinks) / (self.kinks - self.low)
        unit = rows[0] if rows[0].min() > 0 else rows[0] + np.abs(rows[0]).max() / _STEEPEST
        rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), sys.float_info.min)
        # The last row is spare, for a reply that is only supposed.
        matrix = np.vstack([unit, rows, np.zeros(len(unit))])
        lower, upper = np.zeros(len(matrix)), np.full(len(matrix), np.inf)
        lower[0] = upper[0] = 1.0
        self._spare = len(matrix) - 1
        self._program = LinearProgram("primal")
        self._program.load(np.zeros(len(unit)), matrix, lower, upper)

    def heights(self, amounts: Array) -> Array:
        """Each hinge at each amount: (amounts, kinks)."""
        return np.asarray((np.minimum(amounts[:, None], self.kinks) - self.low) / (self.kinks - self.low))

    def expectations(self, outcomes: Array, distributions: Array) -> Array:
        """Each hinge's expectation under each distribution: (distributions, kinks)."""
        piece, count = self.kinks.searchsorted(outcomes), len(self.kinks)
        mass, total = (
            np.array([np.bincount(piece, weights, count + 1)[:count] for weights in rows]).cumsum(axis=1)
            for rows in (distributions, distributions * (outcomes - self.low))
        )
        return np.asarray(total / (self.kinks - self.low) + 1 - mass)

    def suppose(self, row: Array | None) -> None:
        """Require `row @ weights >= 0`, in place of the last such row; or nothing."""
        self._program.delete_rows(np.array([self._spare]))
        row = np.zeros(len(self.kinks)) if row is None else row
        self._program.add_rows(row[None], np.zeros(1), np.full(1, np.inf))

    def greatest(self, gains: Array) -> Array | None:
        """The weights that maximise `gains @ weights`; None if there are none."""
        self._program.set_costs(-gains / max(float(np.abs(gains).max()), sys.float_info.min))
        optimum = self._program.solve()
        return np.maximum(optimum.point, 0.0) if optimum.status == "optimal" else None

    def extremes(self, amounts: Array) -> Array:
        """The utilities that are highest and lowest at each of the sorted amounts, and that bend most there."""
        heights = self.heights(amounts)
        share = (np.diff(amounts)[:-1] / (amounts[2:] - amounts[:-2]))[:, None]
        bends = heights[1:-1] - (1 - share) * heights[:-2] - share * heights[2:]
        found = (self.greatest(gains) for gains in (*heights, *-heights, *bends))
        return np.reshape([weights for weights in found if weights is not None], (-1, len(self.kinks)))

    def utility(self, weights: Array) -> Hinges:
        used = weights > 0
        return Hinges(self.kinks[used], (weights / (self.kinks - self.low))[used])
