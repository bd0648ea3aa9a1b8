"""Workbooks, Parquet, archives, long files and the limits."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from robx.data import bulk, limits
from robx.errors import InputError

DAYS = [datetime.date(2021, 3, 11), datetime.date(2021, 3, 12)]
TEXT = "date,A\n2021-03-11,1.234\n2021-03-12,2.5\n"


def workbook(cells=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
        for place in cells:
            sheet[place] = 1
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return saved.getvalue()


def as_parquet(table, **options):
    parquet.write_table(table, saved := io.BytesIO(), **options)
    return saved.getvalue()


ROWS = [["date", "A "], [DAYS[0], 1.234], [DAYS[1], 2.5]]
FORMATS = {
    "workbook": lambda: workbook(s=[["Prices"], [], *([None, *row] for row in ROWS), [None, "Total", 3.734]]),
    "cover and hidden sheets": lambda: workbook(cover=[["Read me"]], hidden=[["x"], [8], [9]], s=ROWS),
    "text among numbers": lambda: workbook(s=[*ROWS[:2], ["2021-03-12", "2,5"]]),
    "lines in one column": lambda: workbook(s=[[line] for line in TEXT.split()]),
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "zip": lambda: zipped({"a.csv": TEXT}),
    "parquet": lambda: as_parquet(pa.table({"date": DAYS, "A": [1.234, 2.5], "tags": [[1], [2]]})),
    "parquet from pandas": lambda: as_parquet(
        pa.Table.from_pandas(pd.DataFrame({"A": [1.234, 2.5]}, pd.to_datetime(DAYS).tz_localize("Asia/Tokyo")))
    ),
    "long parquet": lambda: as_parquet(
        pa.table({"day": [*DAYS, DAYS[1]], "ticker": ["A"] * 3, "close": [1.234, None, 2.5]}), row_group_size=2
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats_are_told_by_content(load, name):
    table = load(FORMATS[name]())
    assert (table.names, table.values.tolist(), table.dates.tolist()) == (("A",), [[1.234], [2.5]], DAYS)


@pytest.mark.parametrize("sheet", ["SECOND", 2])
def test_a_sheet_is_picked_by_name_or_position(load, sheet):
    assert load(workbook(first=[["x"], [8], [9]], second=ROWS), sheet=sheet).names == ("A",)


def test_a_wrong_cell_gives_its_row_of_the_sheet(load):
    with pytest.raises(InputError, match=r"line 6: 'soon'"):
        load(workbook(s=[[], [], *ROWS, [datetime.date(2021, 3, 15), "soon"]]))


@pytest.mark.parametrize("name", ["workbook", "gzip", "parquet"])
def test_a_truncated_file_is_refused(load, name):
    with pytest.raises(InputError, match=r"damaged|cannot be read"):
        load(FORMATS[name]()[:-20])


def test_a_small_workbook_that_spans_billions_of_cells_is_refused(load):
    with pytest.raises(InputError, match="spans more than the limit"):
        load(workbook(["XFD1048576"], s=ROWS))


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", lambda: "1\n" * 5000),
        ("FILE_BYTES", lambda: gzip.compress(b"1\n" * 5000)),
        ("FILE_BYTES", lambda: zipped({"xl/workbook.xml": " " * 10000})),
        ("FILE_BYTES", lambda: as_parquet(pa.table({"a": ["x" * 10**5]}), compression="zstd", write_statistics=False)),
        ("ROWS", lambda: "1\n" * 5000),
        ("ROWS", lambda: as_parquet(pa.table({"a": np.ones(5000 * limits.BULK)}))),
        ("COLUMNS", lambda: "1," * 5000),
        ("CELLS", lambda: "1,2,3\n" * 1000),
        ("CELLS", lambda: "1 2 3\n" * 1000),
        ("WORKBOOK_CELLS", lambda: workbook(["Z100"], s=ROWS)),
    ],
)
def test_limits(load, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 2000)
    with pytest.raises(InputError, match="the limit of"):
        load(content())


def long_lines():
    days = np.datetime64("2000-01-01") + np.arange(500).astype("timedelta64[D]")
    return ["Title", "date;A;B;note", *(f"{day};{n}.25;{n + 1};ok" for n, day in enumerate(days)), "", "The end"]


@pytest.mark.parametrize(
    ("middle", "is_fast"),
    [
        ("1999-01-01;1.5;2;ok", True),
        ("1999-01-01;N/A;;", True),
        ("1999-01-01;$1,000.50;2;ok", True),
        ("1999-01-01;1.5;1,234.5;ok", True),
        ("1999-01-01;oops;2;ok", True),
        ("1999-01-01;inf;2;ok", True),
        ("1999-01-01;-1.5;2;ok", True),
        ("1999-01-01;1.5;2;ok;9", False),
        ('1999-01-01;1.5;2;"two\nlines"', False),
        ("Total;1.5;2;", False),
        ("", False),
        ("\nAnother table\ndate;C;D;note", False),
    ],
)
def test_the_fast_path_agrees_with_the_slow_one(load, monkeypatch, middle, is_fast):
    lines = long_lines()
    lines.insert(250, middle)

    def outcome():
        try:
            table = load("\n".join(lines))
        except InputError as error:
            return error.line
        return table.names, table.values.tolist(), table.dates.tolist(), table.warnings

    slow, frames, read_bulk = outcome(), [], bulk.read_bulk
    monkeypatch.setattr(bulk, "SMALLEST", 0)
    monkeypatch.setattr(bulk, "_PIECE_BYTES", 500)
    monkeypatch.setattr(bulk, "read_bulk", lambda *given: frames.append(read_bulk(*given)) or frames[0])
    assert outcome() == slow
    assert (frames[0] is not None) == is_fast


@pytest.mark.parametrize(("end", "middle"), [("\n", []), ("\r\n", []), ("\n", ["Total;1.5;2;"])])
def test_a_long_file_is_read_beyond_its_head(load, monkeypatch, end, middle):
    lines = long_lines()
    text = end.join([*lines[:250], *middle, *lines[250:]])
    whole = load(text)
    monkeypatch.setattr(bulk, "SMALLEST", 0)
    monkeypatch.setattr("robx.data.files._HEAD_BYTES", 1000)
    assert load(text).values.tolist() == whole.values.tolist()


def test_long_columns_of_whole_numbers_keep_their_gaps_and_digits(load, monkeypatch):
    monkeypatch.setattr(bulk, "SMALLEST", 0)
    rows = [(10**12 + row, "" if row == 250 else row % 7) for row in range(500)]
    table = load("a,b\n" + "".join(f"{a},{b}\n" for a, b in rows), "values")
    assert table.values.tolist() == [[a, b] for a, b in rows if b != ""]
