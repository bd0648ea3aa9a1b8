"""CSV and JSON as robx stores them."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from robx.errors import InputError

FORMAT = 1
"""The version of everything stored in a results folder. Adding a key or a column does not change it."""

NOT_OURS = "was not written by robx, or is damaged", "Move it, or use another folder"

Row: TypeAlias = dict[str, Any]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# A spreadsheet set to split at semicolons would start a new cell after one.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")


def cell(value: Any) -> str:
    """A number with all its digits, or text that no spreadsheet takes for a formula. None is empty."""
    if isinstance(value, float):
        return repr(float(value) + 0.0)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return _inert(value)
    return "" if value is None else str(value)


@lru_cache(maxsize=256)
def _inert(text: str) -> str:
    """Cached, since most of a long table's words are the same few."""
    return _FORMULA.sub(r"\1'", _CONTROLS.sub(" ", text))


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, map(row.get, columns)) for row in rows)
    return text.getvalue()


def read_csv(path: Path) -> list[dict[str, str]]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file, restval=""))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot be read: {reason(error)}", "Restore it, or run again", file=str(path)) from None


def known(value: float) -> float | None:
    """A number for a row, where a missing one is None."""
    return None if math.isnan(value) else float(value)


def stored_number(value: float) -> float | str | None:
    """JSON has no NaN or infinity: they are stored as null, "inf" and "-inf"."""
    return str(value) if math.isinf(value) else known(value)


def read_number(value: float | str | None) -> float:
    """The inverse of `stored_number`, and of `cell` for a number."""
    return math.nan if value is None or value == "" else float(value)


def json_line(data: Any) -> str:
    return json.dumps(data, separators=(",", ":")) + "\n"


def parsed_json(text: bytes) -> Any:
    """None if it is not JSON."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def rows_json(rows: Iterable[Row]) -> str:
    """Rows as strict JSON, one a line. An infinite number is null."""
    lines = (
        json.dumps({key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in row.items()})
        for row in rows
    )
    return "[\n" + ",\n".join(lines) + "\n]"


def check_format(data: Any, path: Path) -> dict[str, Any]:
    """`data`, if this version can read it."""
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(*NOT_OURS, file=str(path))
    if version > FORMAT:
        cause = f"has format {version}, and this version of robx reads up to format {FORMAT}"
        raise InputError(cause, "Upgrade robx", file=str(path))
    return dict(data)


def read_json(path: Path) -> dict[str, Any]:
    """A JSON file that states its format."""
    try:
        return check_format(parsed_json(path.read_bytes()), path)
    except OSError as error:
        raise InputError(f"cannot be read: {reason(error)}", file=str(path)) from None


def reason(error: BaseException) -> str:
    """An exception in a few words."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.lower()
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
