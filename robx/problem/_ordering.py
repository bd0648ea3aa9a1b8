"""A newsvendor's ordering rules, as constraints in the user's words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE
from robx.problem._inputs import by_name, per_name, show
from robx.problem.constraints import Constraint, limit_constraints, unconstrained


def of_item(items: Sequence[str], item: int) -> str:
    return f" of {items[item]}" if len(items) > 1 else ""


def whole_items(integer: Any, items: Sequence[str]) -> list[int]:
    """The items ordered in whole units, from one flag or a mapping of flags."""
    if integer is False:
        return []
    flags = dict(integer) if hasattr(integer, "keys") else dict.fromkeys(items, integer)
    if not all(isinstance(flag, bool | np.bool_) for flag in flags.values()):
        raise InputError("expected true or false", key="integer")
    chosen = per_name({name: int(flag) for name, flag in flags.items()}, items, "integer", 0.0)
    return [int(item) for item in np.flatnonzero(chosen)]


def packs(sizes: dict[int, float], items: Sequence[str], whole: Sequence[int]) -> Iterator[Constraint]:
    for item, size in sizes.items():
        text = f"pack_size{of_item(items, item)}: {show(size)}"
        if size == 0:
            raise InputError("a pack of 0 holds nothing", "Give a positive size, or leave it out", key="pack_size")
        if item in whole and not size.is_integer():
            raise InputError(f"{text} is not a whole number of units", "Remove integer", key="pack_size")
        yield Constraint(text, [item], pack=size)


def service_levels(
    levels: dict[int, float], items: Sequence[str], need: Array, probabilities: Array | None
) -> Iterator[Constraint]:
    """P(need ≤ q) ≥ level holds exactly when the order q is at least that quantile of the need."""
    weights = np.full(len(need), 1 / len(need)) if probabilities is None else probabilities
    for item, level in levels.items():
        if level > 1:
            raise InputError(f"{show(level)} is not a probability", "Write 0.95 or 95%", key="service_level")
        if level > 0:
            order = np.argsort(need[:, item], kind="stable")
            order = order[weights[order] > 0]
            least = need[order[np.cumsum(weights[order])[:-1].searchsorted(level - NEGLIGIBLE)], item]
            text = f"service_level{of_item(items, item)}: {show(level)} (an order of at least {show(least)})"
            yield Constraint(text, [item], lower=float(least))


def lower_limits(min_order: Any, items: Sequence[str]) -> list[Constraint]:
    constraints = limit_constraints(min_order, items, "min_order", least=0)
    if unset := unconstrained(constraints, items):
        constraints.append(Constraint("min_order: 0 (the default)", unset, lower=0.0))
    return constraints


def upper_limits(
    max_order: Any, max_demand: Any, items: Sequence[str], demand: Array, multiples: dict[int, float]
) -> list[Constraint]:
    """`max_order`. Its default is `max_demand`, or else the largest demand, rounded up to one of the `multiples`."""
    constraints = limit_constraints(max_order, items, "max_order")
    stated, largest = by_name(max_demand, items, "max_demand", least=0), demand.max(axis=0).tolist()
    for item in unconstrained(constraints, items):
        limit, source = (stated[item], "max_demand") if item in stated else (largest[item], "the largest demand")
        if (size := multiples.get(item)) and (rounded := size * math.ceil(limit / size - FEASIBILITY)) > limit:
            limit, source = rounded, f"{source}, rounded up"
        text = f"max_order{of_item(items, item)}: {show(limit)} (the default: {source})"
        constraints.append(Constraint(text, [item], upper=limit))
    return constraints


def budget_limit(budget: float | None, cost: Array) -> list[Constraint]:
    if budget is None:
        return []
    if not cost.any():
        raise InputError("a budget limits nothing when every cost is 0", "Give a cost", key="budget")
    paid = np.flatnonzero(cost).tolist()
    return [Constraint(f"budget: {show(budget)}", paid, upper=budget, coefficients=cost[paid])]
