"""Listed distributions, and so their convex hull."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._common import hull_lifting, is_distribution, read_probabilities
from robx.distribution.base import MEMBERSHIP, DistributionSet, Lifting
from robx.errors import InputError
from robx.numerics.tolerances import NEGLIGIBLE


class FiniteDistributions(DistributionSet):
    """Every mixture of `members`: a list of distributions, or a mapping from each one's label to it."""

    members: Array

    def __init__(self, members: Any, labels: Sequence[str] | None = None) -> None:
        if isinstance(members, Mapping):
            members, labels = list(members.values()), list(members) if labels is None else labels
        rows = list(members) if isinstance(members, Sequence) else np.atleast_1d(members)
        if not len(rows) or np.isscalar(rows[0]):
            remedy = "Write one list of probabilities for each, such as [[0.1, 0.9], [0.7, 0.3]]"
            raise InputError("expected a list of distributions", remedy, key="members")
        names = [f"distribution {i + 1}" for i in range(len(rows))] if labels is None else list(map(str, labels))
        if len(names) != len(rows):
            raise InputError(f"{len(names)} labels for {len(rows)} distributions", "Give one for each", key="labels")
        if len(set(names)) < len(names):
            raise InputError("two distributions have the same label", "Give each its own", key="labels")
        table: list[Array] = []
        for index, (row, name) in enumerate(zip(rows, names, strict=True)):
            member, notes = read_probabilities(row, f"members.{index}", name, len(table[0]) if table else None)
            table.append(member)
            self.notes += notes
        self._hold(np.array(table), names)

    def _hold(self, members: Array, labels: Sequence[str]) -> None:
        self.members, self.labels = members, tuple(labels)
        self.scenario_count = members.shape[1]
        self.support = np.asarray(members.any(axis=0))

    def _expectations(self, values: Array) -> Array:
        """Each member's expectation of each row of finite `values`, (k, members)."""
        return np.asarray(values @ self.members.T)

    def worst(self, values: Array) -> tuple[Array, Array]:
        values = np.asarray(values, dtype=float)
        if not self.support.all():
            values = np.where(self.support, values, values[:, [self.support.argmax()]])
        low, high = values.min(axis=1), values.max(axis=1)
        # Values within a factor of two are centred, which is exact. Centring others would lose the small ones.
        centre = np.where(np.isfinite(low) & ((high / 2 < low) | (high < low / 2)), low, 0.0)
        if np.isfinite(low).all() and np.isfinite(high).all():
            means = self._expectations(values - centre[:, None] if centre.any() else values)
        else:
            means = self._expectations(np.where(np.isfinite(values), values - centre[:, None], 0.0))
            for odd, mean in ((np.isneginf, -np.inf), (np.isposinf, np.inf), (np.isnan, np.nan)):
                means[self._expectations(odd(values).astype(float)) > 0] = mean
        return centre + means.min(axis=1), self.members[means.argmin(axis=1)]

    def contains(self, probabilities: Array, tolerance: float = MEMBERSHIP) -> bool:
        probabilities = np.asarray(probabilities, dtype=float)
        if not is_distribution(probabilities, self.scenario_count, tolerance):
            return False
        return bool(np.abs(self._nearest(probabilities) - probabilities).max() <= tolerance + NEGLIGIBLE)

    def _nearest(self, probabilities: Array) -> Array:
        """A mixture that equals `probabilities` if any does."""
        closest: Array = self.members[np.argmin([np.abs(member - probabilities).max() for member in self.members])]
        if len(self.members) == 1 or np.abs(closest - probabilities).max() <= NEGLIGIBLE:
            return closest
        from scipy.optimize import nnls

        # The members and the target each sum to 1, so an exact fit has weights that do too.
        weights = nnls(self.members.T, probabilities, maxiter=30 * len(self.members))[0]
        return np.asarray(weights @ self.members / weights.sum()) if weights.any() else closest

    def lifting(self, limit: int) -> Lifting | None:
        return hull_lifting(self.members.T) if len(self.members) <= limit else None

    def describe(self) -> str:
        count = len(self.members)
        return "one listed distribution" if count == 1 else f"every mixture of {count} listed distributions"


class Nominal(FiniteDistributions):
    """One distribution, p̂: no ambiguity."""

    def __init__(self, probabilities: Any) -> None:
        self.nominal, self.notes = read_probabilities(probabilities, "nominal", "the nominal distribution")
        self._hold(self.nominal[None], ("nominal",))

    def describe(self) -> str:
        return "the nominal distribution alone"
