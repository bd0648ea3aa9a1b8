"""The parts of a two-stage problem, from text or from arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from robx._arrays import Array, finite_array
from robx.errors import InputError
from robx.problem._inputs import distinct_names, named_table
from robx.problem.constraint_text import Affine, parse_random_constraints, parse_random_sum
from robx.problem.constraints import Constraint, constraints_of, linear_constraint, restrict
from robx.problem.linear import known_keys, stated_constraints, variable_limits, variable_names
from robx.problem.region import free_region
from robx.problem.two_stage.program import RandomMatrix, RecourseProgram

_RECOURSE = "{variables: {sold: {min: 0}}, constraints: [sold <= demand]}"


@dataclass(frozen=True, eq=False)
class Statement:
    """The first stage's variables and constraints, the recourse program with its words, and the random numbers."""

    names: tuple[str, ...]
    constraints: Sequence[Constraint]
    recourse_names: tuple[str, ...]
    row_texts: tuple[str, ...]
    program: RecourseProgram
    random_names: tuple[str, ...]
    random_numbers: Array
    """(N, columns)."""

    def __post_init__(self) -> None:
        if (crossed := self.program.lower > self.program.upper).any():
            cause = f"the min of {self.recourse_names[int(crossed.argmax())]} is above its max"
            raise InputError(cause, "Correct one of them", key="recourse.variables")


def from_text(variables: Any, recourse: Any, outcome: str, scenarios: Any, constraints: Sequence[str]) -> Statement:
    if isinstance(recourse, Mapping) and "recourse" in recourse:
        raise InputError("there are more than two stages", "Merge the later stages into one", key="recourse.recourse")
    recourse = known_keys(recourse, ("variables", "constraints"), "recourse", _RECOURSE)
    first = variable_names(variables, "variables")
    later = variable_names(recourse.get("variables"), "recourse.variables")
    labels, table = named_table(scenarios, "scenarios", "scenario")
    distinct_names([*first, *later, *labels], "recourse.variables")
    names, numbers = [*first, *later], dict(zip(labels, table.T, strict=True))
    rows = parse_random_constraints(recourse.get("constraints"), names, numbers, "recourse.constraints")
    bounds = []
    for column, (name, limits) in enumerate(zip(later, recourse["variables"].values(), strict=True)):
        limits = dict(limits) if isinstance(limits, Mapping) else limits
        for side, signs in (("min", (0.0, math.inf)), ("max", (-math.inf, 0.0))):
            if isinstance(limits, dict) and isinstance(text := limits.get(side), str):
                limit = parse_random_sum(limits.pop(side), names, numbers, f"recourse.variables.{name}.{side}")
                (excess := Affine({len(first) + column: 1.0})).add(limit, -1.0)
                rows.append((f"{side} of {name}: {text}", excess, *signs))
        bounds += variable_limits(name, column, limits, "recourse.variables")
    box = restrict(free_region(len(later)), bounds)
    _refuse_integers(later, box.integer)
    objective = parse_random_sum(outcome, names, numbers, "outcome")
    matrix = _matrix([*(row[1] for row in rows), objective], len(names), len(table))
    row_lower, row_upper = (np.array([row[side] for row in rows], float) for side in (2, 3))
    try:
        stated = stated_constraints(variables, constraints)
    except InputError as error:
        if str(error.key).startswith("constraints[") and "unknown name" in error.cause:
            parse_random_constraints(constraints, names, numbers, "constraints")
            error.remedy = "A constraint with a random number or a recourse variable belongs in recourse.constraints"
        raise
    program = RecourseProgram(matrix, row_lower, row_upper, box.lower, box.upper)
    return Statement(first, stated, later, tuple(row[0] for row in rows), program, labels, table)


def _matrix(functions: Sequence[Affine], size: int, count: int) -> RandomMatrix:
    entries = {
        (row, column): value
        for row, function in enumerate(functions)
        for column, value in (*function.terms.items(), (size, function.constant))
    }
    fixed = sparse.dok_array((len(functions), size + 1))
    for place, value in entries.items():
        if not np.ndim(value):
            fixed[place] = value
    random = {place: value for place, value in entries.items() if np.ndim(value)}
    rows, columns = np.array(list(random), int).reshape(-1, 2).T
    return RandomMatrix(fixed.tocsr(), rows, columns, np.array(list(random.values())).reshape(-1, count))


