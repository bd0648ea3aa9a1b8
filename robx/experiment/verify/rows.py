"""Recheck the rows of a saved run or backtest."""

from __future__ import annotations

import csv
import io
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, cast

from robx.config import load_inputs
from robx.criteria import Method
from robx.errors import InputError
from robx.experiment.backtest.schedule import Schedule
from robx.experiment.backtest.scoring import score_decisions
from robx.experiment.backtest.windows import Windows
from robx.experiment.formats import Row, cell, read_csv, read_number, reason
from robx.experiment.manifest import DUAL, MODELS, ORDERS, RESULTS, SOLUTIONS, TRADES
from robx.experiment.notices import at, point_name
from robx.experiment.orders import orders, places_orders
from robx.experiment.points import Case, Points
from robx.experiment.portfolios import trade_rows
from robx.experiment.records import NUMBERS, SOLVED, read_models
from robx.experiment.session import Progress
from robx.experiment.tables import result_rows, run_tables, subproblem_columns, variables_in
from robx.experiment.verify.saved import DAMAGE, SavedRun, undamaged
from robx.experiment.workers import Record
from robx.problem.portfolio import Trade
from robx.report.orders import supplier_rows
from robx.solution import Solution, Status

ROUNDING = 1e-12
"""Relative: a spreadsheet that saves a file again keeps 15 digits. That is not an edit."""
SUMMATION_ERROR = 1e-9
"""Relative to the mean outcome: another machine's sums differ in their last digits, and their differences more."""


def check_run(saved: SavedRun, progress: Progress | None) -> tuple[int, list[str]]:
    """How many rows of results.csv were rechecked, and their faults."""
    points, records = saved.points, saved.records
    work = Points(saved.config, load_inputs(saved.config), saved=records.values())
    problem = work.validate().built.instance.problem
    apart = subproblem_columns(records.values())
    variables = variables_in(records.values(), problem.names)
    table: dict[tuple[Any, ...], list[dict[str, str]]] = defaultdict(list)
    for row in read_csv(saved.file(RESULTS)):
        if "method" not in row:
            return 0, [f"{RESULTS} has no column method; if a spreadsheet saved it, save it with commas"]
        names = (row.get(name, "") for name in apart)
        table[(*(_parsed(row.get(name, "")) for name in (*points[0], "method")), *names)].append(row)
    wanted = list(itertools.product(work.subproblems(), saved.config.methods))[: saved.solves]
    case_at = lru_cache(maxsize=1)(work.case)
    expected = partial(result_rows, points=points, variables=variables, outcomes=problem.outcome_names, apart=apart)
    faults: list[str] = []
    for count, (each, method) in enumerate(wanted, start=1):
        point, heading = points[each.point], work.heading(each)
        names = (cell(heading.get(name, "")) for name in apart)
        rows = table.pop((*(_parsed(cell(value)) for value in (*point.values(), method.label)), *names), [])
        record = records.get((*work.key(each), method.label))
        found = _row_faults(partial(case_at, each), method, rows, record, expected)
        place = ", ".join(filter(None, (point_name(point), *work.key(each)[1:])))
        faults += [f"{method.label}{at(place)}: {fault}" for fault in found]
        if progress:
            progress(count, len(wanted))
    faults += [f"{RESULTS} has a row that the config does not give ({', '.join(map(str, key))})" for key in table]
    if not faults:
        ordered = [records[*work.key(each), method.label] for each, method in wanted]
        tables = run_tables(expected(ordered), ordered, [*points[0], *apart])
        faults += [
            f"the weights in {name} are not those in {SOLUTIONS}"
            for name in (MODELS, DUAL)
            if saved.file(name).exists() and not _same_weights(read_csv(saved.file(name)), tables[name])
        ]
        if saved.config.problem_type == "two_stage":
            from robx.experiment.verify.recourse import recourse_faults

            faults += recourse_faults(saved, work)
        if places_orders(saved.config) and saved.file(ORDERS).exists():
            with undamaged(saved.file(SOLUTIONS)):
                lines = supplier_rows(orders(saved.config, work.inputs, work.validate().built, ordered))
            faults += _order_faults(read_csv(saved.file(ORDERS)), lines)
        if saved.wrote(TRADES):
            trades = [
                {name: cell(row[name]) for name in ("method", *Trade._fields)} for row in trade_rows(work, ordered)
            ]
            faults += _table_faults(TRADES, read_csv(saved.file(TRADES)), trades)
    return len(wanted), faults


def _table_faults(
    name: str, rows: Sequence[Mapping[str, str]], recomputed: Sequence[Mapping[str, str]]
) -> Iterator[str]:
    if len(rows) != len(recomputed):
        yield f"{name} has {len(rows)} rows, and should have {len(recomputed)}"
        return
    for line, (row, again) in enumerate(zip(rows, recomputed, strict=True), start=2):
        noise = SUMMATION_ERROR * abs(read_number(again.get("mean") or again.get("outcome") or 0.0))
        yield from (f"{name}, line {line}: {fault}" for fault in _differences(row, again, noise))


