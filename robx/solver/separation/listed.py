"""The inner problem (12) for listed utilities: for each u it is linear in p, which the set's `worst` solves."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.stopping import Effort
from robx.utility.base import Utility


class ListedUtilities:
    """Exact over any ambiguity set of distributions. It is given no `step`: `UtilityHindsight` batches those."""

    exact = True

    def __init__(self, utilities: Sequence[Utility], distributions: DistributionSet) -> None:
        self.utilities, self.distributions = utilities, distributions

    def solve(self, objective: InnerObjective, effort: Effort | None = None) -> InnerSolution:
        values = np.array([objective.scores(utility) for utility in self.utilities])
        bounds, worst = self.distributions.worst(values)
        values, models = np.where(worst > 0, values, 0.0), []
        for utility, row, member, score in zip(self.utilities, values, worst, (worst * values).sum(1), strict=True):
            response = partial(self._response, utility, row, member) if self.distributions.smooth else None
            models.append(Model(utility, member, float(score), None, response))
        return InnerSolution(float(bounds.min()), tuple(sorted(models, key=lambda model: model.score)))

    def _response(self, utility: Utility, values: Array, worst: Array, outcomes: Array) -> tuple[Array, Array, Array]:
        return values, utility.slope(outcomes), self.distributions.response(values, worst)
