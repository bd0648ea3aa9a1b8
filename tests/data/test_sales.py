"""Periods to decide, side columns, and each item on its own history."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from robx.data import Source, bulk
from robx.data.lookup import join_features, load_catalogue
from robx.data.sales import load_sales
from robx.errors import InputError


def dated(header, *rows):
    """Each row begins with its day of March 2025."""
    return "\n".join([f"date,{header}", *(f"2025-03-0{row}" for row in rows)])


@pytest.fixture
def source(tmp_path):
    def saved(content, name="sales.csv", **keys):
        files = content if isinstance(content, dict) else {name: content}
        for file, text in files.items():
            (tmp_path / file).write_text(text)
        return Source(list(files), **keys)

    return saved


@pytest.fixture
def read(source, tmp_path):
    def loaded(content, side=(), each_item=False, **keys):
        return load_sales(source(content, **keys), tmp_path, dict.fromkeys(side, "features"), each_item=each_item)

    return loaded


def days(sales):
    return [date.day for date in sales.dates.tolist()]


WIDE = dated("rye,bun,guests,sky", "1,5,7,30,sun", "2,,8,31,rain", "3,6,9,,none", "4,,,33,", "5,,,34,Sun.")
LONG = dated(
    "item,qty,stock,promo,heat",
    *("1,rye,5,5,0,20", "2,rye,6,9,1,21", "2,bun,7,7,0,21", "3,bun,8,,0,22", "4,rye,,,1,23", "4,bun,,,0,23"),
)


def test_side_columns_are_not_items_and_blank_last_rows_are_kept(read):
    sales = read(WIDE, ["Guests", "sky"])
    assert (sales.names, days(sales), sales.end) == (("rye", "bun"), [1, 3, 4, 5], 2)
    assert_array_equal(sales.demand, [[5, 7], [6, 9], [nan, nan], [nan, nan]])
    assert_array_equal(sales.side["Guests"], [[30], [nan], [33], [34]])
    assert sales.side["sky"].tolist() == [["sun"], ["none"], [""], ["sun"]]
    assert sales.demand[: sales.end].tolist() == [[5, 7], [6, 9]]
    assert sales.sold_out is None


@pytest.mark.parametrize("each_item", [False, True])
@pytest.mark.parametrize("keys", [{"missing_as_zero": True}, {"open_days": "all"}, {"last": 1}])
def test_periods_to_decide_never_count_as_zero(read, keys, each_item):
    sales = read(dated("demand,x", "1,5,1", "2,6,1", "4,,1", "6,,1"), ["x"], each_item, **keys).item(0)
    assert days(sales)[sales.end :] == [4, 6]


def test_a_long_file_has_side_columns_for_each_item(read):
    sales = read(LONG, ["promo", "heat"], each_item=True, stock_column="stock")
    assert_array_equal(sales.side["promo"], [[0, nan], [1, 0], [nan, 0], [1, 0]])
    assert sales.side["heat"].tolist() == [[20], [21], [22], [23]]
    assert sales.sold_out.tolist() == [[True, False], [False, True], [False, False], [False, False]]
    rye, bun = sales.item(0), sales.item(1)
    assert (days(rye), days(bun)) == ([1, 2, 4], [2, 3, 4])
    assert bun.side["heat"].tolist() == [[21], [22], [23]]
    assert list(sales.notes) == ["rye"]


def test_a_new_item_starts_at_its_first_sale(read):
    sales = read(LONG, each_item=True, missing_as_zero=True)
    assert_array_equal(sales.demand, [[5, nan], [6, 7], [0, 8], [nan, nan]])


def test_a_feature_whose_gaps_give_away_days_with_no_sale(read):
    sales = read(LONG, ["promo", "heat"], each_item=True, missing_as_zero=True, duplicates="sum", stock_column="stock")
    assert [warning.split()[1] for warning in sales.warnings] == ["1", "promo"]


def test_last_counts_each_items_own_rows(read):
    assert_array_equal(read(LONG, each_item=True, last=1).demand, [[nan, nan], [6, nan], [nan, 8], [nan, nan]])


@pytest.mark.parametrize("keys", [{}, {"missing_as_zero": True}])
@pytest.mark.parametrize("cell", ["lots", "-3", "inf", "5%", "4\n2025-03-02,rye,9"])
def test_a_bad_cell_costs_one_item_one_period(read, cell, keys):
    text = dated("item,qty", "1,rye,5", "1,bun,7", f"2,rye,{cell}", "2,bun,8", "3,rye,6", "3,bun,9")
    sales = read(text, each_item=True, **keys)
    assert_array_equal(sales.demand, [[5, 7], [nan, 8], [6, 9]])
    assert sales.notes == {"rye": ("1 period with a bad value left out, last on 2025-03-02",)}
    assert "line" in sales.warnings[0]
    with pytest.raises(InputError):
        read(text, **keys)


def test_a_log_that_needs_adding_up_is_still_refused(read):
    with pytest.raises(InputError, match="duplicates: sum"):
        read(dated("item,qty", "1,rye,5", "1,rye,7", "2,bun,1", "2,bun,8"), each_item=True)


def test_a_summed_log_sells_out_by_its_days_total(read):
    text = dated("item,qty,stock", "1,rye,2,5", "1,rye,3,5", "1,bun,1,4", "2,rye,4,5", "2,bun,4,4")
    assert read(text, duplicates="sum", stock_column="stock").sold_out.tolist() == [[True, False], [False, True]]


def test_each_item_of_a_wide_table_may_have_its_own_stock(read):
    sales = read(dated("rye,bun,Bun stock,Rye stock", "1,5,7,7,9", "2,6,8,9,6"), stock_column="{item}_stock")
    assert (sales.names, sales.sold_out.tolist()) == (("rye", "bun"), [[False, True], [True, False]])


def test_sold_out_as_yes_or_no(read):
    sales = read(dated("sales,out", "1,5,Yes", "2,6,", "3,7,0", "4,8,TRUE"), sold_out_column="out")
    assert sales.sold_out[:, 0].tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    "text",
    [
        "demand,x\n5,1\n6,2\n,3",
        "week,demand,x\n2,6,2\n1,5,1\n3,,3",
        "item,qty,x\na,5,1\nb,1,7\na,6,2\nb,1,8\na,,3\nb,,9",
    ],
)
def test_side_columns_need_no_dates(read, text):
    assert read(text, ["x"]).side["x"][:, 0].tolist() == [1, 2, 3]


def test_side_columns_follow_several_files(read):
    months = {"a.csv": dated("sales,sky", "1,5,sun", "2,6,rain"), "b.csv": dated("sales,sky", "3,7,fog", "4,,sun")}
    assert read(months, ["sky"]).side["sky"][:, 0].tolist() == ["sun", "rain", "fog", "sun"]
    items = {"rye.csv": dated("sales,stock", "1,5,5", "2,6,9"), "bun.csv": dated("sales,stock", "1,7,9", "2,8,8")}
    assert read(items, stock_column="stock").sold_out.tolist() == [[True, False], [False, True]]


def test_the_demands_marks_and_codes_do_not_spoil_a_feature(read):
    sales = read(dated("demand,promo,feast", "1,5,0,0", "2,6,10%,0", "3,7,0,a"), ["promo", "feast"], missing=["0"])
    assert sales.side["promo"][:, 0].tolist() == [0, 0.1, 0]
    assert sales.side["feast"][:, 0].tolist() == ["0", "0", "a"]


@pytest.mark.parametrize(
    ("side", "keys", "message", "key"),
    [
        (["gests"], {}, "no column 'gests'. Did you mean 'guests'", "features"),
        ([], {"stock_column": "stock"}, "no column 'stock'", "stock_column"),
        (["rye"], {"columns": ["rye"]}, "the demand itself", "features"),
        ([], {"sold_out_column": "sky"}, "'sun' in 'sky' is neither yes nor no", "sold_out_column"),
    ],
)
def test_refusals(read, side, keys, message, key):
    with pytest.raises(InputError, match=message) as caught:
        read(WIDE, side, **keys)
    assert caught.value.key == key


def test_a_long_file_reads_alike_in_bulk(read, monkeypatch):
    rows = [
        f"{date},{item},{'?!' if (day, item) == (150, 'b') else day % 7},{item * (day % 3)}"
        for day, date in enumerate(np.arange("2024-01", "2024-11", dtype="datetime64[D]"))
        for item in "abc"
    ]
    text = "\n".join(["date,item,qty,kind", *rows])
    slow = read(text, ["kind"], each_item=True)
    monkeypatch.setattr(bulk, "SMALLEST", 0)
    monkeypatch.setattr(bulk, "_PIECE_BYTES", 500)
    monkeypatch.setattr("robx.data.files._from_rows", None)
    fast = read(text, ["kind"], each_item=True)
    assert_array_equal(fast.demand, slow.demand)
    assert (fast.side["kind"].tolist(), fast.notes) == (slow.side["kind"].tolist(), slow.notes)


SHOPS = dated("store,product,qty", *(f"{day},{s},{p},{day + s}" for day in (1, 2) for s in (1, 2) for p in "ab"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (dated("x", "2,7", "3,8", "4,9"), [[nan], [7], [8]]),
        (dated("store,x", "1,2,5", "1,1,6", "3,1,7"), [[6, 6, 5, 5], [nan] * 4, [7, 7, nan, nan]]),
        (dated("what,x", "1,B,5", "1,a,6", "3,a,7", "3,b,8"), [[6, 5, 6, 5], [nan] * 4, [7, 8, 7, 8]]),
        (dated("product,store,x", "1,b,1,5", "1,b,2,6", "1,a,2,7"), [[nan, 5, 7, 6], [nan] * 4]),
    ],
)
def test_features_are_joined_by_date_and_item(read, source, tmp_path, text, expected):
    sales = read(SHOPS)
    sales = sales.extended(sales.dates[-1] + np.arange(1, len(expected) - 1) * np.timedelta64(1, "D"))
    sales = join_features(sales, source(text, "features.csv"), tmp_path)
    assert list(sales.side) == ["x"]
    assert_array_equal(sales.side["x"], expected)
    assert (len(sales.demand), sales.end, list(sales.hashes)) == (len(expected), 2, ["sales.csv", "features.csv"])


@pytest.mark.parametrize(
    ("text", "message"),
    [(dated("x", "1,5", "1,6"), "several values"), (dated("x", "8,5", "9,6"), "none of its"), ("x\n5\n6", "by date")],
)
def test_features_that_cannot_be_joined(read, source, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        join_features(read(SHOPS), source(text, "features.csv"), tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "item,Price,service level\n1/Rye,4.5,90%\n2/bun,2,",
        "sku,product,store,price,service_level\nX1,rye,1,4.5,0.9\nX2,bun,2,2,",
        "name;price;service_level\n1/rye;4,50 €;0,9\n2/bun;2;",
    ],
)
def test_a_catalogue(source, tmp_path, text):
    items = ["2/bun", "3/pie", "1/rye"]
    catalogue = load_catalogue(source(text), tmp_path, ("price", "cost", "service_level"), items)
    np.testing.assert_equal(catalogue.of(items), {"price": [2, nan, 4.5], "service_level": [nan, nan, 0.9]})
    assert catalogue.lacks(items) == ["3/pie"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("item,price\nrye,1\nRye,2", "several rows"), ("item,prize\nrye,1\nbun,2", "Head them"), ("price\n1\n2", "names")],
)
def test_a_catalogue_that_cannot_be_used(source, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_catalogue(source(text), tmp_path, ("price",))
