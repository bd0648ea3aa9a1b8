"""The programs over listed utilities. Their mixtures form a simplex, on which `rlt` is exact and `sdp` adds nothing.

    max t   subject to   E_p u(G(z)) − R(u, p) ≥ t   for each listed u and all p in P   (or another `Program`)

A solver's tolerance is absolute, and a utility's values may be 1e-8 or 1e8. So:

1. State each utility as its gain from an anchor, its worst certainty equivalent at the last decision.
2. Solve the conic program, with "all p in P" dualised as in `rlt.py`.
3. Repeat from the new decision until that scaling has settled.
4. If the decision is just outside a utility's domain or a dominance constraint, repeat with the next margin.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.solver.reformulations.cones import distribution_cone, simplex_cone
from robx.solver.reformulations.conic import MARGINS, ConicProblem, maximise
from robx.solver.reformulations.program import OUT_OF_TIME, Program, ProgramResult, Unsolved
from robx.solver.reformulations.rlt import Multipliers
from robx.solver.space import DecisionSpace
from robx.utility.family import Family

_ROUNDS = 12
_FAR = 1e4
"""In outcome scales: a model that is further from binding is stated as if it were this far."""
_SETTLED_RATIO, _SETTLED_STEPS = 4, 100
"""A scaling has settled when its step changes by at most this factor, and the score by at most this many steps."""
_OUTSIDE, _WELL_INSIDE = 1e-6, 0.1
"""In outcome scales: outcomes more than the first below a domain are moved the second into it, to give a scaling."""
_OUTCOME_EDGE, _ANCHOR_EDGE = 1e-9, 1e-3
"""In outcome scales: how far an outcome and an anchor stay from the domain's edge, where u and u′ are unbounded."""


@dataclass(frozen=True, eq=False)
class _Scaling:
    """A model scores at least t when `expected gain + constant ≥ t · weight`. Gains are from the anchors.

    `score` is the worst at the outcomes that gave the anchors, and `step` is what one outcome scale adds to it. They
    are long doubles, since a utility's slope can underflow.
    """

    anchors: list[float]
    constants: Array
    weights: Array
    score: Any
    step: Any

    def near(self, other: _Scaling) -> bool:
        alike = 1 / _SETTLED_RATIO <= other.step / self.step <= _SETTLED_RATIO
        return bool(alike and abs(other.score - self.score) <= _SETTLED_STEPS * self.step)


