"""Sales logs and exports: which days are scenarios, and which columns and rows are items."""

import datetime
from itertools import pairwise

import pytest

from robx.errors import InputError

LOG = {"duplicates": "sum", "missing_as_zero": True}
DAYS = [datetime.date(2024, 2, 26) + datetime.timedelta(n) for n in range(12)]
BUN, PIE = [31, 24, 40, 28, 35, 22, 37, 30, 26, 41, 33, 29], [7, 12, 5, 9, 14, 6, 11, 8, 13, 4, 10, 15]
TEA = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]


def read(table):
    return dict(zip(table.names, table.values.T.tolist(), strict=True))


def said(table):
    return "\n".join(table.warnings)


def wide(**columns):
    rows = zip(DAYS, *columns.values(), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [("date", *columns), *rows]) + "\n"


SHOPS = """date,shop,kind,item,qty
2024-05-13,east,bread,bun,5
2024-05-13,east,sweet,pie,2
2024-05-13,west,bread,bun,6
2024-05-14,east,bread,bun,7
2024-05-15,west,sweet,pie,9
2024-05-17,east,sweet,pie,3
2024-05-17,east,sweet,pie,1
"""


@pytest.mark.parametrize("text", [SHOPS, SHOPS.replace("shop,kind,item", "Ort,Art,Ware")], ids=["known", "unknown"])
@pytest.mark.parametrize(
    ("where", "keys", "expected"),
    [
        ({}, {"columns": ["pie"]}, [2, 0, 9, 4]),
        ({3: "pie"}, {}, [2, 0, 9, 4]),
        ({2: "sweet"}, {}, [2, 0, 9, 4]),
        ({1: "east"}, {"columns": ["pie"]}, [2, 0, 4]),
        ({1: "east", 3: "pie"}, {}, [2, 0, 4]),
        ({1: "east", 3: "pie"}, {"open_days": "picked"}, [2, 4]),
        ({1: "east", 3: "pie"}, {"open_days": "file"}, [2, 0, 0, 4]),
        ({1: "east", 3: "pie"}, {"open_days": "all"}, [2, 0, 0, 0, 4]),
        ({}, {"columns": ["pie"], "end": "2024-05-14"}, [2, 0]),
    ],
)
def test_a_picked_item_keeps_the_days_on_which_its_shop_was_open(load, text, where, keys, expected):
    headers = text.split("\n")[0].split(",")
    where = {headers[column]: value for column, value in where.items()} or None
    table = load(text, "demand", name_column=headers[3], where=where, **LOG, **keys)
    assert read(table) == {"pie": expected}


def test_without_missing_as_zero_the_days_with_no_sale_are_counted_in_a_warning(load):
    table = load(SHOPS, "demand", duplicates="sum", where={"item": "pie"}, name_column="item")
    assert "1 of 4 rows dropped (2024-05-14)" in said(table) and "missing_as_zero" in said(table)


def test_picking_whole_days_adds_none(load):
    text = wide(bun=BUN, market=[int(day.weekday() == 2) for day in DAYS])
    assert read(load(text, "demand", where={"market": "1"}, missing_as_zero=True)) == {"bun": [40, 41]}


@pytest.mark.parametrize("pick", [{"columns": ["pie"]}, {"where": {"item": "pie"}}])
def test_numbered_weeks_with_no_sale_are_kept_too(load, pick):
    text = "week,item,qty\n1,bun,5\n1,pie,2\n2,bun,7\n3,pie,3\n3,pie,1\n3,bun,1\n"
    assert read(load(text, "demand", **LOG, **pick)) == {"pie": [2, 0, 4]}


