"""The programs over listed utilities. Their mixtures form a simplex, on which `rlt` is exact and `sdp` adds nothing.

A solver's tolerance is absolute, and a utility's values may be 1e-8 or 1e8. So each utility is stated as a gain in
money near a known decision, and the program is solved again from its answer until that scale has settled.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.solver.instance import Instance
from robx.solver.reformulations.cones import cone, distribution_cone
from robx.solver.reformulations.dual import Dual
from robx.solver.reformulations.gains import conic_gain
from robx.solver.reformulations.result import OUT_OF_TIME, ProgramResult, Unsolved, check_time
from robx.solver.reformulations.solving import MARGINS, Decisions, maximise
from robx.solver.space import DecisionSpace
from robx.utility.family import Family

_ROUNDS = 12
_FAR = 1e4
"""A model that is this many units of money from binding is stated as if it were no further."""


def solve_mean(instance: Instance, deadline: float) -> ProgramResult:
    space = DecisionSpace(instance.problem)
    decisions = Decisions(instance, space.outcomes.mean(axis=0), space.outcome_scale)
    mean, defining = decisions.mean()
    note = maximise(mean, decisions.constraints + defining, deadline)
    return ProgramResult(decisions.chosen(note), -math.inf, note)


def score(instance: Instance, method: Method, decision: Array) -> float:
    """The worst case of a fixed decision, which the distributions' own routine proves."""
    if method.criterion.form != "difference" or method.criterion.against == "best":
        return -math.inf
    support, outcomes = instance.distributions.support, instance.problem.outcomes(decision)
    values = np.zeros((len(_members(instance)), len(support)))
    for row, member in zip(values, _members(instance), strict=True):
        row[support] = member.value(outcomes[support])
        if method.type == "shortfall":
            row[support] -= member.value(np.asarray(instance.benchmark)[support])
    return float(instance.distributions.worst(values)[0].min()) if np.isfinite(values).all() else -math.inf


def solve(
    algorithm: str, instance: Instance, method: Method, deadline: float, best: Array | None
) -> Iterator[ProgramResult]:
    """The answer comes last, after each result that would stand if time ran out."""
    check_time(deadline)
    program = _Program(algorithm, instance, method, best)
    scale = program.scale_at(np.asarray(instance.benchmark) if method.type == "dominance" else program.space.outcomes)
    margins, found, reached, note = list(MARGINS), None, -math.inf, ""
    for _ in range(_ROUNDS):
        try:
            decision, note = program.optimum(scale, margins[0], deadline)
        except Unsolved:
            if found is None:
                raise
            break
        outcomes = instance.problem.outcomes(decision)
        after, allowed = program.scale_at(outcomes), program.allows(outcomes)
        if found is None or (allowed and after.score >= reached):
            found, reached = decision, after.score if allowed else -math.inf
        settled = method.type == "dominance" or (
            0.25 <= after.step / scale.step <= 4 and abs(after.score - scale.score) <= 0.01 * _FAR * scale.step
        )
        if settled and (allowed or len(margins) == 1):
            break
        yield ProgramResult(found, score(instance, method, found), OUT_OF_TIME)
        if settled:
            margins.pop(0)
        else:
            scale = after
    assert found is not None
    yield ProgramResult(found, score(instance, method, found), note)


def _members(instance: Instance) -> tuple[Family, ...]:
    assert instance.utilities.members is not None
    return instance.utilities.members


@dataclass(frozen=True, eq=False)
class _Scale:
    """A model scores at least t when `expected gain + constant >= t · weight`. Gains are from the anchors.

    `score` is the worst at the outcomes that gave the anchors, and `step` is what one unit of money adds to it. They
    are long doubles, since a utility's slope can underflow.
    """

    anchors: list[float]
    constants: Array
    weights: Array
    score: Any
    step: Any


