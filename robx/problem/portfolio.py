"""The portfolio: split wealth between assets before their returns are known."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.tolerances import FEASIBILITY
from robx.problem._inputs import by_name, find_name, is_one_number, named_table, number, per_name, show
from robx.problem.base import Problem
from robx.problem.bounds import RegionProgram, is_empty
from robx.problem.conflict import conflicting_constraints
from robx.problem.constraint_text import parse_constraints
from robx.problem.constraints import BREACH, Constraint, holding_constraints, limit_constraints, unconstrained
from robx.problem.extremes import Refinement, exact_distances, exact_limit, in_blocks, knapsack, least, program_limit
from robx.problem.region import Halfspace, Region, conic_point, free_region, with_distances, with_indicators

RISKLESS = "riskless"
_ROUNDED_WEIGHTS = 1e-3
"""A share of wealth: by how much weights copied from a statement may sum to over 1."""


class Trade(NamedTuple):
    """`held`, `target` and `weight` are shares of wealth, and `amount` and `cost` are money. A sale is negative."""

    asset: str
    held: float
    target: float
    weight: float
    amount: float
    cost: float


class Portfolio(Problem):
    """The outcome of weights w that sum to 1 is `wealth · (gross return − trading_cost·‖w − current_weights‖₁)`.

    Give one of `returns`, `gross_returns` and `prices`, with a column for each asset. A riskless return adds the asset
    `riskless`, which is cash: trading costs, turnover, rules on holdings and a one-number weight limit leave it out.
    """

    affine = True

    def __init__(
        self,
        *,
        returns: Any = None,
        gross_returns: Any = None,
        prices: Any = None,
        riskless_gross_return: float | None = None,
        riskless_rate: float | None = None,
        wealth: float = 1.0,
        min_weight: Any = None,
        max_weight: Any = None,
        constraints: Sequence[str] = (),
        groups: Mapping[str, Sequence[str]] | None = None,
        current_weights: Any = None,
        trading_cost: Any = 0.0,
        max_turnover: float | None = None,
        max_assets: int | None = None,
        min_holding: Any = None,
    ) -> None:
        self.assets, self.returns, self.coordinates = _net_returns(returns, gross_returns, prices)
        self.riskless_rate = _riskless_rate(riskless_gross_return, riskless_rate, self.assets)
        self.names = self.assets if self.riskless_rate is None else (*self.assets, RISKLESS)
        self.scenario_count, self.coordinate_names = len(self.returns), self.assets
        self.wealth = number(wealth, "wealth")
        if self.wealth <= 0:
            raise InputError(f"the wealth {show(self.wealth)} is not positive", "Give a positive amount", key="wealth")
        self.trading_cost = per_name(trading_cost, self.assets, "trading_cost", 0.0, least=0)
        self.max_turnover = None if max_turnover is None else number(max_turnover, "max_turnover", least=0)
        if current_weights is None and max_turnover is not None:
            remedy = "Give current_weights, such as equal_weight or {asset: weight}"
            raise InputError("turnover is measured from current_weights, which is missing", remedy, key="max_turnover")

        count, everything = len(self.assets), list(range(len(self.names)))
        stated = [Constraint("the weights sum to 1", everything, 1.0, 1.0, np.ones(len(everything)))]
        stated += self._weight_constraints(min_weight, max_weight)
        stated += parse_constraints(constraints, self.names, _groups(groups, self.names))
        stated += holding_constraints(max_assets, min_holding, self.assets)
        self.current_weights = self._current_weights(current_weights)
        self._held = self.current_weights[:count]
        self._charged = bool(self.trading_cost.any())
        self._trades = self._charged or self.max_turnover is not None
        space = free_region(len(self.names))
        if self._trades:
            space = with_distances(space, self._held)
        if self.max_turnover is not None:
            trades = list(range(len(self.names), len(self.names) + count))
            text = f"max_turnover: {show(self.max_turnover)}"
            stated.append(Constraint(text, trades, upper=self.max_turnover, coefficients=np.ones(count)))
        self._constrain(space, stated)
        if self.region.holdings is not None and is_empty(with_indicators(self.region)):
            self._conflict = conflicting_constraints(space, stated)
        if self._trades:
            lower, upper = self.region.lower[:count], self.region.upper[:count]
            sizes = self.region.upper[len(self.names) :]
            np.minimum(sizes, np.maximum(upper - self._held, self._held - lower), out=sizes)

    def _weight_constraints(self, min_weight: Any, max_weight: Any) -> list[Constraint]:
        lowest, highest = (
            limit_constraints(setting, self.assets if is_one_number(setting) else self.names, key)
            for setting, key in ((min_weight, "min_weight"), (max_weight, "max_weight"))
        )
        if unset := unconstrained(lowest, self.names):
            which = f" of {RISKLESS}" if unset == [len(self.assets)] else ""
            lowest.append(Constraint(f"min_weight{which}: 0 (the default)", unset, lower=0.0))
        return lowest + highest

    def _current_weights(self, setting: Any) -> Array:
        """The weights before trading. What they leave of 1 is cash."""
        key, weights = "current_weights", np.zeros(len(self.names))
        if isinstance(setting, str) and setting == "equal_weight":
            return self.equal_weight()
        risky_only = is_one_number(setting) or (not hasattr(setting, "keys") and len(setting) == len(self.assets))
        given = by_name(setting, self.assets if risky_only else self.names, key)
        weights[list(given)] = list(given.values())
        if weights.sum() > 1 + _ROUNDED_WEIGHTS:
            remedy = f"Give fractions of wealth that sum to 1; a loan is a negative weight of {RISKLESS}"
            raise InputError(f"the current weights sum to {weights.sum():.6g}", remedy, key=key)
        if self.riskless_rate is not None:
            weights[-1] = 1 - weights[:-1].sum()
        return weights

    def _likely_point(self, region: Region) -> Array:
        lower = region.lower[: len(self.names)]
        room = np.clip(region.upper[: len(self.names)] - lower, 0.0, abs(1 - lower.sum()))
        if self.max_turnover is not None or not room.any():
            return self.complete(self.current_weights)
        return self.complete(lower + room * (1 - lower.sum()) / room.sum())

    def equal_weight(self) -> Array:
        """The same weight on each asset but `riskless`."""
        weights = np.zeros(len(self.names))
        weights[: len(self.assets)] = 1 / len(self.assets)
        return weights

    def trades(self, weights: Array) -> Array:
        """The size of the trade in each asset but `riskless`."""
        return np.asarray(np.abs(weights[: len(self.assets)] - self._held))

    def turnover(self, weights: Array) -> float:
        return float(self.trades(weights).sum())

    def trade_list(self, decision: Mapping[str, float]) -> list[Trade]:
        """The trades from `current_weights` to a decision, for each asset that is held before or after."""
        targets, fees = per_name(decision, self.names, "decision", None), np.append(self.trading_cost, 0.0)
        trades = []
        for asset, held, target, fee in zip(self.names, self.current_weights, targets, fees, strict=False):
            if max(abs(held), abs(target)) > BREACH:
                weight = float(target - held) if abs(target - held) > BREACH else 0.0
                amount = self.wealth * weight
                trades.append(Trade(asset, float(held), float(target), weight, amount, float(fee) * abs(amount)))
        return trades

    def drifted(self, weights: Array, scenario: int) -> Array:
        """The weights after a scenario's returns, with costs paid pro rata. If nothing is left, the weights given."""
        grown: Array = weights * (1 + self._all_returns(self.returns[[scenario]])[0])
        return grown / grown.sum() if grown.sum() > 0 else weights

    def _all_returns(self, returns: Array) -> Array:
        if self.riskless_rate is None:
            return returns
        return np.hstack([returns, np.full((len(returns), 1), self.riskless_rate)])

    def outcomes(self, decision: Array) -> Array:
        result: Array = self.returns @ decision[: len(self.assets)]
        sure = 1.0 if self.riskless_rate is None else 1.0 + self.riskless_rate * decision[-1]
        result += sure - self.trading_cost @ self.trades(decision) if self._charged else sure
        result *= self.wealth
        return result

    def jacobian(self, decision: Array) -> Array:
        slopes = self.returns
        if self._charged:
            slopes = slopes - self.trading_cost * np.sign(decision[: len(self.assets)] - self._held)
        slopes = self._all_returns(slopes)
        return slopes if self.wealth == 1 else self.wealth * slopes

    def within(self, scenarios: slice) -> Portfolio:
        part = copy.copy(self)
        part.returns = self.returns[scenarios]
        part.scenario_count = len(part.returns)
        return part

    def at(self, points: Array) -> Portfolio:
        moved = copy.copy(self)
        moved.returns = points if self.coordinates is self.returns else points - 1  # Coordinates may be gross.
        moved.scenario_count = len(points)
        return moved

    def exposures(self, decision: Array) -> tuple[Array, Array]:
        return np.zeros((1, len(self.assets))), self.wealth * decision[None, : len(self.assets)]

    def complete(self, decision: Array) -> Array:
        return np.concatenate([decision, self.trades(decision)]) if self._trades else decision

    def gradients(self, decision: Array, weights: Array) -> Array:
        parts = [weights @ self.returns]
        if self.riskless_rate is not None or self._trades:
            total = weights.sum(axis=1, keepdims=True)
            parts += [] if self.riskless_rate is None else [total * self.riskless_rate]
            parts += [-total * self.trading_cost] if self._trades else []
        return np.asarray(self.wealth * np.hstack(parts))

    def violations(self, decision: Array) -> list[Halfspace]:
        if self.max_turnover is None or self.turnover(decision) <= self.max_turnover + FEASIBILITY:
            return []
        signs = np.zeros(len(decision))
        signs[: len(self.assets)] = np.sign(decision[: len(self.assets)] - self._held)
        return [Halfspace(signs, self.max_turnover + float(signs @ self.current_weights))]

    def conic_form(self) -> tuple[Any, Any, list[Any]]:
        point, constraints = conic_point(self.region)
        weights = point[: len(self.names)]
        gross = 1 + self._all_returns(self.returns) @ weights
        if self._charged:
            gross = gross - self.trading_cost @ point[len(self.names) :]
        return weights, self.wealth * gross, constraints

    def _outcome_range(self) -> tuple[float, float]:
        return self.wealth * (1 + self._least_return(1)), self.wealth * (1 - self._least_return(-1))

    def _least_return(self, sign: int) -> float:
        """The least of `sign` times the net return after costs."""
        region, count = self.region, len(self.assets)
        bounds = in_blocks(lambda rows: self._quick_bounds(sign * self._all_returns(rows), sign), self.returns)
        if len(region.matrix) <= 1 and not self._trades:
            return float(bounds.min())
        concave = sign > 0 and self._charged
        tail = np.concatenate([-self.trading_cost if self._trades else [], np.zeros(count if concave else 0)])

        @cache
        def program(exact: bool) -> RegionProgram:
            return exact_distances(region, self._held, exact) if concave else RegionProgram(region)

        def solved(scenario: int, exact: bool) -> float:
            return program(exact).least(sign * np.append(self._all_returns(self.returns[[scenario]]), tail))

        steps: list[Refinement] = [(lambda scenario: solved(scenario, False), program_limit(region))]
        if concave:
            steps.append((lambda scenario: solved(scenario, True), exact_limit(count)))
        return least(bounds, steps)

    def _quick_bounds(self, returns: Array, sign: int) -> Array:
        """For each row, a lower bound on `returns @ w − sign·costs`; exact under weight limits alone."""
        count, width = len(self.assets), len(self.names)
        lower, upper, held = self.region.lower[:width], self.region.upper[:width], self.current_weights
        fees = np.append(self.trading_cost, np.zeros(width - count)) * (sign > 0)
        # Each asset's cost lies under its chord, so filling the lowest slopes first gives a bound.
        first = fees * np.abs(lower - held)
        changes = returns * (upper - lower) - (fees * np.abs(upper - held) - first)
        top = np.divide(changes, upper - lower, out=np.zeros_like(changes), where=upper > lower).max(axis=1)
        spare = 1 - lower.sum()
        gains = knapsack(top[:, None] * (upper - lower) - changes, upper - lower, spare)
        bounds: Array = returns @ lower - first.sum() + top * spare - gains
        if self.max_turnover is None:
            return bounds
        # Trades sum to a constant, so they may be measured against any one return.
        pivot = returns[:, -1] if width > count else (returns.max(axis=1) + returns.min(axis=1)) / 2
        excess = returns[:, :count] - pivot[:, None]
        moves = np.maximum(np.concatenate([(held - lower)[:count], (upper - held)[:count]]), 0.0)
        losses = knapsack(np.hstack([fees[:count] + excess, fees[:count] - excess]) * moves, moves, self.max_turnover)
        np.maximum(bounds, returns @ held + pivot * (1 - held.sum()) - losses, out=bounds)
        return bounds


