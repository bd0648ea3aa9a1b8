"""What each method of a backtest saved in the cost of waste and lost sales."""

from __future__ import annotations

import math

from robx.report.content import BacktestReport
from robx.report.order_content import Saving
from robx.report.tables import Cell, Table
from robx.report.text import ROUNDING, money, percent, plain


def share(report: BacktestReport, saving: Saving) -> float:
    """1 − cost / the reference's cost; NaN for the reference itself, or if that had none."""
    cost = next((each.cost for each in report.savings if each.method == report.reference), math.nan)
    return 1 - saving.cost / cost if cost > 0 and saving.method != report.reference else math.nan


def shown(value: float) -> str:
    return percent(round(value, 3))


def interval(saving: Saving) -> str:
    return "" if math.isnan(saving.low + saving.high) else f"{shown(saving.low)} to {shown(saving.high)}"


def verdict(saving: Saving) -> str:
    return "better" if saving.low > ROUNDING else "worse" if saving.high < -ROUNDING else ""


def headline(report: BacktestReport, saving: Saving) -> str:
    value = share(report, saving)
    if math.isnan(value):
        return f"Costs {money(saving.cost)} a period"
    return f"Saves {shown(value)}" if round(value, 3) >= 0 else f"Costs {shown(-value)} more"


def words(report: BacktestReport, saving: Saving) -> str:
    text = f"Waste cost {money(saving.waste)} a period, and lost sales {money(saving.lost_sales)}."
    if math.isnan(share(report, saving)) or not interval(saving):
        return text
    chance = "" if verdict(saving) else ", so it may be chance"
    return f"{text} The saving's {percent(report.confidence)} interval is {interval(saving)}{chance}."


def table(report: BacktestReport) -> Table:
    names = ("waste", "lost sales", "both", "saving", f"{percent(report.confidence)} interval")
    rows = [
        [
            Cell(plain(saving.method, 60)),
            *(Cell(money(cost), numeric=True) for cost in (saving.waste, saving.lost_sales, saving.cost)),
            Cell(shown(share(report, saving)), mark=verdict(saving), numeric=True),
            Cell(interval(saving), numeric=True),
        ]
        for saving in report.savings
    ]
    title = f"The cost of waste and lost sales a period, and the saving on {plain(report.reference, 40)}"
    return Table(title, [Cell("method"), *(Cell(name, numeric=True) for name in names)], rows)
