"""The worst-case utilities among the admissible ones, and the worst-case distributions beside the nominal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from robx._arrays import Array
from robx.report.content import Answer, Point, Study
from robx.report.figures.parts import Drawing, cumulative, draw_steps
from robx.report.mixtures import Mixture, mixtures, worst_models
from robx.report.rows import at_place, spaced
from robx.report.style import COLOURS, GREY, INVISIBLE, PALE, draw_line, series_style, wrapped_panels
from robx.report.text import number, percent, plain
from robx.report.wording import coordinate_title, outcome_noun

_MOST_CURVES = 4
_MOST_BARS = 12
_MOST_MEMBERS = 30
_VISIBLE_SHIFT = 0.06
"""Distribution functions closer than this look alike, so their difference is drawn instead."""
_HATCHES = ("", "////", "", "....")
_FAINT: dict[str, Any] = {"color": "#AEB4BD", "linewidth": 0.9, "marker": "", "zorder": 1.5}


@dataclass(frozen=True, eq=False)
class _Case:
    """One method's panel: its heaviest distributions, and the number of each one's style."""

    answer: Answer
    mixtures: Sequence[Mixture]
    styles: Sequence[int]


def drawings(study: Study, point: Point) -> Iterator[Drawing]:
    found = [(answer, mixtures(method, answer.models)) for method, answer in worst_models(study, point)]
    where = at_place(point.parameters)
    if any(len(each) > _MOST_CURVES for _, each in found):
        where += f" Each panel shows at most the {_MOST_CURVES} with most weight."
    found = [(answer, each[:_MOST_CURVES]) for answer, each in found if each]
    # A named distribution keeps its style from panel to panel, while there are styles enough.
    names = list(dict.fromkeys(one.label for _, each in found for one in each))
    named = all(names) and len(names) <= _MOST_CURVES
    cases = [
        _Case(answer, each, [names.index(one.label) for one in each] if named else range(len(each)))
        for answer, each in found
    ]
    curved = [case for case in cases if all(one.curve is not None for one in case.mixtures)]
    if curved and point.grid is not None and (point.band is not None or len(point.members) > 1):
        yield _utilities(study, point, point.grid, curved, where)
    if any(not np.allclose(one.probabilities, point.nominal, INVISIBLE, 0) for case in cases for one in case.mixtures):
        yield _distributions(study, point, cases, where)


def _panels(cases: Sequence[_Case], vertical: str) -> tuple[Figure, list[Axes]]:
    figure, axes = wrapped_panels(len(cases), 2.8 + 0.2 * max(len(case.mixtures) for case in cases), sharey=True)
    for panel, case in zip(axes, cases, strict=True):
        panel.set_title(plain(case.answer.method, 30))
        if (spec := panel.get_subplotspec()) and spec.is_first_col():
            panel.set_ylabel(vertical)
    return figure, axes


def _key(axes: Axes, handles: Sequence[Artist], first: str, case: _Case, prefix: str = "") -> None:
    """A panel's own legend, under it. A distribution has the same name and style in both figures."""
    names = [
        f"{prefix}{plain(one.label, 26) or f'worst case {at}'} ({percent(one.share, 2)})"
        for at, one in enumerate(case.mixtures, 1)
    ]
    box = axes.legend(handles, ["x"] * len(handles), loc="upper left", fontsize=8.5, borderpad=0, borderaxespad=0)
    box.set_bbox_to_anchor((0, 0), axes.transAxes + ScaledTranslation(0, -0.58, axes.figure.dpi_scale_trans))
    for text, name in zip(box.get_texts(), [first, *names], strict=True):
        text.set_text(name)


def _utilities(study: Study, point: Point, grid: Array, cases: Sequence[_Case], where: str) -> Drawing:
    inside = np.asarray(np.isfinite([grid, *point.members.values()]).all(axis=0))

    def shown(curve: Array) -> Array:
        return _unit_range(curve, inside) if point.band is None else curve - np.interp(point.origin, grid, curve)

    curves = [[shown(one.curve) for one in case.mixtures if one.curve is not None] for case in cases]
    if point.band is None:
        vertical, among, limits = "utility, rescaled to 0–1", "among the listed ones", (-0.05, 1.05)
    else:
        vertical = f"utility gained from {number(point.origin, 4)}" if point.origin else "utility"
        among = "inside the band of all that fit your preferences"
        limits = _limits(point.band, np.concatenate([curve for each in curves for curve in each]))
    figure, axes = _panels(cases, vertical)
    for panel, case, each in zip(axes, cases, curves, strict=True):
        first: Artist
        if point.band is None:
            for member in list(point.members.values())[:_MOST_MEMBERS]:
                first = draw_line(panel, grid, shown(member), 0, **_FAINT)
        else:
            far = 100 * (limits[1] - limits[0])
            lower, upper = (np.clip(side, limits[0] - far, limits[1] + far) for side in point.band)
            first = panel.fill_between(grid, lower, upper, facecolor=PALE, edgecolor=_FAINT["color"], linewidth=0.6)
        lines = [draw_line(panel, grid, curve, style) for curve, style in zip(each, case.styles, strict=True)]
        panel.set(xlabel=outcome_noun(study), ylim=limits)
        others = "the listed utilities" if point.band is None else "all admissible utilities"
        _key(panel, [first, *lines], others, case, "with ")
    caption = f"The mix of utilities paired with each worst-case distribution (and its weight), {among}.{where}"
    return Drawing("worst_utilities", "Worst-case utilities", caption, figure)


