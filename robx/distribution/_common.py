"""What the sets share: input checks, the scaling of values, and the cache of vertices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array, probability_vector
from robx.distribution.base import MEMBERSHIP, DistributionSet, Lifting
from robx.errors import InputError
from robx.numerics.tolerances import NEGLIGIBLE

MAX_ENTRIES = 25_000_000
"""The most probabilities that a table of members or vertices may hold: 200 MB."""
TYPED = 1e-9
"""A probability: how far typed decimals, such as three times 0.3333333333, may miss their total."""
BLOCK = 1 << 16
"""Values handled at a time, so that the temporaries stay in cache."""


def read_probabilities(values: Any, key: str, name: str, count: int | None = None) -> tuple[Array, tuple[str, ...]]:
    """`values` as a distribution, and a note if that took a rescaling."""
    probabilities = probability_vector(values, key, count)
    total = float(np.asarray(values, dtype=float).sum())
    notes = (f"The probabilities of {name} sum to {total:.10g} and were rescaled to 1.",)
    return probabilities, notes if abs(total - 1) > TYPED else ()


def read_number(value: Any, key: str) -> float:
    number = finite_array(value, key)
    if number.ndim or isinstance(value, bool):
        raise InputError("expected one number", key=key)
    return float(number)


def read_count(value: Any, key: str) -> int:
    number = read_number(value, key)
    if number < 1 or not number.is_integer():
        raise InputError(f"{number:g} is not a count", "Use a whole number from 1 up", key=key)
    return int(number)


def read_coordinates(values: Any) -> Array:
    """The scenarios as points, (N, columns)."""
    if values is None:
        raise InputError("this set needs coordinates for the scenarios", "Give the problem `scenarios`", key="type")
    points = finite_array(values, "coordinates")
    if points.ndim not in (1, 2) or not points.size:
        raise InputError("expected one number, or one row of numbers, for each scenario", key="coordinates")
    return points.reshape(len(points), -1).copy()


def is_distribution(probabilities: Array, count: int, tolerance: float) -> bool:
    return bool(
        probabilities.shape == (count,)
        and probabilities.min() >= -tolerance
        and abs(probabilities.sum() - 1) <= tolerance + NEGLIGIBLE
    )


def point_masses(scenarios: Array, count: int) -> Array:
    masses = np.zeros((len(scenarios), count))
    masses[np.arange(len(scenarios)), scenarios] = 1
    return masses


def distinct(rows: Array) -> Array:
    """`rows` in their order, without those that repeat an earlier one up to rounding."""
    # The offset keeps round numbers away from the edges of the cells.
    cells = np.floor(rows / NEGLIGIBLE + 0.371).astype(np.int64)
    first: dict[bytes, int] = {}
    for index, cell in enumerate(cells):
        first.setdefault(cell.tobytes(), index)
    return rows[list(first.values())]


def placement(scenarios: Array, count: int, variables: int | None = None) -> Any:
    """The sparse image that adds variable i to scenario `scenarios[i]`, and ignores any further variables."""
    from scipy import sparse

    entries = np.ones(len(scenarios)), (scenarios, np.arange(len(scenarios)))
    return sparse.csr_array(entries, shape=(count, variables or len(scenarios)))


def shares_lifting(image: Any, uppers: Sequence[Array], totals: Sequence[float]) -> Lifting:
    """The variables come in groups, and each group shares out its total, up to its `uppers`."""
    from scipy import sparse

    groups, sums = np.repeat(np.arange(len(uppers)), [len(upper) for upper in uppers]), np.array(totals)
    return Lifting(sparse.csr_array(image), np.concatenate(uppers), placement(groups, len(uppers)), sums, sums)


def hull_lifting(image: Any) -> Lifting:
    """The mixtures of the columns of `image`."""
    return shares_lifting(image, [np.ones(image.shape[1])], [1.0])


class ImplicitSet(DistributionSet):
    """A set given by conditions and not by a list.

    A subclass sees only values on the support, scaled to run from 0 to 1, and is not asked about the cases in which
    the set is a single distribution (`members`) or all of them (`holds_point_masses`).
    """

    _known_vertices: Array | None = None
    _failed_limit = 0

    def _worst(self, values: Array) -> tuple[Array, Array]:
        """`worst` on the support alone. Each row has the least value 0, and no finite value above 1."""
        raise NotImplementedError

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        """`contains`, for a true distribution."""
        raise NotImplementedError

    def _vertices(self, limit: int) -> Array | None:
        return None

    def _lifting(self, limit: int) -> Lifting | None:
        return None

    def worst(self, values: Array) -> tuple[Array, Array]:
        values = np.asarray(values, dtype=float)
        whole = self.support.all()
        step = max(1, BLOCK // self.scenario_count)
        if whole and 0 < len(values) <= step:
            return self._worst_unscaled(values)
        columns = slice(None) if whole else self.support
        bounds, members = np.empty(len(values)), np.zeros(values.shape)
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            bounds[rows], members[rows, columns] = self._worst_unscaled(values[rows, columns])
        return bounds, members

    def _worst_unscaled(self, values: Array) -> tuple[Array, Array]:
        low, high = values.min(axis=1), values.max(axis=1)
        if not np.isfinite(low).all():
            # A row of +inf, or one with -inf, has its least value as the bound, and only the order matters.
            odd = ~np.isfinite(low)
            ranks = np.where(np.isfinite(values), 1.0, np.where((values > 0) & (low[:, None] < 0), np.inf, 0.0))
            bounds, members = self._worst_unscaled(np.where(odd[:, None], ranks, values))
            return np.where(odd & (bounds < np.inf), low, bounds), members
        if high.max() == np.inf:
            high = np.where(values < np.inf, values, -np.inf).max(axis=1)
        # Halves, since the whole spread can overflow.
        low = low / 2
        spread = high / 2 - low
        spread[spread == 0] = 1
        scaled = values / 2
        scaled -= low[:, None]
        scaled /= spread[:, None]
        if self.members is not None:
            members = np.tile(self.members[0, self.support], (len(values), 1))
            bounds = np.vecdot(scaled, members)
        elif self.holds_point_masses:
            bounds, members = np.zeros(len(values)), point_masses(values.argmin(axis=1), values.shape[1])
        else:
            bounds, members = self._worst(scaled)
        return 2 * (low + spread * np.maximum(bounds, 0)), members

    def contains(self, probabilities: Array, tolerance: float = MEMBERSHIP) -> bool:
        probabilities = np.asarray(probabilities, dtype=float)
        if not is_distribution(probabilities, self.scenario_count, tolerance):
            return False
        if self.members is not None:
            return bool(np.abs(probabilities - self.members[0]).max() <= tolerance + NEGLIGIBLE)
        if probabilities[~self.support].sum() > tolerance:
            return False
        kept = np.maximum(probabilities, 0) * self.support
        return self.holds_point_masses or bool(self._contains(kept / kept.sum(), tolerance + NEGLIGIBLE))

    def vertices(self, limit: int) -> Array | None:
        if self.members is not None:
            return super().vertices(limit)
        limit = min(limit, MAX_ENTRIES // self.scenario_count)
        if self._known_vertices is None and limit > self._failed_limit:
            found = self._point_masses(limit) if self.holds_point_masses else self._vertices(limit)
            if found is None or len(found) > limit:
                self._failed_limit = limit if found is None else len(found) - 1
            else:
                found.flags.writeable = False
                self._known_vertices = found
        known = self._known_vertices
        return known if known is not None and len(known) <= limit else None

    def _point_masses(self, limit: int) -> Array | None:
        scenarios = np.flatnonzero(self.support)
        return point_masses(scenarios, self.scenario_count) if len(scenarios) <= limit else None

    def lifting(self, limit: int) -> Lifting | None:
        if self.members is not None:
            return hull_lifting(self.members.T) if limit >= 1 else None
        if self.holds_point_masses:
            scenarios = np.flatnonzero(self.support)
            return hull_lifting(placement(scenarios, self.scenario_count)) if len(scenarios) <= limit else None
        return self._lifting(limit)
