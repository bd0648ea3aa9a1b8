"""Solving each method on each window of the past."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robx._arrays import Array
from robx.config import Config, Inputs, build, build_problem, check_backtest
from robx.criteria import Method
from robx.errors import InputError
from robx.experiment.backtest.accounts import Account, Window, account_for
from robx.experiment.points import Case, failure, first_sound, solves
from robx.experiment.records import SOLVED
from robx.experiment.session import Key, key_of
from robx.experiment.workers import Record


class WindowTask(NamedTuple):
    point: int
    window: int
    methods: tuple[int, ...]
    held: tuple[float, ...] = ()
    """The weights before trading, where they matter and are not the config's own."""


@dataclass(frozen=True, eq=False)
class Split:
    """The windows of one sweep point, and the account that scores them."""

    config: Config
    account: Account
    windows: tuple[Window, ...]


def split(config: Config, inputs: Inputs) -> Split:
    check_backtest(config)
    assert config.backtest is not None
    account = account_for(build_problem(config, inputs))
    length, step, count = config.backtest.window, config.backtest.step, account.row_count
    if length >= count:
        cause = f"a window of {length} leaves none of the {count} rows to score on"
        raise config.locate(InputError(cause, "Shorten it, or give more data", key="backtest.window"))
    windows = tuple(
        Window(range(0 if config.backtest.expanding else start - length, start), range(start, min(start + step, count)))
        for start in range(length, count, step)
    )
    return Split(config, account, windows)


def with_reference(methods: tuple[Method, ...]) -> tuple[tuple[Method, ...], Method]:
    """The methods, led by `risk_neutral` if they lack it; and that method, which differences are taken from."""
    if reference := next((method for method in methods if method.criterion.form == "mean"), None):
        return methods, reference
    reference = Method("risk_neutral", label=unused("risk_neutral", methods))
    return (reference, *methods), reference


def unused(label: str, methods: tuple[Method, ...]) -> str:
    while any(method.label == label for method in methods):
        label += "_"
    return label


def decision_of(record: Record, account: Account) -> Array | None:
    """None where the window failed, so that the last decision is held."""
    if record["status"] not in SOLVED:
        return None
    return np.array([record["decision"][name] for name in account.names])


class Windows:
    """The work of a backtest: every method on every window of every point."""

    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, self.inputs, self.points = config, inputs, config.points()
        self.methods, self.reference = with_reference(config.methods)
        self._split: tuple[int, Split] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_split": None}

    def split(self, point: int) -> Split:
        latest = self._split
        if latest is None or latest[0] != point:
            latest = self._split = point, split(self.config.at(self.points[point]), self.inputs)
        return latest[1]

    def case(self, point: int, window: int, held: tuple[float, ...] = ()) -> Case:
        """The instance that one window's past gives. No later row reaches it."""
        found = self.split(point)
        past = found.windows[window].past
        weights = dict(zip(found.account.names, held, strict=True)) if held else None
        built = build(found.config, self.inputs, rows=slice(past.start, past.stop), current_weights=weights)
        return Case(found.config, built)

    def run(self, task: WindowTask) -> Iterator[Record]:
        methods = [self.methods[place] for place in task.methods]
        for record in solves(partial(self.case, task.point, task.window, task.held), methods, with_models=False):
            yield {"point": task.point, "window": task.window, **record}

    def lost(self, task: WindowTask, message: str) -> Iterator[Record]:
        for place in task.methods:
            yield {"point": task.point, "window": task.window, **failure(self.methods[place], message)}


class Schedule:
    """The order of a backtest's solves. Where holdings matter, a method's next window waits for its last.

    A point that cannot be replayed at all has no split, and counts as one window, which fails.
    """

    def __init__(self, work: Windows) -> None:
        self._work = work
        self.splits = [self._split(point) for point in range(len(work.points))]
        self._counts = [len(found.windows) if found else 1 for found in self.splits]
        self._places = {method.label: place for place, method in enumerate(work.methods)}
        self._held: dict[tuple[int, str], Array] = {}

    def _split(self, point: int) -> Split | None:
        try:
            return self._work.split(point)
        except InputError:
            return None

    def _windows(self) -> Iterator[tuple[int, int]]:
        return ((point, window) for point, count in enumerate(self._counts) for window in range(count))

    def validate(self) -> Case:
        return first_sound((partial(self._work.case, *place) for place in self._windows()), self._work.methods)[1]

    def order(self) -> list[Key]:
        return [(point, window, label) for point, window in self._windows() for label in self._places]

    def tasks(self, done: Mapping[Key, Record]) -> Iterator[WindowTask]:
        """The tasks that can start now."""
        for point, found in enumerate(self.splits):
            if found and found.account.carries:
                for label, place in self._places.items():
                    tasks = [WindowTask(point, 0, (place,))]
                    while tasks and (record := done.get((point, tasks[0].window, label))):
                        tasks = self.following(record)
                    yield from tasks
                continue
            for window in range(self._counts[point]):
                if left := tuple(place for label, place in self._places.items() if (point, window, label) not in done):
                    yield WindowTask(point, window, left)

    def following(self, record: Record) -> list[WindowTask]:
        """The task that was waiting for this solve, if any."""
        point, window, label = key_of(record)
        found = self.splits[point]
        if found is None or not found.account.carries or window + 1 == len(found.windows):
            return []
        decision = decision_of(record, found.account)
        held = found.account.simulate(found.windows[window], decision, self._held.get((point, label))).held
        self._held[point, label] = held
        return [WindowTask(point, window + 1, (self._places[label],), tuple(held.tolist()))]
