"""What a decision earns on held-out rows, for each kind of problem."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from robx._arrays import Array
from robx.config.benchmark import WEIGHT_SUM_ERROR
from robx.experiment.backtest import metrics
from robx.problem.base import Problem
from robx.problem.newsvendor import Newsvendor
from robx.problem.portfolio import Portfolio
from robx.report.text import ROUNDING

if TYPE_CHECKING:
    from robx.problem.two_stage.problem import TwoStageProblem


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

    def baselines(self, windows: Sequence[Window]) -> list[Array]:
        return [self.baseline(window) for window in windows]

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

    def __init__(self, problem: Portfolio, unlisted: Array) -> None:
        """`unlisted` marks the rows in which an asset has no return. The problem's is 0 there: it is held as cash."""
        super().__init__(problem)
        self._unlisted = unlisted
        self.carries = bool(problem.trading_cost.any()) or problem.max_turnover is not None

    def baseline(self, window: Window) -> Array:
        weights, listed = self._problem.equal_weight(), self._listed(window)
        if listed.any():
            weights[: len(listed)] = listed / listed.sum()
        return weights

    def _listed(self, window: Window) -> Array:
        """Which assets have a history throughout the window. A history has no holes, so its ends tell."""
        return np.asarray(~self._unlisted[[window.past[0], window.past[-1]]].any(axis=0))

    def simulate(self, window: Window, decision: Array | None, held: Array | None) -> Holdout:
        problem, risky = self._problem, len(self._problem.assets)
        held = problem.current_weights if held is None else held
        if decision is None:
            decision = held if abs(held.sum() - 1) <= WEIGHT_SUM_ERROR else self.baseline(window)
        trades = np.abs(decision - held)[:risky] * self._listed(window)
        weights = self._drift(decision, window.future)
        decisions = weights[:-1]
        returns = (decisions[:, :risky] * problem.returns[window.future]).sum(axis=1)
        returns += (problem.riskless_rate or 0.0) * decisions[:, -1]
        returns[0] -= problem.trading_cost @ trades
        turnover = np.zeros(len(returns))
        turnover[0] = trades.sum()
        series = {"outcome": problem.wealth * (1 + returns), "growth": 1 + returns, "turnover": turnover}
        return Holdout(decisions, series, weights[-1])

    def _drift(self, decision: Array, rows: range) -> Array:
        """The weights before each of the rows, and after the last."""
        problem = self._problem
        growth = np.full((len(rows), len(decision)), 1 + (problem.riskless_rate or 0.0))
        growth[:, : len(problem.assets)] = 1 + problem.returns[rows]
        with np.errstate(all="ignore"):
            amounts = np.vstack([decision, growth]).cumprod(axis=0)
            totals = amounts[1:].sum(axis=1, keepdims=True)
        if (totals > np.finfo(float).tiny).all() and np.isfinite(totals).all():
            return np.vstack([decision, amounts[1:] / totals])
        return np.array(list(itertools.accumulate(rows, problem.drifted, initial=decision)))

    def statistics(self) -> Mapping[str, metrics.Metric]:
        return {"turnover": metrics.average("turnover"), "drawdown": metrics.drawdown}


class NewsvendorAccount(Account):
    """A newsvendor. It places the same order in each period of a window, and carries no stock."""

    _problem: Newsvendor
    baseline_label = "mean_demand"

    def __init__(self, problem: Newsvendor, problem_of: Callable[[Array], Newsvendor] | None, own_sales: bool) -> None:
        """`problem_of` a window's rows is needed where there are ordering rules, since those may depend on them."""
        super().__init__(problem)
        self._problem_of, self._own_sales = problem_of, own_sales

    def stock(self, orders: Array) -> Array:
        return np.asarray(self._problem.on_hand + orders)

    def baseline(self, window: Window) -> Array:
        return self._mean_order(self._problem.demand[window.past.start : window.past.stop])

    def baselines(self, windows: Sequence[Window]) -> list[Array]:
        if not self._own_sales:
            return super().baselines(windows)
        sales, orders = self._problem.demand.copy(), []
        for window in windows:
            orders.append(self._mean_order(sales[window.past.start : window.past.stop]))
            sales[window.future] = np.minimum(sales[window.future], self.stock(orders[-1]))
        return orders

    def _mean_order(self, sales: Array) -> Array:
        """The mean demand, brought within the order limits and cut in proportion to fit the budget.

        With ordering rules, it is the nearest order to the mean less the stock on hand that meets them.
        """
        problem, region, mean = self._problem, self._problem.region, sales.mean(axis=0)
        if self._problem_of is not None:
            problem, wanted = self._problem_of(sales), np.maximum(mean - problem.on_hand, 0.0)
            return wanted if problem.conflict() else problem.nearest_order(wanted)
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
        demand, stock = problem.demand[rows], self.stock(orders)
        sold = np.minimum(demand, stock)
        profit = problem.price * sold - problem.cost * orders + problem.salvage * (stock - sold)
        profit -= problem.shortage_penalty * (demand - sold)
        return {
            "outcome": problem.wealth + profit.sum(axis=1),
            "demand": demand.sum(axis=1),
            "ordered": np.full(len(rows), orders.sum()),
            "sold": sold.sum(axis=1),
            "waste": (stock - sold).sum(axis=1),
            "waste_cost": (stock - sold) @ (problem.cost - problem.salvage),
            "lost_sales_cost": (demand - sold) @ (problem.price - problem.cost + problem.shortage_penalty),
        }

    def statistics(self) -> Mapping[str, metrics.Metric]:
        return {"fill_rate": metrics.fill_rate, "waste": metrics.average("waste")}


class TwoStageAccount(Account):
    """Each row has its best recourse. One in which the decision has no feasible recourse has no outcome."""

    _problem: TwoStageProblem

    def _series(self, decision: Array, rows: range) -> Mapping[str, Array]:
        if np.isnan(decision).any():
            return {"outcome": np.full(len(rows), np.nan)}
        later = self._problem.take(slice(rows.start, rows.stop))
        return {"outcome": np.where(later.has_recourse(decision), later.outcomes(decision), np.nan)}


def simulate_all(account: Account, windows: Sequence[Window], decisions: Sequence[Array | None]) -> list[Holdout]:
    """One method's decisions, applied in turn."""
    holdouts: list[Holdout] = []
    for window, decision in zip(windows, decisions, strict=False):
        holdouts.append(account.simulate(window, decision, holdouts[-1].held if holdouts else None))
    return holdouts
