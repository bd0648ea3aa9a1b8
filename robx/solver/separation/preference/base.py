"""What the algorithms for (12) share: the form of a solution, the check of a utility, and enumeration of vertices."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.tolerances import FEASIBILITY
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.stopping import Effort

COST_SCALE = 100.0
"""Magnifies the costs of a linear program, since HiGHS's tightest tolerance is absolute and too loose for a proof."""
TIE = 1e-12
"""In units of utility: scores this near are equal, since a linear program in magnified costs cannot order them."""
MOST_MODELS = 10
FEW_VERTICES = 4000, 150_000
"""The most vertices, and entries in all of them, that are quicker to enumerate than to branch and bound."""
NOTHING = InnerSolution(-math.inf, ())

Solve: TypeAlias = Callable[[InnerObjective, Effort | None], InnerSolution]
"""Solves (12) for fixed distributions. Without an effort it does so exactly, and returns several models."""


class UtilityOracle(Protocol):
    """Minimises over U while p is fixed. A ray's score counts as negative below `-noise`."""

    noise: float

    def over(self, members: Array, listed: bool = False) -> Solve:
        """For given distributions. If they are those of a `listed` set, a model's `member` is its row."""

    def over_point_masses(self, support: Array) -> Solve:
        """For every distribution on `support`."""


@dataclass
class ExactProblem:
    """An inner problem whose every search is global."""

    search: Solve
    exact: bool = True

    def solve(self, objective: InnerObjective, effort: Effort | None = None) -> InnerSolution:
        return self.search(objective, effort)


def over_vertices(oracle: UtilityOracle, distributions: DistributionSet, limits: tuple[int, int]) -> Solve | None:
    """Theorem 3.1(i): `min_u` is concave in p, so it is least at a vertex of P. None if the vertices are too many."""
    if distributions.members is not None:
        return oracle.over(distributions.members, listed=True)
    if distributions.holds_point_masses:
        return oracle.over_point_masses(distributions.support)
    vertices = distributions.vertices(max(min(limits[0], limits[1] // distributions.scenario_count), 1))
    return None if vertices is None else oracle.over(vertices)


def solution(bound: float, models: Iterable[Model], rays: Iterable[Model] = ()) -> InnerSolution:
    """The worst few models and rays, with a bound that none of them contradicts."""
    worst, unbounded = (tuple(sorted(part, key=lambda model: model.score)[:MOST_MODELS]) for part in (models, rays))
    if unbounded:
        return InnerSolution(-math.inf, worst, unbounded)
    return InnerSolution(min(bound, worst[0].score) if worst else bound, worst)


def merged(*found: InnerSolution) -> InnerSolution:
    """The best bound, and the worst models and rays of all, with one of each score."""
    models = {float(f"{model.score:.14e}"): model for part in found for model in part.models}
    rays = {float(f"{ray.score:.14e}"): ray for part in found for ray in part.rays}
    return solution(max(part.bound for part in found), models.values(), rays.values())


def restricted(objective: InnerObjective, scenarios: Array) -> InnerObjective:
    reference, step = (None if part is None else part[scenarios] for part in (objective.reference, objective.step))
    return InnerObjective(objective.outcomes[scenarios], reference, objective.weight, step)


def admissible(rows: Array, point: Array, *, ray: bool) -> bool:
    """Whether a solver's point meets (17), the first row, and (18), the others. A ray has 0 on the right of (17)."""
    slack = rows.dot(point)
    slack[0] = -abs(slack[0] - (not ray))
    return bool(slack.min() >= -FEASIBILITY or (slack >= -FEASIBILITY * (1 + np.abs(rows) @ np.abs(point))).all())


def greatest_level(reduced: Array, normalization: Array, weighted: Array, allowance: Array | float) -> Array:
    """Weak duality: the greatest λ with `reduced ≥ λ · normalization` along the last axis, or −∞.

    The `weighted` columns set λ. Any other can only rule it out, by falling short by more than its `allowance`.
    """
    levels = (reduced[..., weighted] / normalization[weighted]).min(axis=-1)
    short = (reduced + allowance)[..., ~weighted] < levels[..., None] * normalization[~weighted]
    return np.where(short.any(axis=-1), -np.inf, levels)
