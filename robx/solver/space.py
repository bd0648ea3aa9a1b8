"""A problem's decisions as the master sees them: their shape, a first point, and the size of the outcomes."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.problem.base import Problem, Region


class NumericalTrouble(Exception):
    """A solve cannot go on. It ends as `failed`, with this message."""


@dataclass(frozen=True, eq=False)
class Line:
    """The decisions `origin + t · direction` for t from `low` to `high`. The first moving variable grows with t."""

    origin: Array
    direction: Array
    low: float
    high: float
    integer: bool

    def position(self, decision: Array) -> float:
        """The t of a decision."""
        return min(max(float(decision[(self.direction != 0).argmax()]), self.low), self.high)


class DecisionSpace:
    """The decisions of a feasible problem."""

    def __init__(self, problem: Problem, start: Array | None = None) -> None:
        self.problem, self.region, self.size = problem, problem.region, len(problem.names)
        lower, upper = self.region.lower, self.region.upper
        if self.size > 1 and (dust := (upper - lower < 1e-13 * np.abs(lower)) & (upper > lower)).any():
            self.region = replace(self.region, upper=np.where(dust, lower, upper))
        if self.size > 1 and self.region.integer.any():
            self.region = _whole_limits(self.region)
        self.line = _line(self.region, self.size)
        if start is not None:
            self.start = start
        elif self.line is None:
            from robx.solver.master.quadratic import central_point

            self.start = central_point(self.region)[: self.size]
        else:
            low, high = self.line.low, self.line.high
            middle = (low + high) / 2 if math.isfinite(high - low) else min(max(0.0, low), high)
            self.start = self.line.origin + self.line.direction * (round(middle) if self.line.integer else middle)
        self.outcomes = problem.outcomes(self.start)
        least, most = float(self.outcomes.min()), float(self.outcomes.max())
        magnitude = max(-least, most)
        widths = (self.region.upper - self.region.lower)[: self.size]
        widths = widths if start is None else np.minimum(widths, np.abs(start).max())
        slopes = np.abs(problem.jacobian(self.start)[:: 1 + problem.scenario_count // 200]).reshape(-1, self.size)
        self.steepest = float(slopes.max())
        """The size of the outcomes' slopes, which tells a flat stretch from rounding."""
        reach = float((slopes * np.where(np.isfinite(widths), widths, 1.0)).max())
        self.outcome_scale = max((most - least) / 2, 1e-3 * reach, 1e-9 * magnitude) or 1.0
        """The size of the differences between outcomes. Every tolerance is a multiple of it."""
        self.rounding = 2e-15 * (magnitude + self.outcome_scale)
        """The rounding error of an outcome."""
        self.slack = 1e-11 * self.outcome_scale + 4 * self.rounding
        """A constraint on the outcomes holds if it would with every outcome this much higher."""

    def within(self, scenarios: slice) -> DecisionSpace | None:
        """The same decisions and tolerances on a run of the scenarios, if the problem allows it."""
        problem = self.problem.within(scenarios)
        if problem is None:
            return None
        part = copy.copy(self)
        part.problem, part.outcomes = problem, self.outcomes[scenarios]
        return part

    def tidy(self, decision: Array) -> Array:
        """A decision without the dust that `slack` leaves beside its bounds."""
        lower, upper, tidy = self.region.lower[: self.size], self.region.upper[: self.size], decision
        for ends in (lower, upper):
            tidy = np.where(np.abs(tidy - ends) < 2e-11 * np.nan_to_num(upper - lower, posinf=1.0), ends, tidy)
        return decision if self.problem.breaches(tidy) else tidy

    def onto_edge(self, outcomes: Array, lowest: float) -> Array:
        """Outcomes, with those that miss a domain starting at `lowest` only by rounding moved onto its edge."""
        if lowest == -math.inf:
            return outcomes
        return np.where(outcomes >= lowest - self.slack, np.maximum(outcomes, lowest), outcomes)

    def dwarfs(self, decision: Array) -> bool:
        """Whether a generous limit has put `start` so far out that its outcomes say nothing of those at `decision`."""
        return bool(0 < 1e3 * np.abs(self.problem.outcomes(decision)).max() < np.abs(self.outcomes).max())

    @cached_property
    def highest(self) -> float:
        """A bound on every outcome, from the tangents at `start` over the box."""
        slopes = self.problem.jacobian(self.start).reshape(-1, self.size)
        down, up = ((ends[: self.size] - self.start) for ends in (self.region.lower, self.region.upper))
        if not np.isfinite(up - down).all():
            return math.inf
        return float((self.outcomes.ravel() + slopes.clip(0) @ up + slopes.clip(None, 0) @ down).max())

    @cached_property
    def kinks(self) -> list[float]:
        """For a single variable, the sorted values at which some outcome bends, as far as they are known."""
        kinks = self.problem.kinks() if self.size == 1 else None
        return [] if kinks is None else list(kinks.tolist())

    @cached_property
    def kink_set(self) -> frozenset[float]:
        return frozenset(self.kinks)

    @cached_property
    def covariance(self) -> Array:
        """The covariance over the scenarios of the outcomes' slopes at `start`, from a sample if they are many."""
        slopes = self.problem.jacobian(self.start)[:: 1 + self.problem.scenario_count // 5000].reshape(-1, self.size)
        slopes = slopes - slopes.mean(axis=0)
        return np.asarray(slopes.T @ slopes / len(slopes))


def _whole_limits(region: Region) -> Region:
    """Round each limit on whole variables to what they can reach: items at 9 each spend at most 999 of 1,000."""
    row_lower, row_upper = region.row_lower.copy(), region.row_upper.copy()
    for place, row in enumerate(region.matrix * 1e4):
        counts = np.round(row)
        exact = (np.abs(row - counts) <= 1e-15 * np.abs(row)).all() and 0 < np.abs(counts).max() < 1e15
        if exact and not counts[~region.integer].any() and row_lower[place] < row_upper[place]:
            step = int(np.gcd.reduce(counts.astype(np.int64))) / 1e4
            row_lower[place] = max(row_lower[place], step * np.ceil(row_lower[place] / step - 1e-6))
            row_upper[place] = min(row_upper[place], step * np.floor(row_upper[place] / step + 1e-6))
    return replace(region, row_lower=row_lower, row_upper=row_upper)


def _line(region: Region, size: int) -> Line | None:
    """The decisions as a segment, if the equalities leave at most one degree of freedom."""
    lower, upper = region.lower[:size], region.upper[:size]
    if len(region.lower) == 1 and not len(region.matrix):
        return Line(np.zeros(1), np.ones(1), float(lower[0]), float(upper[0]), bool(region.integer[0]))
    free = lower < upper
    own = ~region.matrix[:, size:].any(axis=1)
    matrix, row_lower, row_upper = region.matrix[own, :size], region.row_lower[own], region.row_upper[own]
    equal = row_lower == row_upper
    integer = bool(region.integer[:size][free].any())
    if free.sum() > (1 if integer else equal.sum() + 1):
        return None
    origin, direction = np.where(free, 0.0, lower), np.zeros(size)
    equalities = matrix[equal][:, free]
    if equalities.any():
        _, singular, basis = np.linalg.svd(equalities)
        basis = basis[int((singular > 1e-12 * singular[0]).sum()) :]
        if len(basis) > 1:
            return None
        origin[free] = np.linalg.lstsq(equalities, row_lower[equal] - matrix[equal] @ origin)[0]
        if len(basis):
            direction[free] = np.where(np.abs(basis[0]) > 1e-12, basis[0], 0.0)
    elif free.sum() > 1:
        return None
    else:
        direction[free] = 1.0
    if not direction.any():
        return Line(np.where(region.integer[:size], np.round(origin), origin), direction, 0.0, 0.0, False)
    first = int(np.flatnonzero(direction)[0])
    direction /= direction[first]
    origin -= origin[first] * direction
    if equalities.any():
        # The factorisation leaves dust, which would show as a weight of 1e-17.
        origin, direction = (
            np.where(np.abs(v - np.round(v)) < 1e-14, np.round(v) + 0.0, v) for v in (origin, direction)
        )
    rates, at = np.concatenate([direction, matrix @ direction]), np.concatenate([origin, matrix @ origin])
    moving = np.abs(rates) > 1e-12 * np.concatenate([np.zeros(size), np.abs(matrix) @ np.abs(direction)])
    ends = (np.array([[*lower, *row_lower], [*upper, *row_upper]]) - at)[:, moving] / rates[moving]
    low, high = float(ends.min(axis=0).max()), float(ends.max(axis=0).min())
    if integer:
        low, high = float(np.ceil(low - 1e-9)), float(np.floor(high + 1e-9))
    return Line(origin, direction, low, max(low, high), integer)
