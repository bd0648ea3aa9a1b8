"""Cheap stand-ins for outcomes that cost an LP each: a bound from earlier tangents, and a guess from a sample."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import SUM_ROUNDING
from robx.problem.base import Halfspace, Problem

_MOST_TANGENTS, _MOST_ENTRIES = 48, 1 << 24
"""For each scenario, and in all: they bound the memory and the time of one evaluation."""


class OuterApproximation(Problem):
    """The disaggregated cutting-plane model: `G(z, ω) ≤ the least of scenario ω's tangents so far`.

    Once a scenario's places are full, a new tangent replaces the one that has been idle longest.
    """

    def __init__(self, problem: Problem) -> None:
        self.names, self.scenario_count, self.region = problem.names, problem.scenario_count, problem.region
        count, size = self.scenario_count, len(self.names)
        places = min(max(_MOST_ENTRIES // (count * (size + 2)), 2), _MOST_TANGENTS)
        self._slopes, self._intercepts = np.zeros((places, count, size)), np.full((places, count), np.inf)
        self._used_at = np.zeros((places, count), dtype=np.int32)
        self._filled, self._clock, self._each = 1, 0, np.arange(count)
        self._last: tuple[bytes, Array, Array] | None = None

    def add(self, decision: Array, outcomes: Array, slopes: Array) -> None:
        """Keep the tangents at a decision that are lower there than those known."""
        rise = slopes @ decision
        new = np.flatnonzero(outcomes + SUM_ROUNDING * (np.abs(outcomes) + np.abs(rise)) < self.outcomes(decision))
        places = self._used_at[: self._filled + 1, new].argmin(axis=0) if self._clock > 1 else np.zeros(len(new), int)
        self._slopes[places, new], self._intercepts[places, new] = slopes[new], (outcomes - rise)[new]
        self._used_at[places, new] = self._clock
        self._filled, self._last = max(self._filled, int(places.max(initial=0)) + 1), None

    def _lowest(self, decision: Array) -> tuple[Array, Array]:
        """Each scenario's lowest tangent, and its height."""
        if self._last is None or self._last[0] != decision.tobytes():
            heights = self._slopes[: self._filled].reshape(-1, len(decision)) @ decision
            heights = heights.reshape(self._filled, -1) + self._intercepts[: self._filled]
            places, self._clock = heights.argmin(axis=0), self._clock + 1
            self._used_at[places, self._each] = self._clock
            self._last = decision.tobytes(), places, heights[places, self._each]
        return self._last[1:]

    def outcomes(self, decision: Array) -> Array:
        return self._lowest(decision)[1]

    def jacobian(self, decision: Array) -> Array:
        return np.asarray(self._slopes[self._lowest(decision)[0], self._each])


class SampledApproximation(Problem):
    """Each scenario ω has the outcome of scenario `stand_ins[ω]` of a smaller problem, `sample`."""

    def __init__(self, sample: Problem, stand_ins: Array) -> None:
        self.names, self.scenario_count, self.region = sample.names, len(stand_ins), sample.region
        self.polyhedral, self._sample, self._stand_ins = sample.polyhedral, sample, stand_ins

    def outcomes(self, decision: Array) -> Array:
        return np.asarray(self._sample.outcomes(decision)[self._stand_ins])

    def jacobian(self, decision: Array) -> Array:
        return np.asarray(self._sample.jacobian(decision)[self._stand_ins])

    def gradients(self, decision: Array, weights: Array) -> Array:
        merged = [np.bincount(self._stand_ins, row, self._sample.scenario_count) for row in weights]
        return self._sample.gradients(decision, np.array(merged))

    def violations(self, decision: Array) -> list[Halfspace]:
        return self._sample.violations(decision)

    def outer_approximation(self) -> Problem | None:
        outer = self._sample.outer_approximation()
        return outer and SampledApproximation(outer, self._stand_ins)

    def rough_approximation(self) -> Problem | None:
        rough = self._sample.rough_approximation()
        return rough and SampledApproximation(rough, self._stand_ins)
