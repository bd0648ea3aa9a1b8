"""Short summaries for the terminal. Everything is printed as `Text`, which rich never reads as markup."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from robx.report import orders, portfolio, savings, statistics, tables, wording
from robx.report.content import BacktestReport, Evaluation, Report, Row, RunReport, Study
from robx.report.order_content import Orders
from robx.report.rows import SOLVED, featured, field_of, groups, middle, place
from robx.report.tables import Cell, Table
from robx.report.text import counted, number, percent, plain

_STYLES = {"bounded": "yellow", "infeasible": "red", "unbounded": "red", "failed": "red", "better": "green"}
_SIGNS = {"better": "*", "worse": "!"}
_WIDEST_NAME = 28
_WIDEST_HEADING = 40
_NARROWEST_PROSE = 16
_GAP = 2
_ALL_ORDERS, _MOST_ORDERS = 14, 8
"""An order of so many lines is shown whole, and of a longer one so many are shown."""
_MOST_REMARKS = 3
_MOST_TRADES = 15


def print_tables(report: Report | Evaluation, console: Console | None = None) -> None:
    """Print a short summary, by default on standard output. Causes, warnings and file names are the caller's."""
    console = console or Console()
    if isinstance(report, Evaluation):
        parts = _evaluation(report)
    elif isinstance(report, BacktestReport):
        parts = _backtest(report)
    else:
        parts = _run(report) if report.orders is None else _orders(report, report.orders)
    after_table = False
    for part in parts:
        if isinstance(part, Table):
            _print_table(console, part)
        else:
            if after_table:
                console.print()
            console.print(_text(console, part.plain, str(part.style)), soft_wrap=not console.is_terminal)
        after_table = isinstance(part, Table)


def _heading(study: Study, what: str) -> Text:
    return Text(f"{plain(study.name, 60)}: {what}", "bold")


def _run(report: RunReport) -> Iterator[Table | Text]:
    study, points = report.study, groups(report.study, report.rows)
    yield _heading(
        study, f"{study.problem}, {counted(study.scenario_count, 'scenario')}; {wording.status_words(report.rows)}"
    )
    if len(points) > 1:
        yield tables.sweep_digest(study, points, 12)
    else:
        if study.parameters and points:
            yield Text(f"At {place(points[0].parameters)}")
        yield tables.results(study, report.rows)
        if len(study.variables) > 1:
            yield tables.decision_table(study, report.rows, 15)
        yield from _meanings(study, report.rows)
        if point := featured(report):
            yield portfolio.profile_table(study, point.profiles)
            if point.trades:
                yield portfolio.trade_table(study, point.trades, _MOST_TRADES)


def _orders(report: RunReport, placed: Orders) -> Iterator[Table | Text]:
    study, first = report.study, orders.one_decision(report)
    yield _heading(study, f"orders by {plain(placed.method, 40)}; {wording.status_words(report.rows)}")
    yield Text(f"{orders.headline(placed)}.")
    yield orders.order_table(placed, _MOST_ORDERS if len(placed.lines) > _ALL_ORDERS else _ALL_ORDERS, notes=False)
    for remark in orders.remarks(placed, _MOST_REMARKS):
        yield Text(remark, "yellow")
    if words := orders.disagreement(placed):
        yield Text(words)
    if len(first.rows) == len(report.rows):
        yield tables.results(study, report.rows)
        yield from _meanings(study, report.rows)
    else:
        yield orders.method_totals(report, placed)


def _meanings(study: Study, rows: Sequence[Row]) -> Iterator[Text]:
    valued = {row["method"] for row in rows if row["status"] in SOLVED}
    labels: dict[str, list[str]] = {}
    for method in study.methods:
        if method.label in valued:
            better = " (lower is better)" * wording.lower_is_better(method)
            labels.setdefault(wording.meaning(study, method) + better, []).append(plain(method.label, 40))
    if labels:
        yield Text("value is", "dim")
    for meaning, alike in labels.items():
        yield Text(f"  for {', '.join(alike)}: {meaning}", "dim")


