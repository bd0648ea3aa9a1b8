"""A preference set as linear constraints. In each form, `pairs` is the normalization followed by the comparisons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import SUM_ROUNDING
from robx.utility.lottery import Comparison


@dataclass(frozen=True, eq=False)
class HingeForm:
    """The set for scalar outcomes: weights `w >= 0` on hinges, with `rows[0] @ w = 1` and `rows[1:] @ w >= 0`.

    The hinge with the kink θ is `h(x) = min(x, θ) − min(0, θ)`, and θ = +inf is linear.
    `rows` holds `E h(better) − E h(worse)` for the hinge at each of the lotteries' sorted `points`. Between them a
    column is linear in the kink; below them it is 0, and above them it is the linear utility's.
    """

    points: Array
    rows: Array

    def columns(self, kinks: Array) -> Array:
        """The rows for hinges at any `kinks`, +inf included: (1 + comparisons, kinks)."""
        inside = np.minimum(np.maximum(kinks, self.points[0]), self.points[-1])
        place = self.points.searchsorted(inside, side="right") - 1
        return np.asarray(self.rows.take(place, 1) + self._slopes.take(place, 1) * (inside - self.points[place]))

    @cached_property
    def _slopes(self) -> Array:
        slopes = np.zeros(self.rows.shape)
        slopes[:, :-1] = np.diff(self.rows) / np.diff(self.points)
        return slopes


def hinge_form(pairs: Sequence[Comparison]) -> HingeForm:
    signed = [pair.signed() for pair in pairs]
    points = np.unique(np.concatenate([values for values, _ in signed]))
    rows, gaps = np.zeros((len(pairs), len(points))), points[1:] - points[:-1]
    for row, (values, masses) in zip(rows, signed, strict=True):
        mass = np.bincount(points.searchsorted(values), masses, len(points))
        row[1:] = -(mass.cumsum()[:-1] * gaps).cumsum()
        # Lotteries with equal means must tie exactly, or rounding alone could rule out the linear utility.
        top = points.searchsorted(values.max())
        row[top:] = row[top]
        row[np.abs(row) <= SUM_ROUNDING * np.abs(values).max()] = 0.0
    return HingeForm(points, rows)


@dataclass(frozen=True, eq=False)
class AffineForm:
    """The set as the paper's (13)–(19): `ξ >= lower`, `row_lower <= matrix @ ξ <= row_upper`, with a sparse matrix.

    `ξ[t]` is u at the t-th point of Θ, and `given[i]` is the t of the i-th point asked for.
    `slopes[ω]` and `intercepts[ω]` are the places of α and β, a plane above u whose height bounds u(G(z, ω)).
    """

    given: Array
    slopes: Array
    intercepts: Array
    lower: Array
    matrix: Any
    row_lower: Array
    row_upper: Array


def affine_form(
    pairs: Sequence[Comparison], points: Array | None = None, scenario_count: int = 0, *, origin: bool = True
) -> AffineForm:
    """Θ is the lotteries' points, `points`, and 0 if `origin`. Without `origin`, (16) pins u at some other point."""
    from scipy import sparse

    dimension = pairs[0].better.dimension
    signed = [pair.signed() for pair in pairs]
    groups = [np.zeros(0) if points is None else points, *(values for values, _ in signed)]
    groups = [np.reshape(group, (-1, dimension)) for group in (*groups, np.zeros(dimension * origin))]
    theta, inverse = np.unique(np.concatenate(groups), axis=0, return_inverse=True)
    given, *places, zero = np.split(inverse.ravel(), np.cumsum([len(group) for group in groups[:-1]]))
    count = len(theta)
    own_slopes = count + np.arange(count * dimension).reshape(count, dimension)
    slopes = count * (1 + dimension) + np.arange(scenario_count * dimension).reshape(scenario_count, dimension)
    intercepts = count * (1 + dimension) + slopes.size + np.arange(scenario_count)
    size = count * (1 + dimension) + slopes.size + scenario_count

    def above(height: Array, slope: Array, offset: Array, target: Array) -> Any:
        """Rows `ξ[height] + ξ[slope] @ offset − ξ[target]`."""
        entries = np.column_stack([np.ones(len(target)), offset, -np.ones(len(target))])
        starts = np.arange(len(target) + 1) * (dimension + 2)
        columns = np.column_stack([height, slope, target])
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(target), size))

    scenario, target = np.divmod(np.arange(scenario_count * count), count)
    planes = above(intercepts[scenario], slopes[scenario], theta[target], target)  # (13)
    source, target = np.nonzero(~np.eye(count, dtype=bool))
    concavity = above(source, own_slopes[source], theta[target] - theta[source], target)  # (14), (15)
    answers = np.zeros((1 + len(pairs), size))
    answers[0, zero[0] if origin else 0] = 1.0  # (16)
    for row, place, (_, masses) in zip(answers[1:], places, signed, strict=True):  # (17), (18)
        np.add.at(row, place, masses)
    matrix = sparse.vstack([sparse.csr_array(answers), concavity, planes], format="csr")
    row_lower, row_upper = np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.inf)
    row_lower[1], row_upper[:2] = 1.0, (0.0, 1.0)
    lower = np.zeros(size)  # (19)
    lower[:count] = lower[intercepts] = -np.inf
    return AffineForm(given, slopes, intercepts, lower, matrix, row_lower, row_upper)
