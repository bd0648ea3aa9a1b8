"""The master for one variable: the bisection method of section 4.1, on a concave function.

1. Evaluate a point. Its tangent rises or falls, and replaces the end of the bracket on that side.
2. The two tangents cross above the maximum, which proves the bound.
3. Go to where they cross, or to the nearest kink of the outcomes. Halve the bracket whenever that is slow.

A broken constraint moves an end of the bracket to the root of its tangent.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robx.numerics.tolerances import FEASIBILITY, RANK, ROUNDING, SUM_ROUNDING
from robx.solver.geometry import Line
from robx.solver.master.oracle import Cut, Evaluation, MasterSolution, Oracle, Weights
from robx.solver.stopping import Stopping

_RESOLUTION = 2e-7
"""Relative to its range: how closely the variable is pinned down."""
_REFINED, _UNREFINED = 1e-6, 1e-2
"""Relative to the tolerance: the gap at which to stop, since a step costs little here."""
_FARTHEST = 1e12
"""Relative to the first point: a score that still rises this far out is unbounded."""


@dataclass(slots=True)
class _Tangent:
    at: float
    value: float
    slope: float
    cut: Cut

    def height(self, point: float) -> float:
        return self.value + self.slope * (point - self.at) if self.slope else self.value


class Bisection:
    """One search. The optimum lies from `left` to `right`, and the constraints allow `low` to `high`.

    Of tied points it returns the leftmost if `leftmost` is set, and any otherwise.
    """

    def __init__(self, oracle: Oracle, line: Line, stopping: Stopping, leftmost: bool = False) -> None:
        self.oracle, self.line, self.stopping, self.leftmost = oracle, line, stopping, leftmost
        self.low, self.high = line.low, line.high
        self.edges: list[_Tangent | None] = [None, None]
        self.rising: _Tangent | None = None
        self.falling: _Tangent | None = None
        self.best: Evaluation | None = None
        self.best_at = math.nan
        self.noise = 0.0
        self.empty = False
        self._kinks, self._flat = oracle.space.kinks, RANK * oracle.space.steepest

    def maximise(self, start: float, known: Sequence[Evaluation] = ()) -> MasterSolution:
        """`known` are evaluations to go on from in place of `start`, each uphill of the one before."""
        point: float | None = start
        for evaluation in known:
            self._record(start := self.line.position(evaluation.decision), evaluation)
        if known:
            point = self._next(*self._bracket(), start, slow=False)
        widths = [math.inf] * 3
        for _ in range(500):
            if point is None or (self.best is not None and self.stopping.expired()):
                break
            if not math.isfinite(self.line.high - self.line.low) and abs(point) > self._farthest():
                return MasterSolution(None, math.inf, status="infeasible" if self.best is None else "unbounded")
            self._visit(point)
            left, right = self._bracket()
            widths.append(right - left)
            point = self._next(left, right, point, slow=widths[-1] > widths[-4] / 2)
        if self.best is None:
            limits = [(model, 0.0) for edge in self.edges if edge for model, _ in edge.cut.models]
            return MasterSolution(None, -math.inf, limits, "infeasible" if self.empty else "solved")
        bound, weights = self._proof()
        flat = self.falling is not None and self.falling.slope == 0 and not self._curved(self.falling, self.best)
        unique = not flat and not self.line.integer
        return MasterSolution(self.best, max(bound, self.best.score), weights, unique=unique)

    def _farthest(self) -> float:
        return _FARTHEST * (1 + abs(self.line.position(self.oracle.space.start)))

    def _curved(self, tangent: _Tangent, evaluation: Evaluation) -> bool:
        """Whether the model of a flat tangent is strictly concave along the line, so that nothing else ties."""
        model = tangent.cut.models[0][0]
        curvature = model.utility.curvature(evaluation.outcomes, model.probabilities)
        if curvature is None:
            return False
        space = self.oracle.space
        rates = space.problem.jacobian(evaluation.decision) @ self.line.direction
        return bool(curvature[np.abs(rates) > FEASIBILITY * space.steepest].any())

    def is_flat(self, point: float) -> bool:
        """Whether the score is flat at a point."""
        self._visit(point)
        return self.falling is not None and self.falling.slope == 0

    def _visit(self, point: float) -> None:
        self._record(point, self.oracle(self.line.point(point)))

    def _record(self, point: float, evaluation: Evaluation) -> None:
        for cut in evaluation.cuts:
            tangent = _Tangent(point, cut.value, float(cut.gradient @ self.line.direction), cut)
            if cut.feasibility:
                if not evaluation.feasible and cut.value < -self.oracle.space.slack / 2:
                    self._narrow(tangent)
            elif evaluation.feasible:
                self._keep(tangent, evaluation.marginal)
                inward = point < self.high if tangent.slope > 0 else tangent.slope < 0 and point > self.low
                on_kink = bisect.bisect_left(self._kinks, point) < bisect.bisect_right(self._kinks, point)
                if cut.weights is not None and inward and on_kink:
                    # The slope on the side of the maximum is the one that tells most.
                    beside = np.nextafter(evaluation.decision, math.copysign(math.inf, tangent.slope))
                    slope = float(self.oracle.gradient(beside, cut.weights)[0])
                    self._keep(_Tangent(point, cut.value, slope, cut), evaluation.marginal)
        if evaluation.feasible and self._is_best(evaluation, point):
            self.best, self.best_at, self.noise = evaluation, point, self.oracle.noise(evaluation)

    def _keep(self, tangent: _Tangent, marginal: float) -> None:
        if abs(tangent.slope) <= self._flat * marginal:
            tangent.slope = 0.0
        if tangent.slope > 0:
            self.rising = tangent
        else:
            self.falling = tangent

    def _is_best(self, evaluation: Evaluation, point: float) -> bool:
        if self.best is None or evaluation.score > self.best.score + self.noise:
            return True
        # Within rounding, the later point is nearer the maximum.
        return evaluation.score >= self.best.score - self.noise and (not self.leftmost or point < self.best_at)

    def _narrow(self, limit: _Tangent) -> None:
        if abs(limit.slope) <= self._flat:
            self.empty = True
            self.edges[0] = limit
            return
        # The allowance keeps a single feasible point from being lost to rounding.
        root = _shortest(limit.at - limit.value / limit.slope)
        loose = root - self.oracle.space.slack / 2 / limit.slope
        if limit.slope > 0 and root > self.low:
            self.empty |= loose > self.high
            self.low, self.edges[0] = min(math.ceil(loose) if self.line.integer else root, self.high), limit
        elif limit.slope < 0 and root < self.high:
            self.empty |= loose < self.low
            self.high, self.edges[1] = max(math.floor(loose) if self.line.integer else root, self.low), limit

    def _bracket(self) -> tuple[float, float]:
        left = self.low if self.rising is None else max(self.low, self.rising.at)
        return left, self.high if self.falling is None else min(self.high, self.falling.at)

    def _next(self, left: float, right: float, last: float, slow: bool) -> float | None:
        """The next point to visit; None when the search is over."""
        rising, falling = self.rising, self.falling
        if self.empty or (falling is not None and falling.slope == 0 and not self.leftmost):
            return None
        left_seen, right_seen = rising is not None and rising.at >= left, falling is not None and falling.at <= right
        if left_seen and right_seen:
            assert rising is not None and falling is not None
            return self._between(rising, falling, slow)
        if left >= right and (left_seen or right_seen):
            return None
        # Try the open end. If constraints keep moving it, and slowly, halve.
        upward = left_seen or (not right_seen and last >= right)
        end = right if upward else left
        if math.isinf(end):
            other = left if upward else right
            return other + math.copysign(max(1.0, 9 * abs(other)), end)
        if slow and math.isfinite(right - left) and right - left > FEASIBILITY * self._range():
            middle = (left + right) / 2
            if not self.line.integer:
                return middle
            if right - left > 2:
                return float(round(middle))
        return end

    def _range(self) -> float:
        width = self.line.high - self.line.low
        return width if math.isfinite(width) else max(1.0, abs(self.best_at)) if self.best else 1.0

    def _between(self, rising: _Tangent, falling: _Tangent, slow: bool) -> float | None:
        assert self.best is not None
        left, right = rising.at, falling.at
        width, drop = right - left, rising.slope - falling.slope
        if width <= (1.0 if self.line.integer else ROUNDING * max(abs(left), abs(right), self._range())):
            return None
        share = min(max((falling.value - rising.value - falling.slope * width) / (drop * width), 0.0), 1.0)
        point = left + share * width
        if self.line.integer:
            return min(max(float(round((left + right) / 2 if slow else point)), left + 1), right - 1)
        step = _RESOLUTION * self._range()
        excess = _crossing(rising, falling)[0] - self.best.score
        # How far the maximum can be from the best point.
        doubt = (excess + self.noise) / rising.slope
        doubt += (excess + self.noise) / -falling.slope if falling.slope else self.best_at - point
        if not self.stopping.refine or min(width, doubt) <= step:
            small = self.oracle.tolerance(self.best, self.stopping) * (_REFINED if self.stopping.refine else _UNREFINED)
            if excess <= max(small, 4 * self.noise):
                return None
        if slow:
            return self._nearest_kink((left + right) / 2, left, right)
        point = left + width * _interpolated(rising, falling, share, self.noise)
        # Step just past an end that is already the answer, so that the other end closes in.
        margin = min(step, width) / 4 if excess <= 4 * self.noise or doubt > step else 0.0
        point = _shortest(min(max(point, left + margin), right - margin))
        return self._nearest_kink(point if left < point < right else (left + right) / 2, left, right)

    def _nearest_kink(self, point: float, left: float, right: float) -> float:
        """The kink strictly between `left` and `right` that is nearest a point; the point itself if there is none."""
        place = bisect.bisect(self._kinks, point)
        near = [kink for kink in self._kinks[max(place - 1, 0) : place + 1] if left < kink < right]
        return min(near, key=lambda kink: abs(kink - point)) if near else point

    def _proof(self) -> tuple[float, Weights]:
        """The highest point under both tangents, and the multipliers that show it."""
        rising, falling = self.rising, self.falling
        parts: list[tuple[_Tangent | None, float]]
        if falling is None:
            assert rising is not None
            bound, parts = rising.height(self.high), [(rising, 1.0), self._edge(1, rising)]
        elif rising is None or falling.slope == 0:
            bound, parts = falling.height(self.low), [(falling, 1.0), self._edge(0, falling)]
        else:
            bound, *shares = _crossing(rising, falling)
            parts = [(rising, shares[0]), (falling, shares[1])]
            if self.line.integer and falling.at - rising.at <= 1:
                bound = max(rising.value, falling.value)
        return bound, [(model, weight * share) for side, weight in parts if side for model, share in side.cut.models]

    def _edge(self, side: int, tangent: _Tangent) -> tuple[_Tangent | None, float]:
        edge = self.edges[side]
        return edge, abs(tangent.slope / edge.slope) if edge is not None and edge.slope else 0.0


def _shortest(point: float) -> float:
    """12 for 11.999999999999996."""
    short = float(f"{point:.8g}")
    return short if abs(short - point) <= 2 * SUM_ROUNDING * abs(point) else point


def _crossing(rising: _Tangent, falling: _Tangent) -> tuple[float, float, float]:
    """The height at which two tangents cross, and their shares in the flat mixture. One may be all but vertical."""
    drop = rising.slope - falling.slope
    first, second = -falling.slope / drop, rising.slope / drop
    return first * rising.value + second * falling.height(rising.at), first, second


def _interpolated(rising: _Tangent, falling: _Tangent, share: float, noise: float) -> float:
    """Where the maximum seems to be, as a share of the bracket, if the tangents cross at `share`."""
    width, drop = falling.at - rising.at, rising.slope - falling.slope
    if (share < 0.05 and rising.value < falling.value) or (share > 0.95 and falling.value < rising.value):
        return 0.3 if share < 0.05 else 0.7  # Where one is all but vertical, as at a domain's edge, crossings creep.
    if drop * width < 100 * noise:
        return rising.slope / drop  # The values are all rounding, so use the secant on the slopes.
    if 0.3 < share < 0.7 and falling.slope and _same_model(rising, falling):
        # Tangents to a smooth curve cross near the middle; a cubic through them finds its top.
        bend = rising.slope + falling.slope - 3 * (falling.value - rising.value) / width
        root = math.sqrt(bend * bend - rising.slope * falling.slope)
        return 1 - (root - falling.slope + bend) / (drop + 2 * root)
    return share


def _same_model(first: _Tangent, second: _Tangent) -> bool:
    one, other = first.cut.models[0][0], second.cut.models[0][0]
    same = one.utility is other.utility or one.rival is not None
    return same and one.member == other.member and one.rival is other.rival
