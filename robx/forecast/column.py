"""The user's own point forecast, plus its past errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from robx.errors import InputError
from robx.forecast.base import Model, Predictor, ShortHistoryError
from robx.forecast.inputs import Inputs
from robx.forecast.kaplan_meier import from_rows
from robx.forecast.scenarios import Distribution

_DECIMALS = 10
"""Sums of decimal numbers that differ only by rounding are ties, which matter to Kaplan–Meier and merge scenarios."""


class Column(Model):
    """The period's value in one of `History.columns` plus each past error, equally weighted and cut at 0.

    An error is demand − forecast. That of a sold-out row is only a lower bound.
    """

    learns_from_demand = False

    def __init__(self, column: str, name: str | None = None) -> None:
        self.column, self.name = column, name or column

    def fit(self, inputs: Inputs, seed: int) -> Predictor:
        columns = inputs.history.columns
        if self.column not in columns:
            remedy = f"Use one of {', '.join(columns)}" if columns else "Add it beside the demand"
            raise InputError(f"there is no forecast column {self.column!r}", remedy, key="column")
        if columns[self.column].dtype.kind != "f":
            raise InputError(f"the forecast column {self.column!r} holds text", "Give it numbers", key="column")
        if columns[self.column].shape != inputs.history.demand.shape:
            cause = f"the forecast column {self.column!r} has one value a period, and there are several items"
            raise InputError(cause, "Give a forecast for each item", key="column")
        return self._predict

    def _predict(self, inputs: Inputs, rows: Sequence[int]) -> Iterator[Distribution]:
        history = inputs.history
        plan = history.columns[self.column]
        errors = np.round(history.demand - plan, _DECIMALS)
        compared = np.flatnonzero(~np.isnan(errors).any(axis=1))
        for row in rows:
            if np.isnan(plan[row]).any():
                cause = f"the forecast column {self.column!r} has no value for {history.label(row)}"
                raise InputError(cause, "Give that period a row with its forecast and no demand", key="column")
            past = inputs.past(row, compared)
            if not len(past):
                cause = f"no period before {history.label(row)} has both demand and a value of {self.column!r}"
                raise ShortHistoryError(cause, "Give past forecasts too, so that their errors are known", key="column")
            values = np.round(plan[row] + errors[past], _DECIMALS)
            yield from_rows(values, history.sold_out[past], np.ones(len(past))).cut_at_zero()