def _evaluation(report: Evaluation) -> Iterator[Table | Text]:
    study = report.study
    decision = np.array([report.decision.get(name, 0.0) for name in study.variables])
    yield _heading(study, wording.decision_words(study, decision, 5))
    yield tables.evaluation(report)
    for row in report.rows:
        if words := wording.nominal_words(study, row):
            yield Text(words)
            break
    yield portfolio.profile_table(study, report.profiles)
    if any(number(field_of(row, "best")) for row in report.rows):
        yield Text("best is the value of the method's own decision.", "dim")
    yield from _meanings(study, report.rows)


def _backtest(report: BacktestReport) -> Iterator[Table | Text]:
    study, point = report.study, middle(groups(report.study, report.rows))
    yield _heading(study, "backtest")
    yield Text(statistics.scheme(report, point))
    if len(point.rows) < len(report.rows):
        yield tables.backtest_sweep(report, max(2, 24 // len(study.methods)))
    else:
        yield savings.table(report)
        yield tables.backtest_summary(report, report.statistics, short=True)
    if any(map(statistics.verdict, report.statistics)) or any(map(savings.verdict, report.savings)):
        level = percent(report.confidence)
        yield Text(
            f"* better, ! worse than {plain(report.reference, 40)}: the {level} interval leaves out zero.", "dim"
        )
    for words in statistics.held_words(report):
        yield Text(words, "yellow")


def _text(console: Console, text: str, style: str = "") -> Text:
    """Text that the output's encoding can carry: a pipe on Windows is often not UTF-8."""
    if console.options.ascii_only:
        text = text.replace("…", "~").encode(console.encoding, "replace").decode(console.encoding)
    return Text(text, style)


def _print_table(console: Console, table: Table) -> None:
    if not table.rows:
        return
    columns = [_column(head, [row[at] for row in table.rows]) for at, head in enumerate(table.header)]
    widths = [width for width, _ in columns]
    room = console.width - sum(width + _GAP for width in widths[1:])
    if table.rows[0][0].mark == "prose" and room >= _NARROWEST_PROSE:
        widths[0] = min(max(map(cell_len, columns[0][1])), room)
    console.print()
    if table.title:
        console.print(_text(console, table.title))
    for turn, chosen in enumerate(_chunks(widths, table.keys, console.width)):
        if turn:
            console.print()
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for at in chosen:
            head = table.header[at]
            heading = _text(console, head.text)
            heading.justify = "right" if head.numeric else "left"
            grid.add_column(heading, width=widths[at], overflow="fold")
        for index, row in enumerate(table.rows):
            grid.add_row(*(_text(console, columns[at][1][index], _STYLES.get(row[at].mark, "")) for at in chosen))
        console.print(grid)
    for note in table.notes:
        console.print(_text(console, note, "dim"))


def _column(head: Cell, cells: Sequence[Cell]) -> tuple[int, list[str]]:
    """A column's width and entries. A long name folds; a number never does."""
    blank = " " * any(cell.mark in _SIGNS for cell in cells)
    texts = [cell.text + _SIGNS.get(cell.mark, blank) for cell in cells]
    widest = max(map(cell_len, texts))
    width = max(1, min(cell_len(head.text), _WIDEST_HEADING), widest if head.numeric else min(widest, _WIDEST_NAME))
    # Padded here, because rich trims the blank that keeps marked and unmarked digits in line.
    return width, [" " * (width - cell_len(text)) + text for text in texts] if head.numeric else texts


def _chunks(widths: Sequence[int], keys: int, room: int) -> Iterator[list[int]]:
    """The columns in groups that fit, each starting with the key columns."""
    chosen = list(range(keys))
    for at in range(keys, len(widths)):
        if len(chosen) > keys and sum(widths[one] + _GAP for one in chosen) + widths[at] > room:
            yield chosen
            chosen = list(range(keys))
        chosen.append(at)
    yield chosen
