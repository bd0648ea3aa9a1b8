"""Named demand distributions as scenarios with probabilities."""

from __future__ import annotations

import difflib
import math
import re
from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.tolerances import HUGE
from robx.problem._inputs import number, show
from robx.problem.region import EQUAL

TAIL = 1e-9
"""The probability that is cut from each end."""
MAX_POINTS = 1_000_000

_ALIASES = {"std": "sd", "standard_deviation": "sd", "min": "low", "max": "high"}


def named_demand(distribution: str, **parameters: Any) -> tuple[Array, Array]:
    """Demands and their probabilities, for a distribution cut at its 1e-9 tails and at 0.

    `poisson` takes `mean`; `uniform` takes `low` and `high`; `normal`, `lognormal`, `gamma` and `negative_binomial`
    take the `mean` and the `sd` or `variance` of demand before the cut. A continuous distribution becomes `points`
    (1,000) equally likely slices, each at its conditional mean.
    """
    name = re.sub(r"[\s_-]+", "", str(distribution)).casefold()
    known = {key.replace("_", ""): key for key in (*_DISCRETE, *_CONTINUOUS)}
    if name not in known:
        near = difflib.get_close_matches(name, known, n=1)
        remedy = f"Did you mean {known[near[0]]}?" if near else f"Use one of {', '.join(known.values())}"
        raise InputError(f"unknown distribution {distribution!r:.40}", remedy, key="distribution")
    name, given = known[name], {}
    for key, value in parameters.items():
        if value is not None:
            if _ALIASES.get(key, key) in given:
                raise InputError(f"{_ALIASES.get(key, key)} is given twice", "Remove one", key=key)
            given[_ALIASES.get(key, key)] = number(value, key)
    if name in _DISCRETE:
        return _DISCRETE[name](*_arguments(name, given))
    points = given.pop("points", 1000.0)
    if not points.is_integer() or not 1 <= points <= MAX_POINTS:
        raise InputError(f"{show(points)} points", f"Use a whole number from 1 to {MAX_POINTS:,}", key="points")
    with np.errstate(all="ignore"):
        values = _CONTINUOUS[name](*_arguments(name, given), int(points))
    if not np.isfinite(values).all():
        raise InputError("the spread is too extreme for the mean", "Check both numbers", key="sd")
    return np.maximum(values, 0.0), np.full(len(values), 1 / len(values))


def _arguments(name: str, given: dict[str, float]) -> list[float]:
    wanted = {"poisson": ("mean",), "uniform": ("low", "high")}.get(name, ("mean", "sd"))
    remedy = f"Give {' and '.join(wanted)}" + (" (or variance)" if "sd" in wanted else "")
    for key, value in given.items():
        if key not in wanted and not (key == "variance" and "sd" in wanted and "sd" not in given):
            raise InputError(f"{name} demand does not take {key} here", remedy, key=key)
        if key != "low" and not 1 / HUGE <= value <= HUGE:
            raise InputError(f"{key} is {show(value)}", "Give a positive number of ordinary size", key=key)
    if "variance" in given:
        given = {**given, "sd": math.sqrt(given["variance"])}
    if missing := [key for key in wanted if key not in given]:
        raise InputError(f"{name} demand has no {missing[0]}", remedy, key=missing[0])
    return [given[key] for key in wanted]


def _counts(cumulative: Callable[[int], float], ratio: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The whole numbers between the tails. `ratio(k)` is P(k + 1) / P(k), which stays accurate for a large mean."""
    first, last = (bisect_left(range(2**53), level, key=cumulative) for level in (TAIL, 1 - TAIL))
    if not 0 <= last - first < MAX_POINTS or last == 2**53:
        remedy = "Use a continuous distribution, such as normal or gamma"
        raise InputError(f"the distribution spreads over more than {MAX_POINTS:,} values", remedy, key="mean")
    values = np.arange(first, last + 1, dtype=float)
    logs = np.concatenate([[0.0], np.cumsum(np.log(ratio(values[:-1])))])
    weights = np.exp(logs - logs.max())
    return values, weights / weights.sum()


def _poisson(mean: float) -> tuple[Array, Array]:
    from scipy.special import pdtr

    return _counts(lambda k: pdtr(float(k), mean), lambda k: mean / (k + 1))


def _negative_binomial(mean: float, sd: float) -> tuple[Array, Array]:
    from scipy.special import betainc

    if sd**2 <= mean * (1 + EQUAL):
        cause = f"a negative binomial's variance, here {sd**2:.6g}, must be above its mean, {show(mean)}"
        raise InputError(cause, "Raise it, or use poisson", key="sd")
    success, size = mean / sd**2, mean**2 / (sd**2 - mean)
    return _counts(lambda k: betainc(size, k + 1.0, success), lambda k: (k + size) / (k + 1) * (1 - success))


def _normal(mean: float, sd: float, points: int) -> Array:
    from scipy.special import ndtr, ndtri

    levels = np.linspace(max(TAIL, ndtr(-mean / sd)), 1 - TAIL, points + 1)
    densities = np.exp(-(ndtri(levels) ** 2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray(mean - sd * np.diff(densities) / np.diff(levels))


def _lognormal(mean: float, sd: float, points: int) -> Array:
    from scipy.special import ndtr, ndtri

    levels = np.linspace(TAIL, 1 - TAIL, points + 1)
    spread = np.sqrt(np.log1p(np.square(sd / mean)))
    return np.asarray(mean * np.diff(ndtr(ndtri(levels) - spread)) / np.diff(levels))


def _gamma(mean: float, sd: float, points: int) -> Array:
    from scipy.special import gammainc, gammaincinv

    levels, shape = np.linspace(TAIL, 1 - TAIL, points + 1), np.square(mean / sd)
    return np.asarray(mean * np.diff(gammainc(shape + 1, gammaincinv(shape, levels))) / np.diff(levels))


def _uniform(low: float, high: float, points: int) -> Array:
    if low >= high:
        raise InputError(f"low, {show(low)}, is not below high, {show(high)}", "Swap or widen them", key="low")
    edges = np.linspace(max(low, 0.0), high, points + 1)
    return np.asarray((edges[:-1] + edges[1:]) / 2)


_DISCRETE: dict[str, Callable[..., tuple[Array, Array]]] = {
    "poisson": _poisson,
    "negative_binomial": _negative_binomial,
}
_CONTINUOUS: dict[str, Callable[..., Array]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "uniform": _uniform,
}
