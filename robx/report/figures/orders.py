"""A shop: recent demand with the forecasts and the order, and a backtest's savings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from robx.report import savings
from robx.report.content import BacktestReport
from robx.report.figures.parts import Drawing, name_rows
from robx.report.order_content import Order, Orders, Recent
from robx.report.orders import LIKELY, main_items, units
from robx.report.rows import spaced
from robx.report.style import COLOURS, GREY, INK, PALE, legend, panels
from robx.report.text import number, plain

_MOST_ITEMS = 8
_MOST_PERIODS = 7
_MODEL_COLOURS = tuple(COLOURS[index] for index in (0, 3, 4, 6, 7, 5))
_ORDER_COLOUR = COLOURS[1]


def drawings(orders: Orders) -> Iterator[Drawing]:
    items = main_items(orders)
    lines: dict[str, list[Order]] = {item: [] for item in items[:_MOST_ITEMS]}
    for line in orders.lines:
        lines.get(line.item, []).append(line)
    if not any(line.demand for own in lines.values() for line in own):
        return
    models = list(dict.fromkeys(model for own in lines.values() for line in own for model in line.forecasts))
    columns = 1 if len(lines) == 1 else 2
    figure, axes = panels(-(-len(lines) // columns), columns, 5.4, 3 if columns == 1 else 2.2, len(lines))
    marks: dict[str, Artist] = {}
    stocked = any(line.on_hand for own in lines.values() for line in own)
    for panel, (item, own) in zip(axes, lines.items(), strict=True):
        recent = orders.recent.get(item, Recent(np.empty(0)))
        marks |= _past(panel, recent)
        marks |= _future(panel, orders, own[:_MOST_PERIODS], models, recent, "order + on hand" if stocked else "order")
        panel.set_title(plain(item, 50))
        panel.set_ylim(0, 1.15 * panel.get_ylim()[1])
        panel.grid(False, axis="x")
    legend(figure, list(marks.values()), list(marks))
    caption = (
        f"Recent demand, and on the shaded side what is decided. Each bar is a forecast from {LIKELY}, with a dot at "
        f"its median. The line across them is the order{' with the stock on hand' * stocked}."
        + " On a sold-out day, demand was at least what is drawn, so a bar may end too low." * ("sold out" in marks)
        + f" These are the {len(lines)} costliest of {len(items):,} items." * (len(items) > len(lines))
        + f" Only the first {_MOST_PERIODS} periods are drawn."
        * any(len(own) > _MOST_PERIODS for own in lines.values())
    )
    yield Drawing("orders", "Demand, forecasts and orders", caption, figure)


def _past(axes: Axes, recent: Recent) -> dict[str, Artist]:
    """The past periods, at ..., −2, −1."""
    x, demand = np.arange(-len(recent.demand), 0), recent.demand
    if not len(x):
        return {}
    marks: dict[str, Artist] = {"demand": axes.plot(x, demand, ".-", color=GREY, linewidth=1, markersize=4)[0]}
    if recent.sold_out is not None and (out := recent.sold_out).any():
        marks["sold out"] = axes.plot(x[out], demand[out], "^", color=INK, markersize=5.5)[0]
    return marks


def _future(
    axes: Axes, orders: Orders, lines: Sequence[Order], models: Sequence[str], recent: Recent, order: str
) -> dict[str, Artist]:
    """The periods to decide, from 0 on, each wide enough for its forecasts to stand side by side."""
    past = len(recent.demand)
    width = max(past, 10) * min(0.25, 0.8 / len(lines))
    middles = width * (np.arange(len(lines)) + 0.5)
    marks: dict[str, Artist] = {}
    for line, middle in zip(lines, middles, strict=True):
        ranges = line.forecasts or ({"likely demand": line.demand} if line.demand else {})
        for at, (model, (low, median, high)) in enumerate(ranges.items()):
            x = middle + 0.7 * width * ((at + 0.5) / len(ranges) - 0.5)
            colour = _MODEL_COLOURS[models.index(model) % len(_MODEL_COLOURS)] if model in models else GREY
            marks[model] = axes.plot([x, x], [low, high], color=colour, linewidth=5 if len(lines) < 4 else 3)[0]
            axes.plot(x, median, "o", color="white", markeredgecolor=colour, markersize=4.5)
        if np.isfinite(level := units(orders, line) + line.on_hand):
            ends = middle + 0.45 * width * np.array([-1, 1])
            marks[order] = axes.plot(ends, [level, level], color=_ORDER_COLOUR, linewidth=2)[0]
            place = axes.get_xaxis_transform()
            axes.text(middle, 0.99, number(level, 3), transform=place, color=_ORDER_COLOUR, ha="center", va="top")
    axes.axvspan(0, width * len(lines), color=PALE, alpha=0.45, linewidth=0, zorder=0)
    axes.set_xlim(-past - 0.5, width * len(lines))
    # Whole weeks back, and clear of the first period's label.
    back = range(14 if past > 20 else 7, past + 1, 14)
    labels = [f"{step} back" if recent.dates is None else _day(str(recent.dates[-step])) for step in back]
    shown = spaced(range(len(lines)), 3)
    labels += [_day(lines[at].period) or "next" for at in shown]
    axes.set_xticks([*(-step for step in back), *middles[shown]], labels)
    return marks


def _day(period: str) -> str:
    """An ISO date as its weekday over its day; any other period as it is."""
    try:
        day = np.datetime64(period[:10] if len(period) >= 10 else "no date", "D").item()
    except ValueError:
        return plain(period, 12)
    return f"{day:%a}\n{day.day} {day:%b}"


def saved(report: BacktestReport) -> Drawing:
    found = report.savings
    figure, (axes,) = panels(1, 1, 9, 0.8 + 0.36 * len(found))
    rows, waste = range(len(found)), [each.waste for each in found]
    bars = [
        axes.barh(rows, waste, height=0.66, color=COLOURS[0]),
        axes.barh(rows, [each.lost_sales for each in found], height=0.66, left=waste, color=COLOURS[2]),
    ]
    for at, each in enumerate(found):
        text = "the reference" if each.method == report.reference else savings.headline(each).lower()
        axes.annotate(text, (np.nan_to_num(each.cost), at), (5, 0), textcoords="offset points", va="center", size=8.5)
    name_rows(axes, [plain(each.method, 24) for each in found])
    axes.set(xlabel="cost a period", xlim=(0, 1.22 * (np.nan_to_num([each.cost for each in found]).max() or 1.0)))
    axes.grid(False, axis="y")
    legend(figure, [bar[0] for bar in bars], ["waste", "lost sales"])
    caption = "The profit that each method lost on the held-out periods, by ordering more or less than the demand."
    return Drawing("backtest_savings", "The cost of waste and lost sales", caption, figure)
