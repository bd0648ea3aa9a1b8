"""Separation for regret in certainty equivalents, whose program `criteria/ce_regret.py` states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.hindsight.level_search import LevelHindsight
from robx.solver.hindsight.value import HindsightValue, hindsight_value
from robx.solver.separation.base import Domain, Separation, Separator, suits_newton
from robx.solver.separation.inner_problem import Model
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.base import Functional
from robx.utility.family import Anchored, Family, Restated


@dataclass(frozen=True, eq=False)
class CertaintyEquivalent(Restated):
    """`u⁻¹(E_p u)`, for a utility that makes it concave. Slopes are taken no nearer the domain's edge than `edge`."""

    edge: float

    def score(self, outcomes: Array, probabilities: Array) -> float:
        return self.source.certainty_equivalent(outcomes, probabilities)

    def _gain(self, outcomes: Array, probabilities: Array) -> Anchored:
        """The utility that has the same slopes at these outcomes."""
        return Anchored(self.source, max(self.score(outcomes, probabilities), self.edge))

    def supergradient(self, outcomes: Array, probabilities: Array) -> Array:
        return self._gain(outcomes, probabilities).supergradient(outcomes, probabilities)

    def curvature(self, outcomes: Array, probabilities: Array) -> Array | None:
        return self._gain(outcomes, probabilities).curvature(outcomes, probabilities)


def _own(value: HindsightValue, outcomes: Array) -> float:
    """The certainty equivalent of other outcomes in the same model."""
    return value.utility.source.certainty_equivalent(outcomes, value.probabilities)


def _regret(values: Sequence[HindsightValue], outcomes: Array) -> float:
    return max(value.equivalent - _own(value, outcomes) for value in values)


class EquivalentRegret(Separator):
    """The negated regret over given models. With `listed`, each utility has that many, the members of a listed set."""

    exact = False

    def __init__(
        self, space: DecisionSpace, values: list[HindsightValue], domain: Domain | None, listed: int | None = None
    ) -> None:
        self.space, self.values, self.domain, self._listed = space, values, domain, listed
        self.members = list(dict.fromkeys(value.utility.source for value in values))
        self.smooth = suits_newton([member for member in self.members if member.curved or member.measure], space)
        self._concave = all(member.concave_equivalent for member in self.members)
        self._level = math.nan

    def _functional(self, value: HindsightValue) -> tuple[Functional, float]:
        """A model's concave score, and the offset with which it is −t where the regret is t."""
        member = value.utility.source
        if member.concave_equivalent:
            return CertaintyEquivalent(member, member.lowest + self.space.slack), value.equivalent
        return Anchored(member, value.equivalent - self._level), self._level

    def separate(self, outcomes: Array, count: int) -> Separation:
        if math.isnan(self._level) and not self._concave:
            self._level = _regret(self.values, outcomes)
        models = []
        for index, value in enumerate(self.values):
            (utility, offset), place = self._functional(value), index % self._listed if self._listed else None
            score = utility.score(outcomes, value.probabilities) - offset
            models.append(Model(utility, value.probabilities, score, place, offset=offset, rival=value.decision))
        models.sort(key=lambda model: model.score)
        return Separation(models[0].score, models[:count])

    def upper_bound(self, bound: float) -> float:
        """Every decision scores at most `bound` in some model, which is this much regret in that model."""
        return max(
            utility.inverse(bound + offset) - value.equivalent if isinstance(utility, Anchored) else bound
            for value in self.values
            for utility, offset in [self._functional(value)]
        )

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        return self._moved(outcomes, tolerance, changed=False)

    def _moved(self, outcomes: Array, tolerance: float, changed: bool) -> bool:
        """Move t to the regret of these outcomes, if the models have `changed` or it is off by over `tolerance`."""
        if not self._concave and (changed or abs(_regret(self.values, outcomes) - self._level) > tolerance):
            self._level, self.revision, changed = _regret(self.values, outcomes), self.revision + 1, True
        return changed

    def certify(self, outcomes: Array, effort: Effort) -> float:
        """Bounds on ϑ take the place of the rivals' values. Any that would spoil the result is solved more exactly."""

        def most(value: HindsightValue) -> float:
            return min(value.utility.inverse(value.bound), self.space.highest) - _own(value, outcomes)

        enough = _regret(self.values, outcomes) + effort.tolerance
        for index, old in enumerate(self.values):
            if old.bound > old.score and most(old) > enough and not effort.expired():
                self.values[index] = old.refined(self.space, effort.deadline)
                self._moved(outcomes, 0.0, changed=True)
        return -max(map(most, self.values))


