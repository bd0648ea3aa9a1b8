"""Text to rows of cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import compress

from robx.data import limits
from robx.data.account import Account, quoted
from robx.data.dates import is_date
from robx.data.frame import Row
from robx.data.names import fold
from robx.data.numbers import is_number
from robx.errors import InputError

BLANKS, ONE_COLUMN = " ", ""
_NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", BLANKS: "space", ONE_COLUMN: "none"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_SAMPLE_CHARACTERS, _SAMPLE_LINES, _LINE_CHARACTERS = 200_000, 30, 2000
"""How much text shows the separator: the first lines and as many later ones, each cut short."""
_LONE_SHARE = {",": 0.9, BLANKS: 0.5}
"""The share of lines that must be one value for a file to be one column. Notes hold more blanks than commas."""


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def find_separator(text: str, account: Account) -> str:
    given = account.source.separator
    if given is not None:
        spelled = {name: mark for mark, name in _NAMES.items()} | {"\\t": "\t", "whitespace": BLANKS}
        separator = spelled.get(fold(given), given)
        if len(separator) > 1 or separator in ('"', "\n", "\r"):
            raise InputError(f"{quoted(given)} is not a separator", "Give one character, tab or space", "separator")
        return separator
    declared = _DECLARED.match(text)
    separator = declared[1] if declared and declared[1] != '"' else _likeliest(text, account)
    account.guess("separator", _NAMES.get(separator, separator), "separator")
    return separator


def _likeliest(text: str, account: Account) -> str:
    """The separator that leaves the most text in cells that are numbers or dates."""
    skipped = max((account.source.header_row or 1) - 1, 0)
    lines = [line[:_LINE_CHARACTERS] for line in text[:_SAMPLE_CHARACTERS].split("\n")[skipped:] if line.strip()]
    lines = lines[:_SAMPLE_LINES] + lines[_SAMPLE_LINES:][:: max(1, len(lines) // _SAMPLE_LINES)]
    splits = {mark: [_split(line, mark) for line in lines] for mark in _NAMES if mark and mark in "".join(lines)}
    scores = {
        mark: sum(len(cell) for cells in rows if len(cells) > 1 for cell in cells if is_value(cell))
        for mark, rows in splits.items()
    }
    # Blanks also occur within cells, so they yield to a mark that splits the header as it does the rows.
    if any(scores[mark] and _has_header(rows) for mark, rows in splits.items() if mark != BLANKS):
        scores.pop(BLANKS, None)
    best = max(scores, key=lambda mark: scores[mark], default=ONE_COLUMN)
    if not scores.get(best):
        return ONE_COLUMN
    return _unless_one_column(best, lines, splits[best], account) if best in _LONE_SHARE else best


def _unless_one_column(best: str, lines: list[str], rows: list[list[str]], account: Account) -> str:
    """`best`, which splits `lines` into `rows`, unless it is only a mark within the numbers of a lone column."""
    whole = [_split(line, ONE_COLUMN)[0] for line in lines]
    valued = [index for index, cells in enumerate(rows) if any(map(is_value, cells))]
    lone = [index for index, cell in enumerate(whole) if is_value(cell)]
    if len(lone) < _LONE_SHARE[best] * len(valued):
        return best
    widths = Counter(len(rows[index]) for index in lone)
    width = widths.most_common(1)[0][0]
    header = rows[lone[0] - 1] if lone[0] else None
    if best == "," and header and len(header) >= max(widths) > 1 and width > 1:
        return best
    if len(widths) > 1 or width == 1 or any(is_date(whole[index]) for index in lone):
        return ONE_COLUMN
    separator = best if header is None or len(header) == width else ONE_COLUMN
    reading = f"{width} numbers; set `separator: none` if it is one"
    if not separator:
        reading = f"one number; set `separator: {_NAMES[best]}` if it is {width}"
    account.warn(f"{quoted(whole[lone[0]])} was read as {reading}")
    return separator


def _has_header(rows: list[list[str]]) -> bool:
    valued = [any(map(is_value, cells)) for cells in rows]
    width = Counter(map(len, compress(rows, valued))).most_common(1)[0][0]
    return width > 1 and any(len(rows[n]) == width and valued[n + 1] > valued[n] for n in range(len(rows) - 1))


def _split(line: str, separator: str) -> list[str]:
    return next(_reader(iter([line]), separator), None) or [""]


def _reader(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    if separator == BLANKS:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    for cells in csv.reader(lines, delimiter=separator or "\x1e", skipinitialspace=True):
        yield list(map(str.strip, cells))


def split_rows(text: str, separator: str, first_line: int = 1) -> list[Row]:
    lines = text.split("\n")
    if first_line == 1 and _DECLARED.match(text):
        lines[0] = ""
    consumed = 0

    def feed() -> Iterator[str]:
        nonlocal consumed
        for line in lines:
            consumed += 1
            if len(line) > limits.COLUMNS and separator:
                limits.check_shape(columns=len(line.split(separator.strip(" ") or None, limits.COLUMNS)))
            yield line + "\n"

    rows: list[Row] = []
    start = count = 0
    try:
        for cells in _reader(feed(), separator):
            if consumed > start + 1 and _holds_rows(lines[start + 1 : consumed], separator, rows):
                raise csv.Error
            # One empty row stands for any run of them.
            if any(cells) or (rows and any(rows[-1].cells)):
                rows.append(Row(first_line + start, cells))
            start, count = consumed, count + len(cells)
            if count > limits.CELLS:
                limits.check_shape(cells=count)
    except csv.Error:
        cause = "a quotation mark is never closed, or a cell is far too long"
        raise InputError(cause, "Close or remove the quotation mark", line=first_line + start) from None
    return rows


def _holds_rows(lines: list[str], separator: str, above: list[Row]) -> bool:
    """Whether the further `lines` of a quoted cell are rows that a stray quotation mark has swallowed."""
    width = len(above[-1].cells) if above else 2
    rows = (_split(line.replace('"', ""), separator) for line in lines)
    return any(len(cells) >= width and any(map(is_value, cells[: max(1, width - 1)])) for cells in rows)
