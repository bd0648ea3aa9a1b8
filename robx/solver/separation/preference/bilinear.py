"""Scalar outcomes, comparisons, and any convex set of distributions."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution
from robx.solver.separation.preference.alternation import Alternation
from robx.solver.separation.preference.columns import Columns, HingeSet, hinge_scores
from robx.solver.separation.preference.plays import least_score, verdict
from robx.solver.separation.preference.rules import Table
from robx.solver.separation.preference.scan import first_runs, run_scores, split
from robx.solver.separation.preference.tree import Tree
from robx.solver.separation.preference.weights import WeightProgram
from robx.solver.stopping import Effort

_ALL_KINKS = 130
_MOST_SCORES = 20_000_000


class HingeProof:
    """The global search. Many kinks are grouped into runs, which are split where the worst utility bends."""

    def __init__(self, hinges: HingeSet, distributions: DistributionSet, alternation: Alternation) -> None:
        self._hinges, self._distributions, self._alternation = hinges, distributions, alternation
        self._program = WeightProgram(hinges)
        self._last: Tree | None = None

    def __call__(self, contest: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        columns, count = self._hinges.columns(contest), self._distributions.scenario_count
        runs = None if len(columns.kinks) <= _ALL_KINKS else first_runs(columns, contest, 24)
        bound = -math.inf
        while known.models and not known.rays:
            part = columns if runs is None else Columns(self._hinges, columns.kinks[runs].ravel())
            scores = hinge_scores(contest, part.kinks[:, None])
            best, tolerance = least_score(known), effort.tolerance
            if runs is not None:
                # Coarse runs are not worth solving much more closely than they stand for their kinks.
                scores = run_scores(contest, columns.kinks, runs, scores.reshape(-1, 2, count)).reshape(-1, count)
                tolerance = max(tolerance / 2, min(best - bound, 1 + abs(best)) / 4)
            found, member, places, nodes = self._solve(part, scores, known, replace(effort, tolerance=tolerance))
            if found < best - effort.tolerance:
                known = self._alternation.improve(contest, [member], known)
            gained, bound, effort = found > bound, max(bound, found), replace(effort, nodes=effort.nodes - nodes)
            if runs is None or bound >= min(effort.enough, least_score(known) - effort.tolerance):
                break
            bent = np.isin(np.arange(len(runs)), places // 2) & (runs[:, 1] - runs[:, 0] > 1)
            if not (gained or bent.any()) or effort.nodes <= 0 or effort.expired() or scores.size > _MOST_SCORES:
                break
            runs = np.concatenate([runs[~bent], *(split(run, 4) for run in runs[bent])])
        return verdict(bound, known.models, known.rays)

    def _solve(
        self, columns: Columns, scores: Array, known: InnerSolution, effort: Effort
    ) -> tuple[float, Array, Array, int]:
        """A bound, the worst distribution and the places of the worst hinges that were found, and the nodes used."""
        free = np.flatnonzero(columns.free)
        if len(free):
            bounds, members = self._distributions.worst(scores[free])
            losing = bounds < -2 * self._hinges.noise
            if losing.any():
                return -math.inf, members[bounds.argmin()], free[losing], 1
        tree = Tree(_table(columns, scores), self._distributions)
        if self._last is not None:
            tree.resume(self._last)
        self._last = tree
        tree.try_from(play.probabilities for play in known.models[:2])
        bound = tree.solve(effort)
        member = tree.member if len(tree.member) else known.models[0].probabilities
        return bound, member, self._program.solve(columns, scores @ member).places, tree.nodes


def _table(columns: Columns, scores: Array) -> Table:
    kept = ~columns.free
    sizes = columns.sizes[kept]
    rows = columns.hinges.form.columns(columns.kinks[kept]) / sizes
    table = Table(scores[kept] / sizes[:, None], rows[0], rows[:0], columns.allowance[kept] / sizes)
    # That the normalization is positive is worth a rule only if some hinge counts against it.
    for row in rows[1:] if rows[0].min() >= 0 else rows:
        table = table.with_inequality(np.pad(row, (0, len(table.rows))))
    return table
