"""Pieces that several figures share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from robx._arrays import Array
from robx.report.content import MethodLabel, Study
from robx.report.rows import Group, spaced, values_of
from robx.report.style import INK, legend, series_style
from robx.report.text import is_number, percent, plain, setting


@dataclass(frozen=True)
class Drawing:
    """A figure that is ready to save. The caption is for the page."""

    name: str
    title: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class SweptAxis:
    """A swept parameter: its distinct values, in order if they are numbers.

    Zipped parameters share an axis. It is placed by the first whose numbers tell the steps apart, or else evenly.
    """

    names: tuple[str, ...]
    steps: Mapping[tuple[Any, ...], Any]
    """The place of each combination of the parameters' values."""

    @property
    def name(self) -> str:
        return ", ".join(self.names)

    @property
    def values(self) -> tuple[Any, ...]:
        return tuple(self.steps.values())

    @property
    def ticks(self) -> list[str]:
        return [", ".join(map(setting, step)) for step in self.steps]

    def place_of(self, parameters: Mapping[str, Any]) -> Any:
        return self.steps[values_of(self.names, parameters)]

    @property
    def numeric(self) -> bool:
        return _finite(self.values)

    @property
    def positions(self) -> Array:
        return np.array(self.values if self.numeric else range(len(self.values)), dtype=float)

    @property
    def room(self) -> float:
        """The height in inches that the tick labels need beyond one line, when they must be slanted."""
        if self.numeric:
            return 0.35 * (len(self.names) - 1)
        lengths = [min(len(tick), 18) for tick in spaced(self.ticks, 12)]
        return 0.0 if len(lengths) * max(lengths) <= 32 else 0.045 * max(lengths)

    def label(self, axes: Axes) -> None:
        """Make this the horizontal axis."""
        axes.set_xlabel(plain(self.name, 40))
        positions = self.positions
        if not self.numeric:
            shown, ticks = spaced(range(len(positions)), 12), self.ticks
            names = [plain(ticks[index], 18) for index in shown]
            slanted = self.room > 0
            axes.set_xticks(shown, names, rotation=35 * slanted, ha="right" if slanted else "center")
            axes.set_xlim(-0.5, len(positions) - 0.5)
            return
        positive = positions[positions > 0]
        # Values such as 0, 0.001, 0.01, 0.1 would crowd at one end of a linear axis.
        crowded = len(positive) > 2 and positive[-1] >= 30 * positive[0] and np.median(positive) < 0.2 * positive[-1]
        if crowded and positions[0] > 0:
            axes.set_xscale("log")
        elif crowded and positions[0] == 0:
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])), linscale=0.6)
        if len(self.names) > 1:
            shown = _apart(axes.xaxis.get_transform().transform(positions))
            steps = list(self.steps)
            axes.set_xticks(positions[shown], ["\n".join(plain(setting(v), 8) for v in steps[at]) for at in shown])
            axes.set_xlabel("\n".join(plain(name, 40) for name in self.names))
        axes.update_datalim([(positions[0], 0), (positions[-1], 0)], updatey=False)
        axes.autoscale(axis="x")


def _finite(values: Iterable[Any]) -> bool:
    return all(is_number(value) and np.isfinite(value) for value in values)


def _apart(positions: Array) -> list[int]:
    """Those of the increasing positions that leave room for a tick's label: a sixth of the axis."""
    shown = [0]
    for at, position in enumerate(positions):
        if position - positions[shown[-1]] >= np.ptp(positions) / 6:
            shown.append(at)
    return shown


def swept_axes(study: Study, points: Sequence[Group]) -> list[SweptAxis]:
    """The parameters that vary, the best one for a horizontal axis first."""
    together = {name: names for names in study.zipped for name in names}
    found = []
    for names in dict.fromkeys(together.get(name, (name,)) for name in study.parameters):
        steps = list(dict.fromkeys(values_of(names, point.parameters) for point in points))
        columns = zip(*steps, strict=True)
        if numbers := next((each for each in columns if _finite(each) and len(set(each)) == len(steps)), None):
            places = dict(sorted(zip(steps, numbers, strict=True), key=lambda pair: pair[1]))
        else:
            places = {step: ", ".join(map(setting, step)) if len(names) > 1 else step[0] for step in steps}
        if len(steps) > 1:
            found.append(SweptAxis(names, places))
    return sorted(found, key=lambda axis: (not axis.numeric, -len(axis.values)))


def slices(study: Study, points: Sequence[Group], axis: SweptAxis) -> list[tuple[dict[str, Any], list[Group]]]:
    """For each setting of the other parameters, the points along `axis`. A missing point has no rows."""
    others = [name for name in study.parameters if name not in axis.names]
    found: dict[tuple[Any, ...], dict[tuple[Any, ...], Group]] = {}
    for point in points:
        found.setdefault(values_of(others, point.parameters), {})[values_of(axis.names, point.parameters)] = point
    return [
        (dict(zip(others, key, strict=True)), [line.get(step, Group({})) for step in axis.steps])
        for key, line in found.items()
    ]


def method_legend(figure: Figure, methods: Sequence[MethodLabel] = (), *, lines: bool = True) -> None:
    """The methods' lines, and then each kind of mark that has a label in some panel."""
    style: dict[str, Any] = {} if lines else {"linestyle": "none"}
    handles = [Line2D([], [], **series_style(index) | style) for index in range(len(methods))]
    marks = {str(mark.get_label()): mark for axes in figure.axes for mark in axes.get_legend_handles_labels()[0]}
    legend(figure, [*handles, *marks.values()], [*(method.label for method in methods), *marks])


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the heights 0, 1, 2, ... from the top down."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)


def mark_missing(axes: Axes, x: Array, label: str) -> None:
    """Cross the horizontal axis where a method has no decision."""
    place = axes.get_xaxis_transform()
    axes.plot(x, np.zeros(len(x)), "x", color=INK, markersize=5, transform=place, clip_on=False, label=label)


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: percent(round(value, 12), 6)))


def decision_scale(study: Study, axes: Axes) -> None:
    """Show weights as percentages, over at least a few points so that rounding noise stays flat."""
    if study.problem == "portfolio":
        as_percent(axes.yaxis)
        low, high = axes.get_ylim()
        if high - low < 0.01:
            axes.set_ylim((low + high) / 2 - 0.01, (low + high) / 2 + 0.01)


def cumulative(values: Array, probabilities: Array, limit: int = 600) -> tuple[Array, Array]:
    """The corners of a distribution function, for `steps-post`, thinned to within 1/`limit` of its height."""
    kept = (probabilities > 0) & np.isfinite(values)
    levels, inverse = np.unique(values[kept], return_inverse=True)
    if not len(levels):
        return levels, levels
    mass = np.cumsum(np.bincount(inverse, probabilities[kept]))
    if len(levels) > limit:
        chosen = np.unique(np.r_[np.searchsorted(mass, np.linspace(0, mass[-1], limit)), len(levels) - 1])
        levels, mass = levels[chosen], mass[chosen]
    return np.r_[levels[0], levels], np.r_[0.0, mass]


def draw_steps(axes: Axes, corners: tuple[Array, Array], span: tuple[float, float], **style: Any) -> Line2D:
    """A distribution function over all of `span`."""
    x, y = corners
    margin = 0.03 * (span[1] - span[0] or abs(span[0]) or 1.0)
    x, y = np.r_[span[0] - margin, x, span[1] + margin], np.r_[0.0, y, y[-1:] if len(y) else 0.0]
    axes.set_xmargin(0)
    return axes.plot(x, y, drawstyle="steps-post", **{**style, "marker": ""})[0]