class GeneratedEquivalentRegret(EquivalentRegret):
    """The same over a convex set of distributions, from a growing list of models."""

    def __init__(
        self,
        space: DecisionSpace,
        values: list[HindsightValue],
        domain: Domain | None,
        distributions: DistributionSet,
        saved: Mapping[str, Any],
    ) -> None:
        super().__init__(space, values, domain)
        self.distributions, self._saved = distributions, saved.get("rival_searches", ())
        self._searches: list[dict[str, Any]] = []

    def _leaders(self, member: Family, outcomes: Array) -> tuple[list[HindsightValue], LevelHindsight]:
        """One utility's models, the worst first, and its hindsight problem."""
        own = {value: _own(value, outcomes) for value in self.values if value.utility.source == member}
        leaders = sorted(own, key=lambda value: own[value] - value.equivalent)
        levels = [own[value] for value in leaders[: self.space.size + 3]]
        return leaders, LevelHindsight(self.space, member, self.distributions, outcomes, levels)

    def _ascend(
        self, problem: LevelHindsight, rival: Array, regret: float, tolerance: float, deadline: float
    ) -> list[HindsightValue]:
        """Alternate between a rival's worst distribution and the best rival for that. Returns the last, if any."""
        found = []
        for _ in range(10):
            if not problem.set_level(max(regret, 0.0)):
                break
            probabilities = problem.worst_distribution(rival)
            found = [hindsight_value(self.space, problem.utility.source, probabilities, rival, deadline)]
            rival, regret, before = found[0].decision, _regret(found, problem.outcomes), regret
            if regret <= before + tolerance:
                break
        return found

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        known, size, kept = _regret(self.values, outcomes), self.space.size, []
        new: dict[HindsightValue, float] = {}
        for member in self.members:
            leaders, problem = self._leaders(member, outcomes)
            kept += leaders[: 3 * size + 6]
            for old in leaders[: 0 if effort.expired() else size + 1]:
                found = self._ascend(problem, old.decision, _regret([old], outcomes), tolerance, effort.deadline)
                regret = _regret([value := (found or [old])[0]], outcomes)
                if regret > known + tolerance and all(abs(regret - other) > tolerance for other in new.values()):
                    new[value] = regret
        if new:
            self.values = [*kept, *new]
        return self._moved(outcomes, tolerance, changed=bool(new))

    def certify(self, outcomes: Array, effort: Effort) -> float:
        level = max(_regret(self.values, outcomes) + effort.tolerance, -effort.enough, 0.0)
        most, self._searches = level, []
        for index, member in enumerate(self.members):
            leaders, problem = self._leaders(member, outcomes)
            problem.replay(self._saved[index] if index < len(self._saved) else {})
            most = max(most, problem.most_regret(level, effort.part(len(self.members) - index), leaders[0].decision))
            self._searches.append(problem.certificate())
            for rival in problem.rivals[-1:]:
                self.values += self._ascend(problem, rival, level, effort.tolerance / 25, effort.deadline)
                self._moved(outcomes, 0.0, changed=True)
        return -most

    def certificate(self) -> dict[str, Any]:
        return {"rival_searches": self._searches}
