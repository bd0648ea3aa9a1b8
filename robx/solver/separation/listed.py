"""The inner problem for listed utilities: one worst distribution for each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.stopping import Effort
from robx.utility.base import Utility


class ListedGame:
    """An exact game over any set of distributions."""

    exact = True

    def __init__(self, utilities: Sequence[Utility], distributions: DistributionSet) -> None:
        self.utilities, self.distributions = utilities, distributions

    def search(self, contest: InnerObjective) -> InnerSolution:
        values = np.array([_scores(utility, contest) for utility in self.utilities])
        bounds, worst = self.distributions.worst(values)
        scores = (worst * np.where(worst > 0, values, 0.0)).sum(axis=1)
        plays = [
            Model(
                utility, p, float(score), None, partial(self._response, row, p) if self.distributions.smooth else None
            )
            for utility, row, p, score in zip(self.utilities, values, worst, scores, strict=True)
        ]
        return InnerSolution(float(bounds.min()), tuple(sorted(plays, key=lambda play: play.score)))

    def _response(self, values: Array, worst: Array) -> tuple[Array, Array]:
        values = np.where(worst > 0, values, 0.0)
        return values, self.distributions.response(values, worst)

    def prove(self, contest: InnerObjective, effort: Effort) -> InnerSolution:
        return self.search(contest)


def _scores(utility: Utility, contest: InnerObjective) -> Array:
    outcomes, reference = contest.outcomes, contest.reference
    if reference is None:
        return utility.value(outcomes)
    if contest.weight == 1:
        values = utility.difference(outcomes, reference)
    else:
        values = utility.value(outcomes) - contest.weight * utility.value(reference)
    if contest.step is not None:
        values = values - contest.weight * utility.slope(reference) * contest.step
    # A rival outside the domain is no rival in any model that can see it there.
    return values if utility.lowest == -math.inf else np.where(reference < utility.lowest, np.inf, values)