def _refuse_integers(names: Sequence[str], integer: Array) -> None:
    if integer.any():
        cause = f"{names[int(integer.argmax())]} is an integer, and with integer recourse the outcome is not concave"
        raise InputError(cause, "Make it continuous, or decide it in the first stage", key="recourse.variables")


def from_arrays(
    matrix: Any,
    row_limits: tuple[Any, Any],
    limits: tuple[Any, Any],
    first_stage: int,
    random: Mapping[tuple[int, int], Any],
    integer: Any,
    names: Sequence[str] | None,
    row_names: Sequence[str] | None,
) -> Statement:
    """See `TwoStageProblem.from_arrays`."""
    matrix = matrix if sparse.issparse(matrix) else np.atleast_2d(finite_array(matrix, "matrix"))
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    finite_array(matrix.data, "matrix")
    height, size = matrix.shape[0] - 1, matrix.shape[1] - 1
    if not isinstance(first_stage, int | np.integer) or not 0 < first_stage < size:
        raise InputError("each stage needs a variable", f"Use 1 to {size - 1}", key="first_stage")
    (row_lower, row_upper), (lower, upper) = _sides(row_limits, height, "row_limits"), _sides(limits, size, "limits")
    whole = _sides((integer, integer), size, "integer")[0] != 0
    default = [f"z{i + 1}" for i in range(first_stage)] + [f"y{i + 1}" for i in range(size - first_stage)]
    labels = distinct_names(default if names is None else names, "names")
    texts = tuple(f"row {i + 1}" for i in range(height)) if row_names is None else tuple(row_names)
    if (len(labels), len(texts)) != (size, height):
        raise InputError(f"expected {size} names and {height} row names", "Give one for each", key="names")
    _refuse_integers(labels[first_stage:], whole[first_stage:])
    values = named_table({str(place): column for place, column in random.items()}, "random", "")[1]
    places = np.array(list(random))
    if places.dtype.kind != "i" or places.shape[1:] != (2,) or (np.abs(places + 0.5) > matrix.shape).any():
        raise InputError("a key is not a (row, column) of the matrix", key="random")
    rows, columns = (places % matrix.shape).T
    distinct_names(zip(rows.tolist(), columns.tolist(), strict=True), "random")
    matrix = matrix - matrix.multiply(sparse.csr_array((np.ones(len(rows)), (rows, columns)), matrix.shape))
    # A row belongs to the first stage if it has no recourse variable and no random entry.
    later = abs(matrix[:, first_stage:size]).sum(axis=1) > 0
    later[rows], later[-1] = True, True
    first = slice(first_stage)
    box = replace(free_region(first_stage), lower=lower[first], upper=upper[first], integer=whole[first])
    stated = constraints_of(box, labels)
    for row, dense in zip(
        np.flatnonzero(~later), matrix[~later][:, [*range(first_stage), size]].toarray(), strict=True
    ):
        stated.append(linear_constraint(texts[row], dense[:-1], row_lower[row] - dense[-1], row_upper[row] - dense[-1]))
    kept = np.flatnonzero(later)[:-1]
    entries = RandomMatrix(matrix[later], np.cumsum(later)[rows] - 1, columns, np.ascontiguousarray(values.T))
    program = RecourseProgram(entries, row_lower[kept], row_upper[kept], lower[first_stage:], upper[first_stage:])
    pairs = zip(rows, columns, strict=True)
    words = tuple(f"{(*labels, 'constant')[column]} in {(*texts, 'the outcome')[row]}" for row, column in pairs)
    return Statement(labels[first], stated, labels[first_stage:], tuple(texts[i] for i in kept), program, words, values)


def _sides(limits: tuple[Any, Any], count: int, key: str) -> tuple[Array, Array]:
    try:
        lower, upper = (np.broadcast_to(np.asarray(side, float), count).copy() for side in limits)
    except (TypeError, ValueError):
        raise InputError(f"expected one number for each of {count}, or one for all", key=key) from None
    if not ((lower < math.inf) & (upper > -math.inf)).all():
        raise InputError("a value is missing, or infinite on the wrong side", key=key)
    return lower, upper
