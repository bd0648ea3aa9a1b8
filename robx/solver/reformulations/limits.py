"""When a program applies, and how large it may be. Sizes are counted, never built."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from robx._arrays import Array
from robx.distribution.base import Lifting
from robx.problem.base import Problem
from robx.solver.instance import Instance
from robx.solver.reformulations.program import NO_CONIC_FORM, Program, Unsolved
from robx.utility.preferences import Preferences

_MAX_VERTICES = 5_000
_MAX_REGRET_MODELS = 2_000
_MAX_VARIABLES = 200_000
_MAX_LIFTED = 20_000
_MAX_COEFFICIENTS = 3_000_000
_MAX_ORDER = 80
"""Of the semidefinite matrix. An interior-point step takes memory like its fourth power."""
_MAX_FACTORS = 400
"""Inequalities that `sdp` multiplies in pairs."""
_LONGEST_STEP = 20.0
"""Seconds, at the limits."""


class _Size(NamedTuple):
    """A step's time grows like the `power` of `needed`."""

    needed: int
    limit: int
    what: str
    power: int = 1


def vertices_of(instance: Instance) -> Array:
    """The extreme points of P."""
    limit = max(1, min(_MAX_VERTICES, _MAX_COEFFICIENTS // instance.problem.scenario_count))
    if (vertices := instance.distributions.vertices(limit)) is None:
        need = "vertex needs distributions that form a polytope with few vertices"
        raise Unsolved(f"{need}, and the limit here is {limit:,}")
    return vertices


def lifting_of(program: Program) -> Lifting:
    """The inequalities of P."""
    if (lifting := program.instance.distributions.lifting(_MAX_LIFTED)) is None:
        need = f"{program.algorithm} needs distributions that form a polytope"
        raise Unsolved(f"{need}, and the limit is {_MAX_LIFTED:,} variables")
    return lifting


def check_applies(program: Program) -> None:
    """Raise `Unsolved`, with the reason, unless the program can be stated and is small enough."""
    problem = program.instance.problem
    # Calling the method would import cvxpy.
    if type(problem).conic_form is Problem.conic_form:
        raise Unsolved(NO_CONIC_FORM)
    if not program.mean_only:
        _check_utilities(program)
    for needed, limit, what, _ in () if problem.conflict() else _sizes(program):
        if needed > limit:
            cause = f"it needs {needed:,} {what}, and the limit is {limit:,}"
            raise Unsolved(f"the problem is too large for {program.algorithm}: {cause}")


def longest_step(program: Program) -> float:
    """A generous guess at the seconds for which an allowed program may not look at the clock."""
    return _LONGEST_STEP * max((size.needed / size.limit) ** size.power for size in _sizes(program))


def _check_utilities(program: Program) -> None:
    algorithm, whole = program.algorithm, program.instance.problem.region.discrete
    if not program.members:
        if not isinstance(program.instance.utilities, Preferences):
            raise Unsolved(f"{algorithm} needs listed utilities or a preference set")
        if program.against == "best":
            raise Unsolved("a regret over a preference set is not one convex program, as vertex needs")
        if whole and algorithm == "sdp":
            raise Unsolved("sdp cannot take whole-number decisions")
    for member in program.members:
        name = member.describe()
        if member.measure is not None:
            raise Unsolved(f"{algorithm} needs scores that are linear in the probabilities, and {name} is not")
        if not member.has_conic_form:
            raise Unsolved(f"{algorithm} has no conic form for the utility {name}")
        if whole and member.curved:
            raise Unsolved(f"{algorithm} cannot take whole-number decisions with a curved utility such as {name}")
        if program.against == "benchmark" and not member.defined_at(program.benchmark.min()):
            raise Unsolved(f"{algorithm} needs the benchmark inside the domain of {name}")


def _sizes(program: Program) -> list[_Size]:
    problem = program.instance.problem
    outcomes = _Size(problem.scenario_count * len(problem.names), _MAX_COEFFICIENTS, "outcome coefficients")
    if program.mean_only or outcomes.needed > outcomes.limit:
        return [outcomes]
    return [outcomes, *(_vertex_sizes if program.algorithm == "vertex" else _relaxed_sizes)(program)]


def _utility_shape(program: Program) -> tuple[int, int, int, int]:
    """The utility's variables, its rows, their coefficients, and how many of the variables one scenario involves."""
    if count := len(program.members):
        return count, 0, 0, count
    preferences = cast(Preferences, program.instance.utilities)
    dimension, answers = preferences.dimension, len(preferences.pairs)
    groups = [pair.signed()[0] for pair in preferences.pairs]
    if program.against == "benchmark":
        groups.append(program.benchmark)
    points = len(np.unique(np.concatenate(groups), axis=0)) + min(dimension, 2)
    if dimension == 1:
        return points, answers, answers * points, points
    planes = points + int(program.support.sum())
    return planes * (1 + dimension), planes * points + answers, planes * points * (dimension + 2), dimension + 2


def _vertex_sizes(program: Program) -> list[_Size]:
    columns, rows, entries, involved = _utility_shape(program)
    heights = program.instance.problem.scenario_count * involved
    if heights > _MAX_VARIABLES:
        return [_Size(heights, _MAX_VARIABLES, "variables")]
    count = len(vertices := vertices_of(program.instance))
    return [
        _Size(count * columns if program.against == "best" else 0, _MAX_REGRET_MODELS, "best decisions"),
        _Size(heights + count * rows, _MAX_VARIABLES, "variables"),
        _Size(count * columns, _MAX_VARIABLES, "constraints"),
        _Size(int(np.count_nonzero(vertices)) * involved + count * entries, _MAX_COEFFICIENTS, "coefficients"),
    ]


def _relaxed_sizes(program: Program) -> list[_Size]:
    lifting = lifting_of(program)
    columns, rows, entries, involved = _utility_shape(program)
    count = len(lifting.upper)
    factors = 2 * count + int(np.isfinite(lifting.row_lower).sum() + np.isfinite(lifting.row_upper).sum())
    variables = program.instance.problem.scenario_count * involved + factors * (columns + rows)
    coefficients = lifting.image.nnz * involved + (3 * count + 2 * lifting.matrix.nnz) * columns + factors * entries
    linear = [_Size(variables, _MAX_VARIABLES, "variables"), _Size(coefficients, _MAX_COEFFICIENTS, "coefficients")]
    semidefinite = [
        _Size(count + columns, _MAX_ORDER, "rows in its matrix", 4),
        _Size(max(factors, columns + rows), _MAX_FACTORS, "inequalities to multiply in pairs", 4),
    ]
    return semidefinite + linear if program.algorithm == "sdp" else linear
