"""Sets given by linear conditions on the probabilities."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._common import MAX_ENTRIES, ImplicitSet, distinct, placement
from robx.distribution._rows import EMPTY, Program, Rows, closest, possible_scenarios
from robx.distribution.base import Lifting
from robx.errors import InputError
from robx.numerics.polytope import Polytope, TooManyVertices
from robx.numerics.tolerances import NEGLIGIBLE

_EXACT_UPPER = 100  # scenarios up to which a lifting solves for each one's largest probability
_WORK = 200_000  # multiplications allowed for each vertex that the caller would accept
_OFF_PLANE = 1e-8
"""Relative to a row's range: rounding could lose a vertex that is nearer to its plane than this, yet not on it."""


class LinearSet(ImplicitSet):
    """The distributions that meet some rows."""

    def __init__(self, rows: Rows) -> None:
        rows = rows.scaled()
        member = closest(rows)[0]
        if not rows.violation(member) <= EMPTY:
            raise self._empty(rows)
        # A set that is empty only by rounding, such as the largest variance typed as a decimal, is moved to fit.
        levels = rows.matrix @ member
        shift = np.where(np.abs(excess := levels - levels.clip(rows.lower, rows.upper)) > NEGLIGIBLE / 10, excess, 0)
        rows = Rows(rows.matrix, rows.lower + shift, rows.upper + shift)
        self.scenario_count = len(member)
        self.support = possible_scenarios(rows, member)
        rows, self._member = rows.on(self.support), member[self.support]
        least, most = rows.matrix.min(axis=1), rows.matrix.max(axis=1)
        binding = (least < rows.lower - NEGLIGIBLE) | (most > rows.upper + NEGLIGIBLE)
        self._rows = rows.only(binding)
        self.holds_point_masses = not binding.any()

    @abstractmethod
    def _empty(self, rows: Rows) -> InputError:
        """The error for these scaled rows, which no distribution meets."""

    @cached_property
    def _program(self) -> Program:
        return Program(self._rows, self._member)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_program"}

    def _worst(self, values: Array) -> tuple[Array, Array]:
        bounds, members = zip(*map(self._program.minimise, values), strict=True)
        return np.array(bounds), np.array(members)

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        return self._rows.violation(probabilities[self.support]) <= tolerance

    def _vertices(self, limit: int) -> Array | None:
        if (points := _double_description(self._rows, limit)) is None or len(points) > limit:
            return None
        vertices = np.zeros((len(points), self.scenario_count))
        vertices[:, self.support] = points
        return vertices

    def _lifting(self, limit: int) -> Lifting | None:
        from scipy import sparse

        scenarios, rows = np.flatnonzero(self.support), self._rows
        if len(scenarios) > limit:
            return None
        matrix = sparse.csr_array(np.vstack([rows.matrix, np.ones(len(scenarios))]))
        image = placement(scenarios, self.scenario_count)
        return Lifting(image, self._largest.copy(), matrix, np.append(rows.lower, 1), np.append(rows.upper, 1))

    @cached_property
    def _largest(self) -> Array:
        """A bound on the probability of each scenario of the support."""
        rows, count = self._rows, int(self.support.sum())
        if count <= _EXACT_UPPER:
            return np.asarray(np.minimum(1 - self._worst(1 - np.eye(count))[0] + NEGLIGIBLE, 1))
        # Markov's inequality for each row.
        largest = np.ones(count)
        for row, bound in zip([*rows.matrix, *-rows.matrix], [*rows.upper, *-rows.lower], strict=True):
            above = row > max(bound, row.min())
            largest[above] = np.minimum(largest[above], (bound - row.min() + NEGLIGIBLE) / (row[above] - row.min()))
        return largest


def _double_description(rows: Rows, limit: int) -> Array | None:
    """Cut the simplex by one row at a time. None once the vertices or the work outgrow `limit`."""
    count = rows.matrix.shape[1]
    most = min(2 * limit + 2000, MAX_ENTRIES // count)  # A polytope on the way may have more vertices than the last.
    if count > most or count > limit + len(rows.matrix):
        return None
    polytope, equal = Polytope.simplex(np.eye(count), _WORK * (limit + 500)), rows.lower == rows.upper
    for i in np.argsort(~equal, kind="stable"):
        sides = [rows.upper[i] - rows.matrix[i], rows.matrix[i] - rows.lower[i]][: 1 if equal[i] else 2]
        for side in (side for side in sides if np.isfinite(side[0])):
            room = polytope.vertices @ side
            cuts = (np.abs(room) if equal[i] else -room).max(initial=0) > NEGLIGIBLE
            if cuts and ((np.abs(room) > NEGLIGIBLE) & (np.abs(room) < _OFF_PLANE)).any():
                return None
            try:
                polytope = polytope.cut(room, NEGLIGIBLE, most, equality=equal[i])
            except TooManyVertices:
                return None
    return distinct(polytope.vertices) if len(polytope.vertices) else None
