"""A backtest: outcomes and decisions through time, differences from the reference, and a sweep's statistics."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from robx._arrays import Array
from robx.report import statistics
from robx.report.content import BacktestReport, Row, Statistic, Study
from robx.report.figures.parts import (
    Drawing,
    as_percent,
    decision_scale,
    mark_missing,
    method_legend,
    name_rows,
    slices,
    swept_axes,
)
from robx.report.rows import (
    SOLVED,
    Group,
    at_place,
    column,
    decisions,
    groups,
    key_of,
    main_variables,
    middle,
    spaced,
)
from robx.report.style import GREY, INVISIBLE, draw_line, panels, series_style, wrapped_panels
from robx.report.text import is_number, percent, plain
from robx.report.wording import outcome_noun, variable_title

_MOST_PANELS = 12
_MOST_ASSETS = 15
_MOST_PERIODS = 3000


def drawings(report: BacktestReport) -> Iterator[Drawing]:
    study = report.study
    points = groups(study, report.rows)
    if len(points) > 1 and report.statistics:
        yield _sweep(report, points)
    point = middle(points)
    if not np.isfinite(column(point.rows, "outcome")).any():
        return
    where = at_place(point.parameters)
    periods = list(dict.fromkeys(row["period"] for row in point.rows))
    histories = []
    for method in study.methods:
        found = {row["period"]: row for row in point.of(method.label)}
        histories.append([found.get(period, {}) for period in periods])
    times = _times(periods)
    yield _history(report, point, times, histories, where)
    kinds = [
        kind
        for kind in statistics.by_kind(statistics.at_point(report, point.parameters))
        if any(statistics.difference(report, one)[1] for one in kind.values())
    ]
    if kinds:
        yield _differences(report, kinds[:_MOST_PANELS], where)
    kept = spaced(range(len(times)), _MOST_PERIODS)
    values = np.array([decisions(study, [rows[at] for at in kept]) for rows in histories])
    # Weights jump from one asset to another, and their lines would only tangle.
    mapped = study.problem == "portfolio" and len(study.variables) > 2 and len(times) > 1
    limit = _MOST_ASSETS if mapped else _MOST_PANELS
    shown = main_variables(np.nan_to_num(np.abs(values)).mean(axis=1), limit)
    figure = (_weights if mapped else _amounts)(study, times[kept], values, shown)
    total = len(study.variables)
    some = f" These are the {len(shown)} largest of {total:,} variables." * (len(shown) < total)
    caption = f"Each method's decision in each period.{some}{where}"
    yield Drawing("backtest_decisions", "The decisions through time", caption, figure)


def _times(periods: Sequence[object]) -> Array:
    if all(is_number(period) or str(period).isdigit() for period in periods):
        return np.array(periods, dtype=float)
    try:
        return np.array(periods, dtype="datetime64[s]")
    except ValueError:
        return np.arange(1.0, len(periods) + 1)


def _time_axis(axes: Axes, times: Array) -> None:
    dated = times.dtype.kind == "M"
    axes.set_xlabel("date" if dated else "row")
    if dated:
        locator = AutoDateLocator(minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _trace(axes: Axes, times: Array, values: Array, index: int) -> None:
    """A series through time, thinner than usual because it is jagged."""
    draw_line(axes, times, values, index, linewidth=max(0.6 * series_style(index)["linewidth"], 0.9))


def _history(report: BacktestReport, point: Group, times: Array, histories: list[list[Row]], where: str) -> Drawing:
    study = report.study
    swept = [value for name, value in point.parameters.items() if name.rpartition(".")[2] == "wealth"]
    wealth = swept[0] if swept else study.wealth
    outcomes = np.array([column(rows, "outcome") for rows in histories])
    figure, (left, right) = panels(1, 2, 5.4, 3.3)
    labels = [method.label for method in study.methods]
    if study.problem == "portfolio":
        # Wealth that is lost stays lost, whatever the later returns.
        first = np.nancumprod(np.maximum(outcomes / (wealth or 1.0), 0.0), axis=1)
        second = first / np.maximum(np.maximum.accumulate(first, axis=1), 1.0) - 1
        left.set(title="Growth of 1, after costs", ylabel="value")
        right.set(title="Drawdown", ylabel="fall from the highest value so far")
        as_percent(right.yaxis)
        if first.min() > 0 and first.max() > 5 * first.min():
            left.set(yscale="log", ylabel="value, on a log scale")
        caption = "What 1 would have grown to under each method, and how far it stood below its peak."
    else:
        noun = outcome_noun(study) if wealth is None else "profit"
        reference = labels.index(report.reference) if report.reference in labels else 0
        first = np.nancumsum(outcomes - (wealth or 0), axis=1)
        second = np.nancumsum(outcomes - outcomes[reference], axis=1)
        left.set(title="Running total", ylabel=f"total {noun}")
        right.set(title=f"Lead over {plain(labels[reference], 30)}", ylabel=f"difference in total {noun}")
        caption = f"Each method's total {noun} on the held-out periods, and its lead over {plain(labels[reference])}."
    held = np.array([[row.get("status") not in SOLVED for row in rows] for rows in histories])
    held[[method.type == "baseline" for method in study.methods]] = False
    for panel, series in ((left, first), (right, second)):
        for index, values in enumerate(series):
            _trace(panel, times, np.where(np.isnan(outcomes[index]), np.nan, values), index)
        _time_axis(panel, times)
        if held.any():
            mark_missing(panel, times[held.any(axis=0)], "a window with no answer")
    method_legend(figure, study.methods)
    return Drawing("backtest", "Out of sample", caption + where, figure)


def _differences(report: BacktestReport, kinds: Sequence[dict[str, Statistic]], where: str) -> Drawing:
    methods = [(index, one.label) for index, one in enumerate(report.study.methods) if one.label != report.reference]
    figure, axes = wrapped_panels(len(kinds), 1.15 + 0.26 * len(methods), sharey=True)
    for panel, kind in zip(axes, kinds, strict=True):
        sample = next(iter(kind.values()))
        for at, (index, label) in enumerate(methods):
            if label in kind:
                style = series_style(index)
                panel.plot([kind[label].low, kind[label].high], [at, at], color=style["color"], linewidth=2.2)
                panel.plot(kind[label].difference, at, **{**style, "markersize": 8})
        panel.axvline(0, color=GREY, linewidth=1)
        panel.set_title(textwrap.fill(statistics.title(report, sample), 28, max_lines=3), size=9.5)
        panel.set_xlabel("← better" if sample.name in statistics.LOWER_IS_BETTER else "better →", color=GREY)
        panel.locator_params(axis="x", nbins=3)
        panel.grid(False, axis="y")
        if statistics.is_percent(report, sample):
            as_percent(panel.xaxis)
    name_rows(axes[0], [plain(label, 24) for _, label in methods])
    level, reference = percent(report.confidence), plain(report.reference, 40)
    figure.supxlabel(f"difference from {reference}, with its {level} interval")
    caption = (
        f"Each method's difference from {reference}, with a {level} block-bootstrap interval. "
        f"Where the interval crosses zero, this history does not tell them apart.{where}"
    )
    return Drawing("backtest_differences", f"Against {reference}", caption, figure)


def _amounts(study: Study, times: Array, values: Array, shown: list[int]) -> Figure:
    """A panel for each variable. `values` is (methods, periods, variables)."""
    figure, axes = wrapped_panels(len(shown), 2.4) if len(shown) > 1 else panels(1, 1, 10.8)
    for panel, variable in zip(axes, shown, strict=True):
        for index, series in enumerate(values):
            _trace(panel, times, series[:, variable], index)
        _time_axis(panel, times)
        panel.set_ylabel(textwrap.fill(variable_title(study, variable), 24))
        decision_scale(study, panel)
    method_legend(figure, study.methods)
    return figure


def _weights(study: Study, times: Array, values: Array, shown: list[int]) -> Figure:
    """A panel for each method, with a strip for each asset that is darker where more of it is held."""
    count = len(study.methods)
    figure, axes = panels((count + 1) // 2, 2, 5.4, 0.9 + 0.17 * len(shown), count, sharey=True)
    weights = values[:, :, shown]
    high = np.nan_to_num(np.abs(weights)).max() or 1.0
    colours, low = ("PuOr", -high) if (weights < -INVISIBLE).any() else ("Blues", 0.0)
    start, end = date2num(times[[0, -1]]) if times.dtype.kind == "M" else times[[0, -1]]  # type: ignore[no-untyped-call]
    extent = (start, end + (end - start) / (len(times) - 1), len(shown) - 0.5, -0.5)
    for panel, method, held in zip(axes, study.methods, weights, strict=True):
        image = panel.imshow(held.T, colours, aspect="auto", interpolation="none", extent=extent, vmin=low, vmax=high)
        panel.set_title(plain(method.label, 40))
        panel.grid(False)
        _time_axis(panel, times)
    axes[0].set_yticks(range(len(shown)), [plain(study.variables[at], 24) for at in shown])
    as_percent(figure.colorbar(image, ax=axes, label="weight", aspect=35, pad=0.015).ax.yaxis)
    return figure


def _sweep(report: BacktestReport, points: Sequence[Group]) -> Drawing:
    study = report.study
    axis = swept_axes(study, points)[0]
    lines = slices(study, points, axis)
    fixed, line = lines[len(lines) // 2]
    at_points = statistics.by_point(report)
    found = [at_points.get(key_of(study, point.parameters), []) for point in line]
    along = [{(one.name, one.utility, one.method): statistics.level(report, one) for one in each} for each in found]
    samples = list({(one.name, one.utility): one for one in report.statistics}.values())[:_MOST_PANELS]
    figure, axes = wrapped_panels(len(samples), 2.5 + axis.room)
    for panel, sample in zip(axes, samples, strict=True):
        for index, method in enumerate(study.methods):
            values = [each.get((sample.name, sample.utility, method.label), np.nan) for each in along]
            draw_line(panel, axis.positions, values, index, **({} if axis.numeric else {"linestyle": "none"}))
        axis.label(panel)
        panel.set_ylabel(textwrap.fill(statistics.title(report, sample), 26, max_lines=3))
        if statistics.is_percent(report, sample):
            as_percent(panel.yaxis)
    method_legend(figure, study.methods, lines=axis.numeric)
    caption = (
        f"Each statistic on the held-out periods, against {plain(axis.name)}. The best value here was picked with "
        f"hindsight, so expect less of it in future.{at_place(fixed)}"
    )
    return Drawing("backtest_sweep", "Across the sweep", caption, figure)
