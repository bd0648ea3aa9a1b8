"""Figures, the page and terminal tables. This package reads results, given as `content`, and solves nothing.

matplotlib, Jinja2 and rich are imported only where they are needed: `figures` has matplotlib.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from robx.report.content import Evaluation, Picture, Report

if TYPE_CHECKING:
    from rich.console import Console

__all__ = ["print_tables", "render_page"]


def render_page(report: Report, pictures: Sequence[Picture] = ()) -> str:
    """The text of `report.html`, to be saved as UTF-8, with the `pictures` from `figures.write` inside it."""
    from robx.report.page import render

    return render(report, pictures)


def print_tables(report: Report | Evaluation, console: Console | None = None) -> None:
    """Print a short summary, by default on standard output. Causes, warnings and file names are the caller's."""
    from robx.report.terminal import show

    show(report, console)
