"""A file of any supported format as named columns. The format is told by content, since extensions lie."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib
from itertools import zip_longest
from pathlib import Path

import numpy as np

from robx.data import bulk, limits
from robx.data.account import Account, listed
from robx.data.delimited import BLANKS, find_separator, split_rows
from robx.data.encoding import by_headers, decode, is_plain
from robx.data.frame import Column, Frame, Row, column_data
from robx.data.header import read_header
from robx.data.layout import NoTableError, find_table
from robx.data.names import fold
from robx.data.numbers import MISSING
from robx.data.source import Folder, as_tuple
from robx.data.transpose import scenarios_as_rows
from robx.data.workbook import read_sheets
from robx.errors import InputError

_ZIP, _GZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1"
_HEAD_BYTES = 1 << 18
_OTHER_FORMAT = re.compile(r'\s*(?:<(?:!doctype|html|\?xml|table|head|body)|%PDF|\[\s*[\[{]|\{\s*")', re.IGNORECASE)


def read_bytes(base: Folder, file: str) -> bytes:
    if not isinstance(base, Path):
        limits.check_bytes(len(base[file]))
        return base[file]
    if "://" in file:
        raise InputError("robx reads only local files", "Download it, and give its path", "file")
    path = base / file
    try:
        if not path.is_file():
            if path.exists():
                raise InputError("this is a folder or a device, not a file", "Name a data file", "file")
            beside = sorted(other.name for other in path.parent.glob("*")) if path.parent.is_dir() else []
            same = [name for name in beside if fold(Path(name).stem) == fold(path.stem)]
            hint = f"Did you mean {same[0]}? " if same else ""
            hint = "List the files one by one, as in [A.csv, B.csv]. " if set("*?") & set(path.name) else hint
            raise InputError("there is no such file", f"{hint}Paths are relative to the config", "file")
        limits.check_bytes(path.stat().st_size)
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be opened ({reason})", "Check its name and permissions", "file") from None


def read_frame(data: bytes, account: Account) -> Frame:
    marks = MISSING | {fold(mark) for mark in as_tuple(account.source.missing)}
    data = _unpacked(data)
    if data.startswith((_ZIP, _OLD_WORKBOOK)):
        return _from_workbook(data, marks, account)
    if account.source.sheet is not None and len(account.source.files) == 1:
        account.warn("`sheet` has no effect, since this is not a workbook")
    if data.startswith(_PARQUET) and b"\0" in data:
        from robx.data.parquet import read_parquet

        return read_parquet(data, marks, account)
    return _from_text(data, marks, account)


def _unpacked(data: bytes) -> bytes:
    """The one file inside a gzip or zip archive; anything else, a workbook included, as it is."""
    try:
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
            limits.check_bytes(len(data), "the unpacked file")
        if not data.startswith(_ZIP):
            return data
        archive = zipfile.ZipFile(io.BytesIO(data))
        limits.check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked file")
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if {"[Content_Types].xml", "content.xml", "xl/workbook.xml"} & set(names):
            return data
        if len(names) != 1:
            raise InputError(f"the archive holds {len(names)} files", "Unpack it and name the one to read", "file")
        with archive.open(names[0]) as member:
            return member.read(limits.FILE_BYTES)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
        raise InputError("the file is damaged or has a password", "Download or save it again") from None


def _from_workbook(data: bytes, marks: frozenset[str], account: Account) -> Frame:
    for name, visible, rows in read_sheets(data, account):
        trial = Account(account.file, account.source)
        separator = None
        if all(row.width <= 1 for row in rows) and sum(bool(re.search("[,;\t]", row.cell(0))) for row in rows) > 1:
            # A CSV that was opened in the wrong locale has each whole line in its first cell.
            text = "\n".join(row.cell(0).replace("\n", " ") for row in rows)
            separator = find_separator(text, trial)
            rows = split_rows(text, separator) if separator else rows
        try:
            frame = _from_rows(rows, separator, marks, trial)
        except NoTableError:
            continue
        unnamed = account.source.sheet is None and len(visible) > 1
        if unnamed and len(frame.lines) < 2 and name != visible[-1]:
            continue  # A cover sheet with a date or a version number.
        account.guess("sheet", name, "sheet")
        if unnamed:
            account.warn(f"the sheet {name} was read; `sheet` chooses among {listed(visible)}")
        account.guesses.extend(trial.guesses)
        account.warnings.extend(trial.warnings)
        return frame
    raise InputError("there are no rows of numbers", "Check the workbook, or name another `sheet`")


def _from_text(data: bytes, marks: frozenset[str], account: Account) -> Frame:
    # Decoding a long file would copy it, and plain ASCII needs only its head read as text.
    plain = len(data) >= bulk.SMALLEST and account.source.encoding is None and is_plain(data)
    if len(data) > limits.CELLS and not plain and not data.isascii():
        # Such text can take four times its size once decoded, so count first. Half the commas may be decimal.
        cells = max(data.count(b",") // 2, *map(data.count, (b";", b"\t", b"|")))
        limits.check_shape(data.count(b"\n"), cells=cells, in_bulk=True)
    text = _decoded(data[:_HEAD_BYTES] if plain else data, account)
    if _OTHER_FORMAT.match(text[:1000]):
        cause = "this is a web page, XML, JSON or PDF, not a table"
        raise InputError(cause, "Download the data again, or save it as CSV, xlsx or Parquet")
    line_count = (bulk.count_line_ends(data) if plain else text.count("\n")) + 1
    limits.check_shape(line_count - 1, in_bulk=True)
    separator = find_separator(text, account)
    if plain or len(text) >= bulk.SMALLEST:
        data = data if plain else text.encode()
        del text  # It may take more memory than the table.
        if frame := bulk.read_bulk(data, line_count, separator, marks, account):
            return frame
        text = data.decode()
    limits.check_shape(line_count - 1)
    if len(text) > limits.CELLS and separator:
        limits.check_shape(cells=_count_words(text) if separator == BLANKS else text.count(separator))
    return _from_rows(split_rows(text, separator), separator, marks, account)


def _decoded(data: bytes, account: Account) -> str:
    given = account.source.encoding
    text, encoding = decode(data, account.file, given)
    if given is None and not encoding.startswith("utf") and not account.legacy and (page := by_headers(data)):
        text, encoding = decode(data, account.file, page)
    account.guess("encoding", encoding, "encoding")
    if not encoding.startswith(("utf", "cp1252")):
        account.doubt("encoding", f"the encoding was guessed to be {encoding}; set `encoding` if names look wrong")
    return text


def _count_words(text: str) -> int:
    """In pieces, to bound the memory; a word that is cut counts twice."""
    return sum(len(text[start : start + 10**6].split()) for start in range(0, len(text), 10**6))


def _from_rows(rows: list[Row], separator: str | None, marks: frozenset[str], account: Account) -> Frame:
    labels, body = read_header(scenarios_as_rows(find_table(rows, account), account), separator, account)
    cells = zip_longest(*(row.cells for row in body), fillvalue="")
    columns = [
        Column(label, position, *column_data(next(cells, ("",) * len(body))), marks)
        for position, label in enumerate(labels)
    ]
    return Frame(columns, np.array([row.line for row in body]), separator)
