"""The worst case over a union of sets of models, such as utilities beside risk measures: the least of the parts'."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from robx._arrays import Array
from robx.solver.separation.base import Separation, Separator
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem, InnerSolution
from robx.solver.stopping import Effort


class InnerUnion:
    """(12), for parts that have no rays."""

    def __init__(self, parts: Sequence[InnerProblem]) -> None:
        self.parts, self.exact = parts, all(part.exact for part in parts)

    def solve(self, objective: InnerObjective, effort: Effort | None = None) -> InnerSolution:
        found = [part.solve(objective, effort) for part in self.parts]
        models = sorted((model for each in found for model in each.models), key=lambda model: model.score)
        return InnerSolution(min(each.bound for each in found), tuple(models))


class Union(Separator):
    """Separators whose scores are in the same units. The first has the domain."""

    def __init__(self, parts: Sequence[Separator]) -> None:
        self.parts, self.domain, self.unitless = parts, parts[0].domain, parts[0].unitless
        self.exact, self.smooth = all(part.exact for part in parts), any(part.smooth for part in parts)

    def separate(self, outcomes: Array, count: int) -> Separation:
        found = [part.separate(outcomes, count) for part in self.parts]
        models = sorted((model for each in found for model in each.models), key=lambda model: model.score)
        constraints = [model for each in found for model in each.constraints]
        return Separation(min(each.score for each in found), models[:count], constraints)

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        changed = [part.explore(outcomes, tolerance, effort) for part in self.parts]
        self.revision = sum(part.revision for part in self.parts)
        return any(changed)

    def certify(self, outcomes: Array, effort: Effort) -> float:
        bound = min(part.certify(outcomes, effort) for part in self.parts)
        self.revision = sum(part.revision for part in self.parts)
        return bound

    def upper_bound(self, bound: float) -> float:
        return max(part.upper_bound(bound) for part in self.parts)

    def certificate(self) -> dict[str, Any]:
        return {key: saved for part in self.parts for key, saved in part.certificate().items()}
