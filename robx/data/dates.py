"""Cells to dates, in the usual spellings. The order of day and month is settled by the whole column."""

from __future__ import annotations

import datetime
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robx._arrays import Array
from robx.data.account import Account, quoted
from robx.data.words import word
from robx.errors import InputError

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń января",
    "february februar février febrero febbraio fevereiro februari luty февраля",
    "march märz mrz mars marzo março maart mrt marts marzec марта",
    "april avril abril aprile kwiecień апреля",
    "may mai mayo maggio maio mei maj мая",
    "june juni juin junio giugno junho czerwiec июня",
    "july juli juillet julio luglio julho lipiec июля",
    "august août agosto augustus augusti sierpień августа",
    "september septembre septiembre settembre setembro wrzesień сентября",
    "october oktober octobre octubre ottobre outubro październik октября",
    "november novembre noviembre novembro listopad ноября",
    "december dezember décembre diciembre dicembre dezembro grudzień декабря",
)
MONTHS = {
    word(name)[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, 20)
    if word(name)[:length] != "jui"
}
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|(?:mon|diens|donners|frei|sams|sonn)tag"
    r"|mittwoch|mo|di|mi|do|fr|sa|so|de|of)\b|(?<=[0-9])(?:st|nd|rd|th|er)\b|[年月日년월일]"
)
_TIME = re.compile(
    r"(?:^|[ t,_]+)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,][0-9]+)?)? ?([ap]m)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}[sd]t|cet)? ?(?:[-+][0-9]{2}:?(?:[0-9]{2})?)?$"
)
_NUMERIC = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_ISO = re.compile(r"(?:[12][0-9]{3}-[0-9]{2}-[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?\n)+")
_YEAR = r"(1[6-9][0-9]{2}|2[01][0-9]{2})"
_SERIAL_EPOCH = 25569
"""The spreadsheet serial number of 1970-01-01."""
_SERIALS = (7000, 80000)
"""The serial numbers of 1919 to 2119. Smaller numbers may be years."""
_EARLIEST_UNIX_TIME, _LATEST_UNIX_TIME = 1e8, 1e10
"""In seconds: 1973 and 2286. Larger numbers count milliseconds or microseconds."""
_CLEARLY = 5
"""One order of day and month is chosen if it spaces the dates this many times more evenly than the other."""
DAY_SECONDS = 86400
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


