"""The paths along which linear functions fall fastest, for their distance, from each scenario to the support's edge.

With the slopes' sizes g and the room b in each coordinate, the point at τ ≥ 0 has moved

    norm 1    by τ in all, one coordinate after another from the steepest
    norm 2    by min(bⱼ, τ gⱼ) in coordinate j
    norm ∞    by min(bⱼ, τ)

For the norms 1 and ∞ the fall and the distance are linear between the points at which a coordinate reaches its end. So
a concave function of the fall, plus a price on the distance, is least at one of those.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.distribution.off_sample import OffSampleWasserstein
from robx.numerics.tolerances import TINY


@dataclass(frozen=True, eq=False)
class Stops:
    """Points on the paths: each array is (functions, scenarios, stops)."""

    times: Array
    falls: Array
    distances: Array


class Descent:
    """The paths of the functions `slopes · point`, one for each row. An open end has no stop."""

    def __init__(self, ball: OffSampleWasserstein, slopes: Array) -> None:
        self.ball, self.slopes, self.sizes = ball, slopes, np.abs(slopes)[:, None]
        self.room = ball.room(slopes[:, None], ball.coordinates)
        self.polyhedral = ball.norm != 2 or slopes.shape[1] == 1
        self._order = np.argsort(-self.sizes, axis=2, kind="stable")

    def stops(self, prices: Array) -> Stops:
        """Points among which `price · distance − fall` is least, for each price at which it has a least value."""
        return self._ends if self.polyhedral else self._priced(prices)

    @cached_property
    def _ends(self) -> Stops:
        if self.ball.norm == 1:
            room, sizes = (np.take_along_axis(each, self._order, 2) for each in (_finite(self.room), self.sizes))
            times, falls = _running(room), _running(room * sizes)
            return Stops(times, falls, times)
        order = np.argsort(self.room, axis=2)
        room, sizes = (np.take_along_axis(each, order, 2) for each in (self.room, self.sizes))
        times = np.pad(_finite(room), ((0, 0), (0, 0), (1, 0)))
        falls = _running(_finite(room) * sizes) + times * _remaining(sizes)
        return Stops(times, np.where(times > 0, falls, 0.0), times)

    @cached_property
    def _arcs(self) -> tuple[Array, ...]:
        """As each coordinate stops: (distance / τ)², the stopped ones' fall and squared distance, and the rest's g²."""
        arrivals = self.room / np.maximum(self.sizes, TINY**0.5)
        order = np.argsort(arrivals, axis=2)
        arrivals, room, sizes = (np.take_along_axis(each, order, 2) for each in (arrivals, self.room, self.sizes))
        times, room = np.pad(arrivals, ((0, 0), (0, 0), (1, 0))), _finite(room)
        squares, rest = _running(room**2), _remaining(sizes**2)
        # The fall for one more unit of distance is distance / τ.
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.where(times == 0, np.inf, np.where(times < np.inf, squares / times**2 + rest, -1.0))
        return rates, _running(room * sizes), squares, rest

    def _priced(self, prices: Array) -> Stops:
        rates, *arcs = self._arcs
        stopped = np.stack([(rates >= price**2).sum(axis=2) - 1 for price in prices], axis=2)
        falls, squares, rest = (np.take_along_axis(each, stopped, 2) for each in arcs)
        times = np.sqrt(squares / np.maximum(prices**2 - rest, TINY**0.5))
        return Stops(times, falls + times * rest, np.sqrt(squares + times**2 * rest))

    def points(self, functions: Array, scenarios: Array, times: Array) -> Array:
        """Where some of the paths are at some times."""
        ball, room, sizes = self.ball, self.room[functions, scenarios], self.sizes[functions, 0]
        moves = times[:, None] * (1.0 if self.polyhedral else sizes)
        if ball.norm == 1:
            room, order = _finite(room), self._order[functions, 0]
            before = _running(np.take_along_axis(room, order, 1))[:, :-1]
            moves = np.maximum(moves - np.take_along_axis(before, np.argsort(order, axis=1), 1), 0.0)
        signs = np.sign(self.slopes[functions])
        moved = np.clip(ball.coordinates[scenarios] - signs * np.minimum(moves, room), ball.lower, ball.upper)
        return np.asarray(moved)


def _finite(room: Array) -> Array:
    return np.where(room < np.inf, room, 0.0)


def _running(terms: Array) -> Array:
    """The sums of the first 0, 1, 2, … terms."""
    return np.concatenate([np.zeros((*terms.shape[:-1], 1)), terms.cumsum(axis=-1)], axis=-1)


def _remaining(terms: Array) -> Array:
    """The sums of all but the first 0, 1, 2, … terms."""
    return _running(terms[..., ::-1])[..., ::-1]
