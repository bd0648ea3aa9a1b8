"""The Wasserstein ball of order 1 in which probability may leave the scenarios for any point of a box."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.distribution._ball import TransportBall
from robx.distribution.base import MEMBERSHIP
from robx.errors import InputError


@dataclass(frozen=True, eq=False)
class Transport:
    """A distribution, as the `masses` that move from the scenarios `origins` to `points`. The rest stays."""

    origins: Array
    points: Array
    masses: Array

    def probabilities(self, nominal: Array) -> Array:
        """Those of the scenarios, and then those of the points."""
        stays = nominal - np.bincount(self.origins, self.masses, len(nominal))
        return np.concatenate([np.maximum(stays, 0.0), self.masses])


def mixture(transports: Sequence[tuple[Transport, float]]) -> Transport:
    """The distribution that is each of these with its share."""
    moves = np.vstack([np.column_stack([each.origins, each.points]) for each, _ in transports])
    masses = np.concatenate([share * each.masses for each, share in transports])
    rows = np.ascontiguousarray(moves).view(f"V{moves.itemsize * moves.shape[1]}").ravel()
    _, first, places = np.unique(rows, return_index=True, return_inverse=True)
    return Transport(moves[first, 0].astype(int), moves[first, 1:], np.bincount(places, masses, len(first)))


class OffSampleWasserstein(TransportBall):
    """The mass moved times its distance in `norm` (1, 2 or "inf") is at most `radius`.

    `support` is `{"min": ..., "max": ...}`, each one number or one for each column; an end that is left out is open.
    The members are not distributions on the scenarios, so there is no `worst`: see `solver/separation/off_sample.py`.
    """

    def __init__(
        self, nominal: Any, radius: float, coordinates: Any, norm: Any = 2, support: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(nominal, coordinates, norm)
        if not isinstance(support := {} if support is None else support, Mapping) or set(support) - {"min", "max"}:
            raise InputError("expected min, max, both or neither", "Write it like {min: -1}, or {}", key="support")
        self.lower, self.upper = self._end(support, "min", -1), self._end(support, "max", 1)
        self._set_radius(radius, math.inf)

    def _end(self, support: Mapping[str, Any], end: str, side: int) -> Array:
        count, key = self.coordinates.shape[1], f"support.{end}"
        if support.get(end) is None:
            return np.full(count, side * np.inf)
        if (limits := finite_array(support[end], key)).shape not in ((), (count,)):
            raise InputError(f"{limits.size} numbers for {count} columns", "Give one, or one for each column", key=key)
        if (outside := side * (self.coordinates - limits) > 0).any():
            row, column = np.argwhere(outside)[0]
            cause = (
                f"scenario {row + 1} has {self.coordinates[row, column]:g} in column {column + 1}, outside the support"
            )
            raise InputError(cause, "Widen the support to hold every scenario", key=key)
        return np.broadcast_to(limits, count).copy()

    def _worst(self, values: Array) -> tuple[Array, Array]:
        raise InputError("a worst case off the scenarios needs the problem's outcomes there", key="support")

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        """Without its moves, only the nominal distribution is known to be a member."""
        return bool(np.abs(probabilities - self.nominal).max() <= tolerance)

    def cost(self, transport: Transport) -> float:
        """The mass moved times its distance."""
        moves = transport.points - self.coordinates[transport.origins]
        return float(transport.masses @ np.linalg.norm(moves, self.norm, axis=1))

    def in_support(self, points: Array) -> bool:
        return bool(((points >= self.lower) & (points <= self.upper)).all())

    def holds(self, origins: Array, points: Array, probabilities: Array) -> bool:
        """Whether a saved distribution, on the scenarios and then on `points`, is a member by these moves."""
        count, moves = self.scenario_count, origins.size
        shapes = (moves,), (moves, len(self.lower)), (count + moves,)
        if (origins.shape, points.shape, probabilities.shape) != shapes or not np.isin(origins, range(count)).all():
            return False
        transport = Transport(origins.astype(int), points, probabilities[count:])
        sent = probabilities[:count] + np.bincount(transport.origins, transport.masses, count)
        balanced = probabilities.min() >= 0 and np.abs(sent - self.nominal).sum() <= MEMBERSHIP
        return bool(balanced and self.in_support(points) and self.cost(transport) <= self.radius * (1 + MEMBERSHIP))

    def room(self, slopes: Array, points: Array) -> Array:
        """How far each coordinate of `points` can move so as to lower `slopes · point`."""
        return np.where(slopes > 0, points - self.lower, np.where(slopes < 0, self.upper - points, 0.0))

    def steepest(self, slopes: Array) -> tuple[float, Array]:
        """The dual norm of `slopes`, and a move of length 1 that lowers `slopes · point` by that much."""
        sizes = np.abs(slopes)
        if not sizes.any():
            return 0.0, sizes
        move = np.sign(slopes) * (sizes == sizes.max() if self.norm == 1 else sizes if self.norm == 2 else 1.0)
        move = move / np.linalg.norm(move, self.norm)
        return float(slopes @ move), -move

    def describe(self) -> str:
        where = "within the support" if np.isfinite([self.lower, self.upper]).any() else "anywhere"
        distance = f"Wasserstein distance {self.radius:.4g} ({self.norm:g}-norm)"
        return f"every distribution, on points {where}, within {distance} of the nominal"
