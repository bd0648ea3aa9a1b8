"""The worst scalar utility for each of finitely many distributions."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from robx._arrays import Array, point_mass
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference.columns import Columns, ExpectedScores, HingeSet, hinge_scores, own_kinks
from robx.solver.separation.preference.plays import MOST_PLAYS, Reply, front, restricted, verdict
from robx.solver.separation.preference.weights import ALL_AT_ONCE, WeightProgram
from robx.solver.stopping import Effort
from robx.utility.members import Hinges

_SPREAD = 4
_Maker = Callable[[Hinges, int, float], Model]


class ScalarResponder:
    """Single hinges in closed form where they suffice, and otherwise one linear program for each distribution that
    the multipliers of the others do not rule out."""

    def __init__(self, hinges: HingeSet) -> None:
        self.hinges, self.noise = hinges, hinges.noise
        self._programs: dict[int, WeightProgram] = {}
        self._last_worst = 0

    def against(self, members: Array) -> Reply:
        expected = ExpectedScores(members)

        def play(utility: Hinges, row: int, score: float) -> Model:
            return Model(utility, members[row], score, row)

        def reply(contest: InnerObjective, effort: Effort | None) -> InnerSolution:
            columns = self.hinges.columns(contest)
            return self._reply(columns, expected(contest, columns.kinks), play, effort)

        return reply

    def against_point_masses(self, support: Array) -> Reply:
        def reply(contest: InnerObjective, effort: Effort | None) -> InnerSolution:
            scenarios = front(contest, support)
            part, shared = restricted(contest, scenarios), self.hinges.shared_kinks(contest)
            kinks = np.vstack([np.broadcast_to(shared[:, None], (len(shared), len(scenarios))), *own_kinks(part)])
            kinks = np.maximum(kinks, self.hinges.floor(contest))

            def play(utility: Hinges, row: int, score: float) -> Model:
                return Model(utility, point_mass(scenarios[row], len(support)), score)

            return self._reply(Columns(self.hinges, kinks.T), hinge_scores(part, kinks).T, play, effort)

        return reply

    def _reply(self, columns: Columns, costs: Array, play: _Maker, effort: Effort | None) -> InnerSolution:
        """`costs` has a row for each distribution. The kinks are shared, or have such rows too."""

        def singles(scores: Array, below: float, *, ray: bool) -> list[Model]:
            found = []
            for row, place in _lowest(scores, spread=effort is None):
                if (score := float(scores[row, place])) < below:
                    at = place if columns.kinks.ndim == 1 else (row, place)
                    weight = 1.0 if ray else 1 / columns.normalization[at]
                    found.append(play(Hinges(np.array([columns.kinks[at]]), np.array([weight])), row, score))
            return found

        rays = []
        if (costs < -self.noise).any(where=columns.free):
            rays = singles(np.where(columns.free, costs, 0.0), -self.noise, ray=True)
        if self.hinges.simple:
            return verdict(math.inf, singles(columns.ratios(costs), math.inf, ray=False), rays)
        mixed = self._mixes(columns, costs, play, effort)
        return verdict(mixed.bound, mixed.models, (*rays, *mixed.rays)) if rays else mixed

    def _mixes(self, columns: Columns, costs: Array, play: _Maker, effort: Effort | None) -> InnerSolution:
        count, shared = len(costs), columns.kinks.ndim == 1
        few = count <= MOST_PLAYS and shared
        bounds, waiting = np.full(count, -np.inf), np.ones(count, dtype=bool)
        plays: list[Model] = []
        rays: list[Model] = []
        row, best = self._last_worst % count, math.inf
        while True:
            # Among many kinks, each of a few distributions keeps its own columns for the next call.
            slot = row if few and costs.shape[1] > ALL_AT_ONCE else 0
            if slot not in self._programs:
                self._programs[slot] = WeightProgram(self.hinges)
            own = columns if shared else Columns(self.hinges, columns.kinks[row])
            mix = self._programs[slot].solve(own, costs[row])
            if len(mix.places):
                (rays if mix.ray else plays).append(play(own.utility(mix.places, mix.weights), row, mix.score))
            if mix.score < best and not mix.ray:
                best, self._last_worst = mix.score, row
            if few and (count == 1 or effort is None):
                bounds[row], waiting[row] = columns.bound(costs[row], mix.duals), False
            else:
                rows = waiting.nonzero()[0]
                part = columns if shared else Columns(self.hinges, columns.kinks[rows])
                bounds[rows] = np.maximum(bounds[rows], part.bound(costs[rows], mix.duals))
                waiting &= bounds < (best - 1e-12 if effort is None else min(best - effort.tolerance, effort.enough))
                waiting[row] = False
            if not waiting.any() or (rays and (effort or len(rays) >= _SPREAD)) or (effort and effort.expired()):
                return verdict(float(bounds.min()), plays, rays)
            row = int(np.where(waiting, bounds, np.inf).argmin())


def _lowest(scores: Array, *, spread: bool) -> list[tuple[int, int]]:
    """The place of the lowest score; with `spread`, of the lowest in several rows, or in several parts of one."""
    rows, count = scores.shape
    if not spread:
        return [divmod(int(scores.argmin()), count)]
    if rows == 1:
        width = -(-count // _SPREAD)
        return [(0, start + int(scores[0, start : start + width].argmin())) for start in range(0, count, width)]
    places = scores.argmin(axis=1)
    chosen = np.arange(rows)
    if rows > MOST_PLAYS:
        chosen = scores[chosen, places].argpartition(MOST_PLAYS)[:MOST_PLAYS]
    return list(zip(chosen.tolist(), places[chosen].tolist(), strict=True))