class ListedProgram:
    """`hindsight` is ϑ for each vertex and utility. All outcomes are those on the support."""

    def __init__(self, program: Program, hindsight: Array | None) -> None:
        self.program, self.hindsight, self.space = program, hindsight, DecisionSpace(program.instance.problem)
        self.distributions, self.masses = distribution_cone(program)

    def solve(self, deadline: float) -> Iterator[ProgramResult]:
        program = self.program
        scaling = self._scaling(program.benchmark if program.dominance else self.space.outcomes[program.support])
        margins, incumbent, reached, note = list(MARGINS), None, -math.inf, ""
        for _ in range(_ROUNDS):
            try:
                decision, note = self._optimum(scaling, margins[0], deadline)
            except Unsolved:
                if incumbent is None:
                    raise
                break
            outcomes = program.outcomes(decision)
            after, feasible = self._scaling(outcomes), self._feasible(outcomes)
            if incumbent is None or (feasible and after.score >= reached):
                incumbent, reached = decision, after.score if feasible else -math.inf
            settled = program.dominance or scaling.near(after)
            if settled and (feasible or len(margins) == 1):
                break
            yield ProgramResult(incumbent, program.listed_worst_case(incumbent), OUT_OF_TIME)
            if settled:
                margins.pop(0)
            else:
                scaling = after
        assert incumbent is not None
        yield ProgramResult(incumbent, program.listed_worst_case(incumbent), note)

    def _feasible(self, outcomes: Array) -> bool:
        """Whether the outcomes are in every utility's domain and, for dominance, as good as the benchmark's."""
        if not all(member.defined_at(outcomes.min()) for member in self.program.members):
            return False
        return not self.program.dominance or bool(self._scaling(outcomes + self.space.slack).score >= 0)

    def _scaling(self, outcomes: Array) -> _Scaling:
        program, anchors, columns = self.program, [], []
        for place, member in enumerate(program.members):
            anchor, gains = self._anchored(member, outcomes)
            benchmark = member.gain(program.benchmark, anchor) if program.against == "benchmark" else 0 * gains
            constant, weight = self._coefficients(place, anchor, benchmark)
            if program.algorithm == "vertex":
                scores = (self.masses @ gains + constant) / weight
            else:  # The cone's first variable is the constant 1.
                scores = (program.worst((gains - benchmark)[None])[0] + constant[0]) / weight[0]
            anchors.append(anchor)
            columns.append((constant, weight, scores))
        constant, weight, scores = (np.array(part).T for part in zip(*columns, strict=True))
        binding = np.unravel_index(scores.argmin(), scores.shape)
        return _Scaling(anchors, constant, weight, scores[binding], self.space.outcome_scale / weight[binding])

    def _anchored(self, member: Family, outcomes: Array) -> tuple[float, Array]:
        """A utility's anchor, and its gain in each scenario."""
        scale, edge = self.space.outcome_scale, member.lowest
        if outcomes.min() < edge - _OUTSIDE * scale:
            outcomes = np.maximum(outcomes, edge + _WELL_INSIDE * scale)
        inside = np.maximum(outcomes, edge + _OUTCOME_EDGE * scale)
        worst = self.program.worst(member.gain(inside, float(inside.min()))[None])[1][0]
        anchor = max(member.certainty_equivalent(inside, worst), edge + _ANCHOR_EDGE * scale)
        return anchor, member.gain(np.maximum(outcomes, edge), anchor)

    def _coefficients(self, place: int, anchor: float, benchmark: Array) -> tuple[Array, Array]:
        """One utility's constants and weights. `zero` and `reference` are the utilities 0 and R, as gains."""
        member, unit = self.program.members[place], self.distributions.unit
        slope, (constant, ratio) = np.exp(np.longdouble(member.log_slope(anchor))), member.split(anchor)
        reference = zero = -(constant / slope + ratio) * unit
        if self.program.against == "benchmark":
            reference = (self.masses @ benchmark).astype(np.longdouble)
        elif self.hindsight is not None:
            reference = (self.hindsight[:, place] - constant) / slope - ratio
        if not self.program.ratio:
            return -reference, unit / slope
        if not (reference > zero).all():
            raise Unsolved("a ratio's denominator is not positive")
        return -zero, reference - zero

    def _optimum(self, scaling: _Scaling, margin: float, deadline: float) -> tuple[Array, str]:
        """Step 2. t is counted in steps from the last score, and each utility's rows are divided by their size."""
        unit, centre, dominance = self.space.outcome_scale, float(np.median(scaling.anchors)), self.program.dominance
        problem = ConicProblem(self.program, centre, unit, margin)
        rates = scaling.weights * scaling.step / unit * (not dominance)
        sizes = np.maximum(rates.max(axis=0), 1.0)
        slack = (scaling.constants - (0 if dominance else scaling.score) * scaling.weights) / (unit * sizes)
        models = self.distributions.unit > 0
        slack[models] = np.minimum(slack[models], _FAR)
        gains = []
        for member, anchor, size in zip(self.program.members, scaling.anchors, sizes, strict=True):
            gain, defining = member.conic_gain(problem.outcomes + (centre - anchor) / unit, anchor, unit)
            gains.append(gain * float(1 / size))
            problem.constraints += defining
        scores = cp.Constant(self.masses) @ cp.vstack(gains).T + slack.astype(float)
        objective = problem.mean(self.masses) if dominance else cp.Variable()
        if not dominance:
            scores -= objective * (rates / sizes).astype(float)
        dual = Multipliers(self.distributions, simplex_cone(len(gains)))
        note = maximise(objective, [*problem.constraints, dual.prove(scores)], deadline, degenerate=dual.degenerate)
        return problem.decision(note), note
