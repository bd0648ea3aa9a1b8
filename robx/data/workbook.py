"""The sheets of a workbook (xlsx, xlsm, xlsb, xls, ods) as rows of cells."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robx.data import limits
from robx.data.account import Account, find, listed
from robx.data.frame import Row, Stored
from robx.data.names import matches, printable
from robx.errors import InputError


def read_sheets(data: bytes, account: Account) -> Iterator[tuple[str, list[str], list[Row]]]:
    """The sheet that the source names, or else each visible one: its name, all the visible names, and its rows."""
    wanted = account.source.sheet
    first = _read(data, None if wanted is None else -1)
    names, visible = first["names"], first["visible"]
    if wanted is None:
        chosen = visible
    elif not matches(str(wanted), names) and str(wanted) in map(str, range(1, len(names) + 1)):
        chosen = [int(wanted) - 1]
    else:
        chosen = [find(str(wanted), names, "sheet", "sheet")]
    for index in chosen:
        sheet = first if first["index"] == index else _read(data, index)
        rows = [Row(line, [_cell(value) for value in values]) for line, values in enumerate(sheet["rows"], 1)]
        yield printable(names[index]), [names[other] for other in visible], rows


def _cell(value: float | str) -> str:
    return value.strip() if isinstance(value, str) else Stored(repr(value).removesuffix(".0"))


def _read(data: bytes, index: int | None) -> Any:
    """Run the parser in a process of bounded memory: a few bytes can describe a sheet of billions of cells."""
    script = Path(__file__).with_name("workbook_process.py")
    request = [index, limits.WORKBOOK_CELLS, limits.FILE_BYTES, limits.WORKBOOK_MEMORY, sys.path]
    too_large = InputError(
        f"the workbook is damaged, or a sheet spans more than the limit of {limits.WORKBOOK_CELLS:,} cells",
        "Delete stray cells far from the table, or save the sheet as CSV",
    )
    try:
        command = [sys.executable, "-I", str(script), json.dumps(request, default=str)]
        process = subprocess.run(command, input=data, capture_output=True, timeout=limits.WORKBOOK_SECONDS)
    except subprocess.TimeoutExpired:
        raise too_large from None
    if process.returncode:
        raise too_large
    answer = json.loads(process.stdout)
    if "error" in answer:
        if "limit" in answer["error"]:  # The parser has a limit of its own, far above ours.
            raise too_large
        cause = f"the workbook cannot be read ({listed([answer['error']])})"
        raise InputError(cause, "Save it again as xlsx or CSV, with no password")
    return answer
