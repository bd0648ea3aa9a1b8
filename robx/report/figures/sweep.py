"""A sweep: the paper's three panels, each decision variable, and each method's value."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robx._arrays import Array
from robx.report.content import Row, RunReport, Study
from robx.report.figures.parts import (
    Drawing,
    SweptAxis,
    as_percent,
    decision_scale,
    mark_missing,
    method_legend,
    slices,
    swept_axes,
)
from robx.report.rows import (
    Group,
    at_place,
    column,
    decisions,
    moving_variables,
    place,
    spaced,
    telling_variable,
)
from robx.report.style import GREY, PALE, draw_line, panels, wrapped_panels
from robx.report.text import plain
from robx.report.wording import is_minimised, meaning, outcome_noun, variable_title

_MOST_ROWS = 4
_MOST_VARIABLES = 12
_BOUNDED: dict[str, Any] = {"marker": "o", "linestyle": "", "label": "bounded, not proved best"}


@dataclass(frozen=True)
class _Quantity:
    """What a panel shows."""

    title: str
    label: str
    read: Callable[[Sequence[Row]], Array]
    is_decision: bool = False


def drawings(report: RunReport, points: Sequence[Group]) -> Iterator[Drawing]:
    study = report.study
    varied = swept_axes(study, points)
    axis = varied[0]
    lines = slices(study, points, axis)
    variables = moving_variables(decisions(study, report.rows), _MOST_VARIABLES)
    quantities = _quantities(study, variables)
    if len(varied) == 2 and len(lines) > _MOST_ROWS:
        yield _maps(study, axis, varied[1], lines, quantities)
    else:
        yield _three_panels(study, axis, lines, quantities)
    fixed, middle = lines[len(lines) // 2]
    where = at_place(fixed)
    if len(study.variables) > (2 if study.problem == "portfolio" else 1):
        yield _each_variable(study, axis, middle, variables, where)
    yield _values(study, axis, middle, where)


def _quantities(study: Study, variables: Sequence[int]) -> list[_Quantity]:
    noun = outcome_noun(study)
    if (index := telling_variable(study, variables)) is None:
        decision = _Quantity("Decision", "total order", lambda rows: decisions(study, rows).sum(axis=1), True)
    else:
        decision = _variable(study, index)
    return [
        _Quantity("Expectation", f"mean {noun}", lambda rows: column(rows, "mean")),
        _Quantity("Variance", f"variance of {noun}", lambda rows: column(rows, "variance")),
        decision,
    ]


def _variable(study: Study, index: int) -> _Quantity:
    return _Quantity("Decision", variable_title(study, index), lambda rows: decisions(study, rows)[:, index], True)


def _rows(line: Sequence[Group], method: str) -> list[Row]:
    return [next(iter(point.of(method)), {}) for point in line]


def _series(axes: Axes, axis: SweptAxis, x: Array, y: Array, rows: Sequence[Row], index: int) -> None:
    """Draw one method's line, and ring the points whose bounds have not met."""
    draw_line(axes, x, y, index, **({} if axis.numeric else {"linestyle": "none", "markevery": None, "markersize": 7}))
    bounded = np.array([row.get("status") == "bounded" for row in rows]) & np.isfinite(y)
    if bounded.any():
        places, size = (x[bounded], y[bounded]), 10 if bounded.sum() < 25 else 6
        axes.plot(*places, markersize=size, fillstyle="none", color=GREY, markeredgewidth=0.7, zorder=1.9, **_BOUNDED)
    if not np.isfinite(y).all():
        mark_missing(axes, x[~np.isfinite(y)], "a solve with no answer")


def _panel(axes: Axes, study: Study, axis: SweptAxis, line: Sequence[Group], quantity: _Quantity) -> None:
    count = len(study.methods)
    for index, method in enumerate(study.methods):
        rows = _rows(line, method.label)
        aside = 0.0 if axis.numeric else (index - (count - 1) / 2) * min(0.16, 0.7 / count)
        _series(axes, axis, axis.positions + aside, quantity.read(rows), rows, index)
    axis.label(axes)
    axes.set_ylabel(quantity.label)
    if quantity.is_decision:
        decision_scale(study, axes)


def _three_panels(
    study: Study, axis: SweptAxis, lines: Sequence[tuple[dict[str, object], list[Group]]], quantities: list[_Quantity]
) -> Drawing:
    shown = spaced(lines, _MOST_ROWS)
    figure, axes = panels(len(shown), 3, height=2.9 + axis.room)
    for row, (fixed, line) in enumerate(shown):
        for at, quantity in enumerate(quantities):
            panel = axes[3 * row + at]
            _panel(panel, study, axis, line, quantity)
            title = f"({'abcdefghijkl'[3 * row + at]}) {quantity.title}"
            panel.set_title("\n".join([title, *(plain(place({name: fixed[name]}), 38) for name in fixed)]))
    method_legend(figure, study.methods, lines=axis.numeric)
    caption = (
        f"Each method's mean {outcome_noun(study)} and its variance, both under the nominal distribution, "
        f"and its {quantities[2].label}, against {plain(axis.name)}."
    )
    if len(shown) < len(lines):
        caption += f" The rows show {len(shown)} of the {len(lines):,} settings of the other parameters."
    return Drawing("sweep", "Expectation, variance and decision", caption, figure)


