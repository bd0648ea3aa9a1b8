"""A scalar utility as a sum of hinges, `u(x) = Σ_θ w_θ (min(x, θ) − min(0, θ))` with w ≥ 0, and each hinge's score.

A hinge's reduced cost is piecewise linear in its kink θ, and bends upward only at the lotteries' points, at the
reference values and at 0: the paper's Θ. So the worst utility needs no other kinks. The highest stands for `u(x) = x`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import OUTCOME_FEASIBILITY, ROUNDING, SUM_ROUNDING, TINY
from robx.solver.separation.inner_problem import InnerObjective
from robx.utility.polyhedra import HingeForm

_WORTH_SORTING = 4000
"""The kinks times scenarios above which cumulative sums are quicker than a matrix product."""


class HingeSet:
    """A scalar preference set, with each comparison's row rescaled to the size of the normalization's."""

    def __init__(self, form: HingeForm) -> None:
        heights = np.abs(form.rows).max(axis=1)
        binding = form.rows.min(axis=1) < 0  # Every utility meets the other comparisons.
        binding[0] = True
        self.form = HingeForm(form.points, form.rows[binding] * (heights[0] / heights[binding, None]))
        self.points, self.sizes = form.points, np.abs(self.form.rows).max(axis=0)
        self.comparison_count = len(self.form.rows) - 1
        self.simple = not self.comparison_count and bool((form.rows[0] >= 0).all())
        """Whether the extreme utilities and the rays are all single hinges."""
        self.noise = OUTCOME_FEASIBILITY * float(heights[0]) + ROUNDING * float(np.abs(form.points).max())
        """A difference between outcomes that counts as rounding."""
        self._last: Columns | None = None
        self._key: tuple[object, ...] = ()
        self._reference: Array | None = None

    def shared_kinks(self, objective: InnerObjective) -> Array:
        """The kinks that belong to no scenario."""
        cancels = objective.reference is not None and objective.weight == 1
        return self.points if cancels else np.append(self.points, 0.0)

    def floor(self, objective: InnerObjective) -> float:
        """Hinges below this change no comparison and no outcome, and can only lower the reference's side.

        Their tangents may be arbitrarily steep, so an objective with a step bounds them by their flat piece, which
        scores at least 0, and leaves them out.
        """
        if objective.step is None or objective.weight > 1:
            return -np.inf
        return float(min(self.points[0], objective.outcomes.min()))

    def columns(self, objective: InnerObjective) -> Columns:
        """The sorted kinks for an objective: the same object as last time, if they are the same."""
        reference = objective.reference if objective.weight > 0 else None
        floor = self.floor(objective)
        key = (objective.reference is not None and objective.weight == 1, objective.step is None, floor)
        if self._last is None or key != self._key or reference is not self._reference:
            kinks = np.concatenate([self.shared_kinks(objective), *own_kinks(objective)])
            self._last = Columns(self, np.unique(np.maximum(kinks, floor)))
            self._key, self._reference = key, reference
        return self._last


def own_kinks(objective: InnerObjective) -> list[Array]:
    """Each scenario's kinks. A tangent jumps as the kink passes the reference, so a step needs both sides."""
    if objective.reference is None or objective.weight <= 0:
        return []
    if objective.step is None:
        return [objective.reference]
    # Just above 0 is a denormal number, which is slow; any kink within rounding will do.
    return [objective.reference, np.nextafter(objective.reference, np.inf) + TINY]


