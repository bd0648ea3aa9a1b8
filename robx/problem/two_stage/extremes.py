"""The highest outcome of each scenario over the decisions, and the lowest of any."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from robx._arrays import Array
from robx.numerics.polytope import Polytope, TooManyVertices
from robx.numerics.tolerances import FEASIBILITY
from robx.problem.base import Problem
from robx.problem.bounds import RegionProgram
from robx.problem.constraints import BREACH
from robx.problem.region import Region
from robx.problem.two_stage.program import RandomMatrix, RecourseProgram
from robx.problem.two_stage.recourse import Recourse

_MOST_VERTICES, _MOST_PROGRAMS = 1024, 200_000
"""In all, and times the number of scenarios: each vertex costs a pass."""
_ROUNDS = 20


def best_alone(program: RecourseProgram, region: Region) -> tuple[Array, Array]:
    """Wait and see: each scenario's best decision (N, n) as part of its recourse, and the dual bound on its outcome.

    Whole numbers, and the recourse of the other scenarios, are left out.
    """
    matrix, height = program.matrix, len(region.matrix)
    first = sparse.hstack([sparse.csr_array(region.matrix), sparse.csr_array((height, len(program.lower) + 1))])
    stacked = sparse.vstack([first, matrix.fixed], format="csr")
    sides = (
        np.append(getattr(region, name), getattr(program, name))
        for name in ("row_lower", "row_upper", "lower", "upper")
    )
    joint = RecourseProgram(RandomMatrix(stacked, matrix.rows + height, matrix.columns, matrix.values), *sides)
    recourse = Recourse(joint, np.zeros(program.scenario_count, dtype=bool))
    if recourse.first_unbounded() is not None:
        return np.zeros((program.scenario_count, len(region.lower))), np.full(program.scenario_count, math.inf)
    decisions, bounds = [], []
    for block in recourse.blocks(np.zeros(0)):
        decisions.append(block.recourse[: len(region.lower)].T + 0.0)
        bounds.append(
            np.where(block.found.misses <= BREACH, joint.tangents(block.duals, block.scenarios).intercepts, -math.inf)
        )
    return np.vstack(decisions), np.concatenate(bounds)


def lowest_outcome(problem: Problem) -> float:
    """A concave function is least at a vertex. Cut a simplex down to the decisions, while its vertices stay few."""
    region, size = problem.region, len(problem.names)
    if not np.isfinite(widths := region.upper - region.lower).all():
        return -math.inf
    scales = 1 / np.where(widths > 0, widths, 1.0)
    reach = max(-RegionProgram(region).relaxation(-scales)[0] - float(scales @ region.lower), FEASIBILITY)
    hull = Polytope.simplex(np.vstack([region.lower, region.lower + np.diag(reach / scales)]))
    most = max(min(_MOST_VERTICES, _MOST_PROGRAMS // problem.scenario_count), 4 * size)
    normals = np.vstack([np.eye(size), region.matrix, -region.matrix])
    limits = np.concatenate([region.upper, region.row_upper, -region.row_lower])
    halfspaces = [(normal, limit) for normal, limit in zip(normals, limits, strict=True) if limit < math.inf]
    for _ in range(_ROUNDS):
        before = hull
        for normal, limit in halfspaces:
            with suppress(TooManyVertices):
                rounding = FEASIBILITY * float(np.abs(normal) @ np.abs(hull.vertices).max(axis=0))
                hull = hull.cut(limit - hull.vertices @ normal, rounding, most)
        halfspaces = [(cut.normal, cut.limit) for vertex in hull.vertices for cut in problem.violations(vertex)[:1]]
        if not halfspaces or (hull is before and _):
            break
    return min(float(problem.outcomes(vertex).min()) for vertex in hull.vertices)
