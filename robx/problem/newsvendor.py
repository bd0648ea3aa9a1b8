"""The newsvendor: order each item before its demand is known."""

from __future__ import annotations

from typing import Any

import numpy as np

from robx._arrays import Array, probability_vector
from robx.errors import InputError
from robx.problem._inputs import named_table, number, per_name, show
from robx.problem.base import Problem
from robx.problem.bounds import RegionProgram
from robx.problem.constraints import Constraint, limit_constraints
from robx.problem.extremes import NODES, exact_distances, exact_limit, in_blocks, knapsack, least
from robx.problem.region import EQUAL, Region, conic_point, free_region, with_bounds, with_distances


class Newsvendor(Problem):
    """The outcome of orders q is `wealth + price·min(q,D) − cost·q + salvage·(q−D)⁺ − shortage_penalty·(D−q)⁺`.

    `demand` has a row for each scenario and a column for each item, over which the outcome is summed. A per-item
    argument is one number or a mapping from items. `budget` limits the purchase cost.
    """

    def __init__(
        self,
        demand: Any,
        *,
        probabilities: Any = None,
        price: Any = None,
        price_cost_ratio: Any = None,
        cost: Any = 1.0,
        salvage: Any = 0.0,
        shortage_penalty: Any = 0.0,
        wealth: float = 0.0,
        min_order: Any = None,
        max_order: Any = None,
        budget: float | None = None,
        integer: Any = False,
    ) -> None:
        self.items, self.demand = items, table = named_table(demand, "demand", "demand")
        if table.min() < 0:
            row, column = np.argwhere(table < 0)[0]
            cause = f"{items[column]} is {show(table[row, column])} in scenario {row + 1}, and cannot be negative"
            raise InputError(cause, "Correct or remove it", key="demand")
        self.names = ("order",) if len(items) == 1 else items
        self.scenario_count, self.coordinates, self.coordinate_names = len(table), table, items
        if probabilities is not None:
            self.probabilities = probability_vector(probabilities, "probabilities", len(table))

        if (price is None) == (price_cost_ratio is None):
            cause = "there is no price" if price is None else "price and price_cost_ratio are both given"
            raise InputError(cause, "Give one of price and price_cost_ratio", key="price")
        self.cost = per_name(cost, items, "cost", None, least=0)
        if price is None:
            self.price = self.cost * per_name(price_cost_ratio, items, "price_cost_ratio", None, least=0)
        else:
            self.price = per_name(price, items, "price", None, least=0)
        self.salvage = per_name(salvage, items, "salvage", 0.0)
        self.shortage_penalty = per_name(shortage_penalty, items, "shortage_penalty", 0.0, least=0)
        self.wealth = number(wealth, "wealth")
        self.budget = None if budget is None else number(budget, "budget")

        # The outcome is `_base + _bend·min(q, D) + _leftover·q`.
        self._bend = self.price + self.shortage_penalty - self.salvage
        self._leftover = self.salvage - self.cost
        self._base = self.wealth - table @ self.shortage_penalty
        if self._bend.min() < 0:
            item = int(self._bend.argmin())
            if self._bend[item] < -EQUAL * self.salvage[item]:
                which = f" of {items[item]}" if len(items) > 1 else ""
                cause = (
                    f"the salvage value{which}, {show(self.salvage[item])}, is above the price plus the shortage "
                    f"penalty, {show(self.price[item] + self.shortage_penalty[item])}, so the outcome is not concave"
                )
                raise InputError(cause, "Lower salvage or raise the price", key="salvage")
            self._bend = np.maximum(self._bend, 0.0)
        self._constrain(free_region(len(items)), self._order_constraints(min_order, max_order, integer))

    def _order_constraints(self, min_order: Any, max_order: Any, integer: Any) -> list[Constraint]:
        items = self.items
        constraints = limit_constraints(min_order, items, "min_order", least=0)
        if unset := sorted(set(range(len(items))).difference(*(constraint.columns for constraint in constraints))):
            constraints.append(Constraint("min_order: 0 (the default)", unset, lower=0.0))
        highest = limit_constraints(max_order, items, "max_order")
        largest = self.demand.max(axis=0)
        for item in sorted(set(range(len(items))).difference(*(constraint.columns for constraint in highest))):
            which = f" of {items[item]}" if len(items) > 1 else ""
            text = f"max_order{which}: {show(largest[item])} (the default: the largest demand)"
            highest.append(Constraint(text, [item], upper=largest[item]))
        constraints += highest
        if self.budget is not None:
            if not self.cost.any():
                raise InputError("a budget limits nothing when every cost is 0", "Give a cost", key="budget")
            paid = np.flatnonzero(self.cost).tolist()
            constraints.append(
                Constraint(f"budget: {show(self.budget)}", paid, upper=self.budget, coefficients=self.cost[paid])
            )
        if integer is not False and (whole := _whole_items(integer, items)):
            constraints.append(Constraint("integer: true", whole, whole=True))
        return constraints

    def _likely_point(self, region: Region) -> Array:
        return region.lower

    def outcomes(self, decision: Array) -> Array:
        result: Array = self._base + np.minimum(self.demand, decision).dot(self._bend) + self._leftover.dot(decision)
        return result

    def jacobian(self, decision: Array) -> Array:
        return np.where(decision < self.demand, self._bend + self._leftover, self._leftover)

    def kinks(self) -> Array | None:
        return np.unique(self.demand) if len(self.items) == 1 else None

    def sales(self, orders: Array) -> Array:
        """Units sold, (scenarios, items)."""
        return np.asarray(np.minimum(self.demand, orders))

    def waste(self, orders: Array) -> Array:
        """Units left over, (scenarios, items)."""
        return np.asarray(np.maximum(orders - self.demand, 0.0))

    def conic_form(self) -> tuple[Any, Any, list[Any]]:
        import cvxpy as cp

        orders, constraints = conic_point(self.region)
        outcomes = self._base + self._leftover @ orders
        for item, column in enumerate(self.demand.T):
            levels, places = np.unique(column, return_inverse=True)
            outcomes = outcomes + self._bend[item] * cp.minimum(orders[item], levels)[places]
        return orders, outcomes, constraints

    def _outcome_range(self) -> tuple[float, float]:
        lower = self.region.lower
        region = with_bounds(self.region, lower, np.clip(self.demand.max(axis=0), lower, self.region.upper))
        upper, start = region.upper, self.outcomes(lower)
        spare = np.inf if self.budget is None else max(self.budget - self.cost @ lower, 0.0)

        def gain(demand: Array, orders: Array) -> Array:
            sold = np.minimum(demand, orders) - np.minimum(demand, lower)
            return np.asarray(self._bend * sold + self._leftover * (orders - lower))

        if self.cost @ (upper - lower) <= spare or not len(region.matrix):
            # Each item is on its own: worst at an end, and best at an end or next to its demand.
            def best(demand: Array) -> Array:
                near = [demand]
                if region.integer.any():
                    near = [np.where(region.integer, side(demand), demand) for side in (np.floor, np.ceil)]
                gains = [gain(demand, upper), *(gain(demand, orders.clip(lower, upper)) for orders in near)]
                return np.asarray(np.max(gains, axis=0, initial=0.0).sum(axis=1))

            losses = np.minimum(gain(self.demand, upper), 0.0).sum(axis=1)
            return float((start + losses).min()), float((start + in_blocks(best, self.demand)).max())

        def most_lost(demand: Array) -> Array:
            return knapsack(-gain(demand, upper), self.cost * (upper - lower), spare)

        def most_gained(demand: Array) -> Array:
            met = np.clip(demand, lower, upper)
            gains = np.hstack([gain(demand, met), self._leftover * (upper - met)])
            return knapsack(gains, np.hstack([self.cost * (met - lower), self.cost * (upper - met)]), spare)

        def solved(scenario: int, sign: int) -> float:
            # min(q, D) = (q + D − |q − D|) / 2.
            demand = self.demand[scenario]
            lifted = with_distances(region, demand)
            slopes = np.concatenate([self._leftover + self._bend / 2, -self._bend / 2])
            constant = float(self._base[scenario] + self._bend @ demand / 2)
            if sign > 0:
                return constant + exact_distances(lifted, demand, exact=True).least(np.append(slopes, 0 * demand))
            return RegionProgram(lifted, NODES).least(-slopes) - constant

        limit = exact_limit(len(self.items))
        lowest = least(start - in_blocks(most_lost, self.demand), [(lambda s: solved(s, 1), limit)])
        whole = [(lambda s: solved(s, -1), limit)] if region.integer.any() else []
        return lowest, -least(-start - in_blocks(most_gained, self.demand), whole)


def _whole_items(integer: Any, items: tuple[str, ...]) -> list[int]:
    """The items ordered in whole units, from one flag or a mapping of flags."""
    named = hasattr(integer, "keys")
    flags = dict(integer) if named else dict.fromkeys(items, integer)
    if not all(isinstance(flag, bool | np.bool_) for flag in flags.values()):
        raise InputError("expected true or false", key="integer")
    chosen = per_name({name: int(flag) for name, flag in flags.items()}, items, "integer", 0.0)
    return [int(item) for item in np.flatnonzero(chosen)]
