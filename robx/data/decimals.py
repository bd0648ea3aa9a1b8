"""Settle each column's decimal mark and units, and read its numbers."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.data import words
from robx.data.account import BAD, Account, listed, quoted
from robx.data.frame import Column, Frame
from robx.data.names import fold
from robx.data.numbers import is_number, parse_column, parse_number, proven_decimals
from robx.data.source import Kind, as_tuple
from robx.errors import InputError

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_THOUSANDS = {",": ",", ".": ".", "'": "'", "’": "'", "space": " ", "none": ""}
_SENTINELS = (-99.99, -999.0, -999.99, -9999.0)
_AS_LARGE, _FAR_SMALLER = 0.1, 0.02
"""Cells with a mark, read as decimals, over those without: the ratio of medians is near 1 if right, else 0.001."""


def _parsed_block(columns: list[Column]) -> Array | None:
    """The one array that holds exactly these columns in order, if there is one. Using it saves a large copy."""
    block = columns[0].data.base if columns and columns[0].is_stored else None
    if not isinstance(block, np.ndarray) or block.dtype != float or block.shape[1:] != (len(columns),):
        return None
    same = (c.data.__array_interface__ == block[:, index].__array_interface__ for index, c in enumerate(columns))
    return block if all(same) else None


def read_values(frame: Frame, columns: list[Column], kind: Kind, account: Account) -> Array:
    """The numbers of `columns`, as fractions and with NaN where one is missing."""
    given, thousands = _given_marks(account)
    shared = _parsed_block(columns)
    values = np.empty((len(frame.lines), len(columns)), order="F") if shared is None else shared
    marks, percentages = {}, []
    for index, column in enumerate(columns):
        mark = None if column.is_stored else given or _decimal(column, frame, kind, thousands, account)
        numbers = column.parsed(mark or ".", thousands)
        read, signed = numbers.values, numbers.percent
        if (bad := numbers.unreadable | np.isinf(read) | (signed & account.each_item)).any():
            account.refuse_cells(_unreadable(int(bad.argmax()), mark or ".", column, frame), int(bad.sum()))
            read = np.where(bad, BAD, read)
            signed = signed & ~bad
        marks.update({column: mark} if mark else {})
        read = _without_sentinels(read, kind, account)
        if (percent := _percent_rows(read, signed, column, frame, kind, account)).any():
            read = np.where(percent, read / 100, read)
            percentages.append(column.name)
        if values is shared and read is not column.data:
            values = values.copy(order="F")
        if values is not shared:
            values[:, index] = read
    _report_marks(marks, frame, account)
    if percentages:
        account.guess("units", f"percent in {listed(percentages)}", "units")
    return values


def _without_sentinels(values: Array, kind: Kind, account: Account) -> Array:
    """`values` with NaN for numbers such as -999, or the same array if it has none."""
    given = [parse_number(mark, ".") or parse_number(mark, ",") for mark in as_tuple(account.source.missing)]
    # Plain `values` may really be -999.
    missing = [parsed[0] for parsed in given if parsed] + ([] if kind == "values" else list(_SENTINELS))
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    sentinels = [number for number in missing if lowest <= number <= highest]
    return np.where(np.isin(values, sentinels), np.nan, values) if sentinels else values


def _report_marks(marks: dict[Column, str], frame: Frame, account: Account) -> None:
    used = sorted(set(marks.values()))
    if frame.separator is not None or used:
        account.guess("decimal mark", " and ".join(_MARK_NAMES[mark] for mark in used or "."), "decimal")
    if any(_OTHER[mark] in "".join(column.texts()) for column, mark in marks.items()):
        account.guess("thousands mark", " and ".join(_MARK_NAMES[_OTHER[mark]] for mark in used), "thousands")


def _given_marks(account: Account) -> tuple[str | None, str | None]:
    """The decimal and thousands marks that the source sets or implies."""
    thousands = account.source.thousands
    if thousands:
        spelled = "space" if thousands.isspace() else fold(thousands)
        if spelled not in _THOUSANDS:
            remedy = "Use , or . or ' or space or none"
            raise InputError(f"{quoted(thousands)} is not a thousands mark", remedy, "thousands")
        thousands = _THOUSANDS[spelled]
    decimal = account.source.decimal or _OTHER.get(thousands or "")
    if decimal and decimal == thousands:
        raise InputError("the decimal and thousands marks are the same", "Correct one of them", "thousands")
    return decimal, thousands


def _decimal(column: Column, frame: Frame, kind: Kind, thousands: str | None, account: Account) -> str | None:
    """The decimal mark of a column; None if it has only whole numbers with no mark."""
    proven = proven_decimals(column.sample)
    cells = column.sample if proven else column.texts()
    marked = [cell for cell in cells if ("." in cell or "," in cell) and cell.casefold() not in column.marks]
    if proven := proven or proven_decimals(list(set(marked))):
        return max(sorted(proven), key=lambda mark: sum(bool(parse_number(cell, mark)) for cell in column.sample))
    marked = [cell for cell in marked if is_number(cell)]
    if not marked:
        return None
    # What is left is like 1.234, which is a thousand times larger in Berlin than in Boston.
    mark = "." if "." in marked[0] else ","
    if thousands is not None or kind in ("returns", "gross_returns"):
        return mark
    return _decimal_by_context(mark, marked, column, frame, kind, account)


def _decimal_by_context(
    mark: str, marked: list[str], column: Column, frame: Frame, kind: Kind, account: Account
) -> str:
    """The decimal mark of cells like 1.234: by the other columns, the sizes of the numbers and the separator."""
    cells = column.texts()
    others = [other for other in frame.columns if other.is_numeric and not other.is_stored]
    proven = {found for other in others if other.word not in words.PERIOD for found in proven_decimals(other.sample)}
    if len(proven) == 1:
        return proven.pop()
    by_separator = {",": ".", ";": ","}.get(frame.separator or "")
    votes = {_decimal_by_size(other.sample, mark) for other in others} - {None}
    by_size = _decimal_by_size(cells, mark) or (votes.pop() if len(votes) == 1 else None)
    if kind == "prices" and len(marked) == sum(map(is_number, cells)):
        return by_separator or mark  # Returns are the same either way.
    if by_separator and by_size in (None, by_separator) and (frame.separator == "," or by_size):
        return by_separator
    chosen = by_size or (mark if mark == (by_separator or ".") else None)
    if chosen and by_separator in (None, chosen):
        value = parse_column(marked[:1], chosen, None, ()).values[0]
        account.warn(f"{quoted(marked[0])} in {column.name} was read as {value:g}; `decimal` overrides that")
        return chosen
    raise InputError(
        f"the {_MARK_NAMES[mark]} in {quoted(marked[0])} in {quoted(column.name)} may mark decimals or thousands",
        f'Set `decimal: "{mark}"` or `thousands: "{mark}"`',
        "decimal",
        line=frame.line(cells.index(marked[0])),
    )


def _decimal_by_size(cells: list[str], mark: str) -> str | None:
    """The decimal mark that makes the cells with `mark` as large as the whole numbers beside them."""
    parsed = [(abs(number[0]), mark in cell) for cell in cells if (number := parse_number(cell, mark)) and number[0]]
    sizes, marked = ([size for size, has_mark in parsed if has_mark is wanted] for wanted in (False, True))
    if not sizes or not marked:
        return None
    if max(sizes) >= 1000:
        return mark  # These would have had a thousands mark too.
    ratio = np.median(marked) / np.median(sizes)
    return mark if ratio > _AS_LARGE else _OTHER[mark] if ratio < _FAR_SMALLER else None


def _unreadable(row: int, mark: str, column: Column, frame: Frame) -> InputError:
    [cell] = column.texts([row])
    if (number := parse_number(cell, mark)) and np.isinf(number[0]):
        return InputError(f"a value in {quoted(column.name)} is infinite", "Correct or remove it", line=frame.line(row))
    cause = f"{quoted(cell)} in {quoted(column.name)} is not a number"
    remedy = "Correct it, list it under `missing`, or leave the column out with `columns`"
    if is_number(cell) and not number:
        cause += f" with a decimal {_MARK_NAMES[mark]}"
        remedy = "Write every number in the same way, and check `decimal` and `thousands`"
    return InputError(cause, remedy, line=frame.line(row))


def _percent_rows(values: Array, signed: Array, column: Column, frame: Frame, kind: Kind, account: Account) -> Array:
    units = account.source.units
    if units == "percent":
        return np.ones(len(values), dtype=bool)
    if units == "fraction":
        return signed
    if signed.any():
        unsigned = ~signed & (np.nan_to_num(values) != 0)
        if unsigned.any():
            raise InputError(
                f"only some values in {quoted(column.name)} have a percent sign",
                "Say what the others are with `units: percent` or `units: fraction`",
                "units",
                line=frame.line(unsigned.argmax()),
            )
        return signed
    if kind != "returns" or not words.says_percent(f"{column.label.header} ({column.label.unit})"):
        return signed
    # A spreadsheet shows 0.05 as 5%, so such a header may stand over fractions.
    if not (abs(values) > 1).any():
        cause = f"the header of {quoted(column.name)} says percent, but the values are small enough to be fractions"
        raise InputError(cause, "Set `units: percent` or `units: fraction`", "units")
    return np.ones(len(values), dtype=bool)