def _unit_range(curve: Array, inside: Array) -> Array:
    """A utility rescaled to run from 0 to 1 over the points `inside`, since listed ones differ in scale."""
    known = curve[inside & np.isfinite(curve)]
    return (curve - known.min()) / (np.ptp(known) or 1.0) if len(known) else curve


def _limits(band: tuple[Array, Array], curves: Array) -> tuple[float, float]:
    """A vertical range that holds the curves, and as much of the band as does not dwarf them."""
    drawn = curves[np.isfinite(curves)] if np.isfinite(curves).any() else np.zeros(1)
    reach = max(np.ptp(drawn), 1.0)
    every = np.concatenate([drawn, *(side[np.isfinite(side)] for side in band)])
    low, high = max(every.min(), drawn.min() - reach), min(every.max(), drawn.max() + reach)
    margin = 0.06 * (high - low or 1.0)
    return float(low - margin), float(high + margin)


def _distributions(study: Study, point: Point, cases: Sequence[_Case], where: str) -> Drawing:
    if point.coordinate is not None:
        name, values = coordinate_title(study, point.coordinate[0]), [point.coordinate[1]] * len(cases)
    elif len(point.nominal) <= _MOST_BARS:
        name, values = "scenario", [np.arange(1.0, len(point.nominal) + 1)] * len(cases)
    else:
        name, values = f"{outcome_noun(study)} of this decision", [case.answer.outcomes for case in cases]
    shifts = [_shifts(each, point.nominal, case) for each, case in zip(values, cases, strict=True)]
    few = max(len(levels) for levels, _ in shifts) <= _MOST_BARS
    close = max(np.abs(shift).max() for _, shift in shifts) < _VISIBLE_SHIFT
    vertical = "probability" if few else "cumulative probability" + ",\nless the nominal's" * bool(close)
    figure, axes = _panels(cases, vertical)
    for panel, case, each, (levels, shift) in zip(axes, cases, values, shifts, strict=True):
        if few:
            handles = _bars(panel, each, point.nominal, case)
        else:
            handles = _differences(panel, levels, shift, case) if close else _steps(panel, each, point.nominal, case)
        panel.set_xlabel(name)
        _key(panel, handles, "nominal", case)
    reading = "" if few else " A curve above the nominal puts more probability on low values."
    caption = f"The distributions that decide each value (and their weights), beside the nominal.{reading}{where}"
    return Drawing("worst_distributions", "Worst-case distributions", caption, figure)


def _shifts(values: Array, nominal: Array, case: _Case) -> tuple[Array, Array]:
    """The distinct values, and at those each distribution function less the nominal's."""
    levels, inverse = np.unique(values, return_inverse=True)
    return levels, np.cumsum([np.bincount(inverse, one.probabilities - nominal) for one in case.mixtures], axis=1)


def _bars(axes: Axes, values: Array, nominal: Array, case: _Case) -> list[Artist]:
    levels, inverse = np.unique(values, return_inverse=True)
    masses = [np.bincount(inverse, one) for one in (nominal, *(one.probabilities for one in case.mixtures))]
    width = 0.8 / len(masses)
    fills: list[dict[str, Any]] = [{"facecolor": PALE, "edgecolor": GREY}]
    fills += [{"facecolor": COLOURS[style], "edgecolor": "white", "hatch": _HATCHES[style]} for style in case.styles]
    handles: list[Artist] = []
    for at, (mass, fill) in enumerate(zip(masses, fills, strict=True)):
        x = np.arange(len(levels)) + (at - (len(masses) - 1) / 2) * width
        handles.append(axes.bar(x, mass, width, linewidth=0.5, **fill)[0])
    names = [number(level, 4) for level in levels]
    every = math.ceil(len(names) * (1 + max(map(len, names))) / 42)
    axes.set_xticks(range(0, len(levels), every), names[::every])
    axes.grid(False, axis="x")
    return handles


def _steps(axes: Axes, values: Array, nominal: Array, case: _Case) -> list[Artist]:
    base, curves = cumulative(values, nominal), [cumulative(values, one.probabilities) for one in case.mixtures]
    ends = np.concatenate([x for x, _ in (base, *curves)])
    span = (ends.min(), ends.max())
    x, y = (np.asarray(side) for side in draw_steps(axes, base, span, color=GREY, linewidth=0.7).get_data())
    shade = axes.fill_between(x, y, step="post", facecolor=PALE, edgecolor=GREY, linewidth=0.5)
    lines = [draw_steps(axes, curve, span, **series_style(at)) for curve, at in zip(curves, case.styles, strict=True)]
    return [shade, *lines]


def _differences(axes: Axes, levels: Array, shifts: Array, case: _Case) -> list[Artist]:
    kept, span = spaced(range(len(levels)), 600), (levels[0], levels[-1])
    lines = [
        draw_steps(axes, (np.r_[levels[0], levels[kept]], np.r_[0.0, shift[kept]]), span, **series_style(style))
        for shift, style in zip(shifts, case.styles, strict=True)
    ]
    return [axes.axhline(0, color=GREY, linewidth=0.9, zorder=1.5), *lines]