@dataclass(frozen=True, eq=False)
class Columns:
    """Hinges at `kinks`, which may have any shape, and their part in the set's constraints."""

    hinges: HingeSet
    kinks: Array

    def interpolated(self, row: Array) -> Array:
        """A combination of the set's rows, at these kinks."""
        return np.asarray(np.interp(self.kinks, self.hinges.points, row))

    @cached_property
    def normalization(self) -> Array:
        return self.interpolated(self.hinges.form.rows[0])

    @cached_property
    def sizes(self) -> Array:
        """A bound on each column's entries."""
        return self.normalization if self.hinges.simple else self.interpolated(self.hinges.sizes)

    @cached_property
    def weighted(self) -> Array:
        """Which hinges the normalization limits. Every ray has one of the others."""
        return np.asarray(self.normalization > self.hinges.noise)

    @cached_property
    def free(self) -> Array:
        """Which hinges nothing limits: each is a ray by itself."""
        return np.asarray(self.sizes <= self.hinges.noise)

    @cached_property
    def scales(self) -> Array:
        """What a linear program divides each column by. It takes free hinges to 0."""
        return np.where(self.free, np.inf, self.sizes)

    def matrix(self, places: Array) -> Array:
        """The scaled columns of (17) and (18) at some of the kinks."""
        return np.asarray(self.hinges.form.columns(self.kinks[places]) / self.sizes[places])

    @cached_property
    def _unweighted(self) -> Array | None:
        """Which hinges are neither weighted nor free, if any."""
        others = ~(self.weighted | self.free)
        return others if others.any() else None

    @cached_property
    def allowance(self) -> Array:
        """Added to the costs, so that a ray must lose by more than rounding."""
        return np.where(self.weighted, 0.0, self.hinges.noise)

    @cached_property
    def _divisors(self) -> tuple[Array, Array]:
        return np.where(self.weighted, self.normalization, 1.0), np.where(self.weighted, 0.0, np.inf)

    def ratios(self, costs: Array) -> Array:
        """Each hinge's score when it alone meets the normalization; +inf if it cannot."""
        divisors, barred = self._divisors
        return np.asarray(costs / divisors + barred)

    def bound(self, costs: Array, duals: Array) -> Array:
        """`greatest_level` for multipliers `duals ≥ 0` of the comparisons, free hinges aside, from cached parts."""
        rounding = (SUM_ROUNDING * (1 + duals.sum())) * self.hinges.sizes
        reduced = costs - self.interpolated(duals @ self.hinges.form.rows[1:] - rounding)
        level, others = self.ratios(reduced).min(axis=-1), self._unweighted
        if others is None:
            return np.asarray(level)
        margin = reduced + 2 * self.allowance - level[..., None] * self.normalization
        return np.where((others & (margin < 0)).any(axis=-1), -np.inf, level)


def hinge_scores(objective: InnerObjective, kinks: Array) -> Array:
    """The score of hinges in each scenario. The scenarios are on the last axis, against which `kinks` broadcasts."""
    scores: Array = np.minimum(objective.outcomes - kinks, 0.0)
    if objective.reference is None:
        return np.asarray(scores + np.maximum(kinks, 0.0))
    rival = np.minimum(objective.reference - kinks, 0.0)
    if objective.step is not None:
        rival += objective.step * (objective.reference < kinks)
    if objective.weight == 1:
        return np.asarray(scores - rival)
    return np.asarray(scores - objective.weight * rival + (1 - objective.weight) * np.maximum(kinks, 0.0))


class ExpectedScores:
    """Every hinge's score under each of some distributions, by sorting. The reference's part is kept between calls."""

    def __init__(self, members: Array) -> None:
        self.members = members
        self._even = len(members) == 1 and bool((members == members[0, 0]).all())
        self._kept: tuple[Array, Array, Array] | None = None

    def __call__(self, objective: InnerObjective, kinks: Array) -> Array:
        """An array (members, kinks), for sorted kinks."""
        if len(kinks) <= 4 or len(kinks) * len(objective.outcomes) <= _WORTH_SORTING:
            return np.asarray(self.members @ hinge_scores(objective, kinks[:, None]).T)
        scores = self._below(objective.outcomes, kinks)
        reference, weight = objective.reference, 0.0 if objective.reference is None else objective.weight
        if reference is not None:
            if objective.step is not None:
                scores -= weight * self._below(reference, kinks, objective.step)
            else:
                if self._kept is None or self._kept[0] is not reference or self._kept[1] is not kinks:
                    self._kept = (reference, kinks, self._below(reference, kinks))
                scores -= self._kept[2] if weight == 1 else weight * self._kept[2]
        if weight != 1:
            scores += (1 - weight) * np.maximum(kinks, 0.0)
        return scores

    def _below(self, values: Array, kinks: Array, step: Array | None = None) -> Array:
        """`E[(values + step − θ) · 1(values < θ)]` for each member and kink θ."""
        if self._even and step is None:
            ordered, masses = np.sort(values), self.members
        else:
            order = values.argsort()
            ordered, masses = values[order], self.members.take(order, axis=1)
            step = None if step is None else step[order]
        # Counting from the lowest value keeps the sums exact where a steep hinge magnifies them.
        gains = ordered - ordered[0] if step is None else ordered - ordered[0] + step
        sums = np.zeros((2, len(masses), len(values) + 1))
        masses.cumsum(axis=1, out=sums[0, :, 1:])
        (masses * gains).cumsum(axis=1, out=sums[1, :, 1:])
        mass, gain = sums.take(ordered.searchsorted(kinks), axis=2)
        return np.asarray(gain - mass * (kinks - ordered[0]))
