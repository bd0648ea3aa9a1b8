"""What the dates say: the rows' season, the periods that follow them, and public holidays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robx._arrays import Array
from robx.data.periods import DAY, MONTH
from robx.errors import InputError

YEAR = 365.25
_WEEK = 7 * DAY
_LEAST_YEARS = 3
"""With fewer years, a month has too few rows of its own to be a distribution."""


@dataclass(frozen=True)
class Calendar:
    """The usual `spacing` of the rows and the `span` that they cover, in days. Undated rows have neither."""

    spacing: float | None = None
    span: float = 0.0

    @classmethod
    def of(cls, dates: Array | None) -> Calendar:
        if dates is None:
            return cls()
        gaps = np.diff(dates) / DAY
        spacing = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0
        return cls(spacing, float(gaps.sum()) + spacing)

    @property
    def months(self) -> int:
        """The months from one row to the next, or 0 if the rows do not go by months."""
        months = (self.spacing or 0) * 12 / YEAR
        return round(months) if abs(months - round(months)) < 0.15 else 0

    @property
    def season(self) -> float | None:
        """The days after which demand repeats: a week for daily or finer rows, a year for months and quarters."""
        if self.spacing is not None and self.spacing < 6:
            return 7.0
        return YEAR if 0 < self.months < 12 and self.span >= _LEAST_YEARS * 360 else None

    def places(self, dates: Array | None, count: int) -> Array:
        """Each row's place in the season, as a whole number: its weekday, minute of the week, month or quarter."""
        if dates is None or self.season is None:
            return np.zeros(count, dtype=int)
        if self.season == YEAR:
            return np.asarray(_month_numbers(dates) % 12 // self.months)
        if self._within_days:
            return np.asarray(dates.astype("datetime64[m]").astype(int) % (7 * 24 * 60))
        return np.asarray(dates.astype("datetime64[D]").astype(int) % 7)

    def following(self, dates: Array, count: int) -> Array:
        """The next dates. Weekdays and hours with no row in the last four weeks are taken as closed."""
        last, steps = dates[-1], np.arange(1, count + 1)
        if self.months:
            months = last.astype("datetime64[M]") + self.months * steps * MONTH
            first, final = months.astype("datetime64[D]"), (months + MONTH).astype("datetime64[D]") - DAY
            days = dates[-4:].astype("datetime64[D]") - dates[-4:].astype("datetime64[M]")
            at_end = days.min() >= 25 * DAY and (np.ptp(days) > 0 * DAY or days[-1] == 30 * DAY)
            return np.asarray(final if at_end else np.minimum(first + days[-1], final), dtype=dates.dtype)
        if self.season == 7 and self.span > 7:
            recent = dates[dates > last - 4 * _WEEK]
            if not self._within_days:
                recent = recent.astype("datetime64[D]") + (last - last.astype("datetime64[D]"))
            week = np.unique(recent + ((last - recent) // _WEEK + 1) * _WEEK)
            return np.asarray(week[(steps - 1) % len(week)] + (steps - 1) // len(week) * _WEEK, dtype=dates.dtype)
        spacing = np.timedelta64(round((self.spacing or 1) * 86400), "s")
        return np.asarray(last + steps * spacing, dtype=dates.dtype)

    def holidays(self, dates: Array, code: str) -> Array:
        """Columns for a public holiday, the day before one and the day after; for longer rows, how many they hold."""
        days = dates.astype("datetime64[D]")
        years = days.astype("datetime64[Y]").astype(int) + 1970
        listed = _public_holidays(code, int(years[0]) - 1, int(years[-1]) + 1)
        if self.season == 7:
            return np.column_stack([np.isin(days + shift * DAY, listed) for shift in (0, 1, -1)]).astype(float)
        # A date may open its period or close it, so count on both sides.
        length = round(self.spacing or 1) * DAY
        counts = np.searchsorted(listed, np.column_stack([days - length, days, days + length]))
        return np.diff(counts).astype(float)

    @property
    def _within_days(self) -> bool:
        return self.spacing is not None and self.spacing < 0.75


def _month_numbers(dates: Array) -> Array:
    return dates.astype("datetime64[M]").astype(int)


@lru_cache(maxsize=64)
def _public_holidays(code: str, first_year: int, last_year: int) -> Array:
    import holidays

    country, _, subdivision = code.strip().partition("-")
    known = holidays.list_supported_countries()
    if country.upper() not in known:
        remedy = "Give an ISO 3166 code such as US or DE, or one with a subdivision such as DE-BW"
        raise InputError(f"no public holidays are known for {code!r}", remedy, key="holidays")
    parts = {part.upper(): part for part in known[country.upper()]}
    if subdivision and subdivision.upper() not in parts:
        remedy = f"Use one of {', '.join(parts.values())}" if parts else f"Use {country} alone"
        raise InputError(f"{country} has no subdivision {subdivision!r}", remedy, key="holidays")
    years = range(first_year, last_year + 1)
    days = holidays.country_holidays(country.upper(), subdiv=parts.get(subdivision.upper()), years=years)
    return np.array(sorted(days), dtype="datetime64[D]")
