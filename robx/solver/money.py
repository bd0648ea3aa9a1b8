"""Regret in money: the most by which a decision's certainty equivalent can fall short of the best one.

The certainty equivalent is concave for the smooth families, but not for a piecewise utility. There, for a given regret
t, `E_p u(G(z)) ≥ u(best − t)` is still convex: each round maximises the least excess over those levels, and lowers t to
what its decision achieves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from robx._arrays import Array
from robx.solver.cutting_plane import Answer
from robx.solver.formulation import Setting
from robx.solver.hindsight.value import Best, best_decision, safe_start
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Found, Goal, Reply, allowed_gap
from robx.solver.separation.base import Adversary, Attack, Term
from robx.solver.space import DecisionSpace
from robx.utility.family import Anchored, Family


@dataclass(frozen=True, eq=False)
class Standard:
    """A model, a rival decision, and the rival's certainty equivalent; no decision's is above `ceiling`."""

    member: Family
    probabilities: Array
    rival: Array
    equivalent: float
    ceiling: float
    place: int | None = None

    def own(self, outcomes: Array) -> float:
        """The certainty equivalent of other outcomes under this model."""
        return self.member.certainty_equivalent(outcomes, self.probabilities)


def standard_of(space: DecisionSpace, best: Best, probabilities: Array, place: int | None = None) -> Standard:
    utility = best.utility
    reached, ceiling = utility.inverse(best.score), min(utility.inverse(best.bound), space.highest)
    return Standard(utility.source, probabilities, best.decision, reached, ceiling, place)


def listed_standards(setting: Setting, goal: Goal) -> list[Standard]:
    """Every listed utility with every listed distribution."""
    assert setting.vertices is not None
    pairs = [pair for row in setting.table(goal) for pair in enumerate(row)]
    return [standard_of(setting.space, best, setting.vertices[place], place) for place, best in pairs]


def sharpened(space: DecisionSpace, standards: Sequence[Standard], outcomes: Array, goal: Goal) -> list[Standard]:
    """The standards, with the rivals whose slack would spoil the certificate found more exactly."""
    regret = regret_against(standards, outcomes)
    enough = regret + money_tolerance(space, regret, goal) / 4
    return [
        standard_of(
            space,
            best_decision(space, s.member, s.probabilities, s.rival, goal.deadline, 1e-13),
            s.probabilities,
            s.place,
        )
        if s.ceiling - s.own(outcomes) > enough and not goal.expired()
        else s
        for s in standards
    ]


def regret_against(standards: Sequence[Standard], outcomes: Array) -> float:
    return max(standard.equivalent - standard.own(outcomes) for standard in standards)


def money_tolerance(space: DecisionSpace, regret: float, goal: Goal) -> float:
    return max(allowed_gap(goal, regret, space.outcome_scale, space.rounding), 4 * space.rounding)


def money_answer(space: DecisionSpace, reply: Reply, least: float, most: float, goal: Goal) -> Answer:
    """Bounds on a regret as an answer, whose scores are negated regrets."""
    margins = money_tolerance(space, least, goal), allowed_gap(goal, least, space.outcome_scale, space.rounding)
    return Answer(reply, -most, -least, *margins)


class _Equivalent(Anchored):
    """A utility anchored at the certainty equivalent, where alone its tangent is the certainty equivalent's."""

    def linearisation_point(self, outcomes: Array, probabilities: Array, level: float) -> Array:
        return outcomes


class _Excess(Adversary):
    """The least excess, in money, of a certainty equivalent over its standard less `regret`."""

    def __init__(self, setting: Setting, standards: Sequence[Standard], regret: float) -> None:
        self.standards, self.regret, self.domain, self._slack = standards, regret, setting.domain, setting.space.slack
        self.smooth = any(standard.member.curved for standard in standards)
        self.levels = [
            None if s.member.concave_equivalent else Anchored(s.member, s.equivalent - regret) for s in standards
        ]
        """For a piecewise utility: the one that is 0, with slope 1, where the regret is `regret`."""

    def attack(self, outcomes: Array, count: int) -> Attack:
        terms = []
        for standard, utility in zip(self.standards, self.levels, strict=True):
            if utility is None:
                own = standard.own(outcomes)
                score = own - standard.equivalent + self.regret
                utility = _Equivalent(standard.member, max(own, standard.member.lowest + self._slack))
            else:
                score = float(standard.probabilities @ utility.value(outcomes))
            terms.append(Term(utility, standard.probabilities, score, member=standard.place, rival=standard.rival))
        terms.sort(key=lambda term: term.score)
        return Attack(terms[0].score, terms[:count])

    def floor(self, bound: float) -> float:
        """The regret that every decision has, if none has an excess above `bound`."""
        return min(
            self.regret - bound if utility is None else standard.equivalent - utility.inverse(bound)
            for standard, utility in zip(self.standards, self.levels, strict=True)
        )


def least_regret(
    setting: Setting, standards: Sequence[Standard], start: Array, goal: Goal, cuts: bool = False
) -> Answer:
    """Minimise the regret against the standards."""
    space = setting.space
    start = safe_start(space, setting.domain, start, goal.deadline)
    regret = regret_against(standards, space.problem.outcomes(start))
    level, regret, floor = (regret if regret < math.inf else space.outcome_scale), math.inf, 0.0
    best: tuple[Master, Found] | None = None
    weights: list[tuple[Term, float]] = []
    for _ in range(200):
        excess = _Excess(setting, standards, level)
        master, tolerance = Master(space, excess, cuts), money_tolerance(space, level, goal)
        found = master.run(start, Goal(goal.gap, goal.deadline, absolute=tolerance / 4))
        start, reached = found.reply.decision, regret_against(standards, found.reply.outcomes)
        if excess.floor(found.bound) >= floor or not weights:
            floor, weights = max(excess.floor(found.bound), floor), found.weights
        if best is None or reached <= regret + space.rounding:
            best, regret = (master, found), reached
        if min(abs(level - regret), regret - floor) <= max(1e-4 * tolerance, 10 * space.rounding) or goal.expired():
            break
        level = regret
    assert best is not None
    master, found = best
    reply = master.oracle(master.break_ties(found, setting.worst_mean(), goal))
    regret = regret_against(standards, reply.outcomes)
    return replace(money_answer(space, reply, min(floor, regret), regret, goal), weights=weights)


def proved_regret(standards: Sequence[Standard], outcomes: Array) -> float:
    return max(standard.ceiling - standard.own(outcomes) for standard in standards)
