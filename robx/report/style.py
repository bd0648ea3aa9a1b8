"""The look of robx's figures, for the report and for scripts.

    with styled():
        figure, axes = panels(1, 2)
        lines = [draw_line(axes[0], x, y, index) for index, y in enumerate(series)]
        legend(figure, lines, names)
        save(figure, folder / "name")

Series differ in colour, lightness, dashes, marker and width. Later ones are thinner and their markers fall at other
points, so lines that coincide stay visible. No text is parsed as mathematics.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from robx.report.text import number, plain

# Okabe and Ito's palette for colour-blind readers, ordered so that the first three run from light to dark.
COLOURS = ("#56B4E9", "#D55E00", "#14213D", "#009E73", "#CC79A7", "#E69F00", "#0072B2", "#7A7A7A")
GREY, PALE, INK = "#6B7280", "#DFE3E8", "#1F2933"
_DASHES = ("-", (0, (3, 1.4)), "-", (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (8, 3)), (0, (3, 2, 1, 2, 1, 2)))
_WIDTHS = (4.0, 2.3, 1.1, 1.8, 1.5, 1.4, 1.2, 1.0)
_MARKERS = "os^DvPX*<"
_MARKER_SIZES = (9, 6.5, 5.5, 4.5, 5.5, 6, 6, 7, 5.5)
# Tried where matplotlib's own font has no glyph, if they are installed.
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "Arial Unicode MS")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9.5,
    "figure.dpi": 150,
    "figure.titlesize": 10.5,
    "figure.labelsize": 9.5,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Left to matplotlib, it is found by measuring every tick label at every draw.
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "grid.color": "#ECEEF1",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "lines.solid_capstyle": "butt",
    "image.cmap": "cividis",
}
INVISIBLE = 2e-6
"""Relative: a difference too small to be worth drawing, being about the solver's default gap."""


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. It ignores the user's matplotlibrc, and restores every setting afterwards."""
    installed = {font.name for font in fontManager.ttflist}
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from|Matplotlib currently does not support")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        matplotlib.rcParams["font.family"] = ["DejaVu Sans", *(font for font in _FALLBACK_FONTS if font in installed)]
        yield


def panels(
    rows: int, columns: int, width: float = 3.6, height: float = 2.9, count: int | None = None, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its first `count` axes, by rows. A panel's sizes are in inches; `sharing` is `sharex`, `sharey`."""
    figure = Figure(figsize=(max(columns * width, 6.4), rows * height + 0.5), layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in axes:
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    for spare in axes[count or len(axes) :]:
        spare.remove()
    return figure, axes[:count]


def wrapped_panels(count: int, height: float = 2.9, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """`count` panels in full rows, as far as possible."""
    rows = math.ceil(count / (3 if count in (5, 6, 9) else 4))
    columns = math.ceil(count / rows)
    return panels(rows, columns, min(10.8 / columns, 4.8), height, count, **sharing)


def series_style(index: int) -> dict[str, Any]:
    """The arguments of `Axes.plot` for the series with this number."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": _WIDTHS[min(index, len(_WIDTHS) - 1)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": _MARKER_SIZES[index % len(_MARKERS)],
        "markeredgecolor": "white",
        "markeredgewidth": 0.5,
    }


def draw_line(axes: Axes, x: ArrayLike, y: ArrayLike, index: int, **overrides: Any) -> Line2D:
    """One series. A value that is not finite leaves a gap, and a point alone between gaps gets a marker."""
    values = np.asarray(y, dtype=float)
    known = np.isfinite(values)
    marked = known.copy()
    if len(values) > 14:
        every = len(values) // 5
        marked = np.arange(len(values)) % every == int((0.15 + 0.382 * index) % 1 * every)
        marked |= known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    options = {**series_style(index), "markevery": marked.tolist(), **overrides}
    return axes.plot(x, np.where(known, values, np.nan), **options)[0]


def legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """One legend under the panels."""
    names = [plain(label, 40) for label in labels]
    inches = [0.75 + 0.075 * len(name) for name in names] or [1.0]
    across = len(inches) if sum(inches) < figure.get_figwidth() else max(1, int(figure.get_figwidth() / max(inches)))
    rows = math.ceil(len(names) / across)
    if names:
        figure.set_figheight(figure.get_figheight() + 0.22 * (rows - 1))
        box = figure.legend(handles, ["x"] * len(names), loc="outside lower center", ncols=math.ceil(len(names) / rows))
        # Set afterwards, because some versions of matplotlib drop a label that starts with an underscore.
        for text, name in zip(box.get_texts(), names, strict=True):
            text.set_text(name)


def save(figure: Figure, stem: Path, *, truetype: bool = True) -> bytes:
    """Write `<stem>.png` and `<stem>.pdf`, the same bytes every time, and return the PNG.

    Journals ask for TrueType fonts, but embedding them takes as long as the drawing. Without, the fonts are Type 3.
    """
    for axes in figure.axes:
        _plain_ticks(axes.xaxis)
        _plain_ticks(axes.yaxis)
    # Laying out costs as much as drawing, so it is done once for both files.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)
    png, pdf = stem.with_name(f"{stem.name}.png"), stem.with_name(f"{stem.name}.pdf")
    figure.savefig(png, format="png", metadata={"Software": None})
    with matplotlib.rc_context({"pdf.fonttype": 42 if truetype else 3}):
        figure.savefig(pdf, format="pdf", metadata={"Creator": "robx", "Producer": None, "CreationDate": None})
    return png.read_bytes()


def _plain_ticks(axis: Axis) -> None:
    """Tick labels that need no mathematics, and that do not magnify rounding noise."""
    low, high = sorted(axis.get_view_interval())
    formatter = axis.get_major_formatter()
    if isinstance(formatter, LogFormatter):
        if axis.get_scale() == "log" and high < 300 * low:
            few = MaxNLocator(5, steps=[1, 2, 5, 10]) if high < 8 * low else LogLocator(subs=(1, 2, 5))
            axis.set_major_locator(few)
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        axis.set_minor_formatter(NullFormatter())
    elif isinstance(formatter, ScalarFormatter) and high - low < INVISIBLE * abs(high):
        limits = (high - 0.05 * abs(high), high + 0.05 * abs(high))
        (axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim)(limits)
