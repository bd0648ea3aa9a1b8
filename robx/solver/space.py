"""A problem's decisions Z as the solver sees them: their shape, a first point, and the scale of the outcomes."""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY, OUTCOME_FEASIBILITY, ROUNDING
from robx.problem.base import Problem
from robx.problem.bounds import central_point
from robx.problem.region import with_bounds
from robx.solver.geometry import line_of, tightened

_LEAST_SPREAD = 1e-3
"""Relative to how far one variable can move an outcome: the least outcome scale, for a start with no risk."""
_LEAST_SCALE = 1e-9
"""Relative to the size of the outcomes: the least outcome scale, which keeps tolerances above rounding."""
_FAR_OUT = 1e3
"""A start whose outcomes are this many times those of the answer gives tolerances that are too wide."""


class DecisionSpace:
    """The decisions of a feasible problem. `whole` marks the integer variables. `line` is set for a segment."""

    def __init__(self, problem: Problem, start: Array | None = None) -> None:
        self.problem, self.size = problem, len(problem.names)
        self.region = tightened(problem.region) if self.size > 1 else problem.region
        self.lower, self.upper = self.region.lower[: self.size], self.region.upper[: self.size]
        self.widths = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, 1.0)
        """Each variable's range, or 1 if it has none."""
        self.whole, self.line = self.region.integer[: self.size], line_of(self.region, self.size)
        self.start = self._centre() if start is None else start
        self.outcomes = problem.outcomes(self.start)
        least, most = float(self.outcomes.min()), float(self.outcomes.max())
        self._magnitude = magnitude = max(-least, most)
        slopes = np.abs(problem.jacobian(self.start)[:: 1 + problem.scenario_count // 200]).reshape(-1, self.size)
        self.steepest = float(slopes.max())
        """The size of the outcomes' slopes, which tells a flat stretch from rounding."""
        widths = self.widths if start is None else np.minimum(self.upper - self.lower, np.abs(start).max())
        reach = float((slopes * widths).max())
        self.outcome_scale = max((most - least) / 2, _LEAST_SPREAD * reach, _LEAST_SCALE * magnitude) or 1.0
        """The size of the differences between outcomes. Every tolerance is a multiple of it."""
        self.rounding = 5 * ROUNDING * (magnitude + self.outcome_scale)
        """The rounding error of an outcome."""
        self.slack = OUTCOME_FEASIBILITY * self.outcome_scale + 4 * self.rounding
        """A constraint on the outcomes holds if it would with every outcome this much higher."""

    def _centre(self) -> Array:
        if (line := self.line) is None:
            return central_point(self.region)[: self.size]
        finite = math.isfinite(line.high - line.low)
        middle = (line.low + line.high) / 2 if finite else min(max(0.0, line.low), line.high)
        return line.point(round(middle) if line.integer else middle)

    @property
    def boxed(self) -> bool:
        """Whether every variable of the region has both bounds."""
        return bool(np.isfinite(self.region.upper - self.region.lower).all())

    def meets_rows(self, decision: Array) -> bool:
        """Whether a decision meets the region's rows. No solver's point is a candidate or a rival unless it does."""
        region = self.region
        if not len(region.matrix):
            return True
        point = self.problem.complete(decision)
        values = region.matrix @ point
        room = FEASIBILITY * self._row_norms * (float(np.abs(point).max()) or 1.0)
        return bool(((values >= region.row_lower - room) & (values <= region.row_upper + room)).all())

    @cached_property
    def _row_norms(self) -> Array:
        return np.asarray(np.linalg.norm(self.region.matrix, axis=1))

    def within(self, scenarios: slice) -> DecisionSpace | None:
        """The same decisions and tolerances on a run of the scenarios, if the problem allows it."""
        problem = self.problem.within(scenarios)
        if problem is None:
            return None
        part = copy.copy(self)
        part.problem, part.outcomes = problem, self.outcomes[scenarios]
        return part

    def between(self, lower: Array, upper: Array) -> DecisionSpace:
        """The decisions in a smaller box, with the same tolerances. The region must have no auxiliary variables."""
        part = copy.copy(self)
        part.region = region = with_bounds(self.region, lower, upper)
        part.lower, part.upper, part.line = region.lower, region.upper, line_of(region, self.size)
        return part

    @cached_property
    def separable(self) -> bool:
        """Whether the problem is separable, and a finite box, whole numbers and rows are all that limit a decision."""
        problem = self.problem
        return problem.separable and problem.polyhedral and len(self.region.lower) == self.size and self.boxed

    def rounded(self, point: Array) -> Array:
        return np.where(self.whole, np.round(point), point)

    def snapped(self, decision: Array) -> Array:
        """The decision with each variable that `slack` has left beside a bound moved onto it, if that is feasible."""
        snapped = decision
        for ends in (self.lower, self.upper):
            snapped = np.where(np.abs(snapped - ends) < 2 * OUTCOME_FEASIBILITY * self.widths, ends, snapped)
        return decision if self.problem.breaches(snapped) else snapped

    def onto_edge(self, outcomes: Array, lowest: float) -> Array:
        """Outcomes, with those that miss a domain starting at `lowest` only by rounding moved onto its edge."""
        if lowest == -math.inf:
            return outcomes
        return np.where(outcomes >= lowest - self.slack, np.maximum(outcomes, lowest), outcomes)

    def starts_far_from(self, decision: Array) -> bool:
        """Whether a generous limit has put `start` so far out that its outcomes say nothing of those at `decision`."""
        return bool(0 < _FAR_OUT * np.abs(self.problem.outcomes(decision)).max() < self._magnitude)

    @cached_property
    def highest(self) -> float:
        """A bound on every outcome, from the tangents at `start` over the box."""
        slopes = self.problem.jacobian(self.start).reshape(-1, self.size)
        down, up = self.lower - self.start, self.upper - self.start
        if not np.isfinite(up - down).all():
            return math.inf
        return float((self.outcomes.ravel() + slopes.clip(0) @ up + slopes.clip(None, 0) @ down).max())

    @cached_property
    def kinks(self) -> list[float]:
        """For a single variable, the sorted values at which some outcome bends, as far as they are known."""
        kinks = self.problem.breakpoints() if self.size == 1 else None
        return [] if kinks is None else list(kinks[0].tolist())

    @cached_property
    def covariance(self) -> Array:
        """The covariance over the scenarios of the outcomes' slopes at `start`, from a sample if they are many."""
        slopes = self.problem.jacobian(self.start)[:: 1 + self.problem.scenario_count // 5000].reshape(-1, self.size)
        slopes = slopes - slopes.mean(axis=0)
        return np.asarray(slopes.T @ slopes / len(slopes))
