"""Solving a config's methods at each of its sweep points."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from robx.config import Built, Config, Inputs, build
from robx.config.fields import placing
from robx.criteria import Method
from robx.errors import InputError
from robx.experiment.formats import reason
from robx.experiment.records import models_record, solution_record
from robx.experiment.workers import Record
from robx.solution import Solution
from robx.solver.solver import Solver


class Case:
    """One instance, ready to solve."""

    def __init__(self, config: Config, built: Built) -> None:
        self.config, self.built = config, built
        self.solver = Solver(built.instance, config.gap, config.time_limit)

    def plan(self, method: Method) -> str:
        with placing(partial(self._located, method)):
            return self.solver.plan(method)

    def solve(self, method: Method) -> Solution:
        with placing(partial(self._located, method)):
            return self.solver.solve(method)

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
        yield record | {"seconds": round(time.perf_counter() - start, 6)}
        start = time.perf_counter()


def explained(error: Exception) -> str:
    """The message of a `failed` row. It leaves out the config's path, so that rows are the same from any directory."""
    if isinstance(error, InputError):
        return str(InputError(error.cause, error.remedy, error.key))
    return "out of memory" if isinstance(error, MemoryError) else f"unexpected error ({reason(error)})"


class PointTask(NamedTuple):
    point: int
    methods: tuple[int, ...]


class Points:
    """The work of a run: every method at every point."""

    def __init__(self, config: Config, inputs: Inputs, with_models: bool = True) -> None:
        self.config, self.inputs, self.with_models = config, inputs, with_models
        self.points = config.points()
        self._kept: dict[int, Case] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}

    def case(self, point: int) -> Case:
        if point in self._kept:
            return self._kept[point]
        config = self.config.at(self.points[point])
        return Case(config, build(config, self.inputs))

    def validate(self) -> Case:
        """The first point that is sound. It is kept, so that a run with no sweep builds and warms up only once."""
        cases = (partial(self.case, point) for point in range(len(self.points)))
        point, case = first_sound(cases, self.config.methods)
        self._kept = {point: case}
        return case

    def run(self, task: PointTask) -> Iterator[Record]:
        methods = [self.config.methods[place] for place in task.methods]
        for record in solves(partial(self.case, task.point), methods, self.with_models):
            yield {"point": task.point, **record}

    def lost(self, task: PointTask, message: str) -> Iterator[Record]:
        return ({"point": task.point, **failure(self.config.methods[place], message)} for place in task.methods)