MONTHS = {
    "jun.csv": "date,item,sold today\n2024-06-01,Bun,3\n2024-06-01,tart,1\n2024-06-02,Bun,4\n",
    "apr.csv": "date,item,sold today\n2024-04-29,bun,8\n2024-04-30,bun,9\n",
    "may.csv": "date,item,sold today\n2024-05-30,bun,5\n2024-05-31,pie,2\n2024-05-31,bun,6\n",
}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {"Bun": [8, 9, 5, 6, 3, 4], "tart": [0, 0, 0, 0, 1, 0], "pie": [0, 0, 0, 2, 0, 0]}),
        ({"columns": ["pie", "tart"]}, {"pie": [0, 0, 0, 2, 0, 0], "tart": [0, 0, 0, 0, 1, 0]}),
        ({"where": {"item": "pie"}}, {"sold today": [0, 0, 0, 2, 0, 0]}),
        ({"columns": ["bun"], "start": "2024-05"}, {"Bun": [5, 6, 3, 4]}),
    ],
)
def test_months_go_end_to_end_whatever_their_items(load, keys, expected):
    assert list(read(load(MONTHS, "demand", **LOG, **keys)).items()) == list(expected.items())


def test_wide_months_go_end_to_end(load):
    files = {"a.csv": "date,bun\n2024-05-30,5\n2024-05-31,6\n", "b.csv": "date,pie,bun\n2024-06-01,2,3\n"}
    assert read(load(files, "demand", missing_as_zero=True)) == {"bun": [5, 6, 3], "pie": [0, 0, 2]}


ORDERS = """Name,Status,Shipped at,Total,Created at,Lineitem quantity,Lineitem name,Lineitem price
#11,paid,2024-05-15 09:00,28.00,2024-05-13 10:10,2,Mug,8.00
#11,,,,2024-05-13 10:10,1,Jug,12.00
#12,paid,2024-05-15 09:00,24.00,2024-05-13 11:00,3,Mug,8.00
#13,paid,2024-05-16 09:00,32.00,2024-05-14 12:00,1,Mug,8.00
#13,,,,2024-05-14 12:00,2,Jug,12.00
#14,pending,,32.00,2024-05-15 12:00,4,Mug,8.00
"""


@pytest.mark.parametrize("keys", [{}, {"name_column": "Lineitem name", "value_column": "Lineitem quantity"}])
def test_an_export_of_orders_is_dated_by_its_complete_column(load, keys):
    table = load(ORDERS, "demand", **LOG, **keys)
    assert read(table) == {"Mug": [5, 1, 4], "Jug": [1, 2, 0]}
    assert "dated by Created at, not Shipped at" in said(table)


def test_a_condition_on_a_column_with_gaps_says_what_it_dropped(load):
    assert "2 rows with nothing in Status" in said(load(ORDERS, "demand", where={"Status": "paid"}, **LOG))


def test_a_hash_starts_a_comment_only_outside_the_shape_of_the_rows(load):
    text = "# made, 2024, 3\nitem,date,qty\n#2 box,2024-05-13,1\nbag,2024-05-13,2\n"
    text += "bag,2024-05-14,3\n#2 box,2024-05-14,4\n"
    assert read(load(text, "demand")) == {"#2 box": [1, 4], "bag": [2, 3]}
    assert read(load("date,a\n#2024-05-12,9\n2024-05-13,1\n2024-05-14,2\n", "demand")) == {"a": [1, 2]}


SALES = [(day, item) for day, count in zip(DAYS, (3, 1, 2), strict=False) for item in ["bun"] * count + ["tea"]]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("", lambda n, item: ""),
        (",Bon", lambda n, item: f",{700 + n}"),
        (",Bon", lambda n, item: f",{700 + n * n}"),
        (",Member number", lambda n, item: f",{700 + n * 37 % 11}"),
        (",Bon", lambda n, item: f",7.0{n}e2"),
        (",Betrag", lambda n, item: ",2.50" if item == "tea" else ",1.20"),
        (",price", lambda n, item: f",{1 + n % 2}.5"),
    ],
)
def test_a_log_with_no_quantities_counts_its_rows(load, header, cell):
    text = f"date,item{header}\n" + "".join(f"{day},{item}{cell(n, item)}\n" for n, (day, item) in enumerate(SALES))
    table = load(text, "demand", **LOG)
    assert read(table) == {"bun": [3, 1, 2], "tea": [1, 1, 1]} and "each row counts as one unit" in said(table)
    assert read(load(text, "demand", value_column="none", where={"item": "bun"})) == {"bun": [3, 1, 2]}


