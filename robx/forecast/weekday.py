"""Past rows of the same weekday, the recent ones weighing most."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robx.data.periods import DAY
from robx.errors import InputError
from robx.forecast.base import Model, Predictor, ShortHistoryError, recency
from robx.forecast.inputs import Inputs
from robx.forecast.kaplan_meier import from_rows
from robx.forecast.scenarios import Distribution

_HALF_LIFE = 8
"""In seasons, or in rows where there is no season. For daily rows that is 56 days."""


@dataclass(frozen=True)
class Weekday(Model):
    """Past rows at the period's place in the season, each weighted 0.5^(age / half_life).

    That place is the weekday for daily rows, the time of the week for finer ones, and the month or quarter given three
    years of those. Other rows are weighted by recency alone. Ages are in days, or in rows if there are no dates.
    """

    half_life: float | None = None
    name: str = "weekday"

    def __post_init__(self) -> None:
        if self.half_life is not None and not self.half_life > 0:
            raise InputError(f"the half-life is {self.half_life}", "Give a positive number of days", key="half_life")

    def fit(self, inputs: Inputs, seed: int) -> Predictor:
        return self._predict

    def _predict(self, inputs: Inputs, rows: Sequence[int]) -> Iterator[Distribution]:
        history, calendar = inputs.history, inputs.calendar
        times = np.arange(len(history)) if history.dates is None else (history.dates - history.dates[0]) / DAY
        half_life = self.half_life or _HALF_LIFE * (calendar.season or calendar.spacing or 1)
        for row in rows:
            past = inputs.past(row, history.known)
            past = past[inputs.places[past] == inputs.places[row]]
            if not len(past):
                cause = (
                    f"the {self.name} model has no past period of the same weekday or season as {history.label(row)}"
                )
                raise ShortHistoryError(cause, "Give a longer history, or leave this model out", key="models")
            yield from_rows(history.demand[past], history.sold_out[past], recency(times[past], half_life))