def _maps(
    study: Study,
    axis: SweptAxis,
    second: SweptAxis,
    lines: Sequence[tuple[dict[str, object], list[Group]]],
    quantities: list[_Quantity],
) -> Drawing:
    """A grid of two parameters, with too many values for a row of panels each."""
    by_value = {second.place_of(fixed): line for fixed, line in lines}
    figure, axes = panels(len(study.methods), 3, height=2.7, sharex=True, sharey=True)
    cells = [[row for value in second.values for row in _rows(by_value[value], one.label)] for one in study.methods]
    shape = (len(second.values), len(axis.values))
    for at, quantity in enumerate(quantities):
        values = np.ma.masked_invalid([quantity.read(rows).reshape(shape) for rows in cells])
        low, high = (values.min(), values.max()) if values.count() else (0.0, 1.0)
        for index, method in enumerate(study.methods):
            panel = axes[3 * index + at]
            image = panel.imshow(
                values[index], origin="lower", aspect="auto", interpolation="none", vmin=low, vmax=high
            )
            panel.set_title(f"{quantity.title}: {plain(method.label, 24)}")
            panel.grid(False)
            y, x = np.nonzero(np.array([row.get("status") == "bounded" for row in cells[index]]).reshape(shape))
            if len(x):
                panel.plot(x, y, markersize=3, color="white", markeredgecolor="black", markeredgewidth=0.5, **_BOUNDED)
        bar = figure.colorbar(image, ax=axes[at::3], location="top", label=quantity.label, aspect=25, pad=0.02)
        bar.ax.locator_params(nbins=4)
        if quantity.is_decision and study.problem == "portfolio":
            as_percent(bar.ax.xaxis)
    _label_maps(axes, axis, second)
    method_legend(figure)
    caption = (
        f"A row for each method: the mean {outcome_noun(study)} and its variance, both under the nominal distribution, "
        f"and the {quantities[2].label}. Each cell is one point of the grid; a white cell has no answer."
    )
    return Drawing("sweep", "Expectation, variance and decision", caption, figure)


def _label_maps(axes: Sequence[Axes], axis: SweptAxis, second: SweptAxis) -> None:
    for ticks, swept, most in ((axes[0].xaxis, axis, 4), (axes[0].yaxis, second, 6)):
        shown = range(0, len(swept.values), -(-len(swept.values) // most))
        ticks.set_ticks(shown, [plain(tick, 12) for tick in swept.ticks[:: shown.step]])
    for panel in axes[-3:]:
        panel.set_xlabel(plain(axis.name, 40))
    for panel in axes[::3]:
        panel.set_ylabel(plain(second.name, 30))


def _each_variable(study: Study, axis: SweptAxis, line: Sequence[Group], variables: list[int], where: str) -> Drawing:
    figure, axes = wrapped_panels(len(variables), height=2.3 + axis.room)
    for panel, index in zip(axes, sorted(variables), strict=True):
        _panel(panel, study, axis, line, _variable(study, index))
    method_legend(figure, study.methods, lines=axis.numeric)
    which = "Each variable"
    if len(variables) < (total := len(study.variables)):
        which = f"Of {total:,} variables, the {len(variables)} varying most,"
    return Drawing("sweep_decisions", "The decision in detail", f"{which} against {plain(axis.name)}.{where}", figure)


def _values(study: Study, axis: SweptAxis, line: Sequence[Group], where: str) -> Drawing:
    figure, axes = wrapped_panels(len(study.methods), height=2.7 + axis.room)
    for index, (panel, method) in enumerate(zip(axes, study.methods, strict=True)):
        rows = _rows(line, method.label)
        _series(panel, axis, axis.positions, column(rows, "value"), rows, index)
        low, high = column(rows, "lower_bound"), column(rows, "upper_bound")
        gap = np.array([row.get("status") == "bounded" for row in rows]) & np.isfinite(low) & np.isfinite(high)
        if gap.any():
            label = "bounds on the best value"
            panel.vlines(axis.positions[gap], low[gap], high[gap], color=PALE, linewidth=5, zorder=1, label=label)
        axis.label(panel)
        panel.set_title(f"{plain(method.label, 22)}\n{'lower' if is_minimised(method) else 'higher'} is better")
        panel.set_ylabel(textwrap.fill(meaning(study, method), 26))
    method_legend(figure)
    caption = f"What each method's decision is proved to achieve. Each panel has its own unit.{where}"
    return Drawing("sweep_values", "Each method's value", caption, figure)
