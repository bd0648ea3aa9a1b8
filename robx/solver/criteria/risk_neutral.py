"""`risk_neutral`, problem (27):  maximise over z  the nominal mean of G(z)."""

from __future__ import annotations

from robx._arrays import Array
from robx.solution import Solution, WorstModel
from robx.solver.criteria.base import Criterion, is_among
from robx.solver.scaling import Scaling
from robx.solver.separation.base import Separator
from robx.solver.separation.inner_problem import Model
from robx.solver.stopping import Stopping
from robx.utility.base import Functional


class RiskNeutral(Criterion):
    unitless = uses_sets = False

    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        return Scaling(constant=self.formulation.mean.centre)

    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        return self.formulation.nominal_mean

    def dual_term(self, utility: Functional, saved: WorstModel) -> Model:
        return super().dual_term(self.formulation.mean, saved)

    def allows_distribution(self, saved: WorstModel) -> bool:
        return is_among(saved.probabilities, self.instance.nominal)

    def allows_utility(self, saved: WorstModel) -> bool:
        return saved.role == "objective"


CRITERION = RiskNeutral
