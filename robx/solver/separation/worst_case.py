"""The adversaries of (1), (2) and (5) over sets that are not both lists."""

from __future__ import annotations

import math
from dataclasses import replace

from robx._arrays import Array
from robx.solver.separation.base import Adversary, Attack, Domain, Term, expectation, term_of
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem
from robx.solver.stopping import Effort


def difference_attack(
    game: InnerProblem, outcomes: Array, reference: Array | None, rival: Array | None = None
) -> Attack:
    """The worst `E_p[u(outcomes) − u(reference)]` that a quick search finds."""
    verdict = game.search(InnerObjective(outcomes, reference))
    terms = [term_of(play, reference, rival) for play in verdict.models if play.score < math.inf]
    rays = [term_of(play, reference, rival, "ray") for play in verdict.rays]
    return Attack(-math.inf if rays else terms[0].score if terms else math.inf, terms, rays)


def ratio_attack(
    game: InnerProblem,
    outcomes: Array,
    reference: Array,
    ratio: float,
    rival: Array | None = None,
    *,
    known: bool = False,
) -> Attack:
    """The worst `E_p u(outcomes) / E_p u(reference)`, by Dinkelbach's iteration from `ratio`.

    With `known`, some model already has that ratio, and only worse ones matter.
    """
    best = Attack(math.inf, [])
    for _ in range(60):
        verdict = game.search(InnerObjective(outcomes, reference, ratio))
        terms, limits = [], []
        # Along a ray the ratio tends to the ray's own, or to −∞ if the ray leaves the denominator alone.
        for play in verdict.rays or verdict.models:
            divisor = expectation(play.utility, play.probabilities, reference)
            if divisor > 0 and play.score < math.inf:
                score = expectation(play.utility, play.probabilities, outcomes) / divisor
                terms.append(Term(play.utility, play.probabilities, score, 0.0, divisor, play.member, rival))
            elif verdict.rays:
                score = expectation(play.utility, play.probabilities, outcomes)
                limits.append(Term(play.utility, play.probabilities, score, member=play.member, role="ray"))
        if limits:
            return Attack(-math.inf, [], limits)
        terms.sort(key=lambda term: term.score)
        if not terms or terms[0].score >= best.score:
            break
        best = Attack(terms[0].score, terms)
        if known and best.score >= ratio - 1e-14 * abs(ratio):
            break
        ratio, known = best.score, True
    return best


class WorstCase(Adversary):
    """The worst expected utility, less that of `reference` if there is one."""

    def __init__(self, game: InnerProblem, reference: Array | None = None, domain: Domain | None = None) -> None:
        self.game, self.reference, self.domain, self.exact = game, reference, domain, game.exact

    def attack(self, outcomes: Array, count: int) -> Attack:
        return difference_attack(self.game, outcomes, self.reference)

    def certify(self, outcomes: Array, effort: Effort) -> float:
        verdict = self.game.prove(InnerObjective(outcomes, self.reference), effort)
        return -math.inf if verdict.rays else verdict.bound


class WorstRatio(Adversary):
    """The worst ratio to the expected utility of `reference`, which is at least `least` > 0 in every model."""

    unitless = True

    def __init__(self, game: InnerProblem, reference: Array, least: float, domain: Domain | None = None) -> None:
        self.game, self.reference, self.least, self.domain, self.exact = game, reference, least, domain, game.exact
        self._ratio = 1.0

    def attack(self, outcomes: Array, count: int) -> Attack:
        attack = ratio_attack(self.game, outcomes, self.reference, self._ratio)
        if math.isfinite(attack.score):
            self._ratio = attack.score
        return attack

    def certify(self, outcomes: Array, effort: Effort) -> float:
        ratio = self.attack(outcomes, 1).score - (0 if self.exact else effort.tolerance / 2)
        if ratio == -math.inf:
            return ratio
        proof = replace(effort, tolerance=effort.tolerance * self.least / 2, enough=0.0)
        verdict = self.game.prove(InnerObjective(outcomes, self.reference, ratio), proof)
        return -math.inf if verdict.rays else ratio + min(verdict.bound, 0.0) / self.least
