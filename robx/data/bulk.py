"""The fast way through a long text file: find the layout from its two ends, and let Arrow parse the rows."""

from __future__ import annotations

import re
from typing import TypeAlias

import numpy as np

from robx._arrays import Array
from robx.data import limits
from robx.data.account import Account
from robx.data.arrow import TextColumn
from robx.data.delimited import BLANKS, is_value, split_rows
from robx.data.frame import Column, Frame, Row, evenly_spaced
from robx.data.header import read_header
from robx.data.layout import find_table
from robx.data.numbers import MISSING, is_missing, proven_decimals
from robx.data.transpose import scenarios_as_rows
from robx.errors import InputError

Cells: TypeAlias = tuple[Array, Array | None]
"""The `data` and `spellings` of a `Column`."""

SMALLEST = 2_000_000
"""Characters below which importing Arrow takes longer than it saves."""
_END_LINES = 100
_PIECE_BYTES = 1 << 23
_WIDE = 2000
"""In columns."""
_INTEGER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})")
_DECIMAL = re.compile(r"-?[0-9]+(?:\.[0-9]+(?:[eE][-+]?[0-9]+)?|[eE][-+]?[0-9]+)?")


def read_bulk(data: bytes, line_count: int, separator: str, marks: frozenset[str], account: Account) -> Frame | None:
    """The table in UTF-8 `data`, or None if it is not one unbroken run of rows and so must be read row by row."""
    source = account.source
    if line_count < 4 * _END_LINES or source.table is not None:
        return None
    if separator in ("", BLANKS) or not separator.isascii():
        return None
    starts = _line_starts(data, line_count)
    tail_line = line_count - _END_LINES + 1
    trial = Account(account.file, source)
    try:
        rows = split_rows(data[: starts[_END_LINES + 1] - 1].decode(), separator)
        rows += split_rows(data[starts[tail_line] :].decode(), separator, tail_line)
        labels, body = read_header(scenarios_as_rows(find_table(rows, trial), trial), separator, trial)
    except InputError:
        return None
    first, last = body[0].line, body[-1].line
    if [row.line for row in body] != [*range(first, _END_LINES + 1), *range(tail_line, last + 1)]:
        return None
    width = len(body[0].cells)
    if not 0 < first <= _END_LINES < tail_line <= last or width < len(labels):
        return None
    limits.check_shape(last - first + 1, width, in_bulk=True)
    pieces, count = _pieces(data, starts[first], starts.get(last + 1, len(data))), last - first + 1
    quoted = data.find(b'"', starts[first]) >= 0
    table = _parse(pieces, count, separator, quoted, [_type(body, column, account) for column in range(width)])
    table = table or _parse(pieces, count, separator, quoted, ["string"] * width)
    if table is None or not _is_unbroken(table, body, len(labels)):
        return None
    account.guesses.extend(trial.guesses)
    account.warnings.extend(trial.warnings)
    columns = [Column(label, index, *table[index], marks) for index, label in enumerate(labels)]
    return Frame(columns, np.arange(first, last + 1, dtype=np.int32), separator)


def count_line_ends(data: bytes) -> int:
    """Twice as quick as `bytes.count`, in pieces that stay in the cache."""
    codes, piece = np.frombuffer(data, dtype=np.uint8), 1 << 18
    return sum(int(np.count_nonzero(codes[start : start + piece] == 10)) for start in range(0, len(codes), piece))


def _line_starts(data: bytes, line_count: int) -> dict[int, int]:
    """Where each of the first and last lines begins."""
    starts, end = {1: 0}, len(data)
    for line in range(2, _END_LINES + 2):
        starts[line] = data.index(b"\n", starts[line - 1]) + 1
    for line in range(line_count, line_count - _END_LINES, -1):
        end = data.rindex(b"\n", 0, end)
        starts[line] = end + 1
    return starts


def _type(rows: list[Row], column: int, account: Account) -> str:
    """A number type only where the ends of the file leave no doubt of the decimal mark."""
    cells = [cell for row in evenly_spaced(rows, 20) if not is_missing(cell := row.cell(column))]
    if cells and all(map(_INTEGER.fullmatch, cells)):
        return "int64"
    point = account.source.decimal != "," and account.source.thousands != "."
    proven = point and all(map(_DECIMAL.fullmatch, cells)) and any(proven_decimals([cell]) for cell in cells)
    return "float64" if proven else "string"


def _pieces(data: bytes, start: int, stop: int) -> list[memoryview]:
    """Runs of whole lines. Arrow reuses the memory of one for the next, and so never holds the whole table."""
    pieces = []
    while start < stop:
        end = data.find(b"\n", start + _PIECE_BYTES, stop) + 1 or stop
        pieces.append(memoryview(data)[start:end])
        start = end
    return pieces


def _parse(pieces: list[memoryview], count: int, separator: str, quoted: bool, types: list[str]) -> list[Cells] | None:
    """The columns; None unless there are `count` rows of these types."""
    import pyarrow
    from pyarrow import csv

    names = [str(column) for column in range(len(types))]
    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    kinds = {name: text if kind == "string" else kind for name, kind in zip(names, types, strict=True)}
    nulls = sorted({spelled for mark in MISSING for spelled in (mark, mark.upper(), mark.title())})
    if len(types) > _WIDE:
        # Arrow builds its table of these marks for every column, at some 25 kB each.
        absent = set(map(chr, range(128))).difference(
            *(map(chr, np.flatnonzero(np.bincount(piece))) for piece in pieces)
        )
        nulls = [mark for mark in nulls if absent.isdisjoint(mark)]
    options = (
        csv.ReadOptions(column_names=names, block_size=1 << 21),
        csv.ParseOptions(delimiter=separator, quote_char='"' if quoted else False, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=kinds, null_values=nulls),
    )
    texts = {column: TextColumn(count) for column, kind in enumerate(types) if kind == "string"}
    numeric = [column for column in range(len(types)) if column not in texts]
    numbers, done = np.empty((count, len(numeric)), order="F"), 0
    for piece in pieces:
        try:
            batches = csv.read_csv(pyarrow.py_buffer(piece), *options).to_batches()
        except pyarrow.ArrowInvalid:
            return None
        for batch in batches:
            rows, done = slice(done, done + batch.num_rows), done + batch.num_rows
            if done > count:
                return None
            if numeric and batch.num_rows:
                numbers[rows] = batch.select(numeric).to_tensor(null_to_nan=True, row_major=False).to_numpy()
            for column, cells in texts.items():
                cells.fill(rows, batch.column(column))
    columns: dict[int, Cells] = {column: (data, None) for column, data in zip(numeric, numbers.T, strict=True)}
    columns |= {column: (cells.data, cells.spellings) for column, cells in texts.items()}
    return [columns[column] for column in range(len(types))] if done == count else None


def _is_unbroken(table: list[Cells], ends: list[Row], named: int) -> bool:
    """Whether the middle holds no title or header of another table, and nothing beyond the named columns."""
    if any(any(data if spellings is None else spellings) for data, spellings in table[named:]):
        return False
    anchor = next((index for index in range(named) if all(is_value(row.cell(index)) for row in ends[:10])), None)
    if anchor is None:
        return False
    data, spellings = table[anchor]
    if spellings is None:
        return not np.isnan(data).any()
    return all("0" <= cell[:1] <= "9" or is_value(cell) for cell in spellings[np.unique(data[:-_END_LINES])])
