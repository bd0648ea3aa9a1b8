"""A run with no sweep: the decisions, and the distribution of each one's outcome."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from robx._arrays import Array
from robx.report.content import Point, RunReport, Study
from robx.report.figures.parts import Drawing, as_percent, cumulative, draw_steps, name_rows
from robx.report.rows import decisions, featured, main_variables
from robx.report.style import GREY, legend, panels, series_style, wrapped_panels
from robx.report.text import ROUNDING, plain
from robx.report.wording import amount, outcome_noun, variable_title

_MOST_VARIABLES = 20


def drawings(report: RunReport) -> Iterator[Drawing]:
    values = decisions(report.study, report.rows)
    if np.isfinite(values).any():
        yield _decisions(report, values)
    if point := featured(report):
        yield _outcomes(report.study, point)


def _bars(axes: Axes, study: Study, values: Array, colours: list[str]) -> None:
    axes.barh(range(len(values)), np.nan_to_num(values), height=0.66, color=colours)
    for at, value in enumerate(values):
        if value == 0 and len(study.variables) > 1:
            continue
        # A negative bar's label goes right of zero too, clear of the names.
        axes.annotate(
            amount(study, value), (np.fmax(value, 0), at), (4, 0), textcoords="offset points", va="center", size=8.5
        )
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=4)
    if study.problem == "portfolio":
        as_percent(axes.xaxis)


def _decisions(report: RunReport, values: Array) -> Drawing:
    study, total = report.study, values.shape[1]
    colour_of = {method.label: series_style(index)["color"] for index, method in enumerate(study.methods)}
    colours = [colour_of[row["method"]] for row in report.rows]
    titles = [
        plain(row["method"], 24) + ("" if row["status"] == "optimal" else f" ({row['status']})") for row in report.rows
    ]
    caption = "What each method decides."
    if total == 1:
        figure, axes = panels(1, 1, 7.2, 0.4 + 0.36 * len(titles))
        _bars(axes[0], study, values[:, 0], colours)
        axes[0].set_xlabel(variable_title(study, 0))
        names = titles
    else:
        shown = main_variables(values, _MOST_VARIABLES)
        names = [plain(study.variables[index], 24) for index in shown]
        rest = np.delete(values, shown, axis=1)
        values = values[:, shown]
        if not np.nan_to_num(rest).any():
            caption += f" The other {rest.shape[1]:,} variables are zero for every method." * bool(rest.size)
        # A sum that dwarfs the other bars would leave nothing to see of them.
        elif study.problem in ("portfolio", "newsvendor") and np.nanmax(rest.sum(axis=1)) < 3 * np.nanmax(values):
            names.append(f"{rest.shape[1]:,} others, in all")
            values = np.column_stack([values, rest.sum(axis=1)])
        else:
            caption += f" These are the {len(shown)} largest of {total:,} variables."
        figure, axes = wrapped_panels(len(titles), 0.8 + 0.24 * len(names), sharex=True, sharey=True)
        for panel, decision, colour, title in zip(axes, values, colours, titles, strict=True):
            _bars(panel, study, decision, [colour])
            panel.set_title(title)
            panel.set_xlabel({"newsvendor": "order", "portfolio": "weight"}.get(study.problem, "value"))
            panel.tick_params(labelbottom=True)
    low, high = min(np.nanmin(values), 0.0), max(np.nanmax(values), 0.0)
    axes[0].set_xlim(1.05 * low, high + (0.15 if total == 1 else 0.3) * (high - low or 1.0))
    name_rows(axes[0], names)
    return Drawing("decisions", "The decisions", caption, figure)


def _outcomes(study: Study, point: Point) -> Drawing:
    number_of = {method.label: index for index, method in enumerate(study.methods)}
    series: list[tuple[str, Array, dict[str, Any]]] = [
        (answer.method, answer.outcomes, series_style(number_of[answer.method])) for answer in point.answers
    ]
    if point.benchmark is not None:
        # Wide and underneath, since a dominating decision often coincides with it.
        series.append(("benchmark", point.benchmark, {"color": "#C5CAD1", "linewidth": 7, "zorder": 1.8}))
    curves = [cumulative(outcomes, point.nominal) for _, outcomes, _ in series]
    ends = np.concatenate([x for x, _ in curves])
    figure, (left, right) = panels(1, 2, 5.4, max(3.2, 0.32 * len(series)))
    handles: list[Artist] = []
    possible = point.nominal > 0
    for at, ((_, outcomes, style), (x, y)) in enumerate(zip(series, curves, strict=True)):
        handles.append(draw_steps(left, (x, y), (ends.min(), ends.max()), **style))
        middle = x[np.clip(np.searchsorted(y, [0.05 + ROUNDING, 0.95 - ROUNDING]), 0, len(x) - 1)]
        right.plot(x[[0, -1]], [at, at], "|-", color=style["color"], linewidth=1, markersize=7)
        right.plot(middle, [at, at], color=style["color"], linewidth=7)
        right.plot(point.nominal[possible] @ outcomes[possible], at, "o", color="white", markeredgecolor="black")
    noun = outcome_noun(study)
    left.set(title="Chance of this outcome or worse", xlabel=noun, ylabel="cumulative probability")
    right.set(title="Range, 5% to 95%, and mean", xlabel=noun)
    name_rows(right, [plain(name, 24) for name, _, _ in series])
    right.grid(False, axis="y")
    legend(figure, handles, [name for name, _, _ in series])
    caption = (
        f"The {noun} of each decision under the nominal distribution. In the first panel, a curve further to the right "
        "is better. In the second, the thin line is the range, the bar runs from 5% to 95%, and the dot is the mean."
    )
    return Drawing("outcomes", "The outcomes", caption, figure)
