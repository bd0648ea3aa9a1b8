"""Limits on a data file, well above real use, so that a wrong or hostile file is refused quickly."""

from __future__ import annotations

from robx.errors import InputError

FILE_BYTES = 400_000_000
"""On disk, and again once unpacked."""
ROWS = 5_000_000
COLUMNS = 20_000
CELLS = 25_000_000
BULK = 3
"""Arrow may read this many times the rows and cells, since it makes no Python object of a cell."""
WORKBOOK_CELLS = 5_000_000
WORKBOOK_MEMORY = 750_000_000
WORKBOOK_SECONDS = 120

REMEDY = "Save only the rows and columns that you need"


def check_bytes(count: int, what: str = "the file") -> None:
    if count > FILE_BYTES:
        raise InputError(f"{what} is larger than the limit of {FILE_BYTES / 1e6:g} MB", REMEDY)


def check_shape(rows: int = 0, columns: int = 0, cells: int = 0, *, in_bulk: bool = False) -> None:
    times, cells = BULK if in_bulk else 1, max(cells, rows * columns)
    counts = ((rows, times * ROWS, "rows"), (columns, COLUMNS, "columns"), (cells, times * CELLS, "cells"))
    for count, limit, unit in counts:
        if count > limit:
            raise InputError(f"the table has more than the limit of {limit:,} {unit}", REMEDY)
