"""Any problem with linear constraints and piecewise-linear concave outcomes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.errors import InputError
from robx.problem._inputs import distinct_names, find_name, named_table, number, show
from robx.problem.base import Problem
from robx.problem.bounds import RegionProgram
from robx.problem.constraint_text import parse_constraints
from robx.problem.constraints import Constraint
from robx.problem.extremes import box_minimum, finite_range, least, program_limit
from robx.problem.region import EQUAL, Region, conic_point, free_region, with_columns, with_rows


@dataclass(frozen=True, eq=False)
class Pieces:
    """In each scenario, the least of K affine functions: `constants` is (K, N) and `slopes` is (K, N, n)."""

    constants: Array
    slopes: Array

    def each(self, decision: Array) -> Array:
        return np.asarray(self.constants + self.slopes @ decision)

    def supergradient(self, decision: Array) -> Array:
        lowest = (self.each(decision).argmin(axis=0), np.arange(self.slopes.shape[1])) if len(self.slopes) > 1 else 0
        return np.asarray(self.slopes[lowest])

    def kinks(self) -> Array:
        """For one variable, where two pieces cross with none below them."""
        found, slopes = [np.empty(0)], self.slopes[:, :, 0]
        for first, second in combinations(range(len(slopes)), 2):
            crossing = slopes[first] != slopes[second]
            constants, rates = self.constants[:, crossing], slopes[:, crossing]
            places = (constants[second] - constants[first]) / (rates[first] - rates[second])
            values, sizes = constants + rates * places, np.abs(constants) + np.abs(rates * places)
            found.append(places[values[first] <= values.min(axis=0) + EQUAL * sizes.max(axis=0)])
        return np.concatenate(found)

    def extremes(self, region: Region) -> tuple[float, float]:
        """The lowest and highest value over a non-empty region."""
        constants, slopes = self.constants.ravel(), self.slopes.reshape(-1, self.slopes.shape[-1])
        floors = constants + box_minimum(slopes, region)
        ceilings = (constants - box_minimum(-slopes, region)).reshape(self.constants.shape).min(axis=0)
        if not len(region.matrix) and len(self.slopes) == 1:
            return finite_range(float(floors.min()), float(ceilings.max()))
        program, limit = RegionProgram(region), program_limit(region)

        def lowest(piece: int) -> float:
            return float(constants[piece]) + program.least(slopes[piece])

        def highest_negated(scenario: int) -> float:
            heights, rates = self.constants[:, scenario], self.slopes[:, scenario]
            if len(rates) == 1:
                return program.least(-rates[0]) - float(heights[0])
            scale, base = float(np.abs(rates).max()) or 1.0, float(heights.min())
            under = with_columns(region, np.array([-math.inf]), np.array([math.inf]))
            rows = np.hstack([-rates / scale, np.ones((len(rates), 1))])
            under = with_rows(under, rows, np.full(len(rates), -math.inf), (heights - base) / scale)
            return scale * RegionProgram(under).least(np.append(0 * rates[0], -1.0)) - base

        return finite_range(
            least(floors, [(lowest, limit)]),
            -least(-ceilings, [(highest_negated, limit if len(self.slopes) == 1 else min(limit, 2000))]),
        )


class LinearProblem(Problem):
    """`variables` maps each name to `{min, max, integer}`, and a limit that is left out does not apply.

    `outcomes` maps each name to a piece `{constant, coefficients: {variable: ...}}`, or to a list of pieces that
    stands for their minimum. Each entry is one number a scenario, or one for all. `scenarios` gives their coordinates.
    """

    def __init__(
        self,
        variables: Mapping[str, Mapping[str, Any] | None],
        outcomes: Mapping[str, Any],
        constraints: Sequence[str] = (),
        scenarios: Any = None,
    ) -> None:
        self.names = variable_names(variables, "variables")
        if not isinstance(outcomes, Mapping) or not outcomes:
            raise InputError("expected at least one outcome", f"Write {{profit: {_PIECE}}}", key="outcomes")
        self.outcome_names = distinct_names(outcomes, "outcomes")
        entries = [_entries(pieces, self.names, f"outcomes.{name}") for name, pieces in outcomes.items()]
        lengths = {key: len(values) for table in entries for _, _, key, values in table if len(values) != 1}
        if scenarios is not None:
            self.coordinate_names, self.coordinates = named_table(scenarios, "scenarios", "scenario")
            lengths = {"scenarios": len(self.coordinates), **lengths}
        first, self.scenario_count = next(iter(lengths.items()), ("", 1))
        for key, length in lengths.items():
            if length != self.scenario_count:
                cause = f"{length} numbers, and {first} has {self.scenario_count}"
                raise InputError(cause, "Give one number for each scenario, or one for all", key=key)
        self._outcomes = [_pieces(table, self.scenario_count, len(self.names)) for table in entries]
        self.affine = all(len(pieces.constants) == 1 for pieces in self._outcomes)
        self._constrain(free_region(len(self.names)), stated_constraints(variables, constraints))

    def outcomes(self, decision: Array) -> Array:
        return _attributes([pieces.each(decision).min(axis=0) for pieces in self._outcomes])

    def jacobian(self, decision: Array) -> Array:
        return _attributes([pieces.supergradient(decision) for pieces in self._outcomes])

    def breakpoints(self) -> list[Array] | None:
        if len(self.names) > 1:
            return None
        return [np.unique(np.concatenate([pieces.kinks() for pieces in self._outcomes]))]

    def _outcome_range(self) -> tuple[float, float]:
        return self._outcomes[0].extremes(self.region)

    def conic_form(self) -> tuple[Any, Any, list[Any]]:
        import cvxpy as cp

        decision, constraints = conic_point(self.region)
        columns = []
        for pieces in self._outcomes:
            affine = [slopes @ decision + base for base, slopes in zip(pieces.constants, pieces.slopes, strict=True)]
            columns.append(affine[0] if len(affine) == 1 else cp.minimum(*affine))
        return decision, columns[0] if len(columns) == 1 else cp.vstack(columns).T, constraints


_PIECE = "{constant: [1, 2], coefficients: {x: [3, 4]}}"
_Entry = tuple[int, int, str, Array]
"""A piece, a column (the last is the constant), the key that it came from, and its numbers."""


def _attributes(columns: list[Array]) -> Array:
    return columns[0] if len(columns) == 1 else np.stack(columns, axis=1)


def known_keys(mapping: Any, known: tuple[str, ...], key: str, example: str) -> Mapping[str, Any]:
    if not isinstance(mapping, Mapping):
        raise InputError("expected a mapping", f"Write it like {example}", key=key)
    for name in mapping:
        if name not in known:
            raise InputError(f"unknown key {name!r}", f"Use {', '.join(known)}", key=key)
    return {name: value for name, value in mapping.items() if value is not None}


def variable_names(variables: Any, key: str) -> tuple[str, ...]:
    if not isinstance(variables, Mapping) or not variables:
        raise InputError("expected at least one variable", "Write {x: {min: 0, max: 1}}", key=key)
    return distinct_names(variables, key)


def stated_constraints(variables: Mapping[str, Any], constraints: Sequence[str]) -> list[Constraint]:
    """The variables' limits, and then the constraints in text."""
    names = [str(name) for name in variables]
    stated = [each for i, limits in enumerate(variables.values()) for each in variable_limits(names[i], i, limits)]
    whole = {constraint.columns[0] for constraint in stated if constraint.whole}
    return stated + parse_constraints(constraints, names, whole=whole)


