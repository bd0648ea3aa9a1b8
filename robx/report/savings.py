"""What each method of a backtest saved in the cost of waste and lost sales."""

from __future__ import annotations

import math

from robx.report.content import BacktestReport
from robx.report.order_content import Saving
from robx.report.tables import Cell, Entries, Table, name_cell, tabulate
from robx.report.text import ROUNDING, money, percent, plain


def shown(value: float) -> str:
    return percent(round(value, 3))


def interval(saving: Saving) -> str:
    return "" if math.isnan(saving.low + saving.high) else f"{shown(saving.low)} to {shown(saving.high)}"


def verdict(saving: Saving) -> str:
    return "better" if saving.low > ROUNDING else "worse" if saving.high < -ROUNDING else ""


def headline(saving: Saving) -> str:
    if math.isnan(saving.share):
        return f"Costs {money(saving.cost)} a period"
    return f"Saves {shown(saving.share)}" if round(saving.share, 3) >= 0 else f"Costs {shown(-saving.share)} more"


def words(report: BacktestReport, saving: Saving) -> str:
    text = f"Waste cost {money(saving.waste)} a period, and lost sales {money(saving.lost_sales)}."
    if math.isnan(saving.share) or not interval(saving):
        return text
    chance = "" if verdict(saving) else ", so it may be chance"
    return f"{text} The saving's {percent(report.confidence)} interval is {interval(saving)}{chance}."


def table(report: BacktestReport) -> Table:
    rows: Entries = []
    for saving in report.savings:
        costs = map(money, (saving.waste, saving.lost_sales, saving.cost))
        share = Cell(shown(saving.share), mark=verdict(saving), numeric=True)
        rows.append([name_cell(saving.method), *costs, share, interval(saving)])
    header = ["method", "waste", "lost sales", "both", "saving", f"{percent(report.confidence)} interval"]
    title = f"The cost of waste and lost sales a period, and the saving on {plain(report.reference, 40)}"
    return tabulate(header, rows, title)
