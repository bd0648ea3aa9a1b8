"""`ce_regret`: problem (4) with the certainty equivalent `CE(u, p; x) = u⁻¹(E_p u(x))` as each model's score.

    maximise over z   min over (u, p) of   CE(u, p; G(z)) − u⁻¹(ϑ(u, p))

CE is concave in the outcomes for the smooth families. For a piecewise linear u it is only quasi-concave, but the regret
is at most t exactly when `E_p u(G(z)) ≥ u(u⁻¹(ϑ) − t)`. So such a model scores its excess over that level, and t
follows the regret of each new decision, as in Dinkelbach's method.

CE is not linear in p either. Over a list the models are its members, and over a convex set they are generated.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.errors import InputError
from robx.solution import Solution, WorstModel
from robx.solver.criteria.base import AgainstHindsight, is_among
from robx.solver.cutting_plane import CuttingPlanes
from robx.solver.hindsight.equivalent_regret import EquivalentRegret, GeneratedEquivalentRegret
from robx.solver.hindsight.value import HindsightValue, hindsight_table, hindsight_value
from robx.solver.instance import Instance
from robx.solver.master.master import Master
from robx.solver.scaling import Scaling, anchored
from robx.solver.separation.base import Separator
from robx.solver.separation.inner_problem import Model
from robx.solver.separation.union import Union
from robx.solver.stopping import Stopping
from robx.utility.family import Family


class CertaintyEquivalentRegret(AgainstHindsight):
    @classmethod
    def check(cls, instance: Instance, method: Method) -> None:
        members = instance.utilities.members
        if members is None or not all(member.strictly_increasing for member in members):
            cause = "ce_regret needs listed, strictly increasing utilities, which have certainty equivalents"
            raise InputError(cause, "Use regret, or list such utilities", key="methods")

    @property
    def searches_rivals(self) -> bool:
        return self.instance.distributions.members is None

    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        return Scaling()

    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        space, members, distributions = self.space, self.formulation.members, self.instance.distributions
        if distributions.members is not None:
            table = hindsight_table(space, members, distributions.members, stopping.early())
            values = [value for row in table for value in row]
            return EquivalentRegret(space, values, self.domain, len(distributions.members))
        # A risk measure is its own certainty equivalent, so its regret is already in money.
        measures = [gain for gain in self.formulation.gains(space.outcomes) if gain.measure]
        parts = [self.formulation.against_hindsight(measures, stopping, {})] if measures else []
        if utilities := [member for member in members if not member.measure]:
            parts.insert(0, self._generated(utilities, stopping, saved))
        return Union(parts) if len(parts) > 1 else parts[0]

    def _generated(self, members: Sequence[Family], stopping: Stopping, saved: Solution | None) -> Separator:
        space, distributions = self.space, self.instance.distributions
        extremes = distributions.worst(np.array([space.outcomes, -space.outcomes]))[1]
        values = [hindsight_value(space, u, p, space.start, stopping.deadline) for u in members for p in extremes]
        values += [self._hindsight_value(each) for each in (saved.models if saved else ()) if each.utility in members]
        return GeneratedEquivalentRegret(space, values, self.domain, distributions, saved.certificate if saved else {})

    def _hindsight_value(self, saved: WorstModel) -> HindsightValue:
        """What a saved rival reaches."""
        assert saved.rival is not None
        member = next(member for member in self.formulation.members if member == saved.utility)
        outcomes = self.rival_outcomes(saved)
        utility = anchored(member, outcomes, saved.probabilities, self.space.outcome_scale)
        score = utility.score(outcomes, saved.probabilities)
        return HindsightValue(utility, saved.probabilities, saved.rival, score, score)

    def dual_bound(self, saved: Sequence[WorstModel], scaling: Scaling, start: Array, stopping: Stopping) -> float:
        """A quasi-concave score has no Lagrangian, so solve again over the saved models alone."""
        separator = EquivalentRegret(self.space, [*map(self._hindsight_value, saved)], self.domain)
        return CuttingPlanes(Master(self.space, separator), stopping).run(self.start(start, stopping)).high

    def allows_distribution(self, saved: WorstModel) -> bool:
        listed = self.instance.distributions.members
        return super().allows_distribution(saved) if listed is None else is_among(saved.probabilities, listed)


CRITERION = CertaintyEquivalentRegret
