"""Solving a config's methods at each of its sweep points, items and periods."""

from __future__ import annotations

import copy
import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from robx.config import Built, Config, Inputs, build
from robx.config.fields import placing
from robx.config.scalars import pick
from robx.criteria import Method
from robx.errors import InputError
from robx.experiment.formats import reason
from robx.experiment.notices import Notices, point_name
from robx.experiment.orders import items_record, places_orders
from robx.experiment.records import forecast_record, models_record, read_forecast, solution_record
from robx.experiment.session import key_of
from robx.experiment.workers import Record
from robx.forecast import Forecast
from robx.solution import Solution
from robx.solver.solver import Solver

ITEMS_TRIED = 25
"""If this many items, spread over the table, all have a fault, it is taken for the config's."""


class Case:
    """One instance, ready to solve."""

    def __init__(self, config: Config, built: Built) -> None:
        self.config, self.built = config, built
        self.solver = Solver(built.instance, config.gap, config.stated_time_limit)
        self._own_solvers: dict[Method, Solver] = {}

    def _solver_for(self, method: Method) -> Solver:
        """A two-stage problem keeps bases and tangents, so each method gets a copy: no row depends on the order."""
        if self.config.problem_type != "two_stage":
            return self.solver
        if method not in self._own_solvers:
            instance = replace(self.built.instance, problem=copy.deepcopy(self.built.instance.problem))
            self._own_solvers[method] = Solver(instance, self.config.gap, self.config.stated_time_limit)
        return self._own_solvers[method]

    def plan(self, method: Method) -> str:
        with placing(partial(self._located, method)):
            return self._solver_for(method).plan(method)

    def solve(self, method: Method) -> Solution:
        with placing(partial(self._located, method)):
            solver = self._solver_for(method)
            self._own_solvers.pop(method, None)
            return solver.solve(method)

    def _located(self, method: Method, error: InputError) -> InputError:
        key = error.key
        if key in (None, "algorithm", "type", "method", "methods"):
            listed = method in self.config.methods
            key = f"methods.{self.config.methods.index(method)}" if listed else "methods"
        return self.config.locate(InputError(error.cause, error.remedy, key, error.file, error.line))


def first_sound(cases: Iterable[Callable[[], Case]], methods: Sequence[Method]) -> tuple[int, Case]:
    """The first case that builds, and its place. A fault that every case shares is bad input, and is raised."""
    first: tuple[int, Case] | None = None
    unbuilt: InputError | None = None
    unplanned: dict[Method, InputError | None] = dict.fromkeys(methods)
    for place, make in enumerate(cases):
        try:
            case = make()
        except InputError as error:
            unbuilt = unbuilt or error
            continue
        first = first or (place, case)
        for method, earlier in list(unplanned.items()):
            try:
                case.plan(method)
                del unplanned[method]
            except InputError as error:
                unplanned[method] = earlier or error
        if not unplanned:
            return first
    raise next(filter(None, unplanned.values()), unbuilt) or InputError("there is nothing to solve")


def failure(method: Method, message: str) -> Record:
    return solution_record(Solution(method, "failed", message=message)) | {"seconds": 0.0}


def solves(make: Callable[[], Case], methods: Sequence[Method], with_models: bool) -> Iterator[Record]:
    """A record for each method. Whatever goes wrong costs only the solves that it touches."""
    start = time.perf_counter()
    try:
        case = make()
        shared = _shared_record(case) if with_models else {}
    except Exception as error:
        yield from (failure(method, explained(error)) for method in methods)
        return
    for method in methods:
        try:
            solution = case.solve(method)
            record = solution_record(solution)
            if with_models:
                record |= models_record(solution.models, case.built.instance, case.built.dates)
                record |= {"certificate": solution.certificate} if solution.certificate else {}
        except Exception as error:
            record = failure(method, explained(error))
        record |= {"notes": list(case.built.notes), "build_warnings": list(case.built.warnings)}
        yield record | shared | {"seconds": round(time.perf_counter() - start, 6)}
        start, shared = time.perf_counter(), {}


def _shared_record(case: Case) -> Record:
    """What is the same for every method, and so is saved with the first."""
    forecast = {"forecast": forecast_record(case.built.forecast)} if case.built.forecast else {}
    return forecast | ({"items": items_record(case.built)} if places_orders(case.config) else {})


def explained(error: Exception) -> str:
    """The message of a `failed` row. It leaves out the config's path, so that rows are the same from any directory."""
    if isinstance(error, InputError):
        return str(InputError(error.cause, error.remedy, error.key))
    return "out of memory" if isinstance(error, MemoryError) else f"unexpected error ({reason(error)})"


