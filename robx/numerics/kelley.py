"""Kelley's cutting-plane method for a saddle point, in a few variables t and a convex set of plans π:

    max over t in a box of  min over π of  L(t, π),     L concave in t and linear in π

1. At t, find the worst plan. Its value bounds the saddle value from below, and its tangent in t is a cut.
2. Maximise the least cut, which gives the next t. The multipliers mix the plans into one that attains that maximum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from robx._arrays import Array
from robx.numerics.lp import LinearProgram
from robx.numerics.tolerances import FEASIBILITY

Plan = TypeVar("Plan")
_MARGIN = 0.1
"""Relative to the accuracy asked for: the LP's own tolerance, which the unit of its rows is chosen to give."""
_MOST_CUTS = 200


@dataclass(frozen=True, eq=False)
class Tangent(Generic[Plan]):
    """The worst plan at some t: a proved lower `bound` on its value, that `value`, and its `slope` in t."""

    plan: Plan
    bound: float
    value: float
    slope: Array


def saddle_point(
    worst: Callable[[Array], Tangent[Plan]], lower: Array, upper: Array, start: Array, accuracy: float
) -> tuple[float, list[tuple[Plan, float]]]:
    """A proved lower bound on the saddle value, and plans with shares whose mixture is within about `accuracy`."""
    size, widths, unit = len(lower), upper - lower, _MARGIN * accuracy / FEASIBILITY
    program = LinearProgram(prescaled=True, tolerance=FEASIBILITY).load(
        -np.eye(1, size + 1, size)[0],
        np.zeros((0, size + 1)),
        np.zeros(0),
        np.zeros(0),
        np.append(np.zeros(size), -np.inf),
        np.append(np.ones(size), np.inf),
    )
    point, tangents, shares = np.clip(start, lower, upper), list[Tangent[Plan]](), np.ones(1)
    for _ in range(_MOST_CUTS):
        tangents.append(tangent := worst(point))
        height = (tangent.value - tangents[0].value + tangent.slope @ (lower - point)) / unit
        program.add_rows(np.append(-tangent.slope * widths / unit, 1.0)[None], np.array([-np.inf]), np.array([height]))
        if (optimum := program.solve()).status != "optimal":
            break
        shares, last, point = np.maximum(-optimum.duals, 0.0), point, lower + widths * optimum.point[:size].clip(0, 1)
        top = tangents[0].value + unit * optimum.point[size]
        if top - max(each.value for each in tangents) <= accuracy or (point == last).all():
            break
    mixture = [(each.plan, float(share / shares.sum())) for each, share in zip(tangents, shares, strict=False) if share]
    return max(each.bound for each in tangents), mixture
