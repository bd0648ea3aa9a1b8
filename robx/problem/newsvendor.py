"""The newsvendor: order each item before its demand is known."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array, probability_vector
from robx.errors import InputError
from robx.problem import _ordering as rules
from robx.problem._inputs import by_name, named_table, number, per_name, show
from robx.problem.base import Problem
from robx.problem.bounds import RegionProgram
from robx.problem.constraint_text import parse_constraints
from robx.problem.constraints import Constraint
from robx.problem.extremes import NODES, exact_distances, exact_limit, in_blocks, knapsack, least
from robx.problem.region import (
    EQUAL,
    Region,
    conic_point,
    free_region,
    pack_units,
    stepped,
    with_bounds,
    with_distances,
)


class Newsvendor(Problem):
    """The outcome of orders q is `wealth + price·min(s,D) − cost·q + salvage·(s−D)⁺ − shortage_penalty·(D−s)⁺`.

    The stock s is `on_hand + q`. `demand` has a row for each scenario and a column for each item, over which the
    outcome is summed. A per-item argument is one number or a mapping from items. `budget` limits the purchase cost. An
    order is a multiple of `pack_size`, and meets all of its item's demand with a chance of at least `service_level`
    under `probabilities`. `max_demand` is the default of `max_order`.
    """

    separable = True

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
        on_hand: Any = 0.0,
        pack_size: Any = None,
        service_level: Any = None,
        constraints: Sequence[str] = (),
        max_demand: Any = None,
    ) -> None:
        items, table = named_table(demand, "demand", "demand")
        if table.min() < 0:
            row, column = np.argwhere(table < 0)[0]
            cause = f"{items[column]} is {show(table[row, column])} in scenario {row + 1}, and cannot be negative"
            raise InputError(cause, "Correct or remove it", key="demand")
        self.names = ("order",) if len(items) == 1 else items
        self.items, self.coordinates, self.coordinate_names = items, table, items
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
        self.on_hand = per_name(0.0 if on_hand is None else on_hand, items, "on_hand", 0.0, least=0)
        self.wealth = number(wealth, "wealth")
        self.budget = None if budget is None else number(budget, "budget")

        # The outcome is `_base + _bend·min(q, _need) + _leftover·q`, where the need is the demand less `on_hand`.
        self._bend = self.price + self.shortage_penalty - self.salvage
        self._leftover = self.salvage - self.cost
        if self._bend.min() < 0:
            item = int(self._bend.argmin())
            if self._bend[item] < -EQUAL * self.salvage[item]:
                which = rules.of_item(items, item)
                cause = (
                    f"the salvage value{which}, {show(self.salvage[item])}, is above the price plus the shortage "
                    f"penalty, {show(self.price[item] + self.shortage_penalty[item])}, so the outcome is not concave"
                )
                raise InputError(cause, "Lower salvage or raise the price", key="salvage")
            self._bend = np.maximum(self._bend, 0.0)
        self._set_demand(table)

        whole, sizes = rules.whole_items(integer, items), by_name(pack_size, items, "pack_size", least=0)
        levels = by_name(service_level, items, "service_level", least=0)
        self.pack_size = np.array([sizes.get(item, 0.0) for item in range(len(items))])
        # A service level may call for all of a fractional demand, which the default max_order must then allow.
        multiples = {item: 1.0 for item in whole if item in levels} | sizes
        aliases = {items[0]: [0]} if len(items) == 1 else None
        self._own_constraints = parse_constraints(constraints, self.names, aliases, {*whole, *sizes})
        stated = [
            *rules.lower_limits(min_order, items),
            *rules.upper_limits(max_order, max_demand, items, table, multiples),
            *rules.budget_limit(self.budget, self.cost),
            *([Constraint("integer: true", whole, whole=True)] if whole else []),
            *rules.packs(sizes, items, whole),
            *rules.service_levels(levels, items, self._need, self.probabilities),
            *self._own_constraints,
        ]
        self._constrain(free_region(len(items)), stated)

    def _set_demand(self, demand: Array) -> None:
        self.demand, self.scenario_count, self._need = demand, len(demand), demand - self.on_hand
        self._base = self.wealth + self.price.dot(self.on_hand) - self._need.dot(self.shortage_penalty)

    def _likely_point(self, region: Region) -> Array:
        return region.lower

    def outcomes(self, decision: Array) -> Array:
        result: Array = self._base + np.minimum(self._need, decision).dot(self._bend) + self._leftover.dot(decision)
        return result

    def jacobian(self, decision: Array) -> Array:
        return np.where(decision < self._need, self._bend + self._leftover, self._leftover)

    def breakpoints(self) -> list[Array]:
        return [kinks[np.concatenate(([True], kinks[1:] > kinks[:-1]))] for kinks in self._sorted[1].T]

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        """For each item, the scenarios from the least need up, and those needs."""
        order = self._need.argsort(axis=0)
        return order, self._need[order, np.arange(len(self.items))]

    def segments(self, weights: Array) -> tuple[Array, Array]:
        order, kinks = self._sorted
        # An extra unit sells in the scenarios whose need is above it.
        above = np.zeros((len(order) + 1, len(self.items)))
        weights[order[::-1]].cumsum(axis=0, out=above[-2::-1])
        return kinks, self._bend * above + self._leftover * above[0]

    def sales(self, orders: Array) -> Array:
        """Units sold, (scenarios, items)."""
        return np.asarray(np.minimum(self.demand, self.on_hand + orders))

    def waste(self, orders: Array) -> Array:
        """Units left over, (scenarios, items)."""
        return np.asarray(np.maximum(orders - self._need, 0.0))

    def nearest_order(self, wanted: Array) -> Array:
        """The orders that meet every rule and differ from `wanted` by the fewest units in all."""
        region, count = self.region, len(self.items)
        if len(region.matrix):
            program = RegionProgram(with_distances(region, wanted), NODES)
            program.least(np.repeat([0.0, 1.0], count))
            wanted = program.point[:count]
        rounded = np.where(stepped(region), pack_units(region) * np.rint(wanted / pack_units(region)), wanted)
        return np.asarray(np.clip(rounded, region.lower, region.upper))

    def at(self, points: Array) -> Newsvendor:
        moved = copy.copy(self)
        vars(moved).pop("_sorted", None)
        moved._set_demand(points)
        return moved

    def exposures(self, decision: Array) -> tuple[Array, Array]:
        slopes = np.array([self._bend - self.shortage_penalty, -self.shortage_penalty])
        return np.array([0 * decision, self._bend * (self.on_hand + decision)]), slopes

    def conic_form(self) -> tuple[Any, Any, list[Any]]:
        import cvxpy as cp

        orders, constraints = conic_point(self.region)
        outcomes = self._base + self._leftover @ orders
        for item, column in enumerate(self._need.T):
            levels, places = np.unique(column, return_inverse=True)
            outcomes = outcomes + self._bend[item] * cp.minimum(orders[item], levels)[places]
        return orders, outcomes, constraints

    def _outcome_range(self) -> tuple[float, float]:
        region, lower, units = self.region, self.region.lower, pack_units(self.region)
        if not (coupled := any(len(constraint.columns) > 1 for constraint in self._own_constraints)):
            # Orders beyond all demand are left out, unless they fill a pack or a constraint may call for them.
            enough = self._need.max(axis=0)
            enough = np.where(self.pack_size > 0, units * np.ceil(enough / units), enough)
            region = with_bounds(region, lower, np.clip(enough, lower, region.upper))
        upper, start, whole = region.upper, self.outcomes(lower), stepped(region)
        spare = np.inf if self.budget is None else max(self.budget - self.cost @ lower, 0.0)

        def gain(demand: Array, orders: Array) -> Array:
            sold = np.minimum(demand, orders) - np.minimum(demand, lower)
            return np.asarray(self._bend * sold + self._leftover * (orders - lower))

        if not coupled and (self.cost @ (upper - lower) <= spare or not len(region.matrix)):
            # Each item is on its own: worst at an end, and best at an end or next to its demand.
            def best(demand: Array) -> Array:
                near = [demand]
                if whole.any():
                    near = [np.where(whole, units * side(demand / units), demand) for side in (np.floor, np.ceil)]
                gains = [gain(demand, upper), *(gain(demand, orders.clip(lower, upper)) for orders in near)]
                return np.asarray(np.max(gains, axis=0, initial=0.0).sum(axis=1))

            losses = np.minimum(gain(self._need, upper), 0.0).sum(axis=1)
            return float((start + losses).min()), float((start + in_blocks(best, self._need)).max())

        def most_lost(demand: Array) -> Array:
            return knapsack(-gain(demand, upper), self.cost * (upper - lower), spare)

        def most_gained(demand: Array) -> Array:
            met = np.clip(demand, lower, upper)
            gains = np.hstack([gain(demand, met), self._leftover * (upper - met)])
            return knapsack(gains, np.hstack([self.cost * (met - lower), self.cost * (upper - met)]), spare)

        def solved(scenario: int, sign: int) -> float:
            # min(q, D) = (q + D − |q − D|) / 2.
            demand = self._need[scenario]
            lifted = with_distances(region, demand)
            slopes = np.concatenate([self._leftover + self._bend / 2, -self._bend / 2])
            constant = float(self._base[scenario] + self._bend @ demand / 2)
            if sign > 0:
                return constant + exact_distances(lifted, demand, exact=True).least(np.append(slopes, 0 * demand))
            return RegionProgram(lifted, NODES).least(-slopes) - constant

        limit = exact_limit(len(self.items))
        lowest = least(start - in_blocks(most_lost, self._need), [(lambda s: solved(s, 1), limit)])
        exact = [(lambda s: solved(s, -1), limit)] if coupled or whole.any() else []
        return lowest, -least(-start - in_blocks(most_gained, self._need), exact)