def variable_limits(name: str, column: int, limits: Any, section: str = "variables") -> list[Constraint]:
    """The constraints of `{min, max, integer}`."""
    key, stated = f"{section}.{name}", []
    limits = known_keys({} if limits is None else limits, ("min", "max", "integer"), key, "{min: 0, max: 1}")
    for side, infinite in (("min", -math.inf), ("max", math.inf)):
        if side in limits and not (isinstance(limits[side], float) and limits[side] == infinite):
            value = number(limits[side], f"{key}.{side}")
            lower, upper = (value, math.inf) if side == "min" else (-math.inf, value)
            stated.append(Constraint(f"{side} of {name}: {show(value)}", [column], lower, upper))
    if not isinstance(limits.get("integer", False), bool | np.bool_):
        raise InputError("expected true or false", key=f"{key}.integer")
    return [*stated, Constraint(f"{name} is an integer", [column], whole=True)] if limits.get("integer") else stated


def _entries(pieces: Any, names: tuple[str, ...], key: str) -> list[_Entry]:
    listed = isinstance(pieces, list | tuple) and len(pieces) > 0
    entries = []
    for place, given in enumerate(pieces if listed else [pieces]):
        where = f"{key}[{place}]" if listed else key
        piece = known_keys(given, ("constant", "coefficients"), where, _PIECE)
        numbers = {len(names): (f"{where}.constant", piece.get("constant", 0.0))}
        coefficients = piece.get("coefficients", {})
        if not hasattr(coefficients, "items"):
            raise InputError("expected a mapping", "Write it like {x: [3, 4]}", key=f"{where}.coefficients")
        for label, values in coefficients.items():
            column = find_name(label, names, f"{where}.coefficients")
            if column in numbers:
                raise InputError(f"{names[column]} is given twice", "Remove one", key=f"{where}.coefficients")
            numbers[column] = (f"{where}.coefficients.{label}", values)
        for column, (at, values) in numbers.items():
            array = np.atleast_1d(finite_array(values, at))
            if array.ndim > 1 or not array.size:
                raise InputError("expected one number for each scenario, or one for all", key=at)
            entries.append((place, column, at, array))
    return entries


def _pieces(entries: list[_Entry], scenarios: int, variables: int) -> Pieces:
    constants = np.zeros((entries[-1][0] + 1, scenarios))
    slopes = np.zeros((*constants.shape, variables))
    for piece, column, _, values in entries:
        if column == variables:
            constants[piece] = values
        else:
            slopes[piece, :, column] = values
    return Pieces(constants, slopes)
