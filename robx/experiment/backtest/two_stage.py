"""What a first-stage decision earns on held-out rows, each with its best recourse."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from robx._arrays import Array
from robx.experiment.backtest.accounts import Account
from robx.problem.two_stage.problem import TwoStageProblem


class TwoStageAccount(Account):
    """A row in which the decision has no feasible recourse has no outcome."""

    _problem: TwoStageProblem

    def _series(self, decision: Array, rows: range) -> Mapping[str, Array]:
        if np.isnan(decision).any():
            return {"outcome": np.full(len(rows), np.nan)}
        later = self._problem.take(slice(rows.start, rows.stop))
        return {"outcome": np.where(later.has_recourse(decision), later.outcomes(decision), np.nan)}
