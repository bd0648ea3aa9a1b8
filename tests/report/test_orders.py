"""Orders and savings on the page, in the terminal and in the figures."""

import math
from dataclasses import replace

import pytest

from robx.report import orders
from robx.report.order_content import Order, Orders, Range
from robx.report.page import render_page
from tests.report import samples
from tests.report.test_figures import drawn, legend
from tests.report.test_terminal import lines, printed

MANY = [f"sku {at}" for at in range(1000)]


def test_a_suppliers_rows():
    order = Order("rye", "2025-05-06", {"a": 23.9999999999, "b": 5}, "bounded", 0.35, 12, notes=("new",))
    rows = orders.supplier_rows(Orders("a", [order, Order("bun", "", {"a": math.nan}, "infeasible")]))
    assert list(rows[0]) == ["period", "item", "units", "packs", "pack_size", "unit_cost", "cost", "note"]
    assert [list(row.values()) for row in rows] == [
        ["2025-05-06", "rye", 24, 2, 12, 0.35, 8.4, "new; not proved best"],
        ["", "bun", None, None, None, None, None, "no order: infeasible"],
    ]


def test_the_terminal_leads_with_the_order():
    shown = lines(samples.shop(each_item=False))
    assert shown[1] == "Order 108 units of 3 items for 2025-05-06, at a cost of 162.00."
    assert shown.index("bun 36 6 x 6 54.00 3 25.2 to 50.4") < shown.index("regret optimal 1.5 2 1")


def test_a_whole_shop_fits_a_screen_and_a_small_page():
    report = samples.shop(MANY)
    shown, page = lines(report), render_page(report)
    assert len(shown) <= 25
    assert shown[5].startswith("sku 999 ")
    assert "sku 2: no order: the price is missing. Likewise sku 52, sku 102 and 17 more." in shown
    assert "These are the 200 costliest of 1,000 lines; orders.csv has them all." in page
    assert "Likewise sku 52" in page
    assert len(page) < 200_000


def test_the_first_period_is_explained_as_any_run_is():
    page = render_page(samples.shop(periods=2, each_item=False))
    assert page.index("What to order") < page.index("For 2025-05-06, the first of 2 periods.")
    assert page.count('<article class="card') == 3


@pytest.mark.parametrize(
    ("medians", "words"),
    [
        ([(20, 30)], "The forecasts disagree: a expects 20 and b 30."),
        ([(22, 20)], "The forecasts are close: b expects 20 and a 22."),
        ([(20, 20)], "The forecasts agree"),
        ([(20, 26), (20, 22), (29, 20)], "disagree on 2 lines, and most on item 2: b expects 20 and a 29."),
    ],
)
def test_where_the_forecasts_disagree(medians, words):
    placed = [
        Order(f"item {at}", "", {}, demand=Range(10, 20, 30), forecasts={"a": Range(0, a, 40), "b": Range(0, b, 40)})
        for at, (a, b) in enumerate(medians)
    ]
    assert words in orders.disagreement(Orders("regret", placed))


def test_names_are_only_text():
    report = samples.shop(samples.HOSTILE, models=samples.HOSTILE[:3])
    assert "<script" not in render_page(report)
    assert "\x1b" not in printed(report, "ascii")


def test_the_figure_has_the_forecasts_the_order_and_sold_out_days():
    figure = drawn(samples.shop(("rye", "bun")))["orders"]
    assert legend(figure) == ["demand", "sold out", "weekday", "regression", "forest", "order + on hand"]
    assert figure.axes[0].get_title("left") == "bun"
    heights = [list(line.get_ydata()) for line in figure.axes[0].lines]
    assert [39, 39] in heights
    assert pytest.approx([0.7 * 41, 1.3 * 41]) in heights


def test_a_run_with_no_order_at_all():
    report = samples.shop()
    report = replace(report, rows=report.rows[-3:], orders=Orders("regret", report.orders.lines[-1:]))
    assert "No order was found" in render_page(report)
    assert list(drawn(report)) == ["orders"]


def test_savings_are_shares_of_the_references_cost():
    report = samples.shop_backtest()
    assert "regret 25.00 54.00 79.00 21%* 15% to 27%" in lines(report)
    page = render_page(report)
    assert all(words in page for words in ("Saves 21%", "Costs 5% more", "-20% to 10%, so it may be chance"))
    assert "refitted every 28 periods" in page
    assert [text.get_text() for text in drawn(report, "backtest_savings")["backtest_savings"].axes[0].texts] == [
        "the reference", "costs 5% more", "saves 21%", "costs 50% more",
    ]  # fmt: skip
