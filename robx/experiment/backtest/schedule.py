"""The order of a backtest's solves, and which must wait for others."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import partial

from robx._arrays import Array
from robx.errors import InputError
from robx.experiment.backtest.windows import Series, ShortSeriesError, Split, Windows, WindowTask, decision_of
from robx.experiment.points import ITEMS_TRIED, Case, first_sound, spread
from robx.experiment.session import Key
from robx.experiment.workers import Record


class Schedule:
    """Where holdings matter, or a method sees only its own sales, its next window waits for its last.

    A series that cannot be replayed at all has no split, and counts as one window, which fails. But an item that is
    merely too `short` is left out, if some other is not.
    """

    def __init__(self, work: Windows) -> None:
        self._work = work
        self.splits: dict[Series, Split | None] = {}
        self.short: list[str] = []
        for point, items in enumerate(work.items):
            short = [item for item in range(len(items)) if not self._add(Series(point, item))]
            for item in short if len(short) < len(items) else ():
                del self.splits[Series(point, item)]
                self.short.append(items[item])
        self._places = {method.label: place for place, method in enumerate(work.methods)}
        self._held: dict[tuple[int, str], Array] = {}

    def _add(self, series: Series) -> bool:
        """Whether the series is long enough."""
        try:
            self.splits[series] = self._work.split(series)
        except InputError as error:
            self.splits[series] = None
            return not isinstance(error, ShortSeriesError)
        return True

    def _windows(self, series: Series) -> range:
        found = self.splits[series]
        return range(len(found.windows) if found else 1)

    def key(self, series: Series, window: int, label: str) -> Key:
        return series.point, self._work.items[series.point][series.item], window, label

    def validate(self) -> Case:
        """The first window that is sound. Of many items or fits, only some are tried."""
        tasks = []
        for _, group in itertools.groupby(self.splits, lambda series: series.point):
            items = list(group)
            for series in (items[place] for place in spread(len(items), ITEMS_TRIED)):
                windows = self._windows(series)
                if len(items) > 1 or self._work.config.study.forecast:
                    windows = spread(len(windows), max(ITEMS_TRIED // len(items), 2))
                tasks += [WindowTask(series, window, ()) for window in windows]
        return first_sound((partial(self._work.case, task) for task in tasks), self._work.methods)[1]

    def order(self) -> list[Key]:
        windows = ((series, window) for series in self.splits for window in self._windows(series))
        return [self.key(series, window, label) for series, window in windows for label in self._places]

    def tasks(self, done: Mapping[Key, Record]) -> Iterator[WindowTask]:
        """The tasks that can start now."""
        for series, found in self.splits.items():
            if found and found.account.carries:
                yield from self._rebalancing(series, done)
            elif found and found.config.study.observes_sales:
                yield from self._learning(series, found, done)
            else:
                yield from self._independent(series, found.refit if found else 1, done)

    def _independent(self, series: Series, refit: int, done: Mapping[Key, Record]) -> Iterator[WindowTask]:
        """The windows that share a fit go together."""
        windows = self._windows(series)
        for start in windows[::refit]:
            block = itertools.product(windows[start : start + refit], self._places.items())
            left = [(window, place) for window, (label, place) in block if self.key(series, window, label) not in done]
            if left:
                first, last = left[0][0], left[-1][0]
                yield WindowTask(series, first, tuple(sorted({place for _, place in left})), last - first + 1)

    def _learning(self, series: Series, found: Split, done: Mapping[Key, Record]) -> Iterator[WindowTask]:
        """All that is left of a method's windows go together."""
        for label, place in self._places.items():
            keys = (self.key(series, window, label) for window in self._windows(series))
            placed = tuple(decision_of(done[key], found.account) for key in itertools.takewhile(done.get, keys))
            if left := len(found.windows) - len(placed):
                yield WindowTask(series, len(placed), (place,), left, placed=placed)

    def _rebalancing(self, series: Series, done: Mapping[Key, Record]) -> Iterator[WindowTask]:
        for label, place in self._places.items():
            tasks = [WindowTask(series, 0, (place,))]
            while tasks and (record := done.get(self.key(series, tasks[0].window, label))):
                tasks = self.following(record)
            yield from tasks

    def following(self, record: Record) -> list[WindowTask]:
        """The task that was waiting for this solve, if any."""
        point, window, label = record["point"], record["window"], record["method"]
        found = self.splits.get(Series(point))
        if found is None or not found.account.carries or window + 1 == len(found.windows):
            return []
        decision = decision_of(record, found.account)
        held = found.account.simulate(found.windows[window], decision, self._held.get((point, label))).held
        self._held[point, label] = held
        return [WindowTask(Series(point), window + 1, (self._places[label],), held=tuple(held.tolist()))]
