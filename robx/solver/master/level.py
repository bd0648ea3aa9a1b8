"""The master for several variables: cuts, stabilised by the level method, with Newton's steps where they work."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.solver.master.cuts import GAIN, CutModel, Proof
from robx.solver.master.newton import newton_step
from robx.solver.master.oracle import Found, Goal, Oracle, Reply
from robx.solver.master.quadratic import solve_quadratic
from robx.solver.separation.base import Adversary

REFINED = 1e-10
"""The gap, as a share of the scores' natural size, that pins the decision down."""
TIE_DISTANCE = 2e-5
"""Decisions that are nearer than this share of each range count as one."""
_CUTS_A_STEP = 8
_BOLDNESS = 0.45
"""The share of the gap that a step aims to gain."""


class LevelMaster:
    """Maximises over the region without integrality. It keeps its cuts, so it can run again as the adversary learns."""

    def __init__(self, oracle: Oracle, lower: Array, upper: Array, start: Array) -> None:
        self.oracle, self.space = oracle, oracle.space
        self._first: Reply | None = oracle(start, 32 if oracle.adversary.smooth else _CUTS_A_STEP)
        base = self._first.score if math.isfinite(self._first.score) else 0.0
        usual = 1.0 if oracle.adversary.unitless else self.space.outcome_scale
        scale = oracle.scale(self._first) if self._first.feasible else usual
        mass = scale / self.space.outcome_scale
        if not np.isfinite(self.space.region.upper - self.space.region.lower).all():
            scale *= max(1.0, 1e-3 * self.space.steepest * float((upper - lower).max()) / self.space.outcome_scale)
        self.model = CutModel(self.space, lower, upper, base if abs(base) < 1e3 * usual else 0.0, scale, mass)
        self._fallback = start
        self.proof = Proof(math.inf, [])
        self.best: Reply | None = None
        self.capacity = 60 + 3 * min(self.space.size, 150)

    def run(self, start: Array, goal: Goal) -> Found:
        centre = self._first or self.oracle(start, _CUTS_A_STEP)
        self._first, self.best = None, None
        self.record(centre)
        if not centre.feasible and self._fallback is not start:
            self.record(self.oracle(self._fallback))
        unique = False
        if self.oracle.adversary.smooth:
            centre, unique = self._newton(centre, goal)
        if not self._closed(goal, refined=True):
            self._level(self.best or centre, goal)
        if self.best is None:
            status = "infeasible" if self.proof.bound == -math.inf else "solved"
            return Found(None, self.proof.bound, self.proof.weights(), status)  # type: ignore[arg-type]
        return Found(self.best, max(self.proof.bound, self.best.score), self.proof.weights(), unique=unique)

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

    def holds_beyond_box(self) -> bool:
        """Whether the bound holds outside the box that stands in for missing bounds."""
        return self.proof.beyond_box or self.model.solve()[1].beyond_box

    def may_tie(self, reply: Reply, preference: Adversary) -> bool:
        """Whether the cuts leave room for a tie that `preference` likes more, beyond what the remaining gap blurs."""
        direction = Oracle(self.space, preference, lifted=True)(reply.decision).cuts[0].gradient
        point = self.model.farthest(direction, reply.score - self.oracle.noise(reply))
        blur = 300 * math.sqrt(max(self.proof.bound - reply.score, 0.0) / self.oracle.scale(reply))
        moved = (
            math.inf if point is None else np.abs(point - self.model.scaled(reply.decision))[: self.space.size].max()
        )
        return moved > max(TIE_DISTANCE, min(blur, 0.01))

    def record(self, reply: Reply) -> None:
        self.model.add(reply, reply.cuts)
        if reply.feasible and (self.best is None or reply.score >= self.best.score):
            self.best = reply

    def target(self, reply: Reply, goal: Goal, refined: bool) -> float:
        tolerance = self.oracle.tolerance(reply, goal) / 2
        if goal.absolute is None:
            # A constant in the value, such as the 1 of a gross return, must not blur the decision.
            tolerance = min(tolerance, max(goal.gap * self.oracle.scale(reply), 10 * self.oracle.noise(reply)))
        if refined and goal.refine:
            return min(tolerance, max(REFINED * self.oracle.scale(reply), 10 * self.oracle.noise(reply)))
        return tolerance

    def _closed(self, goal: Goal, refined: bool) -> bool:
        return self.best is not None and self.proof.bound - self.best.score <= self.target(self.best, goal, refined)

    def _improve(self, proof: Proof) -> None:
        if proof.bound <= self.proof.bound:
            self.proof = proof

    def _newton(self, reply: Reply, goal: Goal) -> tuple[Reply, bool]:
        """Newton's steps, for as long as they shrink the gap quickly. Also says whether the maximum is unique."""
        if reply.score == -math.inf:
            return reply, False
        weights, gap, failures, reach = reply.cuts[0].terms, math.inf, 0, math.inf
        for _ in range(60):
            step = newton_step(self.model, reply, weights, reach)
            if step is None:
                break
            self._improve(step.proof)
            if self._closed(goal, refined=True):
                return reply, step.definite
            failures = 0 if step.proof.bound - reply.score < gap / 2 else failures + 1
            gap, weights = min(gap, abs(step.proof.bound - reply.score)), step.proof.weights()
            if failures > 3 or goal.expired():
                break
            decision = self.model.decision(step.point)
            # A full step may lose a little where two models cross; it must not lose much.
            for _ in range(6):
                trial = self.oracle(decision, 32, reply.score - gap)
                self.record(trial)
                if trial.score >= reply.score - gap:
                    break
                decision = (decision + reply.decision) / 2
            else:
                break
            reply, reach = trial, float(np.std(trial.outcomes - reply.outcomes))
        return reply, False

    def _level(self, centre: Reply, goal: Goal) -> None:
        """Step from the centre to the nearest point at which the cuts promise a share of the gap."""
        model, oracle = self.model, self.oracle
        first = centre.score
        boldness, inside = _BOLDNESS, True
        steps, stop, mark, stalled = 0, math.inf, math.inf, 0
        while steps < stop:
            steps += 1
            top, proof = model.solve()
            if proof.bound == -math.inf and self.best is not None:
                return
            self._improve(proof)
            if top is None or self._closed(goal, refined=True) or (goal.expired() and steps > 1):
                return
            if stop == math.inf and self._closed(goal, refined=False):
                stop = steps + 15 + steps // 4
            if steps == goal.patience and (
                self.best is None or self.best.score <= first + 1e-7 * self.space.outcome_scale
            ):
                return
            # A violation costs twice what the multipliers say that it gains.
            price = (
                2 * sum(weight for cut, weight in proof.cuts if cut.limit)
                + 0.1 * oracle.scale(centre) / self.space.outcome_scale
            )
            if self.best is not None and _merit(self.best, price) >= _merit(centre, price):
                centre = self.best
            height, merit = model.height(top), _merit(centre, price)
            gap = max(height - merit, 0.0) if merit > -math.inf else math.inf
            mark, stalled = (gap, 0) if gap < 0.9 * mark else (mark, stalled + 1)
            if stalled > 100 + 5 * self.space.size:
                return
            level, point = -math.inf, None
            if gap < math.inf:
                level = height - (1 - boldness) * gap
                if not centre.feasible:
                    level = min(level, height - self.target(centre, goal, stop < math.inf or self.best is not None) / 2)
            if boldness < 0.999 or not centre.feasible:
                margin = 0.2 * (height - level) / price if inside and gap < math.inf else 0.0
                point = self._project(centre, top, level, margin)
                if point is None and margin:
                    point, inside = self._project(centre, top, level, 0.0), False
            reply = oracle(model.decision(top if point is None else point), _CUTS_A_STEP, merit)
            self.record(reply)
            gained = _merit(reply, price) - merit
            if merit == -math.inf or gained > 0:
                centre = reply
            kept_promise = gap < math.inf and gained > 0.9 * (level - merit)
            # Where the cuts keep their promise they are nearly exact, and their top ends the search sooner.
            boldness = 1 - (1 - boldness) / 10 if kept_promise else _BOLDNESS
            if stalled and stalled % 10 == 0:
                boldness = 1.0
            model.prune(self.capacity)

    def _project(self, centre: Reply, top: Array, level: float, margin: float) -> Array | None:
        """The nearest point to the centre where the objective's cuts reach `level` and the limits reach `margin`."""
        model = self.model
        origin = model.scaled(centre.decision)
        # Only the variables that differ between the centre and the top of the cuts, or lie off their bounds, move.
        moving = (np.abs(top - origin) > 1e-12) | ((origin > 1e-12) & (origin < model.upper - 1e-12))
        rows = np.arange(len(model.cuts)) if level > -math.inf else np.flatnonzero(model.leads == 0)
        if not moving.any():
            return None
        leads = model.leads[rows]
        needed = leads * ((level - model.base) / model.unit) if level > -math.inf else leads
        needed = np.where(leads > 0, needed, margin / self.space.outcome_scale * GAIN)
        matrix, at = model.matrix[:, moving], model.matrix @ origin
        used = matrix.any(axis=1)
        # Lengths are in units of the way to the top, which keeps the tolerances relative as the steps shrink.
        length = max(float(np.abs(top - origin).max()), 1e-9)
        found = solve_quadratic(
            self._metric[moving][:, moving],
            np.zeros(int(moving.sum())),
            -origin[moving] / length,
            (model.upper - origin)[moving] / length,
            np.vstack([model.slopes[rows][:, moving], matrix[used]]),
            np.concatenate([needed - (model.limits + model.slopes @ origin)[rows], (model.row_lower - at)[used]])
            / length,
            np.concatenate([np.full(len(rows), np.inf), (model.row_upper - at)[used]]) / length,
        )
        if found is None:
            return None
        model.touch(rows[found[1][: len(rows)] != 0])
        origin[moving] += length * found[0]
        return origin


def _merit(reply: Reply, price: float) -> float:
    return reply.score if reply.feasible else reply.score - price * reply.violation
