"""Fitting the rival models, and asking them about periods."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from robx.errors import InputError
from robx.forecast.base import Model, Predictor, ShortHistoryError
from robx.forecast.column import Column
from robx.forecast.fallback import Recent, launch, too_little
from robx.forecast.forest import Forest
from robx.forecast.history import History, gaps
from robx.forecast.inputs import Inputs
from robx.forecast.regression import Regression
from robx.forecast.scenarios import Distribution, Forecast
from robx.forecast.weekday import Weekday

MODELS: dict[str, Callable[..., Model]] = {
    "weekday": Weekday,
    "regression": Regression,
    "forest": Forest,
    "column": Column,
}
DEFAULT_MODELS = ("weekday", "regression", "forest")


@dataclass(frozen=True)
class Forecaster:
    """Models fitted to the first `fitted` rows of a history, for deciding `lead` periods ahead."""

    predictors: Mapping[str, Predictor]
    fitted: int
    lead: int
    fallback: bool
    launch: int
    notes: tuple[str, ...]

    def predict(self, history: History, rows: Iterable[int]) -> list[Forecast]:
        """Each row's forecast, from its own features and the demand `lead` rows or more before it.

        `history` begins with the rows that were fitted. Gaps in a row's features are filled as in those.
        """
        rows = list(rows)
        if not rows:
            return []
        if min(rows) < self.fitted + self.lead - 1 or max(rows) >= len(history):
            raise ValueError(f"only rows {self.fitted + self.lead - 1} to {len(history) - 1} are ahead of this fit")
        inputs = Inputs(_since(history.head(max(rows) + 1), self.launch), self.fitted, self.lead)
        with _one_thread():
            try:
                found = [list(predictor(inputs, rows)) for predictor in self.predictors.values()]
            except ShortHistoryError:
                if not self.fallback:
                    raise
                return [self._with_fallback(inputs, row) for row in rows]
        return [
            Forecast.of(history.label(row), dict(zip(self.predictors, each, strict=True)), self.notes)
            for row, *each in zip(rows, *found, strict=True)
        ]

    def _with_fallback(self, inputs: Inputs, row: int) -> Forecast:
        found: dict[str, Distribution] = {}
        notes = list(self.notes)
        for name, predictor in self.predictors.items():
            try:
                (found[name],) = predictor(inputs, [row])
            except ShortHistoryError as error:
                (found[Recent.name],) = Recent().fit(inputs, 0)(inputs, [row])
                notes.append(_replaced(error.cause, [name]))
        return Forecast.of(inputs.history.label(row), found, notes)


def fit(
    history: History, models: Sequence[Any] = DEFAULT_MODELS, *, lead: int = 1, seed: int = 0, fallback: bool = False
) -> Forecaster:
    """Fit the models to all of `history`. At a `lead` of 2, the lags and errors are those of two periods ahead."""
    if lead < 1:
        raise InputError(f"cannot forecast {lead} periods ahead", "Give 1 or more", key="horizon")
    _require_demand(history)
    named, start = _named(models), launch(history) if fallback else 0
    notes = [f"the zeros before the first sale, at {history.label(start)}, are left out"] if start else []
    inputs = Inputs(_since(history, start), len(history), lead)
    replaced = [name for name, model in named.items() if model.learns_from_demand]
    if fallback and replaced and (reason := too_little(inputs)):
        notes.append(_replaced(reason, replaced))
        named = {Recent.name: Recent()} | {name: model for name, model in named.items() if name not in replaced}
    predictors = {}
    with _one_thread():
        for name, model in named.items():
            try:
                predictors[name] = model.fit(inputs, seed)
            except ShortHistoryError as error:
                if not fallback:
                    raise
                predictors[Recent.name] = Recent().fit(inputs, seed)
                notes.append(_replaced(error.cause, [name]))
    return Forecaster(predictors, len(history), lead, fallback, start, tuple(notes))


def forecast(
    history: History, models: Sequence[Any] = DEFAULT_MODELS, *, horizon: int = 1, seed: int = 0, fallback: bool = False
) -> list[Forecast]:
    """Forecast the rows after the last known demand, or else the next `horizon` periods, with a fit for each lead."""
    if horizon < 1:
        raise InputError(f"the horizon is {horizon}", "Give 1 or more periods", key="horizon")
    _require_demand(history)
    end = history.end
    if end == len(history):
        history = history.extended(horizon)
    for name, values in history.features.items():
        if len(missing := np.flatnonzero(gaps(values[end:]).any(axis=1))):
            cause = f"the feature {name!r} has no value for {history.label(end + missing[0])}, a period to decide"
            remedy = "Give each period to decide a row with its features and no demand, or leave the feature out"
            raise InputError(cause, remedy, key="features")
    past = history.head(end)
    return [
        fit(past, models, lead=row - end + 1, seed=seed, fallback=fallback).predict(history, [row])[0]
        for row in range(end, len(history))
    ]


def _require_demand(history: History) -> None:
    if not len(history.known):
        raise ShortHistoryError("no period has a known demand", "Give at least one", key="demand")


def _named(models: Sequence[Any]) -> dict[str, Model]:
    """The models by name. A repeated name is numbered."""
    if not models:
        raise InputError("there is no forecast model", f"Try {', '.join(DEFAULT_MODELS)}", key="models")
    named: dict[str, Model] = {}
    for model in map(_as_model, models):
        name, count = model.name, 1
        while name in named:
            count += 1
            name = f"{model.name} {count}"
        named[name] = model
    return named


def _as_model(given: Any) -> Model:
    if isinstance(given, Model):
        return given
    if isinstance(given, str) and given in MODELS:
        try:
            return MODELS[given]()
        except TypeError:
            cause = f"the {given} model cannot be given by its name alone"
            raise InputError(cause, "Give its settings too", key="models") from None
    if not isinstance(given, type) and all(hasattr(given, method) for method in ("fit", "predict", "get_params")):
        return Regression(given, type(given).__name__)
    remedy = f"Use one of {', '.join(MODELS)}, or an instance of a scikit-learn regressor"
    raise InputError(f"{given!r} is not a forecast model", remedy, key="models")


def _since(history: History, start: int) -> History:
    """With the demand before row `start` unknown."""
    if not start:
        return history
    early = np.arange(len(history))[:, None] < start
    return history.with_demand(np.where(early, np.nan, history.demand), history.sold_out)


def _replaced(reason: str, names: Sequence[str]) -> str:
    return f"{reason}, so recent demand stands in for {', '.join(names)}"


def _one_thread() -> AbstractContextManager[Any]:
    """Sums split over threads round differently, and matrices this small gain nothing from them."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> Any:
    # The controller finds only the libraries that are loaded, and the search is too slow to repeat.
    import sklearn  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
