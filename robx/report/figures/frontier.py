"""The efficient frontier, with other portfolios marked on it."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist

from robx.report.content import Study
from robx.report.figures.parts import Drawing, as_percent
from robx.report.portfolio_content import HELD, Frontier
from robx.report.style import GREY, INK, legend, panels, series_style
from robx.report.text import plain
from robx.report.wording import period_name

_MOST_NAMES = 20


def drawing(study: Study, frontier: Frontier) -> Drawing:
    figure, (axes,) = panels(1, 1, 8.0, 4.4)
    handles: list[Artist] = [*axes.plot(*np.transpose(frontier.curve), ".-", color=INK, linewidth=1.4)]
    places = {method.label: place for place, method in enumerate(study.methods)}
    for label, point in frontier.marks.items():
        style = {"color": INK, "marker": "*", "markersize": 15} if label == HELD else series_style(places[label])
        size = {} if label == HELD else {"markersize": 11}
        handles += axes.plot(*point, **{**style, **size, "linestyle": "", "zorder": 3})
    handles += axes.plot(*np.transpose(list(frontier.assets.values())), "o", color=GREY, markersize=3.5)
    for name, point in frontier.assets.items() if len(frontier.assets) <= _MOST_NAMES else ():
        axes.annotate(plain(name, 16), point, (4, -9), textcoords="offset points", size=8, color=GREY)
    period = period_name(study)
    axes.set(xlabel=f"{frontier.risk}, a {period}", ylabel=f"mean return, a {period}")
    axes.margins(0.08)
    as_percent(axes.xaxis)
    as_percent(axes.yaxis)
    legend(figure, handles, ["efficient frontier", *frontier.marks, "one asset alone"])
    caption = (
        "The line is the highest mean at each swept limit, under the nominal distribution and your constraints. Each "
        "other method is marked at the loosest limit. One that guards against other distributions may lie below the "
        "line, which is best only if the nominal is right."
    )
    return Drawing("frontier", "The efficient frontier", caption, figure)
