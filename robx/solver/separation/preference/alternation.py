"""(12) over a convex P, as a bilinear program. Alternating minimisation (Konno, 1976) finds a local minimum:

1. Fix p, and minimise over u.
2. Fix u, and minimise over p. Repeat while the score falls.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, TypeVar, cast

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.tolerances import NEGLIGIBLE
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference.base import NOTHING, UtilityOracle, merged
from robx.solver.stopping import Effort
from robx.utility.base import Utility

_REMEMBERED, _RECENT, _STARTS = 32, 4, 3
"""How many utilities are kept from proofs, and from the last search; and from how many a search starts."""
Oracle = TypeVar("Oracle", bound=UtilityOracle)


class BilinearProblem(ABC, Generic[Oracle]):
    """Searches locally from the utilities and rays of earlier solutions. A subclass adds the global search."""

    exact = False

    def __init__(self, oracle: Oracle, distributions: DistributionSet) -> None:
        self.oracle, self.distributions = oracle, distributions
        self._proved: list[tuple[Utility, bool]] = []
        self._recent: list[tuple[Utility, bool]] = []

    @abstractmethod
    def search_globally(self, objective: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        """`known`, with a proved bound and any worse models."""

    def solve(self, objective: InnerObjective, effort: Effort | None = None) -> InnerSolution:
        found = self._search_locally(objective)
        if effort is None:
            return found
        if objective.step is not None and found.models and effort.enough < math.inf:
            # A tangent that falls well short of `enough` only ranks a cell of rivals, which a rough bound does as well.
            effort = replace(effort, tolerance=max(effort.tolerance, (effort.enough - found.incumbent) / 4))
        if not found.rays:
            found = self.search_globally(objective, effort, found)
        if objective.step is None:  # No later search may be milder than this proof.
            for new in _utilities(found, 1):
                self._proved = [*(old for old in self._proved if old[0] is not new[0]), new][-_REMEMBERED:]
        return found

    def _search_locally(self, objective: InnerObjective) -> InnerSolution:
        found = self._worst_distributions(objective, [*self._proved, *self._recent])
        # The risk-neutral worst case is a start that owes nothing to earlier objectives.
        gains = objective.outcomes - (0 if objective.reference is None else objective.weight * objective.reference)
        neutral = self.distributions.worst(gains.reshape(len(gains), -1).sum(axis=1)[None])[1][0]
        starts = [model.probabilities for model in (*found.rays[:1], *found.models[:_STARTS])]
        found = self.alternate(objective, [*starts, neutral], found, rounds=2)
        self._recent = _utilities(found, _RECENT)
        return found

    def alternate(
        self, objective: InnerObjective, starts: Sequence[Array], known: InnerSolution, rounds: int = 20
    ) -> InnerSolution:
        """`known`, with the models reached from the distributions `starts`."""
        last, members = math.inf, np.array(list({start.tobytes(): start for start in starts}.values()))
        for _ in range(rounds):
            over_u = self.oracle.over(members)(objective, None)
            over_p = self._worst_distributions(objective, _utilities(over_u, _RECENT))
            known = merged(known, over_p)
            if known.rays or over_p.incumbent >= min(last, over_u.incumbent) - NEGLIGIBLE:
                break
            last, members = over_p.incumbent, over_p.models[0].probabilities[None]
        return known

    def _worst_distributions(self, objective: InnerObjective, utilities: list[tuple[Utility, bool]]) -> InnerSolution:
        if not utilities:
            return NOTHING
        scores = np.array([objective.scores(utility) for utility, _ in utilities])
        members, listed = self.distributions.worst(scores)[1], self.distributions.members
        models, rays = [], []
        for (utility, ray), row, member in zip(utilities, scores, members, strict=True):
            place = None if listed is None else int((listed == member).all(axis=1).argmax())
            model = Model(utility, member, float(member @ row), place)
            if not ray:
                models.append(model)
            elif model.score < -self.oracle.noise:
                rays.append(model)
        return merged(InnerSolution(-math.inf, tuple(models), tuple(rays)))


def _utilities(found: InnerSolution, count: int) -> list[tuple[Utility, bool]]:
    """The utilities of the worst models and rays, each with whether it is a ray."""
    parts = (found.models, False), (found.rays, True)
    return [(cast(Utility, model.utility), ray) for part, ray in parts for model in part[:count]]
