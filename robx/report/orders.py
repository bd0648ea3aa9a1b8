"""What to order, as tables and sentences, and as the rows of a file for a supplier."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robx.report.content import RunReport
from robx.report.order_content import RANGE_LEVELS, Order, Orders
from robx.report.rows import SOLVED, column
from robx.report.tables import Cell, Entries, Table, name_cell, tabulate
from robx.report.text import counted, listed, money, number, percent, plain, sentence

FILE = "orders.csv"
LIKELY = f"{percent(RANGE_LEVELS[0])} to {percent(RANGE_LEVELS[-1])}"
_DECIMALS = 6
"""Of a unit or of money, in the file: further digits are the solver's error."""
_DISAGREEMENT = 0.25
"""Forecasts disagree if their medians differ by this share of the likely range: 0.64 σ of a normal demand."""


def units(orders: Orders, line: Order, method: str | None = None) -> float:
    """A method's order, by default the leading one's; NaN if it has none."""
    return round(line.units.get(method or orders.method, math.nan), _DECIMALS) + 0.0


def _cost(orders: Orders, line: Order, method: str | None = None) -> float:
    return round(units(orders, line, method) * line.unit_cost, _DECIMALS)


def _packs(orders: Orders, line: Order) -> float:
    return round(units(orders, line) / line.pack_size, _DECIMALS) if line.pack_size > 0 else math.nan


def _notes(orders: Orders, line: Order) -> list[str]:
    notes = [note for note in line.notes if note]
    if math.isnan(units(orders, line)):
        return [f"no order: {notes[0] if notes else line.status}", *notes[1:]]
    return notes + ["not proved best"] * (line.status == "bounded")


def supplier_rows(orders: Orders) -> list[dict[str, Any]]:
    """The rows of orders.csv, with None for an empty cell."""

    def cell(value: float) -> float | None:
        return None if not math.isfinite(value) else int(value) if value % 1 == 0 else value

    return [
        {
            "period": line.period,
            "item": line.item,
            "units": cell(units(orders, line)),
            "packs": cell(_packs(orders, line)),
            "pack_size": cell(line.pack_size),
            "unit_cost": cell(line.unit_cost),
            "cost": cell(_cost(orders, line)),
            "note": "; ".join(_notes(orders, line)),
        }
        for line in orders.lines
    ]


def one_decision(report: RunReport) -> RunReport:
    """The report of the first period alone. It has no rows if each item is its own problem."""
    period = report.rows[0].get("period") if report.rows else None
    return replace(report, rows=[row for row in report.rows if row.get("period") == period and not row.get("item")])


def periods(orders: Orders) -> list[str]:
    return list(dict.fromkeys(line.period for line in orders.lines))


def main_items(orders: Orders) -> list[str]:
    """The items by the cost of their orders, and then by their units, the largest first."""
    sizes: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for line in orders.lines:
        for at, size in enumerate((_cost(orders, line), units(orders, line))):
            sizes[line.item][at] += size if size > 0 else 0.0
    return sorted(sizes, key=sizes.__getitem__, reverse=True)


def main_lines(orders: Orders, limit: int) -> Sequence[Order]:
    """All the lines if they fit; else the earliest periods', and within each the main items'."""
    if len(orders.lines) <= limit:
        return orders.lines
    turn, rank = ({name: at for at, name in enumerate(names)} for names in (periods(orders), main_items(orders)))
    return sorted(orders.lines, key=lambda line: (turn[line.period], rank[line.item]))[:limit]


def headline(orders: Orders) -> str:
    """The whole order in a line."""
    placed = [line for line in orders.lines if not math.isnan(units(orders, line))]
    if not placed:
        return "No order was found"
    dates, items = periods(orders), len({line.item for line in placed if units(orders, line)})
    when = f" for {plain(dates[0])}" if dates[0] else ""
    if len(dates) > 1:
        when = f"{when} to {plain(dates[-1])}"
    total, cost = _total(units, orders), _total(_cost, orders)
    what = f"{_amount(total)} unit{'s' * (total != 1)}{f' of {items:,} items' * (items > 1)}" if total else "nothing"
    lacking = len(orders.lines) - len(placed)
    return (
        f"Order {what}{when}"
        + f", at a cost of {money(cost)}" * (cost > 0)
        + f"; {counted(lacking, 'line')} without an order" * (lacking > 0)
    )


def _total(size: Callable[[Orders, Order, str | None], float], orders: Orders, method: str | None = None) -> float:
    return float(np.nansum([size(orders, line, method) for line in orders.lines]))


def _amount(value: float) -> str:
    return number(value, 4)


def _keys(lines: Sequence[Order]) -> tuple[list[str], Entries]:
    """The headings and the cells that name the lines. A lone period is in the headline."""
    dated = len({line.period for line in lines}) > 1
    rows: Entries = [[*[Cell(plain(line.period), mark="date")] * dated, name_cell(line.item)] for line in lines]
    return ["period"] * dated + ["item"], rows


def _units_cell(orders: Orders, line: Order, method: str) -> Cell:
    return Cell(_amount(units(orders, line, method)) or "none", mark="best" * (method == orders.method), numeric=True)


