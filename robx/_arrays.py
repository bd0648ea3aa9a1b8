"""Array types, and the check that turns a caller's numbers into an array."""

from __future__ import annotations

import hashlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from robx.errors import InputError

Array: TypeAlias = NDArray[Any]
_WORTH_SLICING = 500


def digest(array: Array) -> bytes:
    """A short key for an array's contents."""
    return hashlib.blake2b(np.ascontiguousarray(array).data).digest()


def point_mass(scenario: int, count: int) -> Array:
    probabilities = np.zeros(count)
    probabilities[scenario] = 1
    return probabilities


def support_slice(probabilities: Array) -> slice:
    """A run of scenarios that holds all the probability. A period is a small part of a long history."""
    if len(probabilities) < _WORTH_SLICING or (probabilities[0] and probabilities[-1]):
        return slice(None)
    possible = probabilities > 0
    return slice(int(possible.argmax()), len(possible) - int(possible[::-1].argmax()))


def local_minima(values: Array, below: float, count: int) -> Array:
    """The places of the `count` lowest local minima that are under `below`."""
    low = values < below
    low[1:] &= values[1:] <= values[:-1]
    low[:-1] &= values[:-1] < values[1:]
    places = low.nonzero()[0]
    return places if len(places) <= count else places[values[places].argpartition(count)[:count]]


def finite_array(values: Any, key: str) -> Array:
    """`values` as floats, or an error that names `key`."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("expected numbers, in rows of equal length", key=key) from None
    if not np.isfinite(array).all():
        raise InputError("a value is missing or infinite", "Remove or replace it", key=key)
    return array


def probability_vector(values: Any, key: str, count: int | None = None) -> Array:
    """`values` as a distribution. A sum within 0.001 of 1 is rescaled."""
    array = finite_array(values, key)
    if array.ndim != 1 or not array.size:
        raise InputError("expected a list of probabilities", key=key)
    if count is not None and array.size != count:
        raise InputError(f"{array.size} probabilities for {count} scenarios", "Give one for each scenario", key=key)
    if (array < 0).any():
        raise InputError(f"the probability {array.min():g} is negative", "Use numbers from 0 to 1", key=key)
    total = float(array.sum())
    if abs(total - 1) > 1e-3 + 1e-12:
        raise InputError(f"the probabilities sum to {total:.6g}", "Make them sum to 1", key=key)
    return array / total
