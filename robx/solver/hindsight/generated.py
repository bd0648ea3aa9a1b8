"""Regret over infinite sets, by generating rivals: each known rival y makes G(y) a benchmark for the inner problem.

    ρ(z) = min over y in Z of  min over (u, p) of  E_p[u(G(z)) − u(G(y))]

Cuts come from the rivals known. A local search adds to them, and the hindsight problem bounds all the others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from robx._arrays import Array
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.separation.base import Domain, Separation, Separator
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.worst_case import worst_difference, worst_ratio
from robx.solver.stopping import Effort


@dataclass(eq=False)
class _Rival:
    problem: HindsightProblem
    decision: Array
    permanent: bool = False

    def __post_init__(self) -> None:
        self.outcomes = self.problem.rival_outcomes(self.decision)


class GeneratedRegret(Separator):
    """(4); or (6) if `least` is given, when `first` must have an expected utility of at least that in every model.

    There is one hindsight problem for each listed utility, or one for a preference set.
    """

    exact = False

    def __init__(
        self, problems: Sequence[HindsightProblem], first: Array, domain: Domain | None, least: float | None = None
    ) -> None:
        self.space, self.problems, self.domain, self.least = problems[0].space, problems, domain, least
        self.rivals = [_Rival(problem, first, permanent=True) for problem in problems]
        self._bounds: dict[HindsightProblem, float] = {}

    def _against(self, rival: _Rival, outcomes: Array, worst: float = math.inf) -> Separation:
        inner = rival.problem.inner
        if self.least is None:
            found = worst_difference(inner, outcomes, rival.outcomes, rival.decision)
        elif rival.permanent or worst > 0:
            known = worst < math.inf and not rival.permanent
            found = worst_ratio(inner, outcomes, rival.outcomes, worst if known else 1.0, rival.decision, known=known)
        else:
            return Separation(math.inf, [])
        rival.permanent |= bool(found.constraints)
        return found

    def _ranked(self, outcomes: Array) -> list[tuple[Separation, _Rival]]:
        ranked, worst = [], math.inf
        for rival in self.rivals:
            ranked.append((self._against(rival, outcomes, worst), rival))
            worst = min(worst, ranked[-1][0].score)
        return sorted(ranked, key=lambda pair: pair[0].score)

    def separate(self, outcomes: Array, count: int) -> Separation:
        found = [each for each, _ in self._ranked(outcomes)]
        models = sorted((model for each in found for model in each.models), key=lambda model: model.score)
        return Separation(found[0].score, models[:count], [model for each in found for model in each.constraints])

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        """From each leading rival, alternate between the worst model and that model's best decision."""
        ranked, size = self._ranked(outcomes), self.space.size
        if not math.isfinite(worst := ranked[0][0].score):
            return False
        leaders = ranked[: size + 1] + [next(pair for pair in ranked if pair[1].problem is p) for p in self.problems]
        kept = {rival for _, rival in (*ranked[: 2 * size + 4], *leaders)}
        self.rivals = [rival for rival in self.rivals if rival.permanent or rival in kept]
        new: dict[_Rival, float] = {}
        for rival, found in {rival: found for found, rival in leaders}.items():
            for _ in range(12 if self.space.line else 3):
                if not found.models or effort.expired():
                    break
                decision = rival.problem.best_response(found.models[0], rival.decision, effort.deadline)
                worse = self._against(response := _Rival(rival.problem, decision), outcomes, worst)
                if worse.score >= found.score - tolerance / 4:
                    break
                found, rival = worse, response
            if found.score < worst - tolerance and all(abs(found.score - s) > tolerance / 4 for s in new.values()):
                new[rival] = found.score
        self.rivals += new
        return bool(new)

    def certify(self, outcomes: Array, effort: Effort) -> float:
        if (score := self.separate(outcomes, 1).score) == -math.inf:
            return score
        if self.least is None:
            return self._search(outcomes, 1.0, score, effort)
        if score <= effort.tolerance:
            return self._negative_ratio(outcomes, effort)
        # No ratio is below r if `E_p[u(outcomes) − r · u(G(y))] ≥ 0` for every rival and model.
        ratio, margin = score - effort.tolerance, effort.tolerance * self.least
        bound = self._search(outcomes, ratio, margin, replace(effort, tolerance=margin, enough=0.0))
        return ratio if bound >= 0 else max(ratio + bound / self.least, self._negative_ratio(outcomes, effort))

    def _negative_ratio(self, outcomes: Array, effort: Effort) -> float:
        """The bound on the ratio that follows from the sign of the expected utility alone."""
        assert self.least is not None
        objective, effort = InnerObjective(outcomes), replace(effort, enough=0.0)
        return min(0.0, *(problem.inner.solve(objective, effort).bound for problem in self.problems)) / self.least

    def _search(self, outcomes: Array, weight: float, known: float, effort: Effort) -> float:
        bound, ranked = known, self._ranked(outcomes) if self.space.line is None else []
        # The problem that was hardest last time goes first, and the others need do no better.
        for done, problem in enumerate(sorted(self.problems, key=lambda problem: self._bounds.get(problem, 0.0))):
            leader = next((rival.decision for _, rival in ranked if rival.problem is problem), None)
            part = replace(effort.part(min(len(self.problems) - done, 1.5)), enough=min(effort.enough, bound))
            self._bounds[problem] = problem.prove(outcomes, weight, known, part, leader)
            bound = min(bound, self._bounds[problem])
            self.rivals += [_Rival(problem, decision) for decision in problem.rivals[-1 - self.space.size // 2 :]]
        return bound

    def certificate(self) -> dict[str, Any]:
        return {"rival_searches": [problem.certificate() for problem in self.problems]}
