"""The master for several variables: the level method (Lemaréchal, Nemirovskii and Nesterov, 1995).

1. Maximise the cutting-plane model. Its multipliers prove the upper bound.
2. Set a level between the score at the centre and that maximum.
3. Project the centre onto the decisions at which every cut reaches the level. Evaluate there, and add the cuts.

Where the scores are smooth, Newton's steps come first, and usually leave nothing to do.

Where the outcomes are costly, as with recourse, Newton's long steps do not pay. Two approximations do:

- The search starts at the optimum of a rough approximation. It stays near, as in a trust region: a step aims to gain
  no more than `_aim`, which grows after a good step and shrinks after a bad one.
- Step 3 first asks an outer approximation, whose cuts are valid too. If that shows the point to fall well short of the
  level, the outcomes themselves are not computed. This is an oracle of on-demand accuracy.
"""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.numerics.qp import solve_quadratic
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE
from robx.problem.base import Problem
from robx.solver.master.cuts import MAGNIFICATION, Box, CutModel, DualBound
from robx.solver.master.newton import newton_step
from robx.solver.master.oracle import Evaluation, MasterSolution, Oracle
from robx.solver.separation.base import Separator
from robx.solver.stopping import Stopping

TIE_DISTANCE = 2e-5
"""Relative to each variable's range: decisions that are nearer than this count as one."""
_REFINED = 1e-10
"""Relative to the scores' natural size: the gap that pins the decision down."""
_PROGRESS = 1e-7
"""Relative to the outcome scale: the least gain for which a search with `patience` goes on."""
_LEVEL = 0.45
"""The level parameter: the share of the gap that a step aims to gain. At 1 the step is Kelley's."""
_DESCENT = 0.75
"""The share of the predicted gain that the outer approximation must allow, for a point to be evaluated exactly."""
_ROUGH_GAP = 1e-4
"""Relative: how closely a rough approximation is maximised. Its own error is seldom less."""
_FIRST_AIM = 1e-3
"""Relative to the scores' natural size: the most that the first step from a rough optimum aims to gain."""
_MODERATE = 1e3
"""Relative to the scores' natural size: the LP's data is recentred or rescaled beyond this."""
_CUTS_A_STEP, _CUTS_FOR_NEWTON = 8, 32


