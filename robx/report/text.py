"""Names and numbers as they are shown."""

from __future__ import annotations

import decimal
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

ROUNDING = 1e-9
"""Relative: numbers that differ by less are shown as the same, since rounding can account for it."""

Rounding: TypeAlias = Literal["nearest", "down", "up"]

# Controls, marks that reorder text, lone surrogates and non-characters. Joiners stay: some scripts need them.
_UNSHOWN = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]")
_MODES = {"nearest": decimal.ROUND_HALF_EVEN, "down": decimal.ROUND_FLOOR, "up": decimal.ROUND_CEILING}


def plain(text: object, limit: int | None = None) -> str:
    """`text` on one line, with no control characters. Past `limit` the middle goes: names often differ at the end."""
    shown = _UNSHOWN.sub(lambda match: " " if match[0].isspace() else "\ufffd", str(text))
    if limit is None or len(shown) <= limit:
        return shown
    tail = limit // 3
    return f"{shown[: limit - tail - 1]}…{shown[len(shown) - tail :]}"


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(value: float, digits: int = 6, rounding: Rounding = "nearest") -> str:
    """`value` to `digits` significant digits, or to a whole number if that is longer. NaN is empty."""
    if math.isnan(value):
        return ""
    if math.isinf(value) or value == 0:
        return f"{value + 0.0:g}"
    # Twelve digits first, so that floating-point noise does not turn 3 into 2.99999.
    exact = decimal.Decimal(f"{value:.12g}")
    fixed = 1e-4 <= abs(value) < 1e12
    digits = max(digits, exact.adjusted() + 1) if fixed else min(digits, 4)
    rounded = decimal.Context(prec=digits, rounding=_MODES[rounding]).normalize(exact)
    if not fixed:
        return f"{rounded:e}"
    return f"{rounded:,f}" if abs(float(rounded)) >= 1e4 else f"{rounded:f}"


def percent(value: float, digits: int = 3, rounding: Rounding = "nearest") -> str:
    return "" if math.isnan(value) else f"{number(100 * value, digits, rounding)}%"


def money(value: float) -> str:
    """To the cent, unless that would hide most of it."""
    return number(value, 3) if not math.isfinite(value) or 0 < abs(value) < 0.1 else f"{value + 0.0:,.2f}"


def signed(text: str) -> str:
    """A formatted difference, with its plus sign."""
    return text if text in ("", "0", "0%") or text.startswith("-") else f"+{text}"


def setting(value: Any) -> str:
    """A swept value, which need not be a number."""
    return number(float(value), 10) if is_number(value) else plain(value, 40)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentence(text: str) -> str:
    """`text` with a full stop. It gets no capital, since it may start with a user's name for something."""
    shown = plain(text, 1000).strip()
    return shown if not shown or shown[-1] in ".?!" else f"{shown}."


def listed(parts: Sequence[str]) -> str:
    return "".join(parts) if len(parts) < 2 else f"{', '.join(parts[:-1])} and {parts[-1]}"
