"""`robust`, problem (1):  maximise over z  min over (u, p) of  E_p u(G(z))."""

from __future__ import annotations

from collections.abc import Iterator

from robx._arrays import Array
from robx.criteria import Method
from robx.solution import Solution, WorstModel
from robx.solver.criteria.base import Criterion
from robx.solver.cutting_plane import Incumbent
from robx.solver.formulation import Formulation
from robx.solver.off_sample import OffSampleFormulation
from robx.solver.scaling import Scaling, for_levels
from robx.solver.separation.base import Separator
from robx.solver.separation.inner_problem import Model
from robx.solver.stopping import Stopping
from robx.utility.base import Functional


class Robust(Criterion):
    leaves_sample = True

    def __init__(self, formulation: Formulation, method: Method, stopping: Stopping) -> None:
        if formulation.off_sample:
            formulation = OffSampleFormulation(formulation, formulation.off_sample, stopping)
        super().__init__(formulation, method, stopping)

    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        return for_levels(self.formulation.gains(outcomes, worst), worst.utility.stated if worst else None)

    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        return self.formulation.against(scaling.utilities, None)

    def dual_term(self, utility: Functional, saved: WorstModel) -> Model:
        if isinstance(self.formulation, OffSampleFormulation):
            return self.formulation.restored(utility, saved)
        return super().dual_term(utility, saved)

    def allows_points(self, saved: WorstModel) -> bool:
        if (ball := self.formulation.off_sample) is None:
            return super().allows_points(saved)
        if saved.points is None or saved.origins is None:
            return False
        return ball.holds(saved.origins, saved.points, saved.probabilities)

    def allows_distribution(self, saved: WorstModel) -> bool:
        return saved.points is not None or super().allows_distribution(saved)

    def warnings(self, best: Incumbent) -> Iterator[str]:
        yield from super().warnings(best)
        if not self.formulation.members:
            yield (
                "over a preference set the worst expected utility depends on where the outcome 0 lies, and with few "
                "comparisons it can be risk-neutral. regret has neither fault."
            )


CRITERION = Robust