def _net_returns(returns: Any, gross_returns: Any, prices: Any) -> tuple[tuple[str, ...], Array, Array]:
    """The assets, their net returns, and the returns in the user's own form: gross if they were given so."""
    tables = {"returns": returns, "gross_returns": gross_returns, "prices": prices}
    given = [key for key, table in tables.items() if table is not None]
    if len(given) != 1:
        cause = f"{' and '.join(given)} are given together" if given else "there are no returns"
        raise InputError(cause, "Give one of returns, gross_returns and prices", key=given[-1] if given else "returns")
    key = given[0]
    assets, table = named_table(tables[key], key, "asset")
    lowest = table.min()
    if lowest <= 0 if key == "prices" else lowest < (-1 if key == "returns" else 0):
        row, column = np.argwhere(table == lowest)[0]
        fault, remedy = {
            "prices": ("a price must be positive", "Correct or remove it"),
            "returns": ("that loses more than everything", "Write a loss of 5% as -0.05"),
            "gross_returns": ("a gross return cannot be negative", "Give net returns such as -0.05 under returns"),
        }[key]
        raise InputError(f"{assets[column]} is {show(lowest)} in row {row + 1}, and {fault}", remedy, key=key)
    if key == "gross_returns":
        return assets, table - 1, table
    if key == "prices":
        if len(table) < 2:
            raise InputError("one row of prices gives no return", "Give at least two rows", key=key)
        table = table[1:] / table[:-1]
        table -= 1
    return assets, table, table


