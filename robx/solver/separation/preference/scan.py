"""No comparisons, and any convex set of distributions: the worst utility is one hinge, so scan the kinks."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from robx._arrays import Array, local_minima
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference.columns import Columns, HingeSet, hinge_scores
from robx.solver.separation.preference.plays import verdict
from robx.solver.stopping import Effort
from robx.utility.members import Hinges

BATCH = 500_000
"""The most numbers that go to `worst` at once."""
_WHOLE = 20_000
_PARTS = 4
_SPREAD = 4


def fits_at_once(hinges: HingeSet, scenario_count: int) -> bool:
    """Whether trying every kink costs no more than a local search."""
    return (scenario_count + len(hinges.points)) * scenario_count <= _WHOLE // 2


def scan(
    hinges: HingeSet, distributions: DistributionSet, contest: InnerObjective, effort: Effort, known: InnerSolution
) -> InnerSolution:
    """A global search, given some `known` plays."""
    columns = hinges.columns(contest)
    found = _scan(columns, distributions, contest, effort, known)
    if found.rays or hinges.simple:
        return found
    # A hinge that the normalization counts against makes a ray with each one that it counts for.
    for place in np.flatnonzero(columns.normalization < -hinges.noise):
        kink, weight = columns.kinks[place], -1 / columns.normalization[place]
        partner = weight * (hinge_scores(contest, kink) + hinges.noise)
        if distributions.worst(partner[None])[0][0] + found.bound >= 0:
            continue
        paired = _scan(
            columns, distributions, contest, replace(effort, tolerance=0, enough=0), InnerSolution(0, ()), partner
        )
        if paired.bound < 0 or effort.expired():
            rays = [_paired(play, kink, weight, contest) for play in paired.models[:1] if play.score < 0]
            return verdict(-math.inf, found.models, rays)
    return found


def _paired(play: Model, kink: float, weight: float, contest: InnerObjective) -> Model:
    single = play.utility.to_dict()
    weights = np.array([*single["weights"], weight])
    ray = Hinges.checked([*single["kinks"], kink], weights / weights.sum())
    score = ray.weights @ hinge_scores(contest, ray.kinks[:, None]) @ play.probabilities
    return Model(ray, play.probabilities, float(score))


def _scan(
    columns: Columns,
    distributions: DistributionSet,
    contest: InnerObjective,
    effort: Effort,
    known: InnerSolution,
    partner: Array | None = None,
) -> InnerSolution:
    """Branch and bound over runs of kinks. `partner` is added to each normalized hinge's scores."""
    hinges, kinks, count = columns.hinges, columns.kinks, distributions.scenario_count
    plays, rays = list(known.models), list(known.rays)

    def evaluate(part: Columns, scores: Array, exact: Array) -> Array:
        """The bound that each row of `scores` gives its hinge. Records the best plays, scored by `exact`."""
        if partner is not None:
            scores, exact = (rows + part.normalization[:, None] * partner for rows in (scores, exact))
        bounds, members = distributions.worst(scores)
        costs = np.einsum("kn,kn->k", members, exact)
        ratios, null = part.ratios(costs), np.abs(part.normalization) <= hinges.noise
        for at in local_minima(ratios, math.inf, _SPREAD):
            utility = Hinges(part.kinks[[at]], 1 / part.normalization[[at]])
            plays.append(Model(utility, members[at].copy(), float(ratios[at])))
        for at in local_minima(np.where(null, costs, 0.0), -hinges.noise, _SPREAD):
            rays.append(Model(Hinges(part.kinks[[at]], np.ones(1)), members[at].copy(), float(costs[at])))
        return np.where(null & (bounds < -2 * hinges.noise), -np.inf, part.ratios(bounds))

    if len(kinks) * count <= _WHOLE:
        scores = hinge_scores(contest, kinks[:, None])
        return verdict(float(evaluate(columns, scores, scores).min()), plays, rays)

    runs = first_runs(columns, contest, 8)
    runs = runs[(columns.normalization[runs] >= -hinges.noise).any(axis=1)]
    bounds, closed, nodes = np.full(len(runs), -np.inf), math.inf, 0
    batch = max(1, BATCH // (2 * count))
    while len(runs) and not rays:
        if nodes and bounds.min() > -math.inf and (nodes >= effort.nodes or effort.expired()):
            break
        order = bounds.argsort(kind="stable")
        taken, runs, bounds = runs[order[:batch]], runs[order[batch:]], bounds[order[batch:]]
        part = Columns(hinges, kinks[taken].ravel())
        exact = hinge_scores(contest, part.kinks[:, None])
        relaxed = run_scores(contest, kinks, taken, exact.reshape(len(taken), 2, count))
        found = evaluate(part, relaxed.reshape(-1, count), exact).reshape(-1, 2).min(axis=1)
        whole = taken[:, 1] - taken[:, 0] <= 1
        # A run's ends bound the ratio only where the normalization keeps its sign.
        found[~whole & (part.normalization.reshape(-1, 2).min(axis=1) < -hinges.noise)] = -np.inf
        plays = list(verdict(-math.inf, plays).models)
        done = whole | (found >= min((plays[0].score if plays else math.inf) - effort.tolerance, effort.enough))
        closed = min(closed, float(found[done].min(initial=math.inf)))
        children = [split(run, _PARTS) for run in taken[~done]]
        runs = np.concatenate([runs, *children])
        bounds = np.concatenate([bounds, np.repeat(found[~done], [len(child) for child in children])])
        nodes += len(taken)
    return verdict(min(closed, float(bounds.min(initial=math.inf))), plays, rays)


def first_runs(columns: Columns, contest: InnerObjective, count: int) -> Array:
    """About `count` runs, (first, last), that cover the kinks. None has a shared kink inside."""
    last = len(columns.kinks) - 1
    shared = np.minimum(columns.kinks.searchsorted(columns.hinges.shared_kinks(contest)), last)
    ends = np.unique(np.concatenate([shared, np.linspace(0, last, count + 1).astype(int)]))
    return np.column_stack([ends[:-1], ends[1:]])


def split(run: Array, parts: int) -> Array:
    ends = np.unique(np.linspace(run[0], run[1], parts + 1).astype(int))
    return np.column_stack([ends[:-1], ends[1:]])


def run_scores(contest: InnerObjective, kinks: Array, runs: Array, exact: Array) -> Array:
    """Scores at the ends of each run, (runs, 2, N), whose chord lies below the score of every hinge in the run.

    `exact` holds the true scores at the ends. Only a scenario whose reference lies in the run bends upward there.
    """
    if contest.reference is None or contest.weight <= 0:
        return exact
    ends, reference = kinks[runs], contest.reference
    inside = (ends[:, :1] <= reference) & (reference < ends[:, 1:]) & (runs[:, 1:] - runs[:, :1] > 1)
    run, scenario = inside.nonzero()
    ends, level = ends[run], reference[scenario, None]
    rival = np.where(level < ends.mean(axis=1, keepdims=True), level - ends, 0.0)
    if contest.step is not None:
        rival = rival + np.maximum(contest.step[scenario, None], 0.0)
    own = np.minimum(contest.outcomes[scenario, None] - ends, 0.0) + (1 - contest.weight) * np.maximum(ends, 0.0)
    lines = own - contest.weight * rival
    if contest.step is None and contest.weight == 1:
        # The score is then monotone in the kink, which is the better bound where outcome and reference are close.
        least = exact[run, :, scenario].min(axis=1, keepdims=True)
        lines = np.where(least >= lines.mean(axis=1, keepdims=True), least, lines)
    relaxed = exact.copy()
    relaxed[run, :, scenario] = lines
    return relaxed