class _Spelling(NamedTuple):
    """A date's three numbers as they were written, and the orders in which they may be meant."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]
    seconds: int = 0
    has_day: bool = True


@dataclass(frozen=True)
class _Reading:
    order: str
    stamps: Array
    """datetime64[s], NaT where a cell is no date in this order."""

    @property
    def gaps(self) -> Array:
        days = np.unique(self.stamps[~np.isnat(self.stamps)].astype("datetime64[D]"))
        return np.diff(days).astype(int) if len(days) > 1 else np.ones(1)

    @property
    def unevenness(self) -> float:
        return float(self.gaps.max() / np.median(self.gaps))


def is_date(cell: str) -> bool:
    """Whether `cell` is spelled like a date. Bare numbers are not, since only their column can tell."""
    return _spelling(cell) is not None


def written_day(cell: str) -> list[int]:
    """The year, month and day of a date, sorted, which compare whatever the spelling. Empty for no date."""
    found = _spelling(cell)
    return sorted(found.numbers) if found else []


def clock_seconds(cell: str) -> int | None:
    """The time of day in `9:30`, `4:00:00 PM` or `093000`."""
    cell = re.sub(r"^([0-9]{1,2})([0-9]{2})([0-9]{2})$", r"\1:\2:\3", "00000" if cell == "0" else cell)
    match = _TIME.fullmatch(cell.lower()) if len(cell) < 40 else None
    return _seconds(match) if match else None


def _seconds(match: re.Match[str]) -> int:
    hour = int(match[1]) % 12 + 12 * (match[4] == "pm") if match[4] else int(match[1])
    return 3600 * hour + 60 * int(match[2]) + int(match[3] or 0)


@lru_cache(maxsize=1 << 14)
def _spelling(cell: str) -> _Spelling | None:
    if not 5 <= len(cell) <= 60:
        return None
    text, seconds = unicodedata.normalize("NFKC", cell).lower().strip("'"), 0
    if ":" in text and (time := _TIME.search(text)):
        text, seconds = text[: time.start()], _seconds(time)
        text = re.sub(rf"^{_YEAR}([0-9]{{2}})([0-9]{{2}})$", r"\1-\2-\3", text)
    found = _numeric(text) or _period(text) or _worded(text)
    return found._replace(seconds=seconds) if found else None


def _numeric(text: str) -> _Spelling | None:
    match = _NUMERIC.fullmatch(text)
    if not match:
        return None
    first, last = match[1], match[4]
    numbers = (int(first), int(match[3]), int(last))
    if len(first) == 4 and len(last) <= 2:
        return _Spelling(numbers, ("ymd",))
    if len(first) > 2 or len(last) == 3:
        return None
    return _Spelling(numbers, ("dmy", "mdy") if len(last) == 4 else ("dmy", "mdy", "ymd"))


def _period(text: str) -> _Spelling | None:
    """A month, quarter or ISO week, as its first day."""
    if match := re.fullmatch(rf"{_YEAR}(?:[-/:]|[- ]?m)([0-9]{{1,2}})", text):
        year, month = int(match[1]), int(match[2])
    elif match := re.fullmatch(rf"([0-9]{{1,2}})[-/]{_YEAR}", text):
        year, month = int(match[2]), int(match[1])
    elif match := re.fullmatch(rf"{_YEAR}[- :/]?q([1-4])", text):
        year, month = int(match[1]), 3 * int(match[2]) - 2
    elif match := re.fullmatch(rf"q([1-4])[- /]?{_YEAR}", text):
        year, month = int(match[2]), 3 * int(match[1]) - 2
    elif match := re.fullmatch(rf"{_YEAR}[- ]?w([0-9]{{1,2}})", text):
        try:
            monday = datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
        except ValueError:
            return None
        return _Spelling((monday.year, monday.month, monday.day), ("ymd",))
    elif match := re.fullmatch(rf"{_YEAR}-[0-9]{{2}}-[0-9]{{2}}(?=/[-0-9]{{10}}$).*", text):
        return _numeric(text[:10])
    else:
        return None
    return _Spelling((year, month, 1), ("ymd",), has_day=False)


def _worded(text: str) -> _Spelling | None:
    """A date with the name of a month or weekday."""
    bare = _FILLER.sub(" ", text).strip(" ,.")
    if bare != text and (found := _numeric(bare) or _period(spaced := "-".join(bare.split())) or _numeric(spaced)):
        return found
    parts = re.findall(r"[0-9]+|[^\W\d_]+|[^-/., ']", bare)
    months = [MONTHS.get(word(part)) for part in parts if not re.fullmatch("[0-9]{1,2}|[0-9]{4}", part)]
    numbers = [part for part in parts if re.fullmatch("[0-9]+", part)]
    if len(months) != 1 or not months[0]:
        return None
    month = months[0]
    if len(numbers) == 1 and len(numbers[0]) > 1:
        return _Spelling((int(numbers[0]), month, 1), ("ymd",), has_day=False)
    if len(numbers) != 2 or len(numbers[0]) + len(numbers[1]) > 6:
        return None
    written = (int(numbers[0]), month, int(numbers[1]))
    if len(numbers[0]) == 4:
        return _Spelling(written, ("ymd",))
    return _Spelling(written, ("dmy", "ymd") if len(numbers[1]) < 4 and parts[0] == numbers[0] else ("dmy",))


def respell_numbers(cells: list[str], named: bool) -> list[str] | None:
    """Dates stored as numbers, respelled as text; None if the numbers among `cells` are not all such dates.

    `named` says that the header calls them dates. Otherwise they must run in order, or be too many for chance.
    """
    written = [cell for cell in dict.fromkeys(cells) if re.fullmatch(r"[0-9]{1,16}(?:[.,][0-9]{1,12})?", cell)]
    if not written or 2 * len(written) < len(set(cells) - {""}):
        return None
    numbers = np.array([cell.replace(",", ".") for cell in written], dtype=float)
    steps = np.diff(numbers)
    in_order = len(numbers) > 1 and ((steps > 0).all() or (steps < 0).all())
    if not named and not in_order and len(numbers) < (3 if numbers.min() > 1e7 else 5):
        return None
    month = "(0[1-9]|1[0-2])"
    patterns = [(rf"{_YEAR}{month}([0-3][0-9])(?:\.0)?", r"\1-\2-\3"), (rf"{_YEAR}{month}(?:\.0)?", r"\1-\2")]
    if named:
        patterns += [(rf"{_YEAR}\.{month}", r"\1-\2"), (rf"{month}\.{_YEAR}", r"\2-\1")]
        patterns.append((rf"([0-3][0-9])([0-3][0-9]){_YEAR}", r"\1/\2/\3"))
    if named or (in_order and (abs(steps) == 1).all()):
        patterns.append((rf"{_YEAR}(?:\.0)?", r"\1-01"))
    for pattern, template in patterns:
        compiled = re.compile(pattern)
        if all(map(compiled.fullmatch, written)):
            spelled = {cell: compiled.sub(template, cell) for cell in written}
            return [spelled.get(cell, cell) for cell in cells]
    if _SERIALS[0] <= numbers.min() <= numbers.max() < _SERIALS[1] and (named or (in_order and _calendar_steps(steps))):
        seconds = (numbers - _SERIAL_EPOCH) * DAY_SECONDS
    elif named and numbers.min() >= _EARLIEST_UNIX_TIME:
        seconds = numbers / next((unit for unit in (1, 1e3) if numbers.max() < unit * _LATEST_UNIX_TIME), 1e6)
    else:
        return None
    spelled = dict(zip(written, seconds.round().astype("datetime64[s]").astype(str).tolist(), strict=True))
    return [spelled.get(cell, cell) for cell in cells]


def _calendar_steps(steps: Array) -> bool:
    """Whether `steps` could be those between days, trading days, weeks or months."""
    sizes = abs(steps)
    return len(sizes) > 3 and bool(np.isin(sizes, (1, 2, 3, 4, 7, 28, 29, 30, 31)).all()) and np.ptp(sizes) <= 3


def lacks_years(cells: list[str]) -> bool:
    """Whether `Jan 30, Jan 31, Feb 01` are days with no year, not the months `Jan 30, Feb 30` of 1930."""
    spellings = [_spelling(cell) for cell in dict.fromkeys(cells)]
    short = [found.numbers for found in spellings if found and not found.has_day and found.numbers[0] <= 31]
    if len(short) < 2:
        return False
    years, months = np.array(short).T[:2]
    return bool(np.mean(np.diff(months) == 0) > 0.5 and (np.ptp(months) > 0 or years.max() > 30 or years.min() < 2))


def parse_dates(cells: list[str], lines: Array, account: Account) -> Array:
    """`cells` as datetime64[s] on the clock that they were written in, NaT for those not spelled like dates."""
    if _ISO.fullmatch("\n".join(cells) + "\n"):
        try:
            stamps = np.array(cells, dtype="datetime64[s]")
        except ValueError:
            pass
        else:
            account.guess("date order", ORDERS["ymd"], "date_order")
            return stamps
    position = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    distinct, spellings = list(position), [_spelling(cell) for cell in position]
    spelled = np.array([found is not None for found in spellings])
    open_cells = [cell for cell, found in zip(distinct, spellings, strict=True) if found and len(found.orders) > 1]
    possible = {order for found in spellings if found and len(found.orders) > 1 for order in found.orders}
    given = account.source.date_order
    orders = [given] if given else [order for order in ORDERS if order in possible] or ["ymd"]
    readings = [_read(spellings, order) for order in orders]
    valid = [reading for reading in readings if not np.isnat(reading.stamps[spelled]).any()]
    if not valid:
        best = min(readings, key=lambda reading: int(np.isnat(reading.stamps).sum()))
        cell = distinct[int(np.argmax(np.isnat(best.stamps) & spelled))]
        cause = f"{quoted(cell)} is not a date" + (f" in the order {ORDERS[best.order]}" if open_cells else "")
        remedy = "Write every date in the same way" + (", or correct `date_order`" if given else "")
        raise InputError(cause, remedy, line=int(lines[cells.index(cell)]) or None)
    _refuse_half_converted(spellings)
    chosen = _choose(valid, open_cells, account)
    fixed = next((found.orders[0] for found in spellings if found), "ymd")
    account.guess("date order", ORDERS[chosen.order if open_cells else fixed], "date_order")
    return chosen.stamps.take([position[cell] for cell in cells])


def _read(spellings: list[_Spelling | None], order: str) -> _Reading:
    rows = [row for row, found in enumerate(spellings) if found]
    fields = np.zeros((len(rows), 4), dtype=np.int64)
    for index, found in enumerate(filter(None, spellings)):
        used = order if order in found.orders else found.orders[0]
        fields[index] = [*(found.numbers[used.index(part)] for part in "ymd"), found.seconds]
    years, months, days, seconds = fields.T
    short = years < 100
    years[short] = _with_century(years[short])
    first = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = first.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    real = (months >= 1) & (months <= 12) & (dates.astype("datetime64[M]") == first) & (years > 1000)
    stamps = np.full(len(spellings), "NaT", dtype="datetime64[s]")
    stamps[np.array(rows, dtype=int)[real]] = (dates + seconds.astype("timedelta64[s]"))[real]
    return _Reading(order, stamps)


def _with_century(years: Array) -> Array:
    """Two-digit years in 1950 to 2049, or reaching further back if the rows run in order through a century."""
    if len(years) > 1:
        running = np.unwrap(years, period=100)
        steps = np.diff(running)
        if abs(steps).max() <= 1 and ((steps >= 0).all() or (steps <= 0).all()):
            return np.asarray(running - running.max() + 1950 + (running.max() + 50) % 100)
    return np.asarray(1950 + (years + 50) % 100)


def _refuse_half_converted(spellings: list[_Spelling | None]) -> None:
    """A spreadsheet in the wrong locale swaps day and month where it can, and leaves the other dates as text."""
    converted = [found.numbers[2] for found in spellings if found and found.orders == ("ymd",)]
    left = [max(found.numbers[:2]) for found in spellings if found and "mdy" in found.orders]
    if len(converted) > 2 and len(left) > 2 and max(converted) <= 12 < min(left):
        raise InputError(
            "only the dates with a day up to 12 are stored as dates, so a spreadsheet may have swapped day and month",
            "Use the file as it was before the spreadsheet opened it",
        )


def _choose(readings: list[_Reading], open_cells: list[str], account: Account) -> _Reading:
    if len(readings) > 1 and readings[-1].order == "ymd":
        # A two-digit year rarely comes first. If it does, the other orders scatter the days over decades.
        *readings, year_first = readings
        if _CLEARLY * year_first.gaps.sum() < min(reading.gaps.sum() for reading in readings):
            account.warn(f"dates such as {quoted(open_cells[0])} were read year first; `date_order` overrides that")
            return year_first
    if len(readings) == 1 or np.array_equal(readings[0].stamps, readings[1].stamps, equal_nan=True):
        return readings[0]
    even, uneven = sorted(readings, key=lambda reading: reading.unevenness)
    example = next((cell for cell in open_cells if len(set(re.findall("[0-9]+", cell)[:2])) > 1), open_cells[0])
    if even.unevenness <= _CLEARLY and uneven.unevenness > _CLEARLY * even.unevenness:
        account.warn(
            f"dates such as {quoted(example)} were read as {ORDERS[even.order]}, which spaces them evenly; "
            "`date_order` overrides that"
        )
        return even
    if re.match(r"[0-9]+\.", example):
        return readings[0]  # Dotted dates put the day first wherever they are used.
    raise InputError(
        f"no date shows whether {quoted(example)} has the day or the month first",
        "Set `date_order: dmy` or `date_order: mdy`",
        "date_order",
    )


def period_bounds(value: object, key: str) -> tuple[np.datetime64, np.datetime64]:
    """The first second of the year, month or day that `from` or `to` gives, and the first second after it."""
    text = str(value).strip()
    found = _spelling(text)
    if match := re.fullmatch(r"([0-9]{4})(?:[-/.]?([0-9]{1,2})(?:[-/.]?([0-9]{1,2}))?)?", text):
        text = "-".join(part.zfill(2) for part in match.groups() if part)
    elif found and re.search("[0-9]{4}", text):
        stamps = {str(_read([found], order).stamps[0]) for order in found.orders} - {"NaT"}
        stamp = stamps.pop() if len(stamps) == 1 else ""
        text = stamp if found.seconds else stamp[: 10 if found.has_day else 7]
    else:
        text = ""
    try:
        start = np.datetime64(text or "unreadable")
    except ValueError:
        remedy = "Write it as 2015, 2015-03 or 2015-03-31"
        raise InputError(f"{quoted(str(value))} is not a clear date", remedy, key) from None
    length = {"q": 3, "w": 7}.get("".join(re.findall(r"[qw](?=[0-9])", str(value).lower())), 1)
    end = start + np.array(length, dtype=start.dtype.name.replace("datetime", "timedelta"))
    return start.astype("datetime64[s]"), end.astype("datetime64[s]")