class _Program:
    def __init__(self, algorithm: str, instance: Instance, method: Method, best: Array | None) -> None:
        self.instance, self.method, self.members = instance, method, _members(instance)
        self.support, self.space = instance.distributions.support, DecisionSpace(instance.problem)
        self.distributions, self.masses = distribution_cone(algorithm, instance)
        self.vertices = algorithm == "vertex"
        self.best = np.zeros((len(self.distributions.unit), len(self.members))) if best is None else best

    def allows(self, outcomes: Array) -> bool:
        """Whether the outcomes are in every utility's domain and, for `dominance`, as good as the benchmark's."""
        least = outcomes[self.support].min()
        if any(least < member.lowest or (least == member.lowest and member.open_domain) for member in self.members):
            return False
        if self.method.type != "dominance":
            return True
        return bool(self.scale_at(outcomes + self.space.slack).score >= 0)

    def scale_at(self, outcomes: Array) -> _Scale:
        anchors, gains, constants, weights = zip(
            *(self._column(k, outcomes) for k in range(len(self.members))), strict=True
        )
        constant, weight = np.array(constants).T, np.array(weights).T
        if self.method.criterion.form == "ratio" and not (weight > 0).all():
            raise Unsolved("a ratio's denominator is not positive")
        means = self.masses @ np.array(gains).T + constant
        if not self.vertices:
            # The first row is the constant term, and the others weight the scenarios.
            means = np.array(
                [[self._worst(gain - self._benchmark_gain(k, anchors[k]))[0] for k, gain in enumerate(gains)]]
            )
            means = means + constant[:1]
        scores = means / weight[: len(means)]
        binding = np.unravel_index(scores.argmin(), scores.shape)
        return _Scale(list(anchors), constant, weight, scores[binding], self.space.outcome_scale / weight[binding])

    def _worst(self, values: Array) -> tuple[float, Array]:
        padded = np.zeros((1, len(self.support)))
        padded[0, self.support] = values
        bounds, members = self.instance.distributions.worst(padded)
        return float(bounds[0]), members[0, self.support]

    def _benchmark_gain(self, place: int, anchor: float) -> Array:
        if self.method.criterion.against != "benchmark":
            return np.zeros(int(self.support.sum()))
        return self.members[place].gain(np.asarray(self.instance.benchmark)[self.support], anchor)

    def _column(self, place: int, outcomes: Array) -> tuple[float, Array, Array, Array]:
        """One utility's anchor, its gain in each scenario, and its constants and weights."""
        member, outcomes, criterion = self.members[place], outcomes[self.support], self.method.criterion
        if outcomes.min() < member.lowest - 1e-6 * self.space.outcome_scale:
            # A decision outside the domain still gives a scale.
            outcomes = np.maximum(outcomes, member.lowest + 0.1 * self.space.outcome_scale)
        inside = np.maximum(outcomes, member.lowest + 1e-9 * self.space.outcome_scale)
        anchor = member.certainty_equivalent(inside, self._worst(member.gain(inside, float(inside.min())))[1])
        anchor = max(anchor, member.lowest + 1e-3 * self.space.outcome_scale)
        slope, (constant, ratio) = np.exp(np.longdouble(member.log_slope(anchor))), member.split(anchor)
        unit = self.distributions.unit
        # Expected utilities are measured from the anchor's, in money.
        zero = -(constant / slope + ratio) * unit
        reference = zero
        if criterion.against == "benchmark":
            reference = self.masses @ self._benchmark_gain(place, anchor) + 0 * zero
        elif criterion.against == "best":
            reference = (self.best[:, place] - constant) / slope - ratio
        gains = member.gain(np.maximum(outcomes, member.lowest), anchor)
        if criterion.form == "ratio":
            return anchor, gains, -zero, reference - zero
        return anchor, gains, -reference, unit / slope

    def optimum(self, scale: _Scale, margin: float, deadline: float) -> tuple[Array, str]:
        money, centre = self.space.outcome_scale, float(np.median(scale.anchors))
        decisions = Decisions(self.instance, centre, money, margin)
        constraints, dominance = decisions.constraints, self.method.type == "dominance"
        rates = scale.weights * scale.step / money * (not dominance)
        sizes = np.maximum(rates.max(axis=0), 1.0)
        spare = (scale.constants - (0 if dominance else scale.score) * scale.weights) / (money * sizes)
        models = self.distributions.unit > 0
        spare[models] = np.minimum(spare[models], _FAR)
        gains = []
        for member, anchor, size in zip(self.members, scale.anchors, sizes, strict=True):
            gain, defining = conic_gain(member, anchor, money, decisions.levels + (centre - anchor) / money)
            gains.append(gain * float(1 / size))
            constraints += defining
        value = objective = cp.Variable()
        if dominance:
            objective, defining = decisions.mean(None if self.method.objective == "mean" else self.masses)
            constraints += defining
        scores = cp.Constant(self.masses) @ cp.vstack(gains).T + spare.astype(float)
        dual = Dual(self.distributions, cone(np.ones(len(gains)), np.ones(len(gains))))
        constraints.append(dual.covered_by(scores if dominance else scores - value * (rates / sizes).astype(float)))
        note = maximise(objective, constraints, deadline, degenerate=dual.degenerate)
        return decisions.chosen(note), note
