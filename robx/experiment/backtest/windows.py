"""Solving each method on each window of the past."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robx._arrays import Array
from robx.config import Config, Inputs, build, build_problem, check_backtest
from robx.config.distributions import KaplanMeierSection, NominalSection
from robx.config.history import History
from robx.config.holdings import without_gaps
from robx.criteria import Method
from robx.errors import InputError
from robx.experiment.backtest.accounts import Account, NewsvendorAccount, PortfolioAccount, TwoStageAccount, Window
from robx.experiment.backtest.observer import Observer
from robx.experiment.points import Case, Sweep, failure, solves
from robx.experiment.records import SOLVED
from robx.experiment.workers import Record
from robx.problem.newsvendor import Newsvendor
from robx.problem.portfolio import Portfolio


class Series(NamedTuple):
    """What is replayed on its own: a sweep point, and with `each_item` one of its items."""

    point: int
    item: int = 0


class WindowTask(NamedTuple):
    series: Series
    window: int
    methods: tuple[int, ...]
    length: int = 1
    """How many windows to solve, from `window` on."""
    held: tuple[float, ...] = ()
    """The weights before trading, where they matter and are not the config's own."""
    placed: tuple[Array | None, ...] = ()
    """The method's earlier decisions, where it sees only what they sold."""


@dataclass(frozen=True, eq=False)
class Split:
    """The windows of one series, and the account that scores them."""

    config: Config
    account: Account
    windows: tuple[Window, ...]
    history: History | None
    refit: int
    """How many windows share a fit of the forecasts."""


class ShortSeriesError(InputError):
    """A series has no row beyond its first window."""


def split(config: Config, inputs: Inputs, item: int) -> Split:
    check_backtest(config)
    section, study = config.backtest, config.study
    assert section is not None
    with config.locating():
        demand = inputs.demand(config)
        known = not demand or demand.sales_of(item).end
        history = (demand.past(item) if known else None) if demand else inputs.history(config)
    account = _account(config, inputs, history) if known else None
    length, count = section.window, account.row_count if account else 0
    if account is None or length >= count:
        cause = f"a window of {length} leaves none of the {count} rows to score on"
        error = config.locate(InputError(cause, "Shorten it, or give more data", key="backtest.window"))
        raise ShortSeriesError(error.cause, error.remedy, error.key, error.file, error.line)
    step, refit = (1, section.step) if study.forecast else (section.step, 1)
    windows = tuple(
        Window(range(0 if section.expanding else start - length, start), range(start, min(start + step, count)))
        for start in range(length, count, step)
    )
    return Split(config, account, windows, history, refit)


def _account(config: Config, inputs: Inputs, history: History | None) -> Account:
    problem = build_problem(config, inputs, history=history and replace(without_gaps(history), sold_out=None))
    if isinstance(problem, Portfolio) and history is not None:
        return PortfolioAccount(problem, np.isnan(history.values))
    if config.problem_type == "two_stage":
        return TwoStageAccount(problem)
    if not isinstance(problem, Newsvendor):
        return Account(problem)

    def problem_of(sales: Array) -> Any:
        return build_problem(config, inputs, history=History("demand", problem.items, sales))

    ruled = getattr(config.study.problem, "has_ordering_rules", False)
    return NewsvendorAccount(problem, problem_of if ruled else None, config.study.observes_sales)


def with_reference(config: Config) -> tuple[tuple[Method, ...], Method]:
    """The methods, and the one that differences are taken from, which leads them if the config lacks it.

    That is `risk_neutral`; with a forecast, it is `risk_neutral` on the window's rows alone.
    """
    methods, forecast = config.methods, config.study.forecast
    if not forecast and (reference := next((method for method in methods if method.criterion.form == "mean"), None)):
        return methods, reference
    reference = Method("risk_neutral", label=unused("no_forecast" if forecast else "risk_neutral", methods))
    return (reference, *methods), reference


