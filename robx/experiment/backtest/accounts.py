"""What a decision earns on held-out rows, for each kind of problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.config.benchmark import WEIGHT_SUM_ERROR
from robx.experiment.backtest import metrics
from robx.problem.base import Problem
from robx.problem.newsvendor import Newsvendor
from robx.problem.portfolio import Portfolio
from robx.report.text import ROUNDING


@dataclass(frozen=True)
class Window:
    past: range
    future: range


@dataclass(frozen=True, eq=False)
class Holdout:
    """A window's held-out periods: the decision in force in each, and `series` such as `outcome`, one number each."""

    decisions: Array
    series: Mapping[str, Array]
    held: Array
    """What is carried into the next window."""


class Account:
    """Bookkeeping over all rows of the data. Unless a subclass knows more, a problem is scored by its first outcome."""

    baseline_label = ""
    """Empty if the problem has no plain rule to compare with."""
    carries = False
    """Whether a window's problem depends on what is held."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.names, self.row_count = problem, problem.names, problem.scenario_count

    def baseline(self, window: Window) -> Array:
        """The plain rule's decision. With no rule, there is no decision to hold until a window is solved."""
        return np.full(len(self.names), np.nan)

    def simulate(self, window: Window, decision: Array | None, held: Array | None) -> Holdout:
        """Apply `decision`, or with None keep what is `held`. Before the first window nothing is."""
        chosen = next(given for given in (decision, held, self.baseline(window)) if given is not None)
        return Holdout(np.tile(chosen, (len(window.future), 1)), self._series(chosen, window.future), chosen)

    def _series(self, decision: Array, rows: range) -> Mapping[str, Array]:
        return {"outcome": self._problem.outcomes(decision).reshape(self.row_count, -1)[rows, 0]}

    def statistics(self) -> Mapping[str, metrics.Metric]:
        """The figures that only this kind of problem has."""
        return {}


class PortfolioAccount(Account):
    """A portfolio. It trades at the start of a window and then lets its weights drift."""

    _problem: Portfolio
    baseline_label = "equal_weight"

    def __init__(self, problem: Portfolio) -> None:
        super().__init__(problem)
        self.carries = bool(problem.trading_cost.any()) or problem.max_turnover is not None

    def baseline(self, window: Window) -> Array:
        return self._problem.equal_weight()

    def simulate(self, window: Window, decision: Array | None, held: Array | None) -> Holdout:
        problem, risky = self._problem, len(self._problem.assets)
        held = problem.current_weights if held is None else held
        if decision is None:
            decision = held if abs(held.sum() - 1) <= WEIGHT_SUM_ERROR else self.baseline(window)
        trades = np.abs(decision - held)[:risky]
        weights = [decision]
        for row in window.future:
            weights.append(problem.drifted(weights[-1], row))
        decisions = np.array(weights[:-1])
        returns = (decisions[:, :risky] * problem.returns[window.future]).sum(axis=1)
        returns += (problem.riskless_rate or 0.0) * decisions[:, -1]
        returns[0] -= problem.trading_cost @ trades
        turnover = np.zeros(len(returns))
        turnover[0] = trades.sum()
        series = {"outcome": problem.wealth * (1 + returns), "growth": 1 + returns, "turnover": turnover}
        return Holdout(decisions, series, weights[-1])

    def statistics(self) -> Mapping[str, metrics.Metric]:
        return {"turnover": metrics.average("turnover"), "drawdown": metrics.drawdown}


class NewsvendorAccount(Account):
    """A newsvendor. It places the same order in each period of a window, and carries no stock."""

    _problem: Newsvendor
    baseline_label = "mean_demand"

    def baseline(self, window: Window) -> Array:
        """The mean demand, brought within the order limits and cut in proportion to fit the budget."""
        problem, region = self._problem, self._problem.region
        mean = problem.demand[window.past.start : window.past.stop].mean(axis=0)
        spare = np.inf if problem.budget is None else max(problem.budget - problem.cost @ region.lower, 0.0)
        # The region also caps each item at what the whole budget buys, which would upset the proportions.
        capped = problem.cost * (region.upper + region.integer - region.lower) < spare * (1 - ROUNDING)
        highest = np.where(capped | (problem.cost == 0), region.upper, np.inf)
        orders: Array = np.clip(np.where(region.integer, np.rint(mean), mean), region.lower, highest)
        if (extra := problem.cost @ (orders - region.lower)) > spare:
            orders = region.lower + np.where(problem.cost > 0, spare / extra, 1.0) * (orders - region.lower)
            orders = np.where(region.integer, np.floor(orders + ROUNDING), orders)
        orders = np.minimum(orders, region.upper)
        return orders

    def _series(self, orders: Array, rows: range) -> Mapping[str, Array]:
        problem = self._problem
        demand = problem.demand[rows]
        sold = np.minimum(demand, orders)
        profit = problem.price * sold - problem.cost * orders + problem.salvage * (orders - sold)
        profit -= problem.shortage_penalty * (demand - sold)
        return {
            "outcome": problem.wealth + profit.sum(axis=1),
            "demand": demand.sum(axis=1),
            "sold": sold.sum(axis=1),
            "waste": (orders - sold).sum(axis=1),
        }

    def statistics(self) -> Mapping[str, metrics.Metric]:
        return {"fill_rate": metrics.fill_rate, "waste": metrics.average("waste")}


def account_for(problem: Problem) -> Account:
    if isinstance(problem, Portfolio):
        return PortfolioAccount(problem)
    if isinstance(problem, Newsvendor):
        return NewsvendorAccount(problem)
    return Account(problem)


def simulate_all(account: Account, windows: Sequence[Window], decisions: Sequence[Array | None]) -> list[Holdout]:
    """One method's decisions, applied in turn."""
    holdouts: list[Holdout] = []
    for window, decision in zip(windows, decisions, strict=False):
        holdouts.append(account.simulate(window, decision, holdouts[-1].held if holdouts else None))
    return holdouts
