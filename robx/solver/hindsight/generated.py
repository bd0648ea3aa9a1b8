"""Regret over infinite sets: a growing list of rival decisions, each a benchmark for the inner game."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from robx._arrays import Array
from robx.solver.hindsight.rival_search import Arena, RivalSearch
from robx.solver.hindsight.value import OneModel, best_decision
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Goal
from robx.solver.separation.base import Adversary, Attack, Domain, Term
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.worst_case import difference_attack, ratio_attack
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort


@dataclass(eq=False)
class _Rival:
    arena: Arena
    decision: Array
    outcomes: Array
    permanent: bool = False


class Regret(Adversary):
    """(4); or (6) if `least` is given, when `first` must have an expected utility of at least that in every model."""

    exact = False

    def __init__(
        self,
        space: DecisionSpace,
        arenas: Sequence[Arena],
        first: Array,
        domain: Domain | None,
        least: float | None = None,
    ) -> None:
        self.space, self.arenas, self.domain, self.least = space, arenas, domain, least
        self.unitless = least is not None or arenas[0].utility is None
        self.smooth = not self.unitless and arenas[0].distributions.smooth
        self.rivals = [self._rival(arena, first, permanent=True) for arena in arenas]

    def _rival(self, arena: Arena, decision: Array, permanent: bool = False) -> _Rival:
        return _Rival(arena, decision, arena.rival_outcomes(self.space, decision), permanent)

    def _against(self, rival: _Rival, outcomes: Array, worst: float = math.inf) -> Attack:
        game = rival.arena.game
        if self.least is None:
            attack = difference_attack(game, outcomes, rival.outcomes, rival.decision)
        elif rival.permanent or worst > 0:
            known = worst < math.inf and not rival.permanent
            attack = ratio_attack(game, outcomes, rival.outcomes, worst if known else 1.0, rival.decision, known=known)
        else:
            return Attack(math.inf, [])
        rival.permanent |= bool(attack.limits)
        return attack

    def _attacks(self, outcomes: Array) -> list[tuple[Attack, _Rival]]:
        attacks, worst = [], math.inf
        for rival in self.rivals:
            attacks.append((self._against(rival, outcomes, worst), rival))
            worst = min(worst, attacks[-1][0].score)
        return sorted(attacks, key=lambda pair: pair[0].score)

    def attack(self, outcomes: Array, count: int) -> Attack:
        attacks = [attack for attack, _ in self._attacks(outcomes)]
        terms = sorted((term for attack in attacks for term in attack.terms), key=lambda term: term.score)
        return Attack(attacks[0].score, terms[:count], [limit for attack in attacks for limit in attack.limits])

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        """From each leading rival, alternate between the worst model and that model's best decision."""
        attacks, size = self._attacks(outcomes), self.space.size
        worst = attacks[0][0].score
        if not math.isfinite(worst):
            return False
        leaders = attacks[: size + 1]
        leaders += [next(pair for pair in attacks if pair[1].arena is arena) for arena in self.arenas]
        kept = {id(rival) for _, rival in (*attacks[: 2 * size + 4], *leaders)}
        self.rivals = [rival for rival in self.rivals if rival.permanent or id(rival) in kept]
        learnt: list[tuple[float, _Rival]] = []
        for attack, rival in {id(rival): (attack, rival) for attack, rival in leaders}.values():
            for _ in range(12 if self.space.line else 3):
                if not attack.terms or effort.expired():
                    break
                answer = self._rival(rival.arena, self._respond(rival, attack.terms[0], effort.deadline))
                better = self._against(answer, outcomes, worst)
                if better.score >= attack.score - tolerance / 4:
                    break
                attack, rival = better, answer
            if attack.score < worst - tolerance and all(abs(attack.score - s) > tolerance / 4 for s, _ in learnt):
                learnt.append((attack.score, rival))
        self.rivals += [rival for _, rival in learnt]
        return bool(learnt)

    def _respond(self, rival: _Rival, term: Term, deadline: float) -> Array:
        if rival.arena.utility is not None:
            source = rival.arena.utility.source
            return best_decision(self.space, source, term.probabilities, rival.decision, deadline).decision
        model = OneModel(term.utility, term.probabilities)
        model.unitless = True
        found = Master(self.space, model).run(rival.decision, Goal(1e-7, deadline, refine=False))
        return found.reply.decision

    def certify(self, outcomes: Array, effort: Effort) -> float:
        score = self.attack(outcomes, 1).score
        if score == -math.inf:
            return score
        if self.least is None:
            return self._search(outcomes, 1.0, score, effort)
        if score <= effort.tolerance:
            return self._negative_ratio(outcomes, effort)
        ratio, margin = score - effort.tolerance, effort.tolerance * self.least
        bound = self._search(outcomes, ratio, margin, replace(effort, tolerance=margin))
        return max(ratio + min(bound, 0.0) / self.least, self._negative_ratio(outcomes, effort) if bound < 0 else 0.0)

    def _negative_ratio(self, outcomes: Array, effort: Effort) -> float:
        """The bound on the ratio that follows from the sign of the expected utility alone."""
        assert self.least is not None
        verdicts = [arena.game.prove(InnerObjective(outcomes), effort) for arena in self.arenas]
        return min(0.0, *(-math.inf if verdict.rays else verdict.bound for verdict in verdicts)) / self.least

    def _search(self, outcomes: Array, weight: float, known: float, effort: Effort) -> float:
        bound, attacks = known, self._attacks(outcomes) if self.space.line is None else []
        for arena in self.arenas:
            leader = next((rival.decision for _, rival in attacks if rival.arena is arena), None)
            search = RivalSearch(self.space, arena, outcomes, weight, known, effort, leader)
            bound = min(bound, search.run())
            self.rivals += [self._rival(arena, decision) for decision in search.rivals[-1 - self.space.size // 2 :]]
        return bound
