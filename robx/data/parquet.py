"""A Parquet file as named columns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute, parquet, types

from robx._arrays import Array
from robx.data import limits
from robx.data.account import Account, listed
from robx.data.arrow import TextColumn, to_numpy
from robx.data.frame import Column, Frame, Label
from robx.data.names import printable
from robx.errors import InputError


def read_parquet(data: bytes, marks: frozenset[str], account: Account) -> Frame:
    try:
        table = _bounded_table(data, account)
        arrays = [_array(column) for column in table.columns]
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"the Parquet file cannot be read ({listed([error])})", "Write it again") from None
    if not table.num_rows or not arrays:
        raise InputError("there are no rows of numbers", "Check the file")
    # pandas stores an index that has no name under this one.
    headers = ["" if name.startswith("__index_level_") else printable(name) for name in table.column_names]
    order = sorted(range(len(arrays)), key=lambda index: bool(headers[index]))
    columns = [Column(Label(headers[index]), place, *arrays[index], marks) for place, index in enumerate(order)]
    return Frame(columns, np.arange(1, table.num_rows + 1, dtype=np.int32))


def _bounded_table(data: bytes, account: Account) -> Any:
    """The plain columns, after a check of the size that the file declares and then of the size that it has."""
    file = parquet.ParquetFile(pyarrow.BufferReader(data))
    groups = [file.metadata.row_group(index) for index in range(file.metadata.num_row_groups)]
    limits.check_shape(sum(group.num_rows for group in groups), file.metadata.num_columns, in_bulk=True)
    limits.check_bytes(sum(group.total_byte_size for group in groups), "the unpacked file")
    texts = [field.name for field in file.schema_arrow if _is_text(field.type)]
    plain = [
        field.name
        for field in file.schema_arrow
        if _is_text(field.type) or types.is_primitive(field.type) or types.is_decimal(field.type)
    ]
    if others := [name for name in file.schema_arrow.names if name not in plain]:
        account.warn(f"columns that hold neither numbers, dates nor text were not read: {listed(others)}")
    # As dictionaries, a long text that is repeated in every row takes its memory once.
    file = parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=texts)
    tables, size, rows = [], 0, 0
    for index in range(len(groups)):
        tables.append(file.read_row_group(index, columns=plain))
        size, rows = size + tables[-1].nbytes, rows + tables[-1].num_rows
        limits.check_shape(rows, len(plain), in_bulk=True)
        limits.check_bytes(size, "the unpacked file")
    return pyarrow.concat_tables(tables) if tables else pyarrow.table({})


def _is_text(kind: Any) -> bool:
    return str(kind.value_type if types.is_dictionary(kind) else kind) in ("string", "large_string", "string_view")


def _array(column: Any) -> tuple[Array, Array | None]:
    """The `data` and `spellings` of a `Column`."""
    kind = column.type
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return to_numpy(column.cast("float64", safe=False).combine_chunks(), float, np.nan), None
    if types.is_timestamp(kind) and kind.tz:
        column = compute.local_timestamp(column)
    if not types.is_dictionary(kind):
        column = column.cast("string").dictionary_encode()
    cells, done = TextColumn(len(column), longest=200), 0
    for chunk in column.chunks:
        cells.fill(slice(done, done := done + len(chunk)), chunk)
    return cells.data, cells.spellings
