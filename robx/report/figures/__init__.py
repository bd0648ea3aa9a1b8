"""The figures of a run, a sweep or a backtest."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from robx.report.content import BacktestReport, Picture, Report
from robx.report.figures import backtest, frontier, models, orders, run, sweep
from robx.report.figures.parts import Drawing
from robx.report.orders import one_decision
from robx.report.rows import SOLVED, featured, groups
from robx.report.style import save, styled


def drawings(report: Report) -> Iterator[Drawing]:
    """Every figure that has something to show, one at a time. Call it inside `styled()`."""
    if isinstance(report, BacktestReport):
        if report.savings:
            yield orders.saved(report)
        yield from backtest.drawings(report)
        return
    if report.orders is not None:
        yield from orders.drawings(report.orders)
        report = one_decision(report)
    if not any(row["status"] in SOLVED for row in report.rows):
        return
    if report.frontier:
        yield frontier.drawing(report.study, report.frontier)
    points = groups(report.study, report.rows)
    yield from sweep.drawings(report, points) if len(points) > 1 else run.drawings(report)
    if point := featured(report):
        yield from models.drawings(report.study, point.moved or point)


def write(report: Report, folder: Path) -> tuple[Picture, ...]:
    """Draw the report's figures into an existing folder, each as `<name>.png` and `<name>.pdf`."""
    pictures = []
    with styled():
        for drawing in drawings(report):
            # The paper's three panels are the figure that gets published.
            png = save(drawing.figure, folder / drawing.name, truetype=drawing.name == "sweep")
            pictures.append(Picture(drawing.name, drawing.title, drawing.caption, png))
    return tuple(pictures)
