"""The user's constraints, each kept with its own words, and the region that they leave."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.tolerances import FEASIBILITY
from robx.problem._inputs import by_name, is_one_number, number, show
from robx.problem.holdings import Holdings
from robx.problem.region import Region, with_bounds, with_rows

BREACH = 1e-7
"""Relative to its terms: by how much a decision may miss a constraint. It is the usual accuracy of an LP solver."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= coefficients @ x[columns] <= upper`. With no coefficients, the limits hold for each of the columns."""

    text: str
    columns: list[int]
    lower: float = -math.inf
    upper: float = math.inf
    coefficients: Array | None = None
    whole: bool = False
    pack: float = 0.0
    """If positive, each of the columns is a multiple of it."""
    holdings: Holdings | None = None

    def holds(self, point: Array, tolerance: float = FEASIBILITY, unit: float = 0.0) -> bool:
        """`tolerance` is relative to the size of the terms, with no variable counted as smaller than `unit`."""
        if self.holdings is not None:
            return self.holdings.allows(point, tolerance)
        if len(self.columns) == 1 and self.coefficients is None and not (self.whole or self.pack):
            # Most constraints bound one variable, and floats are much quicker than arrays of one.
            value = float(point[self.columns[0]])
            return self.lower - (room := tolerance * max(abs(value), unit)) <= value <= self.upper + room
        values = point[self.columns]
        if self.whole or self.pack:
            values = values / (self.pack or 1.0)
            return bool(np.abs(values - np.rint(values)).max() <= tolerance)
        slack = tolerance * np.maximum(np.abs(values), unit)
        if self.coefficients is not None:
            values, slack = self.coefficients @ values, (np.abs(self.coefficients) * slack).max()
        return bool(((values >= self.lower - slack) & (values <= self.upper + slack)).all())


def limit_constraints(setting: Any, names: Sequence[str], key: str, least: float = -math.inf) -> list[Constraint]:
    """The constraints of a `min_...` or `max_...` key: one for a single number, else one for each name in it."""
    if setting is None:
        return []
    if is_one_number(setting):
        limits = [(key, list(range(len(names))), number(setting, key, least))]
    else:
        limits = [(f"{key} of {names[i]}", [i], value) for i, value in by_name(setting, names, key, least).items()]
    if key.startswith("min"):
        return [Constraint(f"{words}: {show(value)}", columns, lower=value) for words, columns, value in limits]
    return [Constraint(f"{words}: {show(value)}", columns, upper=value) for words, columns, value in limits]


def unconstrained(constraints: Sequence[Constraint], names: Sequence[str]) -> list[int]:
    return sorted(set(range(len(names))).difference(*(constraint.columns for constraint in constraints)))


def holding_constraints(max_assets: Any, min_holding: Any, assets: Sequence[str]) -> list[Constraint]:
    """The constraints of `max_assets` and `min_holding`, but for those that every decision meets."""
    count, constraints = len(assets), []
    if max_assets is not None:
        if (most := number(max_assets, "max_assets", least=1)) % 1:
            raise InputError(f"{show(most)} is not a whole number", "Give a number of assets", key="max_assets")
        if most < count:
            constraints.append(
                Constraint(f"max_assets: {show(most)}", [], holdings=Holdings(int(most), np.zeros(count)))
            )
    for limit in limit_constraints(min_holding, assets, "min_holding", least=0):
        if limit.lower > 0:
            least = limit.lower * np.isin(np.arange(count), limit.columns)
            constraints.append(Constraint(limit.text, [], holdings=Holdings(count, least)))
    return constraints


def restrict(region: Region, constraints: Sequence[Constraint]) -> Region:
    """The part of `region` that meets `constraints`. Rows are scaled, and a row in one variable becomes its bounds."""
    lower, upper, integer = region.lower.copy(), region.upper.copy(), region.integer.copy()
    rows, row_lower, row_upper = [], [], []
    pack = region.pack
    for constraint in constraints:
        if constraint.pack:
            pack = np.zeros(len(lower)) if pack is None else pack.copy()
            pack[constraint.columns] = constraint.pack
        low, high = constraint.lower, constraint.upper
        if constraint.holdings is not None:
            region = replace(region, holdings=constraint.holdings & region.holdings)
        if constraint.coefficients is not None:
            if len(constraint.columns) > 1:
                scale = np.abs(constraint.coefficients).max()
                rows.append(np.zeros(len(lower)))
                rows[-1][constraint.columns] = constraint.coefficients / scale
                row_lower.append(low / scale)
                row_upper.append(high / scale)
                continue
            low, high = sorted((low / constraint.coefficients[0], high / constraint.coefficients[0]))
        for column in constraint.columns:
            lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
            integer[column] |= constraint.whole
    region = with_bounds(replace(region, integer=integer, pack=pack), lower, upper)
    return with_rows(region, np.array(rows), np.array(row_lower), np.array(row_upper)) if rows else region


def constraints_of(region: Region, names: Sequence[str]) -> list[Constraint]:
    """A region's bounds and rows as constraints, for a problem that has no words of its own for them."""
    constraints = []
    for column, (lower, upper) in enumerate(zip(region.lower, region.upper, strict=True)):
        name = names[column] if column < len(names) else f"auxiliary variable {column - len(names) + 1}"
        constraints += [Constraint(f"{name} >= {show(lower)}", [column], lower=lower)] if lower > -math.inf else []
        constraints += [Constraint(f"{name} <= {show(upper)}", [column], upper=upper)] if upper < math.inf else []
        constraints += [Constraint(f"{name} is an integer", [column], whole=True)] if region.integer[column] else []
    rows = zip(region.matrix, region.row_lower, region.row_upper, strict=True)
    return constraints + [linear_constraint(f"row {i + 1}", *row) for i, row in enumerate(rows)]


def linear_constraint(text: str, row: Array, lower: float, upper: float) -> Constraint:
    """`lower <= row @ x <= upper`. A row of zeros holds always or never."""
    if columns := np.flatnonzero(row).tolist():
        return Constraint(text, columns, lower, upper, row[columns])
    return Constraint(text, [0]) if lower <= 0 <= upper else Constraint(text, [0], 1.0, 0.0)