def order_table(orders: Orders, limit: int, *, notes: bool) -> Table:
    """The main lines, without the columns that none of them fills."""
    lines = main_lines(orders, limit)
    keys, rows = _keys(lines)
    columns = ["units", "packs", "cost", "on hand", "likely demand", "note"]
    for row, line in zip(rows, lines, strict=True):
        packs = _packs(orders, line)
        row += [
            _units_cell(orders, line, orders.method),
            f"{_amount(packs)} x {_amount(line.pack_size)}" if packs > 0 and line.pack_size != 1 else "",
            money(_cost(orders, line)) if line.unit_cost else "",
            _amount(line.on_hand) if line.on_hand else "",
            f"{number(line.demand.low, 3)} to {number(line.demand.high, 3)}" if line.demand else "",
            Cell(plain("; ".join(_notes(orders, line)), 300) if notes else "", mark="note"),
        ]
    part = []
    if len(lines) < len(orders.lines):
        dates = list(dict.fromkeys(line.period for line in lines))
        which = f"first {len(lines)}" if len(dates) > 1 else f"{len(lines)} costliest"
        when = f", all for {plain(dates[0])}" * (len(dates) == 1 < len(periods(orders)))
        part = [f"These are the {which} of {len(orders.lines):,} lines{when}; {FILE} has them all."]
    return tabulate(keys + columns, rows, notes=part, keys=len(keys), optional=columns)


def method_totals(report: RunReport, orders: Orders) -> Table:
    """What each method orders in all, and its mean profit under the nominal distribution."""
    rows: Entries = []
    for label in (method.label for method in report.study.methods):
        solved = [row for row in report.rows if row["method"] == label and row["status"] in SOLVED]
        profit = float(np.nansum(column(solved, "mean") - (report.study.wealth or 0.0)))
        lacking = sum(math.isnan(units(orders, line, label)) for line in orders.lines)
        texts = [_amount(_total(units, orders, label)), money(_total(_cost, orders, label)), money(profit)]
        rows.append([name_cell(label), *texts, f"{lacking:,}"])
    header = ["method", "units", "cost", "mean profit"] + ["no order"] * any(row[-1] != "0" for row in rows)
    return tabulate(header, [row[: len(header)] for row in rows])


def method_orders(report: RunReport, orders: Orders, limit: int) -> Table:
    """The main lines under every method."""
    lines, labels = main_lines(orders, limit), [method.label for method in report.study.methods]
    keys, rows = _keys(lines)
    for row, line in zip(rows, lines, strict=True):
        row += [_units_cell(orders, line, label) for label in labels]
    return tabulate(keys + [plain(label, 60) for label in labels], rows, keys=len(keys))


def remarks(orders: Orders, limit: int) -> list[str]:
    """The lines' notes, a sentence for those that differ only in their numbers. Missing orders come first."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for line in orders.lines:
        for note in _notes(orders, line):
            kinds[re.sub(r"\d[\d,.-]*|s\b", "", note.replace(line.item, ""))].setdefault(line.item, note)
    ranked = sorted(kinds.items(), key=lambda kind: (not kind[0].startswith("no order"), -len(kind[1])))
    found = []
    for _, notes in ranked[:limit]:
        (first, note), others = next(iter(notes.items())), [plain(item, 30) for item in list(notes)[1:3]]
        others += [f"{len(notes) - 3:,} more"] * (len(notes) > 3)
        found.append(
            sentence(f"{plain(first, 30)}: {plain(note, 300)}") + f" Likewise {listed(others)}." * bool(others)
        )
    return found + [f"{FILE} has {counted(len(ranked) - limit, 'more kind')} of note."] * (len(ranked) > limit)


def disagreement(orders: Orders) -> str:
    """Where the forecasts' medians differ by the most money; empty with fewer than two forecasts."""

    def spread(line: Order) -> float:
        medians = [each.median for each in line.forecasts.values()]
        return max(medians) - min(medians)

    lines = [line for line in orders.lines if len(line.forecasts) > 1 and line.demand]
    if not lines:
        return ""
    # A median of counts moves in whole units, so a difference of one says nothing.
    apart = [
        line
        for line in lines
        if line.demand and spread(line) > _DISAGREEMENT * (line.demand.high - line.demand.low) and spread(line) != 1
    ]
    line = max(apart or lines, key=lambda line: (spread(line) * np.nan_to_num(line.unit_cost), spread(line)))
    if not spread(line):
        return "The forecasts agree: their medians are the same."
    low, *_, high = sorted(line.forecasts, key=lambda model: line.forecasts[model].median)
    least, most = (number(line.forecasts[model].median, 3) for model in (low, high))
    medians = f"{plain(low, 40)} expects {least} and {plain(high, 40)} {most}"
    names = [plain(line.item, 40)] * any(other.item != line.item for other in orders.lines)
    place = " for ".join(names + [plain(line.period)] * (len(periods(orders)) > 1))
    if not place:
        return f"The forecasts {'disagree' if apart else 'are close'}: {medians}."
    if not apart:
        return f"The forecasts are close, even on {place}, where {medians}."
    if len(apart) == 1:
        return f"The forecasts disagree on {place}: {medians}."
    return f"The forecasts disagree on {counted(len(apart), 'line')}, and most on {place}: {medians}."