def _riskless_rate(gross: float | None, rate: float | None, assets: tuple[str, ...]) -> float | None:
    if gross is None and rate is None:
        return None
    key = "riskless_gross_return" if rate is None else "riskless_rate"
    if gross is not None and rate is not None:
        raise InputError("riskless_gross_return and riskless_rate are both given", "Keep one", key=key)
    if RISKLESS in assets:
        raise InputError(f"an asset is already named {RISKLESS}", "Rename it, or remove this key", key=key)
    return number(gross, key, least=0) - 1 if rate is None else number(rate, key, least=-1)


def _groups(groups: Mapping[str, Sequence[str]] | None, names: tuple[str, ...]) -> dict[str, list[int]]:
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError("expected a mapping", "Write {tech: [AAPL, MSFT]}", key="groups")
    places = {}
    for group, members in (groups or {}).items():
        key = f"groups.{group}"
        if str(group) in names:
            raise InputError(f"{group} is already the name of an asset", "Rename the group", key=key)
        if is_one_number(members) or not len(members):
            raise InputError("expected a list of assets", "Write it like [AAPL, MSFT]", key=key)
        places[str(group)] = found = [find_name(member, names, key) for member in members]
        if len(set(found)) < len(found):
            raise InputError("an asset is listed twice", "List each once", key=key)
    return places
