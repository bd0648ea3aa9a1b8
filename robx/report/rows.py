"""Reading the rows of results.csv and backtest.csv."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from robx._arrays import Array
from robx.report.content import Point, Row, RunReport, Study
from robx.report.text import ROUNDING, is_number, plain, setting

SOLVED = ("optimal", "bounded")
_Item = TypeVar("_Item")
_SOLVER_ERROR, _FLOAT_ERROR = 1e-7, 1e-13
"""Relative to a decision's largest variable: what the solver, and what arithmetic alone, may leave in place of 0."""


@dataclass(frozen=True)
class Group:
    """The rows of one sweep point."""

    parameters: Mapping[str, Any]
    rows: list[Row] = field(default_factory=list)

    def of(self, method: str) -> list[Row]:
        return [row for row in self.rows if row["method"] == method]


def field_of(row: Row, column: str) -> float:
    """A cell as a number; NaN if it is empty."""
    value: Any = row.get(column)
    return float(value) if type(value) is float or is_number(value) else math.nan


def column(rows: Iterable[Row], name: str) -> Array:
    return np.array([field_of(row, name) for row in rows], dtype=float)


def decisions(study: Study, rows: Sequence[Row]) -> Array:
    """The decisions, (rows, variables), as they are shown."""
    names = [f"decision.{name}" for name in study.variables]
    values = np.array([[field_of(row, name) for name in names] for row in rows]).reshape(len(rows), len(names))
    return denoised(study, values)


def denoised(study: Study, values: Array) -> Array:
    """One decision, or one a row, with the variables within the solver's error of zero set to it."""
    largest = np.fmax.reduce(np.abs(values), axis=-1, keepdims=True, initial=0.0)
    # The variables of a general model may be in different units, so a far smaller one may still be meant.
    noise = _SOLVER_ERROR if study.problem in ("portfolio", "newsvendor") else _FLOAT_ERROR
    return np.where(np.abs(values) < noise * largest, 0.0, values)


def deviation(row: Row) -> float:
    """The outcome's standard deviation."""
    spread = math.sqrt(abs(field_of(row, "variance")))
    return 0.0 if spread < ROUNDING * abs(field_of(row, "mean")) else spread


def key_of(study: Study, parameters: Mapping[str, Any]) -> tuple[Any, ...]:
    """What tells sweep points apart."""
    return values_of(study.parameters, parameters)


def values_of(names: Iterable[str], parameters: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(value if is_number(value := parameters.get(name)) else str(value) for name in names)


def groups(study: Study, rows: Iterable[Row]) -> list[Group]:
    """The rows by sweep point, in their order."""
    found: dict[tuple[Any, ...], Group] = {}
    for row in rows:
        key = key_of(study, row)
        if key not in found:
            found[key] = Group({name: row.get(name) for name in study.parameters})
        found[key].rows.append(row)
    return list(found.values())


def middle(points: Sequence[Group]) -> Group:
    """The point shown in full, where nothing else singles one out."""
    return points[len(points) // 2] if points else Group({})


def rows_at(study: Study, rows: Iterable[Row], parameters: Mapping[str, Any]) -> list[Row]:
    key = key_of(study, parameters)
    return [row for row in rows if key_of(study, row) == key]


def featured(report: RunReport) -> Point | None:
    """The point shown in full: the middle one of those at which most methods found a decision."""
    most = max((len(point.answers) for point in report.points), default=0)
    points = [point for point in report.points if len(point.answers) == most]
    return points[len(points) // 2] if most else None


def place(parameters: Mapping[str, Any]) -> str:
    """A sweep point in words."""
    return ", ".join(f"{plain(name, 60)} = {setting(value)}" for name, value in parameters.items())


def at_place(parameters: Mapping[str, Any]) -> str:
    """A sentence to append, which names the sweep point; empty with no sweep."""
    return f" At {place(parameters)}." if parameters else ""


def spaced(items: Sequence[_Item], limit: int) -> list[_Item]:
    """At most `limit` items, evenly spaced from the first to the last."""
    if len(items) <= limit:
        return list(items)
    return [items[index] for index in np.linspace(0, len(items) - 1, limit).round().astype(int)]


def leading(scores: Array, limit: int) -> list[int]:
    """The positions of the `limit` highest scores, highest first."""
    return [int(index) for index in np.argsort(-np.nan_to_num(scores), kind="stable")[:limit]]


def main_variables(values: Array, limit: int) -> list[int]:
    """All variables, in order, if they fit; else the largest non-zero ones over `values`, (rows, variables)."""
    if values.shape[1] <= limit:
        return list(range(values.shape[1]))
    size = np.fmax.reduce(np.abs(values), axis=0, initial=0.0)
    return [index for index in leading(size, limit) if size[index] > 0] or [0]


def telling_variable(study: Study, variables: Sequence[int]) -> int | None:
    """Which of the `variables` stands for the decision in a sweep; None where the total order does."""
    if study.problem == "newsvendor" and len(study.variables) > 1:
        return None
    # Cash is what is left over, so a risky asset says more.
    return next((at for at in variables if study.variables[at] != "riskless"), variables[0])


def moving_variables(values: Array, limit: int) -> list[int]:
    """The variables that vary most over `values`, (rows, variables), most first."""
    complete = values[np.isfinite(values).all(axis=1)]
    spread = complete.std(axis=0) if len(complete) else np.zeros(values.shape[1])
    # Rounded, so that two weights which mirror each other tie and the first is taken.
    order = leading(np.round(spread / (spread.max(initial=0.0) or 1.0), 6), limit)
    return order if values.shape[1] <= limit else [index for index in order if spread[index] > 0] or order[:1]
