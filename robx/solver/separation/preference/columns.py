"""The hinges among which the worst scalar utility lies, and what each one scores.

A hinge's reduced cost is piecewise linear in its kink, and bends upward only at the lotteries' points, at the
reference values and at 0. Those kinks therefore speak for all others. The highest stands for the linear utility too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.solver.separation.inner_problem import InnerObjective
from robx.utility.members import Hinges
from robx.utility.polyhedra import HingeForm


class HingeSet:
    """A scalar preference set, with each comparison's row rescaled to the size of the normalization's."""

    def __init__(self, form: HingeForm) -> None:
        heights = np.abs(form.rows).max(axis=1)
        binding = form.rows.min(axis=1) < 0  # Every utility meets the other comparisons.
        binding[0] = True
        self.form = HingeForm(form.points, form.rows[binding] * (heights[0] / heights[binding, None]))
        self.points, self.unit = form.points, float(heights[0])
        self.sizes = np.abs(self.form.rows).max(axis=0)
        self.comparison_count = len(self.form.rows) - 1
        self.simple = not self.comparison_count and bool((form.rows[0] >= 0).all())
        """Whether the extreme utilities and the rays are all single hinges."""
        self.noise = 1e-11 * self.unit + 4e-16 * float(np.abs(form.points).max())
        """A difference between outcomes that counts as rounding."""
        self._last: Columns | None = None
        self._key: tuple[object, ...] = ()
        self._reference: Array | None = None

    def shared_kinks(self, contest: InnerObjective) -> Array:
        """The kinks that belong to no scenario."""
        cancels = contest.reference is not None and contest.weight == 1
        return self.points if cancels else np.append(self.points, 0.0)

    def floor(self, contest: InnerObjective) -> float:
        """Hinges below this change no answer and no outcome, and can only lower the reference's side.

        Their tangents may be arbitrarily steep, so a step contest bounds them by their flat piece, which scores
        at least 0, and leaves them out.
        """
        if contest.step is None or contest.weight > 1:
            return -np.inf
        return float(min(self.points[0], contest.outcomes.min()))

    def columns(self, contest: InnerObjective) -> Columns:
        """The sorted kinks for a contest: the same object as last time, if they are the same."""
        reference = contest.reference if contest.weight > 0 else None
        floor = self.floor(contest)
        key = (contest.reference is not None and contest.weight == 1, contest.step is None, floor)
        if self._last is None or key != self._key or reference is not self._reference:
            kinks = np.concatenate([self.shared_kinks(contest), *own_kinks(contest)])
            self._last = Columns(self, np.unique(np.maximum(kinks, floor)))
            self._key, self._reference = key, reference
        return self._last


def own_kinks(contest: InnerObjective) -> list[Array]:
    """Each scenario's kinks. A tangent jumps as the kink passes the reference, so a step needs both sides."""
    if contest.reference is None or contest.weight <= 0:
        return []
    if contest.step is None:
        return [contest.reference]
    # Just above 0 is a denormal number, which is slow; any kink within rounding will do.
    return [contest.reference, np.nextafter(contest.reference, np.inf) + 1e-300]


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
        """What multipliers `duals >= 0` of the comparisons prove about the least score, free hinges aside.

        The kinks are on the last axis of `costs`.
        """
        rounding = (1e-14 * (1 + duals.sum())) * self.hinges.sizes
        reduced = costs - self.interpolated(duals @ self.hinges.form.rows[1:] - rounding)
        # The greatest λ with `reduced >= λ · normalization`. Hinges that are not weighted can only rule it out.
        level, others = self.ratios(reduced).min(axis=-1), self._unweighted
        if others is None:
            return np.asarray(level)
        margin = reduced + 2 * self.allowance - level[..., None] * self.normalization
        return np.where((others & (margin < 0)).any(axis=-1), -np.inf, level)

    def utility(self, places: Array, weights: Array) -> Hinges:
        order = self.kinks[places].argsort()
        return Hinges(self.kinks[places[order]], weights[order])


def hinge_scores(contest: InnerObjective, kinks: Array) -> Array:
    """The score of hinges in each scenario. The scenarios are on the last axis, against which `kinks` broadcasts."""
    scores: Array = np.minimum(contest.outcomes - kinks, 0.0)
    if contest.reference is None:
        return np.asarray(scores + np.maximum(kinks, 0.0))
    rival = np.minimum(contest.reference - kinks, 0.0)
    if contest.step is not None:
        rival += contest.step * (contest.reference < kinks)
    if contest.weight == 1:
        return np.asarray(scores - rival)
    return np.asarray(scores - contest.weight * rival + (1 - contest.weight) * np.maximum(kinks, 0.0))


class ExpectedScores:
    """Every hinge's score under each of some distributions, by sorting. The reference's part is kept between calls."""

    def __init__(self, members: Array) -> None:
        self.members = members
        self._even = len(members) == 1 and bool((members == members[0, 0]).all())
        self._kept: tuple[Array, Array, Array] | None = None

    def __call__(self, contest: InnerObjective, kinks: Array) -> Array:
        """An array (members, kinks), for sorted kinks."""
        if len(kinks) <= 4 or len(kinks) * len(contest.outcomes) <= 4000:
            return np.asarray(self.members @ hinge_scores(contest, kinks[:, None]).T)
        scores = self._below(contest.outcomes, kinks)
        reference, weight = contest.reference, 0.0 if contest.reference is None else contest.weight
        if reference is not None:
            if contest.step is not None:
                scores -= weight * self._below(reference, kinks, contest.step)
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
            ordered, chances = np.sort(values), self.members
        else:
            order = values.argsort()
            ordered, chances = values[order], self.members.take(order, axis=1)
            step = None if step is None else step[order]
        # Counting from the lowest value keeps the sums exact where a steep hinge magnifies them.
        gains = ordered - ordered[0] if step is None else ordered - ordered[0] + step
        sums = np.zeros((2, len(chances), len(values) + 1))
        chances.cumsum(axis=1, out=sums[0, :, 1:])
        (chances * gains).cumsum(axis=1, out=sums[1, :, 1:])
        mass, gain = sums.take(ordered.searchsorted(kinks), axis=2)
        return np.asarray(gain - mass * (kinks - ordered[0]))
