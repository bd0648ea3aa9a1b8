"""All that is asked of a forecast model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.forecast.inputs import WARM_UP, Inputs
from robx.forecast.scenarios import Distribution

Predictor = Callable[[Inputs, Sequence[int]], Iterable[Distribution]]
"""A fitted model: the distribution of each of the rows, from inputs that begin with those it was fitted to."""

_LEAST_TRAINING_ROWS = 14
"""Two of each weekday."""


class ShortHistoryError(InputError):
    """The history has too few rows for a model."""


class Model(ABC):
    name: str
    learns_from_demand = True
    """Whether it needs a pattern in past demand, and so gives way to the fallback where there is none to find."""

    @abstractmethod
    def fit(self, inputs: Inputs, seed: int) -> Predictor:
        """Learn from `inputs`, which end where the fit must stop looking."""

    def training_rows(self, inputs: Inputs) -> Array:
        """The rows with known demand and usable lags, which must be enough to learn from."""
        if len(inputs.usable) < _LEAST_TRAINING_ROWS:
            needed, count = _LEAST_TRAINING_ROWS + WARM_UP + inputs.lead - 1, len(inputs.history.known)
            cause = f"the {self.name} model needs {needed} periods of demand, and the history has {count}"
            raise ShortHistoryError(cause, "Give a longer history, or leave this model out", key="models")
        return inputs.usable


def recency(times: Array, half_life: float) -> Array:
    """The weights 0.5^(age / half_life). Ages count from the last of the times, so that not all can underflow."""
    return np.asarray(0.5 ** ((times[-1] - times) / half_life))
