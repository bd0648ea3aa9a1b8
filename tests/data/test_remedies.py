"""Each message that names a key, followed to the letter."""

import re

import pytest

from robx.errors import InputError

SUM = {"duplicates": "sum"}
LOG = SUM | {"missing_as_zero": True}


def dated(header, *rows):
    """Each row starts with its day of May."""
    return f"date,{header}\n" + "".join(f"2024-05-{row}\n" for row in rows)


REFUND = dated("item,qty", "13,bun,4", "13,bun,-6", "13,pie,1", "14,bun,5", "14,bun,-1", "14,pie,2")
SHOPS = dated("shop,item,qty", "13,e,bun,4", "13,w,bun,1", "13,e,bun,2", "14,w,bun,5", "16,e,pie,3")
TWICE = dated("who,n,m", "13,x,4,1", "13,y,6,1", "14,x,5,2", "15,x,7,3", "16,x,8,4")
TWO_VALUES = dated("item,a,b", "13,x,4,1", "13,y,6,2", "14,x,5,3", "14,y,7,4")
FUND = dated("a,b", "13,1.2,1.5", "14,1.25,1.55", "15,1.21,1.51", "16,1.3,1.6")
CHANGE = dated("a,b,c", "13,100,7,0.5", "14,102,8,2", "15,99.96,7.5,-2", "16,104.96,7.7,5")
QUOTES = dated("a,b,c,d", *(f"1{n},{100 + n % 2},102,99,{101 - n % 2}" for n in range(3, 9)))
TWO_DATES = "sent,made,n\n2024-05-15,2024-05-13,1\n,2024-05-14,2\n2024-05-16,2024-05-15,3\n"
ONE_TABLE = "made,x,sent,y\n2024-05-13,7,2024-05-15,1\n2024-05-14,9,2024-05-17,2\n"
TWO_SHOPS = {"e.csv": dated("bun", "13,1", "14,2"), "w.csv": dated("bun", "13,3", "14,4")}
OVERLAP = {"e.csv": dated("a,b", "13,1,1", "14,2,1"), "w.csv": dated("a,b", "14,3,1", "15,4,1")}
STACKED = "First\na,b\n1,2\n3,4\n5,6\n\nSecond\na,b\n7,8\n9,1\n2,3\n"

