"""`regret`, problem (4):  maximise over z  ρ(z) = min over (u, p) of  E_p u(G(z)) − ϑ(u, p).  It reports −ρ."""

from __future__ import annotations

import math
from collections.abc import Iterator

from robx._arrays import Array
from robx.solver.criteria.base import AgainstHindsight
from robx.solver.cutting_plane import Incumbent
from robx.solver.scaling import Scaling, for_differences, log_slope
from robx.solver.separation.inner_problem import Model

_DECISIVE_SCALE = 10.0


class Regret(AgainstHindsight):
    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        # No regret is negative, so the steepest utility's rounding always counts, and it sets the unit.
        return for_differences(self.formulation.gains(outcomes, worst))

    def warnings(self, best: Incumbent) -> Iterator[str]:
        yield from super().warnings(best)
        if len(self.formulation.members) < 2 or -best.low <= best.tolerance:
            return
        *_, second, first = sorted(self.formulation.gains(best.evaluation.outcomes), key=log_slope)
        if log_slope(first) - log_slope(second) > math.log(_DECISIVE_SCALE):
            yield (
                f"the utility {first.source.describe()} is over {_DECISIVE_SCALE:g} times as steep as the others here, "
                "so its scale all but decides the answer. Use normalize to put them on one scale, or ce_regret."
            )


CRITERION = Regret