def spread(count: int, most: int) -> range:
    """At most `most` of the places up to `count`, evenly spaced."""
    return range(0, count, max(-(-count // most), 1))


class Subproblem(NamedTuple):
    """One of the separate problems of a run: a sweep point, an item under `each_item`, and a period of a forecast."""

    point: int
    item: int = 0
    period: int = 0


class PointTask(NamedTuple):
    subproblem: Subproblem
    methods: tuple[int, ...]


class Sweep:
    """A config at each of its sweep points."""

    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, self.inputs, self.points = config, inputs, config.points()
        self._latest: tuple[int, Config] | None = None

    def _at(self, point: int) -> Config:
        latest = self._latest
        if latest is None or latest[0] != point:
            latest = self._latest = point, self.config.at(self.points[point])
        return latest[1]

    def name(self, record: Record) -> str:
        when = f"window {record['window'] + 1}" if "window" in record else record.get("period")
        return ", ".join(filter(None, (point_name(self.points[record["point"]]), record.get("item"), when)))


class Points(Sweep):
    """The work of a run: every method on every subproblem. With `saved` records, no forecast is fitted."""

    def __init__(
        self, config: Config, inputs: Inputs, with_models: bool = True, saved: Iterable[Record] | None = None
    ) -> None:
        super().__init__(config, inputs)
        self.with_models = with_models
        self._kept: dict[Subproblem, Case] = {}
        self._saved = None if saved is None else {key_of(r)[:3]: r["forecast"] for r in saved if "forecast" in r}
        self._names = [self._items_and_periods(point) for point in range(len(self.points))]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}, "_latest": None}

    def _items_and_periods(self, point: int) -> tuple[Sequence[str], Sequence[str]]:
        """A point that is bad input counts as one subproblem, which fails."""
        with suppress(InputError):
            if self.inputs.sales and (demand := self.inputs.demand(self._at(point))):
                return demand.items, demand.periods
        return ("",), ("",)

    def subproblems(self) -> list[Subproblem]:
        return [
            Subproblem(point, item, period)
            for point, (items, periods) in enumerate(self._names)
            for item, period in itertools.product(range(len(items)), range(len(periods)))
        ]

    def key(self, subproblem: Subproblem) -> tuple[int, str, str]:
        """The point, and the names of the item and the period."""
        items, periods = self._names[subproblem.point]
        return subproblem.point, items[subproblem.item], periods[subproblem.period]

    def heading(self, subproblem: Subproblem) -> Record:
        """The keys that say whose a record is."""
        point, item, period = self.key(subproblem)
        return {"point": point, **({"period": period} if period else {}), **({"item": item} if item else {})}

    def choose(self, item: str | None, period: str | None, notices: Notices) -> Subproblem:
        """The one subproblem of `evaluate` or `elicit`: by default the first, with a note if there are others."""
        places = []
        for what, wanted, names in zip(("item", "period"), (item, period), self._names[0], strict=True):
            if wanted is not None and not names[0]:
                needs = "each_item" if what == "item" else "a forecast"
                raise InputError(f"only a config with {needs} has a choice of {what}", "Leave it out", f"--{what}")
            places.append(0 if wanted is None else names.index(pick(wanted, names, what, f"--{what}")))
            if wanted is None and len(names) > 1:
                notices.note(f"this is for {names[0]}, the first of {len(names):,} {what}s; --{what} chooses another")
        return Subproblem(0, *places)

    def case(self, subproblem: Subproblem) -> Case:
        if subproblem in self._kept:
            return self._kept[subproblem]
        config, history = self._at(subproblem.point), None
        with config.locating():
            if demand := self.inputs.demand(config):
                saved = self._saved_forecast(subproblem) if demand.section else None
                history = demand.history(subproblem.item, subproblem.period, saved)
        return Case(config, build(config, self.inputs, history=history))

    def _saved_forecast(self, subproblem: Subproblem) -> Forecast | None:
        if self._saved is None:
            return None
        try:
            return read_forecast(self._saved[self.key(subproblem)])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("the forecast's scenarios are missing from the saved solves, or damaged") from None

    def validate(self) -> Case:
        """The first subproblem that is sound. It is kept, so that a run of one builds and warms up only once."""
        tried = [
            Subproblem(point, item, period)
            for point, (items, periods) in enumerate(self._names)
            for item in spread(len(items), ITEMS_TRIED)
            for period in range(len(periods) if self._saved else 1)
        ]
        place, case = first_sound((partial(self.case, each) for each in tried), self.config.methods)
        self._kept = {tried[place]: case}
        return case

    def run(self, task: PointTask) -> Iterator[Record]:
        methods, heading = [self.config.methods[place] for place in task.methods], self.heading(task.subproblem)
        for record in solves(partial(self.case, task.subproblem), methods, self.with_models):
            yield heading | record

    def lost(self, task: PointTask, message: str) -> Iterator[Record]:
        heading = self.heading(task.subproblem)
        return (heading | failure(self.config.methods[place], message) for place in task.methods)