def without_forecast(config: Config) -> Config:
    """The config for the rows of a window, with no set that only a forecast could give."""
    sets = KaplanMeierSection() if config.study.censored else NominalSection()
    return replace(config, study=config.study.model_copy(update={"distributions": sets}))


def unused(label: str, methods: tuple[Method, ...]) -> str:
    while any(method.label == label for method in methods):
        label += "_"
    return label


def decision_of(record: Record, account: Account) -> Array | None:
    """None where the window failed, so that the last decision is held."""
    if record["status"] not in SOLVED:
        return None
    return np.array([record["decision"][name] for name in account.names])


class Windows(Sweep):
    """The work of a backtest: every method on every window of every series."""

    def __init__(self, config: Config, inputs: Inputs) -> None:
        super().__init__(config, inputs)
        self.methods, self.reference = with_reference(config)
        self._split: tuple[Series, Split] | None = None
        self.items = [self._items(point) for point in range(len(self.points))]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": None, "_split": None}

    def _items(self, point: int) -> tuple[str, ...]:
        try:
            demand = self.inputs.demand(self._at(point))
        except InputError:
            demand = None
        return demand.items if demand else ("",)

    def split(self, series: Series) -> Split:
        latest = self._split
        if latest is None or latest[0] != series:
            latest = self._split = series, split(self._at(series.point), self.inputs, series.item)
        return latest[1]

    def heading(self, series: Series, window: int) -> Record:
        """The keys that say whose a record is."""
        item = self.items[series.point][series.item]
        return {"point": series.point, **({"item": item} if item else {}), "window": window}

    def observer(self, series: Series) -> Observer | None:
        found = self.split(series)
        demand, own_sales = self.inputs.demand(found.config), found.config.study.observes_sales
        return Observer(demand, series.item, found.windows, found.refit, own_sales) if demand else None

    def case(self, task: WindowTask, observer: Observer | None = None, forecast: bool = True) -> Case:
        """The instance that the past of a task's first window gives. No later row reaches it."""
        found = self.split(task.series)
        config, past = found.config, found.windows[task.window].past
        if (observer := observer or self.observer(task.series)) is None:
            weights = dict(zip(found.account.names, task.held, strict=True)) if task.held else None
            return Case(config, build(config, self.inputs, rows=slice(past.start, past.stop), current_weights=weights))
        with config.locating():
            ahead = forecast and config.study.forecast
            history = observer.forecast(task.window) if ahead else observer.past(task.window)
        config = config if forecast else without_forecast(config)
        return Case(config, build(config, self.inputs, history=history))

    def run(self, task: WindowTask) -> Iterator[Record]:
        try:
            found, observer = self.split(task.series), self.observer(task.series)
        except InputError:
            yield from self._solves(task, None)  # Each fails, and says why.
            return
        held = None
        for window in range(task.window - len(task.placed), task.window + task.length):
            if window < task.window:
                decision = task.placed[window]
            else:
                for record in self._solves(task._replace(window=window), observer):
                    decision = decision_of(record, found.account)
                    yield record
            if observer and found.config.study.observes_sales and isinstance(found.account, NewsvendorAccount):
                held = found.account.simulate(found.windows[window], decision, held).held
                observer.sell(window, found.account.stock(held))

    def _solves(self, task: WindowTask, observer: Observer | None) -> Iterator[Record]:
        methods, heading = [self.methods[place] for place in task.methods], self.heading(task.series, task.window)
        plain = [self.reference] if self.config.study.forecast and self.reference in methods else []
        for group, forecast in ((plain, False), ([method for method in methods if method not in plain], True)):
            make = partial(self.case, task, observer, forecast)
            yield from (heading | record for record in (solves(make, group, with_models=False) if group else ()))

    def lost(self, task: WindowTask, message: str) -> Iterator[Record]:
        for window in range(task.window, task.window + task.length):
            for place in task.methods:
                yield self.heading(task.series, window) | failure(self.methods[place], message)
