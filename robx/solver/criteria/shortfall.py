"""`shortfall`, problem (2):  maximise over z  ψ(G(z)) = min over (u, p) of  E_p[u(G(z)) − u(Y)]."""

from __future__ import annotations

from robx._arrays import Array
from robx.solver.criteria.base import AgainstBenchmark
from robx.solver.scaling import LARGEST_LOG_FACTOR, Scaling, for_differences, log_slope
from robx.solver.separation.inner_problem import Model
from robx.utility.family import Anchored


class Shortfall(AgainstBenchmark):
    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        gains = self.formulation.gains(outcomes, worst)
        least = float(self.benchmark[self.instance.distributions.support].min())
        for place, gain in enumerate(gains):
            # u(Y) is subtracted, so it must not be cut off where it would overflow.
            if gain.source.saturates and gain.source.log_slope(least) - log_slope(gain) > LARGEST_LOG_FACTOR:
                gains[place] = Anchored(gain.source, least)
        return for_differences(gains, worst.utility.stated if worst else None)


CRITERION = Shortfall