def test_steady_or_rising_daily_sales_are_not_taken_for_prices_or_receipts(load):
    text = "date,item,x\n" + "".join(f"{day},bun,{20 + n}\n{day},pie,4\n" for n, day in enumerate(DAYS))
    assert read(load(text, "demand", where={"item": "bun"}, **LOG)) == {"x": list(range(20, 32))}
    assert read(load(text, "demand", where={"item": "pie"}, **LOG)) == {"x": [4] * 12}


@pytest.mark.parametrize("name", ["pie.", "\uff50ie"])
def test_two_spellings_of_an_item_get_a_warning(load, name):
    assert f"'pie' and '{name}'" in said(load(f"{SHOPS}2024-05-17,east,sweet,{name},1\n", "demand", **LOG))


def test_a_negative_day_is_reported_at_its_refund(load):
    with pytest.raises(InputError, match=r"line 10: .* -5 in 'pie' on 2024-05-17"):
        load(SHOPS + "2024-05-17,east,bread,bun,1\n2024-05-17,east,sweet,pie,-9\n", "demand", **LOG)


GROUPS = "Datum,Gruppe,Erlös\n" + "".join(f"{d},1,{a}\n{d},2,{b}\n" for d, a, b in zip(DAYS, BUN, PIE, strict=True))


@pytest.mark.parametrize("keys", [{}, LOG])
def test_numbers_that_come_once_a_day_name_the_items(load, keys):
    table = load(GROUPS, "demand", **keys)
    assert read(table) == {"1": BUN, "2": PIE} and "split by Gruppe" in said(table)
    assert read(load(GROUPS, "demand", where={"Gruppe": "2"}, **keys)) == {"Erlös": PIE}


NOT_ITEMS = {
    "weekday from 0": [day.weekday() for day in DAYS],
    "weekday from Sunday": [day.isoweekday() % 7 + 1 for day in DAYS],
    "month": [day.month for day in DAYS],
    "year": [2024] * 12,
    "week": [day.isocalendar().week for day in DAYS],
    "weekend": [int(day.weekday() > 4) for day in DAYS],
    "sum": [a + b + c for a, b, c in zip(BUN, PIE, TEA, strict=True)],
    "mean": [round((a + b + c) / 3, 2) for a, b, c in zip(BUN, PIE, TEA, strict=True)],
    "minimum": list(map(min, BUN, PIE, TEA)),
}


@pytest.mark.parametrize("kind", NOT_ITEMS)
def test_calendar_fields_and_summaries_are_known_by_their_values(load, kind):
    table = load(wide(bun=BUN, pie=PIE, tea=TEA, x=NOT_ITEMS[kind]), "demand")
    assert table.names == ("bun", "pie", "tea") and ": x; `columns`" in said(table)


def test_leading_totals_and_subtotals_are_left_out(load):
    food = [a + b for a, b in zip(BUN, PIE, strict=True)]
    assert load(wide(x=NOT_ITEMS["sum"], bun=BUN, pie=PIE, tea=TEA), "demand").names == ("bun", "pie", "tea")
    assert load(wide(bun=BUN, pie=PIE, x=food, tea=TEA, z=NOT_ITEMS["sum"]), "demand").names == ("bun", "pie", "tea")


def test_a_total_among_the_names_of_a_long_table_is_left_out(load):
    rows = (f"{d},All,{a + b}\n{d},bun,{a}\n{d},pie,{b}\n" for d, a, b in zip(DAYS, BUN, PIE, strict=True))
    assert load("date,item,qty\n" + "".join(rows), "demand").names == ("bun", "pie")


def test_slow_and_equal_items_stay(load):
    rare = [0] * 11 + [1]
    table = load(wide(bun=BUN, pie=PIE, same=PIE, none=[0] * 12, rare=rare, twin=rare), "demand")
    assert len(table.names) == 6 and "flags or measures: rare, twin" in said(table)