class LevelMethod:
    """Maximises over the region without integrality. It keeps its cuts, so it can run again as models are added."""

    def __init__(self, oracle: Oracle, box: Box, start: Array) -> None:
        self.oracle, self.space, space = oracle, oracle.space, oracle.space
        first = oracle(start, _CUTS_FOR_NEWTON if oracle.separator.smooth else _CUTS_A_STEP)
        usual = 1.0 if oracle.separator.unitless else space.outcome_scale
        base = first.score if abs(first.score) < _MODERATE * usual else 0.0
        scale = oracle.scale(first) if first.feasible else usual
        reach = 0.0 if space.boxed else space.steepest * float((box[1] - box[0]).max()) / space.outcome_scale
        self.model = CutModel(space, box, base, scale * max(1.0, reach / _MODERATE), scale / space.outcome_scale)
        self._first: Evaluation | None = first
        self._first_start, self._box, self._aim = start, box, math.inf
        self.proof = DualBound(math.inf, [])
        self.best: Evaluation | None = None
        self.capacity = 60 + 3 * min(space.size, 150)

    def maximise(self, start: Array, stopping: Stopping) -> MasterSolution:
        centre = self._first or self.oracle(start, _CUTS_A_STEP)
        self._first, self.best, unique = None, None, False
        self._record(centre)
        if start is self.space.start and (guess := self._rough_optimum(stopping)) is not None:
            self._record(centre := self.oracle(guess, _CUTS_A_STEP))
            self._aim = _FIRST_AIM * self.oracle.scale(centre)
        if not centre.feasible and self._first_start is not start:
            self._record(self.oracle(self._first_start))
        if self.oracle.separator.smooth and centre.score > -math.inf and self._outer is None:
            centre, unique = self._newton(centre, stopping)
        if not self._closed(stopping, refined=True):
            self._iterate(self.best or centre, stopping)
        bound, weights = self.proof.bound, self.proof.weights()
        if self.best is None:
            return MasterSolution(None, bound, weights, "infeasible" if bound == -math.inf else "solved")
        return MasterSolution(self.best, max(bound, self.best.score), weights, unique=unique)

    def holds_beyond_box(self) -> bool:
        """Whether the bound holds outside the box that stands in for missing bounds."""
        return self.proof.beyond_box or self.model.solve()[1].beyond_box

    def may_tie(self, at: Evaluation, preference: Separator) -> bool:
        """Whether the cuts leave room for a tie that `preference` likes more, beyond what the remaining gap blurs."""
        direction = Oracle(self.space, preference, lifted=True)(at.decision).cuts[0].gradient
        point = self.model.farthest(direction, at.score - self.oracle.noise(at))
        blur = 300 * math.sqrt(max(self.proof.bound - at.score, 0.0) / self.oracle.scale(at))
        moved = math.inf if point is None else np.abs(point - self.model.scaled(at.decision))[: self.space.size].max()
        return moved > max(TIE_DISTANCE, min(blur, 0.01))

    def target(self, at: Evaluation, stopping: Stopping, refined: bool) -> float:
        """The gap at which to stop."""
        oracle = self.oracle
        target, scale, floor = oracle.tolerance(at, stopping) / 2, oracle.scale(at), 10 * oracle.noise(at)
        if stopping.absolute is None:
            # A constant in the value, such as the 1 of a gross return, must not blur the decision.
            target = min(target, max(stopping.gap * scale, floor))
        return min(target, max(_REFINED * scale, floor)) if refined and stopping.refine else target

    def _record(self, at: Evaluation) -> None:
        self.model.add(at, at.cuts)
        if at.feasible and (self.best is None or at.score >= self.best.score):
            self.best = at

    def _closed(self, stopping: Stopping, refined: bool) -> bool:
        return self.best is not None and self.proof.bound - self.best.score <= self.target(self.best, stopping, refined)

    def _improve(self, proof: DualBound) -> None:
        if proof.bound <= self.proof.bound:
            self.proof = proof

    def _newton(self, at: Evaluation, stopping: Stopping) -> tuple[Evaluation, bool]:
        """Newton's steps, for as long as they shrink the gap quickly. Also says whether the maximum is unique."""
        weights, gap, failures, reach = at.cuts[0].models, math.inf, 0, math.inf
        for _ in range(60):
            if (step := newton_step(self.model, at, weights, reach)) is None:
                break
            point, proof, definite = step
            self._improve(proof)
            if self._closed(stopping, refined=True):
                return at, definite
            failures = 0 if proof.bound - at.score < gap / 2 else failures + 1
            gap, weights = min(gap, abs(proof.bound - at.score)), proof.weights()
            # A full step may lose a little where two models cross; it must not lose much.
            if failures > 3 or stopping.expired() or (trial := self._backtrack(at, point, at.score - gap)) is None:
                break
            at, reach = trial, float(np.std(trial.outcomes - at.outcomes))
        return at, False

    def _backtrack(self, at: Evaluation, point: Array, floor: float) -> Evaluation | None:
        """Halve the step until the score reaches `floor`."""
        decision = self.model.decision(point)
        for _ in range(6):
            self._record(trial := self.oracle(decision, _CUTS_FOR_NEWTON, floor))
            if trial.score >= floor:
                return trial
            decision = (decision + at.decision) / 2
        return None

    def _iterate(self, centre: Evaluation, stopping: Stopping) -> None:
        """Steps 1 to 3, until the gap is closed or has stopped falling."""
        first, self._level, self._interior = centre.score, _LEVEL, True
        steps, last, least_gap, stalled = 0, math.inf, math.inf, 0
        while steps < last and stalled <= 100 + 5 * self.space.size:
            steps += 1
            top, proof = self.model.solve()
            if proof.bound == -math.inf and self.best is not None:
                return
            self._improve(proof)
            if top is None or self._closed(stopping, refined=True) or (stopping.expired() and steps > 1):
                return
            if last == math.inf and self._closed(stopping, refined=False):
                last = steps + 15 + steps // 4
            beaten = self.best is not None and self.best.score > first + _PROGRESS * self.space.outcome_scale
            if steps == stopping.patience and not beaten:
                return
            margin = self.target(centre, stopping, last < math.inf or self.best is not None) / 2
            if (step := self._step(centre, top, self._penalty(centre, proof), margin, last < math.inf)) is None:
                return
            centre, gap = step
            least_gap, stalled = (gap, 0) if gap < 0.9 * least_gap else (least_gap, stalled + 1)
            if stalled and stalled % 10 == 0:
                self._level = 1.0
            self.model.prune(self.capacity)

    def _penalty(self, centre: Evaluation, proof: DualBound) -> float:
        """An exact penalty on violations: twice what the multipliers say that one gains."""
        gain = sum(weight for cut, weight in proof.cuts if cut.feasibility)
        return 2 * gain + 0.1 * self.oracle.scale(centre) / self.space.outcome_scale

    def _step(
        self, centre: Evaluation, top: Array, penalty: float, margin: float, optional: bool
    ) -> tuple[Evaluation, float] | None:
        """The next centre, and the gap from the last. From an infeasible centre the level is `margin` below the top.

        None if the step is `optional`, and could only be Kelley's long one, which is dear where outcomes are costly.
        """
        if self.best is not None and _merit(self.best, penalty) >= _merit(centre, penalty):
            centre = self.best
        height, merit = self.model.height(top), _merit(centre, penalty)
        gap, level, point = max(height - merit, 0.0) if merit > -math.inf else math.inf, -math.inf, None
        if gap < math.inf:
            level = height - max((1 - self._level) * gap, 0.0 if centre.feasible else margin)
        if centre.feasible and merit + self._aim < level:
            level = merit + self._aim
        if self._aim < math.inf or self._level < 0.999 or not centre.feasible:
            # Aim a little inside the feasibility cuts, for as long as there is an inside.
            inside = 0.2 * (height - level) / penalty if self._interior and gap < math.inf else 0.0
            point = self._project(centre, top, level, inside)
            if point is None and inside:
                point, self._interior = self._project(centre, top, level, 0.0), False
        if point is None and optional and self._aim < math.inf:
            return None
        decision = self.model.decision(top if point is None else point)
        if gap < math.inf and self._ruled_out(decision, merit, merit + _DESCENT * (level - merit), penalty):
            self._level = _LEVEL
            return centre, gap
        self._record(trial := self.oracle(decision, _CUTS_A_STEP, merit))
        gain = _merit(trial, penalty) - merit
        if self._aim < math.inf and gap < math.inf:
            growth = 3 if gain > (level - merit) / 2 else 2 if gain > 0 else 0.5
            self._aim = max(growth * (level - merit), margin)
        # If the actual gain is over 0.9 of the predicted, move towards Kelley's step.
        self._level = 1 - (1 - self._level) / 10 if gap < math.inf and gain > 0.9 * (level - merit) else _LEVEL
        return trial if merit == -math.inf or gain > 0 else centre, gap

    def _ruled_out(self, decision: Array, merit: float, target: float, penalty: float) -> bool:
        """Whether the outer approximation keeps a decision's merit below `target`. If so, its cuts are added."""
        if self._outer is None:
            return False
        at = self._outer(decision, _CUTS_A_STEP, merit)
        if short := bool(at.cuts) and _merit(at, penalty) < target:
            self.model.add(at, at.cuts)
        return short

    @cached_property
    def _outer(self) -> Oracle | None:
        return self._oracle_on(self.space.problem.outer_approximation())

    def _rough_optimum(self, stopping: Stopping) -> Array | None:
        """The best decision for the rough approximation, if the problem has one."""
        if (rough := self._oracle_on(self.space.problem.rough_approximation())) is None:
            return None
        start, brief = self.space.start, Stopping(_ROUGH_GAP, stopping.early(1 / 3), refine=False)
        best = LevelMethod(rough, self._box, start).maximise(start, brief).best
        return None if best is None else best.decision

    def _oracle_on(self, problem: Problem | None) -> Oracle | None:
        if problem is None:
            return None
        space = copy.copy(self.space)
        space.problem = problem
        return Oracle(space, self.oracle.separator, lifted=True)

    @cached_property
    def _metric(self) -> Array:
        """Distance as the spread of the change in outcomes, which is how concave scores curve."""
        size, widths = self.space.size, self.model.widths[: self.space.size]
        spread = self.space.covariance * np.outer(widths, widths)
        metric, usual = np.eye(len(self.model.widths)), float(np.trace(spread)) / size
        if usual > 0:
            metric[:size, :size] = 0.02 * np.eye(size) + spread / usual
            metric[size:, size:] *= 0.02
        return metric

    def _project(self, centre: Evaluation, top: Array, level: float, inside: float) -> Array | None:
        """The nearest point to the centre where the optimality cuts reach `level`, and the others reach `inside`."""
        model, origin = self.model, self.model.scaled(centre.decision)
        moving = (np.abs(top - origin) > 10 * NEGLIGIBLE) | model.inside(origin)
        if not moving.any():
            return None
        rows = np.arange(len(model.cuts)) if level > -math.inf else np.flatnonzero(model.leads == 0)
        leads = model.leads[rows]
        needed = leads * ((level - model.base) / model.unit) if level > -math.inf else leads
        needed = np.where(leads > 0, needed, inside / self.space.outcome_scale * MAGNIFICATION)
        matrix, at = model.matrix[:, moving], model.matrix @ origin
        used = matrix.any(axis=1)
        # Lengths are in units of the way to the top, which keeps the tolerances relative as the steps shrink.
        length = max(float(np.abs(top - origin).max()), FEASIBILITY)
        lower = np.concatenate([needed - (model.limits + model.slopes @ origin)[rows], (model.row_lower - at)[used]])
        upper = np.concatenate([np.full(len(rows), np.inf), (model.row_upper - at)[used]])
        found = solve_quadratic(
            self._metric[moving][:, moving],
            np.zeros(int(moving.sum())),
            np.vstack([model.slopes[rows][:, moving], matrix[used]]),
            lower / length,
            upper / length,
            (-origin[moving] / length, (model.upper - origin)[moving] / length),
        )
        if found is None:
            return None
        model.mark_active(rows[found[1][: len(rows)] != 0])
        origin[moving] += length * found[0]
        return origin


def _merit(at: Evaluation, penalty: float) -> float:
    return at.score if at.feasible else at.score - penalty * at.violation
