"""Lotteries, and the answers that compare two of them."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array, probability_vector
from robx.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Lottery:
    """Outcomes, (k,) or (k, d) when they are vectors, and their probabilities, which are equal by default."""

    values: Array
    probabilities: Array

    def __init__(self, values: Any, probabilities: Any = None) -> None:
        outcomes = np.atleast_1d(finite_array(values, "values"))
        if outcomes.ndim > 2 or not outcomes.size:
            raise InputError("expected a list of numbers, or of vectors", "Give at least one outcome", key="values")
        if outcomes.shape[1:] == (1,):
            outcomes = outcomes[:, 0]
        count = len(outcomes)
        if probabilities is None:
            chances = np.full(count, 1 / count)
        elif len(chances := probability_vector(probabilities, "probabilities")) != count:
            cause = f"{len(chances)} probabilities for {count} values"
            raise InputError(cause, "Give one for each value", key="probabilities")
        object.__setattr__(self, "values", outcomes[chances > 0])
        object.__setattr__(self, "probabilities", chances[chances > 0])

    def _shifted(self, amount: float) -> Lottery:
        shifted = copy.copy(self)
        object.__setattr__(shifted, "values", finite_array(self.values + amount, "values"))
        return shifted

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lottery) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return tuple(self.values.ravel().tolist()), tuple(self.probabilities.tolist())

    @property
    def dimension(self) -> int:
        return 1 if self.values.ndim == 1 else int(self.values.shape[1])

    def describe(self) -> str:
        outcomes = self.values.reshape(len(self.values), -1).tolist()
        names = [", ".join(f"{number:.10g}" for number in outcome) for outcome in outcomes]
        if self.dimension > 1:
            names = [f"({name})" for name in names]
        if len(names) == 1:
            return f"a sure {names[0]}"
        if len(names) > 5:
            return f"a lottery with {len(names)} outcomes"
        chances = (f"{name} ({100 * chance:.4g}%)" for name, chance in zip(names, self.probabilities, strict=True))
        return f"a lottery of {' or '.join(chances)}"


@dataclass(frozen=True, init=False)
class Comparison:
    """`better` is at least as good as `worse`. Each is a lottery, or one outcome for sure.

    With `relative_to="worst_outcome"`, the problem's lowest outcome is added to every value.
    """

    better: Lottery
    worse: Lottery
    relative_to: str | None

    def __init__(self, better: Any, worse: Any, relative_to: str | None = None) -> None:
        for key, side in (("better", better), ("worse", worse)):
            if not isinstance(side, Lottery):
                outcome = finite_array(side, key)
                if outcome.ndim > 1 or not outcome.size:
                    raise InputError("expected one outcome or a lottery", "Give its values and probabilities", key=key)
                side = Lottery(outcome[None])
            object.__setattr__(self, key, side)
        object.__setattr__(self, "relative_to", relative_to)
        if self.better.dimension != self.worse.dimension:
            cause = f"better has {self.better.dimension} attribute(s) and worse has {self.worse.dimension}"
            raise InputError(cause, "Give every value one number for each outcome", key="worse")
        if relative_to not in (None, "worst_outcome"):
            raise InputError(f"unknown reference point {relative_to!r}", "Use worst_outcome", key="relative_to")
        if relative_to and self.better.dimension > 1:
            raise InputError("vector outcomes have no worst outcome", "State the values in full", key="relative_to")

    def signed(self) -> tuple[Array, Array]:
        """Points and masses such that `masses @ u(points)` is `E u(better) − E u(worse)`."""
        points = np.concatenate([self.better.values, self.worse.values])
        return points, np.concatenate([self.better.probabilities, -self.worse.probabilities])

    def resolved(self, worst_outcome: float) -> Comparison:
        """The comparison in plain outcomes."""
        if self.relative_to is None:
            return self
        return Comparison(self.better._shifted(worst_outcome), self.worse._shifted(worst_outcome))

    def rescaled(self, origin: Array, unit: Array) -> Comparison:
        """The comparison with each outcome x as `(x − origin) / unit`."""
        better, worse = (Lottery((s.values - origin) / unit, s.probabilities) for s in (self.better, self.worse))
        return Comparison(better, worse)

    def describe(self) -> str:
        place = ", counted from the worst outcome" if self.relative_to else ""
        return f"{self.better.describe()} over {self.worse.describe()}{place}"
