"""When a program applies, and how large it may be. Sizes are counted, never built."""

from __future__ import annotations

from typing import cast

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.distribution.base import Lifting
from robx.solver.instance import Instance
from robx.utility.preferences import Preferences

MAX_VERTICES = 5_000
MAX_REGRET_MODELS = 2_000
MAX_VARIABLES = 200_000
MAX_COEFFICIENTS = 3_000_000
MAX_ORDER = 80
"""Of the semidefinite matrix. An interior-point step takes memory like its fourth power."""
MAX_FACTORS = 400
"""Inequalities that `sdp` multiplies in pairs."""
CONIC_FAMILIES = ("linear", "piecewise", "exponential", "power", "log", "crra")
_LONGEST_STEP = 20.0
"""Seconds, at the limits."""


def vertex_limit(instance: Instance) -> int:
    return max(1, min(MAX_VERTICES, MAX_COEFFICIENTS // instance.problem.scenario_count))


def vertices_of(instance: Instance) -> Array | None:
    return instance.distributions.vertices(vertex_limit(instance))


def lifting_of(instance: Instance) -> Lifting | None:
    return instance.distributions.lifting(MAX_VARIABLES // 10)


def refusal(algorithm: str, instance: Instance, method: Method) -> str | None:
    """Why `algorithm` cannot solve `method`, or None if it can. The caller names an algorithm that does."""
    reason = _inapplicable(algorithm, instance, method)
    if reason is not None or instance.problem.conflict():
        return reason
    sizes = _sizes(algorithm, instance, method)
    if isinstance(sizes, str):
        return sizes
    for size, limit, what in sizes:
        if size > limit:
            return f"the problem is too large for {algorithm}: it needs {size:,} {what}, and the limit is {limit:,}"
    return None


def longest_step(algorithm: str, instance: Instance, method: Method) -> float:
    """A generous guess at the seconds for which an allowed program may not look at the clock."""
    sizes = _sizes(algorithm, instance, method)
    assert not isinstance(sizes, str)
    shares = ((size / limit) ** (4 if limit in (MAX_ORDER, MAX_FACTORS) else 1) for size, limit, _ in sizes)
    return _LONGEST_STEP * max(shares)


def _sizes(algorithm: str, instance: Instance, method: Method) -> list[tuple[int, int, str]] | str:
    """Each size of the program, its limit and its name; or why they cannot be counted."""
    problem = instance.problem
    sizes = [(problem.scenario_count * len(problem.names), MAX_COEFFICIENTS, "outcome coefficients")]
    if method.type == "risk_neutral" or sizes[0][0] > MAX_COEFFICIENTS:
        return sizes
    more = _vertex_sizes(instance, method) if algorithm == "vertex" else _relaxed_sizes(algorithm, instance, method)
    return more if isinstance(more, str) else sizes + more


def _inapplicable(algorithm: str, instance: Instance, method: Method) -> str | None:
    members, whole = instance.utilities.members, instance.problem.region.integer.any()
    if algorithm != "vertex" and method.type not in ("robust", "shortfall"):
        return f"{algorithm} relaxes robust and shortfall, and not {method.type}"
    if method.type == "ce_regret":
        return "ce_regret is not one convex program, as vertex needs"
    if method.type == "risk_neutral":
        return None
    if members is None:
        if not hasattr(instance.utilities, "comparisons"):
            return f"{algorithm} needs listed utilities or a preference set"
        if method.criterion.against == "best":
            return f"{method.type} over a preference set is not one convex program, as vertex needs"
        return "sdp cannot take whole-number decisions" if whole and algorithm == "sdp" else None
    for member in members:
        if member.to_dict()["type"] not in CONIC_FAMILIES:
            return f"{algorithm} has no conic form for the utility {member.describe()}"
        if whole and member.curved:
            return f"{algorithm} cannot take whole-number decisions with a curved utility such as {member.describe()}"
        if method.criterion.against == "benchmark" and instance.benchmark is not None:
            least = instance.benchmark[instance.distributions.support].min()
            if least < member.lowest or (least == member.lowest and member.open_domain):
                return f"{algorithm} needs the benchmark inside the domain of {member.describe()}"
    return None


def _utility_shape(instance: Instance, method: Method) -> tuple[int, int, int, int]:
    """The utility's variables, its rows, their coefficients, and how many of the variables one scenario involves."""
    if (members := instance.utilities.members) is not None:
        return len(members), 0, 0, len(members)
    preferences, support = cast(Preferences, instance.utilities), instance.distributions.support
    dimension, answers = preferences.dimension, len(preferences.pairs)
    groups = [pair.signed()[0] for pair in preferences.pairs]
    if method.criterion.against == "benchmark" and instance.benchmark is not None:
        groups.append(instance.benchmark[support])
    points = len(np.unique(np.concatenate(groups), axis=0)) + min(dimension, 2)
    if dimension == 1:
        return points, answers, answers * points, points
    planes = points + int(support.sum())
    return planes * (1 + dimension), planes * points + answers, planes * points * (dimension + 2), dimension + 2


def _vertex_sizes(instance: Instance, method: Method) -> list[tuple[int, int, str]] | str:
    columns, rows, entries, involved = _utility_shape(instance, method)
    heights = instance.problem.scenario_count * involved
    if heights > MAX_VARIABLES:
        return [(heights, MAX_VARIABLES, "variables")]
    vertices = vertices_of(instance)
    if vertices is None:
        limit = vertex_limit(instance)
        return f"vertex needs distributions that form a polytope with few vertices, and the limit here is {limit:,}"
    count = len(vertices)
    return [
        (count * columns if method.criterion.against == "best" else 0, MAX_REGRET_MODELS, "best decisions"),
        (heights + count * rows, MAX_VARIABLES, "variables"),
        (count * columns, MAX_VARIABLES, "constraints"),
        (int(np.count_nonzero(vertices)) * involved + count * entries, MAX_COEFFICIENTS, "coefficients"),
    ]


def _relaxed_sizes(algorithm: str, instance: Instance, method: Method) -> list[tuple[int, int, str]] | str:
    lifting = lifting_of(instance)
    if lifting is None:
        limit = MAX_VARIABLES // 10
        return f"{algorithm} needs distributions that form a polytope, and the limit is {limit:,} variables"
    columns, rows, entries, involved = _utility_shape(instance, method)
    count = len(lifting.upper)
    limits = count + int(np.isfinite(lifting.row_lower).sum() + np.isfinite(lifting.row_upper).sum())
    products = (count + limits) * (columns + rows)
    coefficients = (3 * count + 2 * lifting.matrix.nnz) * columns + (count + limits) * entries
    sizes = [
        (instance.problem.scenario_count * involved + products, MAX_VARIABLES, "variables"),
        (lifting.image.nnz * involved + coefficients, MAX_COEFFICIENTS, "coefficients"),
    ]
    if algorithm == "sdp":
        sizes.insert(0, (count + columns, MAX_ORDER, "rows in its matrix"))
        sizes.insert(1, (max(count + limits, columns + rows), MAX_FACTORS, "inequalities to multiply in pairs"))
    return sizes