CASES = [
    # Words of the message, the file, its kind and keys; then each remedy, and the first series that it gives.
    ("is negative", REFUND, "demand", SUM, [
        ({"refunds": "ignore"}, [4, 5]), ({"refunds": "subtract"}, [0, 4]), ({"missing": ["-6"]}, [4, 4]),
    ]),
    ("is negative", dated("a", "13,4", "14,-1"), "demand", {}, [
        ({"refunds": "ignore"}, [4, 0]), ({"refunds": "subtract"}, [4, 0]), ({"missing": ["-1"]}, [4]),
    ]),
    ("taken off", dated("a", "13,4", "13,-1"), "demand", SUM, [({"refunds": "ignore"}, [4])]),
    ("no column holds", dated("item", "13,bun", "13,bun", "14,bun"), "demand", {}, [
        ({"value_column": "none"}, [2, 1]),
    ]),
    ("one unit", dated("item,price", "13,bun,2", "13,bun,2", "14,bun,2"), "demand", SUM, [
        ({"value_column": "price"}, [4, 2]),
    ]),
    ("as the quantity", dated("item,n", "13,x,2", "13,x,3", "13,y,1", "14,x,4", "14,y,6"), "demand", SUM, [
        ({"value_column": "none"}, [2, 1]),
    ]),
    ("different values", TWICE, "demand", {}, [
        (SUM, [10, 5, 7, 8]),
        ({"name_column": "who", "value_column": "n"}, [4]),
        ({"where": {"who": "x"}}, [4, 5, 7, 8]),
    ]),
    ("different values", TWICE, "prices", {"columns": ["n"]}, [
        ({"name_column": "who", "columns": ["x", "n"]}, [4, 5, 7, 8]), ({"where": {"who": "y"}, "kind": "demand"}, [6]),
    ]),
    ("for repeating", dated("a", "13,4", "13,4"), "demand", {}, [(SUM, [8])]),
    ("each time of day", dated("a", "13 09:00,4", "13 10:00,1"), "demand", {}, [(SUM, [5])]),
    ("one value for each", TWO_VALUES, "demand", {"duplicates": "keep", "value_column": "a"}, [(SUM, [4, 5])]),
    ("could each be", TWO_VALUES, "demand", {}, [
        ({"value_column": "b"}, [1, 3]), ({"where": {"item": "y"}}, [6, 7]), ({"name_column": "none"} | SUM, [10, 12]),
    ]),
    ("whatever their shop", SHOPS, "demand", LOG, [({"name_column": ["shop", "item"]}, [6, 0, 0])]),
    ("outside `where`", SHOPS, "demand", LOG | {"where": {"shop": "e"}}, [({"open_days": "file"}, [6, 0, 0])]),
    ("taken as open", SHOPS, "demand", LOG | {"columns": ["bun"]}, [({"open_days": "picked"}, [7, 5])]),
    ("no sale at all", SHOPS, "demand", LOG, [({"open_days": "all"}, [7, 5, 0, 0])]),
    ("dropped (", SHOPS, "demand", SUM | {"columns": ["bun"]}, [({"missing_as_zero": True}, [7, 5, 0])]),
    ("have every value", SHOPS, "demand", SUM, [({"missing_as_zero": True}, [7, 5, 0]), ({"columns": ["pie"]}, [3])]),
    ("if one holds codes", dated("a,b", "13,7,1", "13,7,2", "14,9,3", "14,7,1"), "demand", LOG, [
        ({"name_column": "a", "value_column": "b"}, [3, 1]),
    ]),
    ("not demand", dated("a,price", "13,4,2", "14,5,3"), "demand", {}, [({"columns": ["price"]}, [2, 3])]),
    ("not demand", TWO_VALUES.replace("a,b", "qty,b"), "demand", {}, [({"columns": ["b"]}, [1, 3])]),
    ("or statistic", dated("a,b,c", "13,4,1,5", "14,5,3,8", "15,2,4,6"), "demand", {}, [
        ({"columns": ["c"]}, [5, 8, 6]),
    ]),
    ("dated by", TWO_DATES, "demand", {}, [({"date_column": "sent"}, [1, 3])]),
    ("side by side", ONE_TABLE, "demand", {}, [({"date_column": "made", "value_column": "y"}, [1, 2])]),
    ("have no date", dated("a", "13,1") + ",2\n,3\n2024-05-14,4\n", "demand", {}, [
        ({"date_column": "none"}, [1, 2, 3, 4]),
    ]),
    ("cannot be read", "date,a\nspring,1\nsummer,2\n", "prices", {}, [({"date_column": "none"}, [1, 2])]),
    ("no dates to select", "a\n1\n2\n", "demand", {"start": 2020}, [({"start": None, "last": 1}, [2])]),
    ("day or the month", "d,a\n01/02/2021,1\n02/01/2021,2\n", "demand", {}, [
        ({"date_order": "dmy"}, [2, 1]), ({"date_order": "mdy"}, [1, 2]),
    ]),
    ("kept apart", TWO_SHOPS, "demand", SUM, [({"stack": True}, [4, 6])]),
    ("several files have", OVERLAP, "demand", LOG, [({"stack": False}, [1, 2, 0])]),
    ("numbers of rows", {"a.csv": "n\n1\n", "b.csv": "n\n2\n3\n"}, "demand", {}, [({"stack": True}, [1, 2, 3])]),
    ("one item a row", "what,Mon,Tue,Wed\nbun,5,7,6\npie,1,4,2\n", "demand", {}, [({"transpose": True}, [5, 7, 6])]),
    ("one series a row", "case,W1,W2,W3\nlow,5,7,6\nhigh,8,9,7\n", "demand", {}, [({"transpose": False}, [5, 8])]),
    ("are months", "Year,Jan,Feb,Mar\n2019,1,2,3\n2020,4,5,6\n", "demand", {}, [({"columns": ["Feb"]}, [2, 5])]),
    ("first of 2", STACKED, "demand", {}, [({"table": 2}, [7, 9, 2])]),
    ("same amounts", FUND, "prices", {}, [
        ({"value_column": "b"}, [1.5, 1.55, 1.51, 1.6]), ({"columns": ["a", "b"]}, [1.2, 1.25, 1.21, 1.3]),
    ]),
    ("the change in", CHANGE, "prices", {}, [
        ({"value_column": "a"}, [100, 102, 99.96, 104.96]), ({"columns": ["b", "a"]}, [7, 8, 7.5, 7.7]),
    ]),
    ("open, high", QUOTES, "prices", {}, [({"value_column": "d"}, [100, 101] * 3), ({"columns": ["b"]}, [102] * 6)]),
    ("no closing", dated("Open,High,Low", "13,1,2,1", "14,3,4,1"), "prices", {}, [({"value_column": "Open"}, [1, 3])]),
    ("not positive", "a\n1\n0\n2\n", "prices", {}, [
        ({"missing": ["0"]}, [1, 2]), ({"kind": "returns", "units": "percent"}, [0.01, 0, 0.02]),
    ]),
    ("than 100%", "a\n0.1\n-5\n", "returns", {}, [
        ({"units": "percent"}, [0.001, -0.05]), ({"missing": ["-5"]}, [0.1]),
    ]),
    ("look like prices", "a\n50\n25\n", "returns", {}, [
        ({"kind": "prices"}, [50, 25]), ({"units": "percent"}, [0.5, 0.25]), ({"units": "fraction"}, [50, 25]),
    ]),
    ("net returns", "a\n0.1\n0.2\n", "gross_returns", {}, [
        ({"kind": "returns"}, [0.1, 0.2]), ({"units": "fraction"}, [0.1, 0.2]),
    ]),
    ("only some", "a\n5%\n0.5\n", "returns", {}, [
        ({"units": "percent"}, [0.05, 0.005]), ({"units": "fraction"}, [0.05, 0.5]),
    ]),
    ("decimals or thousands", "a;b\n1.234;1\n2.345;1\n", "demand", {}, [
        ({"decimal": "."}, [1.234, 2.345]), ({"thousands": "."}, [1234, 2345]),
    ]),
    ("not a number", "a,b\n1,5\nlots,6\n3,7\n", "demand", {}, [
        ({"missing": ["lots"]}, [1, 3]), ({"columns": ["b"]}, [5, 6, 7]),
    ]),
    ("was read as 2 numbers", "1,5\n2,5\n", "demand", {}, [({"separator": "none"}, [1.5, 2.5])]),
    ("probabilities", "a,p\n5,0.25\n7,0.75\n", "demand", {}, [({"columns": ["a"]}, [5, 7])]),
]  # fmt: skip


@pytest.mark.parametrize(("words", "content", "kind", "keys", "remedies"), CASES, ids=[case[0] for case in CASES])
def test_a_remedy_works_when_it_is_followed(load, words, content, kind, keys, remedies):
    try:
        messages = load(content, kind, **keys).warnings
    except InputError as error:
        messages = [str(error)]
    (message,) = [text for text in messages if words in text]
    named = set(re.findall(r"`(\w+)", message))
    for change, expected in remedies:
        assert named & {*change, change.get("kind")}
        assert load(content, **{"kind": kind} | keys | change).values[:, 0].tolist() == expected
    for key, value in re.findall(r"`(\w+): \"?([^`\"]+)", message):
        assert any(str(change.get(key)).lower() == value for change, _ in remedies), f"{key}: {value} is not tried"