def _order_faults(rows: Sequence[Mapping[str, str]], lines: Sequence[Row]) -> list[str]:
    """Only the units are claims. The other columns are words, or follow from them."""
    given = {(row.get("period", ""), row.get("item", "")): row for row in rows}
    if len(rows) != len(lines):
        return [f"{ORDERS} has {len(rows)} rows, and should have {len(lines)}"]
    return [
        f"{ORDERS}, {line['item']}: {fault}"
        for line in lines
        for fault in _differences(
            given.get((cell(line.get("period")), cell(line["item"])), {}), {"units": cell(line["units"])}
        )
    ]


def _row_faults(
    make: Callable[[], Case],
    method: Method,
    rows: Sequence[Mapping[str, str]],
    record: Record | None,
    expected: Callable[[list[Record]], list[Row]],
) -> list[str]:
    """The faults of one solve, whose `rows` in results.csv should be the one that is `expected` from its record."""
    if len(rows) != 1:
        return [f"the row is {'repeated in' if rows else 'missing from'} {RESULTS}"]
    if record is None:
        return [f"the row is missing from {SOLUTIONS}"]
    try:
        cells = {cell(column): cell(value) for column, value in expected([record])[0].items()}
        return [*_recheck(make, method, rows[0], record), *_differences(rows[0], cells)]
    except DAMAGE as error:
        return [f"the row or its models cannot be read ({reason(error)})"]


def _same_weights(rows: Sequence[Mapping[str, str]], text: str) -> bool:
    """The other columns are words, which a later version may choose differently."""

    def weights(table: Iterable[Mapping[str, str]]) -> list[tuple[str, float]]:
        return sorted((f"{row['method']} {row['role']}", float(row["weight"])) for row in table)

    try:
        pairs = zip(weights(rows), weights(csv.DictReader(io.StringIO(text))), strict=True)
        return all(
            ours[0] == theirs[0] and math.isclose(ours[1], theirs[1], rel_tol=ROUNDING) for ours, theirs in pairs
        )
    except DAMAGE:
        return False


def _recheck(make: Callable[[], Case], method: Method, row: Mapping[str, str], record: Record) -> list[str]:
    """What the solver finds wrong with the numbers in results.csv. A `failed` row claims nothing."""
    if row["status"] == "failed":
        return []
    try:
        case = make()
    except InputError as error:
        return [f"the status is {row['status']}, but the point is bad input: {error.cause}"]
    if row["status"] not in (*SOLVED, "infeasible", "unbounded"):
        return [f"{row['status']!r} is not a status"]
    instance = case.built.instance
    decision = {name: read_number(row[cell(f"decision.{name}")]) for name in instance.problem.names}
    if row["status"] in SOLVED and not all(map(math.isfinite, decision.values())):
        return ["the decision is missing"]
    numbers: dict[str, Any] = {name: read_number(row[name]) for name in NUMBERS}
    solution = Solution(
        method,
        cast(Status, row["status"]),
        row["algorithm"],
        **numbers,
        decision={name: number for name, number in decision.items() if not math.isnan(number)},
        other_moments={name: read_number(row[cell(name)]) for name in record["other_moments"]},
        message=row["message"],
        models=read_models(record, instance),
        certificate=record.get("certificate", {}),
    )
    return case.solver.verify(solution)


def check_backtest(saved: SavedRun) -> tuple[int, list[str]]:
    """How many rows of a backtest's two tables were recomputed, and their faults."""
    work = Windows(saved.config, load_inputs(saved.config, listings=True))
    schedule = Schedule(work)
    order = schedule.order()[: saved.solves]
    if missing := sum(key not in saved.records for key in order):
        return 0, [f"{missing} solve(s) are missing from {SOLUTIONS}"]
    work.points = saved.points
    with undamaged(saved.file(SOLUTIONS)):
        tables = score_decisions(work, schedule, [saved.records[key] for key in order]).tables()
    count, faults = 0, list[str]()
    for name, text in tables.items():
        recomputed = list(csv.DictReader(io.StringIO(text)))
        count += len(recomputed)
        faults += _table_faults(name, read_csv(saved.file(name)), recomputed)
    return count, faults


def _parsed(text: str | None) -> float | str:
    """A cell, so that 2 and 2.0 are the same."""
    try:
        number = float(text or "")
    except ValueError:
        return text.lower() if text in ("TRUE", "FALSE") else text or ""
    return str(text) if math.isnan(number) else number


def _differences(row: Mapping[str, str], saved: Mapping[str, str], noise: float = 0.0) -> Iterator[str]:
    for column, text in saved.items():
        given, expected = _parsed(row.get(column)), _parsed(text)
        if isinstance(given, float) and isinstance(expected, float):
            same = math.isclose(given, expected, rel_tol=ROUNDING, abs_tol=noise)
        else:
            same = given == expected
        if not same:
            yield f"{column} is {row.get(column) or 'empty'}, and the run gave {text or 'nothing'}"
