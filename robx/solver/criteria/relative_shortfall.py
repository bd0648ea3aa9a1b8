"""`relative_shortfall`, problem (5):  maximise over z  min over (u, p) of  E_p u(G(z)) / E_p u(Y)."""

from __future__ import annotations

import math

from robx.criteria import Method
from robx.errors import InputError
from robx.solver.criteria.base import AgainstBenchmark, Ratio
from robx.solver.formulation import Formulation
from robx.solver.scaling import for_ratios
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.stopping import Effort, Stopping


class RelativeShortfall(Ratio, AgainstBenchmark):
    def __init__(self, formulation: Formulation, method: Method, stopping: Stopping) -> None:
        """Prove that `E_p u(Y)` is positive in every model, or refuse."""
        super().__init__(formulation, method, stopping)
        self.units = for_ratios(formulation.gains(self.benchmark))
        inner, objective = formulation.inner_problem(self.units.utilities), InnerObjective(self.benchmark)
        near = inner.solve(objective)
        self.least = worst = near.models[0].score if near.models and not near.rays else -math.inf
        if worst > 0:
            self.least = inner.solve(objective, Effort(worst / 100, enough=worst / 2, deadline=stopping.deadline)).bound
        if not self.least > 0:
            raise InputError(
                "relative_shortfall divides by the benchmark's expected utility, which is not positive in every model",
                "Use shortfall, or utilities that are positive at the benchmark (see normalize and shift)",
                key="methods",
            )


CRITERION = RelativeShortfall