@pytest.mark.parametrize(
    "header",
    [
        "Code,W0,W1,W2,W3,MIN,MAX,Scaled 0",
        "Artikel,KW 1,KW 2,KW 3,KW 4,Kleinste,Größte,Anteil",
        "Ware,Jan,Feb,Mar,Apr,Low,High,Share",
        "Ware,2020,2021,2022,2023,Low,High,Share",
        "Ware,2024-05-06,2024-05-13,2024-05-20,2024-05-27,Low,High,Share",
    ],
)
def test_columns_after_the_periods_are_left_out(load, header):
    table = load(f"{header}\nbun,5,7,6,9,5,9,0.7\npie,1,4,2,3,1,4,0.3\n", "demand")
    assert read(table) == {"bun": [5, 7, 6, 9], "pie": [1, 4, 2, 3]} and "left out as not periods" in said(table)


def test_subtotals_between_the_periods_are_left_out(load):
    text = "Item,Jan,Feb,Mar,Q1,Apr,Q2\nbun,1,2,3,6,5,5\npie,4,5,6,15,2,2\n"
    assert read(load(text, "demand")) == {"bun": [1, 2, 3, 5], "pie": [4, 5, 6, 2]}


def test_numbered_items_may_have_periods_across(load):
    assert read(load("SKU,W1,W2,W3\n101,5,7,6\n102,1,4,2\n", "demand")) == {"101": [5, 7, 6], "102": [1, 4, 2]}


def test_summaries_with_any_label_at_the_foot_are_left_out(load):
    text = "day,bun,pie,tea\nMon,5,1,2\nTue,7,4,2\nWed,6,1,5\nThu,6,2,3\nYhteensä,24,8,12\nSuurin,7,4,5\n"
    assert read(load(text, "demand")) == {"bun": [5, 7, 6, 6], "pie": [1, 4, 1, 2], "tea": [2, 2, 5, 3]}
    assert len(load("a,b,c\n10,5,8\n20,10,16\n30,15,24\n", "demand").values) == 3


def test_a_series_with_only_marks_for_missing_is_left_out(load):
    table = load("date,a,b\n2024-01,-99.99,0.02\n2024-02,-99.99,-0.01\n", "returns")
    assert read(table) == {"b": [0.02, -0.01]} and "no values: a" in said(table)


FUND = [10.0, 10.2, 10.1, 10.45, 10.3, 10.38, 10.6, 10.51, 10.7, 10.66, 10.9, 10.83]
GROWTH = [0.3] + [round(100 * (b / a - 1), 2) for a, b in pairwise(FUND)]


@pytest.mark.parametrize("other", [GROWTH, [1000 * count for count in PIE]], ids=["change", "volume"])
def test_what_accompanies_a_price_is_known_by_its_values(load, other):
    table = load(wide(arvo=FUND, x=other))
    assert table.names == ("arvo",) and "left out as not prices: x" in said(table)


@pytest.mark.parametrize(("header", "page"), [("日期,开盘,收盘", "gbk"), ("날짜,시가,종가", "cp949")])
def test_usual_headers_give_away_the_code_page(load, header, page):
    assert read(load(f"{header}\n2024-05-13,1,2\n2024-05-14,3,4\n".encode(page))) == {"data": [2, 4]}


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        (SHOPS, {"name_column": "item", "columns": ["pie"], **LOG}, {"pie": [2, 9, 4]}),
        (GROUPS, {"where": {"Gruppe": "2"}}, {"Gruppe": [2] * 12, "Erlös": PIE}),
        (wide(bun=BUN, x=[2024] * 12), {}, {"bun": BUN, "x": [2024] * 12}),
        ("Code,W0,W1,W2,MIN,MAX\nbun,5,7,6,5,7\n", {}, {"W0": [5], "W1": [7], "W2": [6], "MIN": [5], "MAX": [7]}),
    ],
)
def test_version_1_of_the_reader_gives_what_it_always_gave(load, content, keys, expected):
    assert read(load(content, "demand", reader_version=1, **keys)) == expected
