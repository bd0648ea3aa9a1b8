"""`relative_regret`, problem (6):  maximise over z  min over (u, p) of  E_p u(G(z)) / ϑ(u, p)."""

from __future__ import annotations

from collections.abc import Sequence

from robx.criteria import Method
from robx.errors import InputError
from robx.solver.criteria.base import AgainstHindsight, Ratio
from robx.solver.cutting_plane import CuttingPlanes, Incumbent
from robx.solver.formulation import Formulation
from robx.solver.hindsight.value import hindsight_table
from robx.solver.master.master import Master
from robx.solver.master.oracle import NoOptimum
from robx.solver.scaling import for_ratios
from robx.solver.stopping import Stopping
from robx.utility.family import Anchored


class RelativeRegret(Ratio, AgainstHindsight):
    ceiling = 1.0

    def __init__(self, formulation: Formulation, method: Method, stopping: Stopping) -> None:
        """Prove that ϑ is positive in every model, or refuse. The proof is a decision whose robust value is."""
        super().__init__(formulation, method, stopping)
        self.units = for_ratios(formulation.gains(self.space.outcomes))
        try:
            joint = self._robust(self.units.utilities, stopping)
        except NoOptimum:
            self.least, self.first = 1.0, self.space.start  # The solve itself will say why there is no decision.
            return
        self.least = joint.low
        self.first = joint.evaluation.decision if joint.low > 0 else None
        if joint.low <= 0 and formulation.vertices is not None:
            self.least = min(self._least_hindsight(utility, stopping) for utility in self.units.utilities)
        if self.least <= 0:
            raise InputError(
                "relative_regret needs a positive denominator, each model's best expected utility, "
                "but no decision has a positive expected utility in every model",
                "Use regret or ce_regret, or utilities that are positive at the outcomes (see normalize and shift)",
                key="methods",
            )

    def _least_hindsight(self, utility: Anchored, stopping: Stopping) -> float:
        """By the minimax theorem, one utility's least ϑ over a convex set is its own robust value."""
        if utility.measure is None or (listed := self.instance.distributions.members) is None:
            return self._robust([utility], stopping).low
        (row,) = hindsight_table(self.space, [utility.source], listed, stopping.deadline)
        return min(utility.score(self.space.problem.outcomes(best.decision), best.probabilities) for best in row)

    def _robust(self, utilities: Sequence[Anchored], stopping: Stopping) -> Incumbent:
        master = Master(self.space, self.formulation.against(utilities, None))
        rough = Stopping(0.01, stopping.deadline, refine=False)
        return CuttingPlanes(master, rough).run(self.start(self.space.start, stopping))


CRITERION = RelativeRegret
