"""Run a config: every method at every sweep point."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from robx.config import Config, load_config, load_inputs
from robx.config.parameters import path_of
from robx.experiment.details import detailed_points, study
from robx.experiment.formats import Row, csv_text
from robx.experiment.manifest import ORDERS, RECOURSE, RUN_TABLES, TRADES
from robx.experiment.notices import Notices, at_most, bounded_warning
from robx.experiment.orders import orders, places_orders
from robx.experiment.points import Points, PointTask
from robx.experiment.portfolios import frontier, lists_trades, trade_rows
from robx.experiment.records import SOLVED
from robx.experiment.session import Key, Options, Progress, session
from robx.experiment.tables import result_rows, run_tables, subproblem_columns, variables_in
from robx.experiment.threads import one_thread
from robx.experiment.workers import Record
from robx.problem.portfolio import Trade
from robx.report.content import RunReport
from robx.report.orders import supplier_rows

ConfigSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Results:
    """The `rows` of the main CSV file, as dicts with None for a missing number; and the `folder`, if any."""

    rows: list[Row] = field(repr=False)
    ok: bool
    """Whether every solve is `optimal` or `bounded`."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    folder: Path | None

    def to_frame(self) -> Any:
        """The rows as a pandas DataFrame."""
        return frame(self.rows)


def frame(rows: Sequence[Row]) -> Any:
    import pandas as pd

    return pd.DataFrame([{key: float("nan") if v is None else v for key, v in row.items()} for row in rows])


def run(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Sequence[str] = (),
    sweep: Mapping[str, Any] | None = None,
    plots: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    fail_fast: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Run a config, given as a path or a dict. Files are written only to `out`.

    `settings` are `KEY=VALUE` as for `--set`, and `sweep` (name -> values) replaces the config's own. The rest are as
    the options of `robx run`. Bad input raises `InputError` before anything is solved or written. Warnings go to the
    logger `robx`.
    """
    options = Options(out, plots, jobs, scheduler, resume, fail_fast, progress)
    return run_config(load_config(config, settings, sweep=sweep, objects=True), options)[0]


def run_config(config: Config, options: Options) -> tuple[Results, RunReport]:
    """`run`, with what the terminal needs to show the results."""
    notices, inputs = Notices(), load_inputs(config)
    work = Points(config, inputs, with_models=options.out is not None)
    with one_thread():
        first = work.validate()
    notices.warn(*inputs.warnings)
    if _nothing_is_in_doubt(config):
        notices.note("robust and regret match risk_neutral until `distributions` or `utilities` says what is in doubt")
    problem = first.built.instance.problem
    order = [(*work.key(each), method.label) for each in work.subproblems() for method in config.methods]
    ordering = options.out is not None and places_orders(config)
    trading = options.out is not None and lists_trades(config)
    staged = options.out is not None and config.problem_type == "two_stage"
    files = (*RUN_TABLES, *[ORDERS] * ordering, *[TRADES] * trading, *[RECOURSE] * staged)
    with session("run", files, config, inputs, options, notices) as current:
        records = current.gather(work, order, _tasks(work, current.done, options))
        notices.summarise(records, work.name, "order" if config.study.reads_sales else "point")
        notices.warn(*at_most(bounded_warning(r, work.name(r)) for r in records if r["status"] == "bounded"))
        variables, apart = variables_in(records, problem.names), subproblem_columns(records)
        rows = result_rows(records, work.points, variables, problem.outcome_names, apart)
        shown = _shown(config, rows, apart, notices) if options.out is not None else rows
        points = () if options.out is None else detailed_points(work, records, options.plots, notices)
        tables, stage = {} if options.out is None else run_tables(rows, records, [*config.sweep, *apart]), None
        if staged:
            from robx.experiment.two_stage import second_stage

            tables[RECOURSE], stage = second_stage(work, records, notices)
        asked = replace(study(config, inputs, first, config.methods, notices), variables=tuple(variables))
        if placed := orders(config, inputs, first.built, records) if ordering else None:
            lines = supplier_rows(placed)
            tables[ORDERS] = csv_text(list(lines[0]), lines)
        if trading:
            tables[TRADES] = csv_text([*config.sweep, "method", *Trade._fields], trade_rows(work, records))
        curve = frontier(work, first, records) if options.out is not None and options.plots else None
        report = RunReport(asked, shown, points, placed, curve, stage)
        folder = current.save(records, tables, report)
    ok = all(record["status"] in SOLVED for record in records)
    return Results(rows, ok, tuple(notices.warnings), tuple(notices.notes), folder), report


def _shown(config: Config, rows: list[Row], apart: Sequence[str], notices: Notices) -> list[Row]:
    """The rows of the page. A sweep is drawn for one problem: the first item's in the first period."""
    if not (config.sweep and apart):
        return rows
    points: dict[tuple[Any, ...], list[Any]] = {}
    shown = []
    for row in rows:
        names = [row[name] for name in apart]
        if points.setdefault(tuple(row[name] for name in config.sweep), names) == names:
            shown.append(row)
    if len(shown) < len(rows):
        first = ", ".join(filter(None, (rows[0][name] for name in apart)))
        notices.note(f"the sweep is shown for {first} alone; results.csv has the rest")
    return shown


def _nothing_is_in_doubt(config: Config) -> bool:
    """Whether both sets were left at their defaults, under methods that are meant for larger ones."""
    swept = {path_of(name)[0] for name in config.sweep}
    given = (config.study.model_fields_set | swept) & {"utilities", "distributions"}
    against = {method.criterion.against for method in config.methods if method.criterion.form == "difference"}
    return not given and config.study.distributions.type == "nominal" and {"nothing", "best"} <= against


def _tasks(work: Points, done: Mapping[Key, Record], options: Options) -> Iterator[PointTask]:
    """A subproblem's methods go together, since they share work, unless that would leave workers idle."""
    workers, subproblems = 4 if options.scheduler else options.jobs, work.subproblems()
    apart = workers > 1 and len(subproblems) < 2 * workers
    for each in subproblems:
        key = work.key(each)
        left = [place for place, method in enumerate(work.config.methods) if (*key, method.label) not in done]
        if apart:
            yield from (PointTask(each, (place,)) for place in left)
        elif left:
            yield PointTask(each, tuple(left))
