"""Cells to numbers: decimal and thousands marks, currency and percent signs, and marks for a missing value."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robx._arrays import Array

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "?", ":", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null"}
    | {"none", "nil", "nd", "n/d", "n.d.", "k.a.", "missing", "<na>", "nat", "\\n", "#n/a n/a", "#na"}
    | {"#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#nv", "#wert!", "#n/d", "#n/b"}
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿₫₴₦円元]|zł|Kč|kr\.?|Fr\.|Rs\.?|Ft"
    r"|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|TRY|RUB)"
)
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?)?(?P<inner>[-+(]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf" ?(?P<percent>%?)(?P<close>\)?)(?: ?{_CURRENCY})?(?P<after>-?)"
)
_SAME_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200e": None, "\u200f": None, "\u200b": None})
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
_SIMPLE = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]+)?")
_LONGEST = 64


class Numbers(NamedTuple):
    """A column read with one decimal mark."""

    values: Array
    """NaN where a cell is missing or unreadable. Percentages are not yet divided."""
    percent: Array
    """Which cells carry a percent sign."""
    unreadable: Array


def is_missing(cell: str, marks: Collection[str] = MISSING) -> bool:
    return cell.casefold() in marks


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return bool(_SIMPLE.fullmatch(cell) or parse_number(cell, ".") or parse_number(cell, ","))


def parse_number(cell: str, decimal: str, thousands: str | None = None) -> tuple[float, bool] | None:
    """The number in `cell` and whether it has a percent sign. `thousands` is "" for no mark and None for any."""
    if len(cell) > _LONGEST:
        return None
    if cell.lstrip("+-") in ("inf", "Inf", "infinity", "Infinity"):
        return float(cell), False
    if not cell.isascii():
        # NFKC alone would turn a footnote mark such as ² into a digit.
        if any(unicodedata.category(char) == "No" for char in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).translate(_SAME_SIGNS)
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    bracketed = cell.startswith("(") and cell.endswith(")")
    match = _DECORATED.fullmatch(cell[1:-1] if bracketed else cell.removeprefix("'"))
    if not match or (match["inner"] == "(") != bool(match["close"]):
        return None
    signs = "(" * bracketed + match["sign"] + match["inner"] + match["after"]
    digits = _grouping(decimal, thousands).fullmatch(match["digits"])
    if len(signs) > 1 or not digits:
        return None
    whole = digits["whole"].replace(digits["mark"], "") if digits["mark"] else digits["whole"]
    value = float(f"{whole or 0}.{digits['fraction'] or 0}{match['exponent'] or ''}")
    return (-value if signs in ("-", "(") else value), bool(match["percent"])


@lru_cache
def _grouping(decimal: str, thousands: str | None) -> re.Pattern[str]:
    """Digits in groups of three, or in the Indian 12,34,567, then a fraction."""
    marks = ".,' ".replace(decimal, "") if thousands is None else thousands
    mark = f"[{re.escape(marks)}]" if marks else "(?!)"
    groups = rf"[1-9][0-9]{{0,2}}(?P<mark>{mark})(?:(?:[0-9]{{3}}(?P=mark))*|(?:[0-9]{{2}}(?<=,..),)+)[0-9]{{3}}"
    return re.compile(rf"(?P<whole>{groups}|[0-9]*)(?:{re.escape(decimal)}(?P<fraction>[0-9]*))?")


def parse_column(cells: list[str], decimal: str, thousands: str | None, marks: Collection[str]) -> Numbers:
    percent, unreadable = np.zeros((2, len(cells)), dtype=bool)
    plain, joined = cells, "".join(cells)
    if not (_PLAIN[decimal].fullmatch(joined) and set(marks).isdisjoint(cells)):
        plain = ["nan" if cell.casefold() in marks else cell for cell in cells]
        joined = "".join(plain).replace("nan", "")
    if _PLAIN[decimal].fullmatch(joined):
        with suppress(ValueError):
            plain = plain if decimal == "." else [cell.replace(",", ".") for cell in plain]
            return Numbers(np.fromiter(map(float, plain), float, len(plain)), percent, unreadable)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if is_missing(cell, marks):
            continue
        if parsed := parse_number(cell, decimal, thousands):
            values[row], percent[row] = parsed
        else:
            unreadable[row] = True
    return Numbers(values, percent, unreadable)


def proven_decimals(cells: list[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    proven = set()
    for cell in cells:
        if "." in cell or "," in cell:
            readable = [mark for mark in ".," if parse_number(cell, mark)]
            if len(readable) == 1:
                proven.add(readable[0])
    return proven
