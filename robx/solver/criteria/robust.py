"""`robust`, problem (1):  maximise over z  min over (u, p) of  E_p u(G(z))."""

from __future__ import annotations

from collections.abc import Iterator

from robx._arrays import Array
from robx.solution import Solution
from robx.solver.criteria.base import Criterion
from robx.solver.cutting_plane import Incumbent
from robx.solver.scaling import Scaling, for_levels
from robx.solver.separation.base import Separator
from robx.solver.separation.inner_problem import Model
from robx.solver.stopping import Stopping


class Robust(Criterion):
    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        return for_levels(self.formulation.gains(outcomes, worst), worst.utility.stated if worst else None)

    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        return self.formulation.against(scaling.utilities, None)

    def warnings(self, best: Incumbent) -> Iterator[str]:
        yield from super().warnings(best)
        if not self.formulation.members:
            yield (
                "over a preference set the worst expected utility depends on where the outcome 0 lies, and with few "
                "comparisons it can be risk-neutral. regret has neither fault."
            )


CRITERION = Robust
