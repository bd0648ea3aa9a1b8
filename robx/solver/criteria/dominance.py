"""`dominance`, problems (7) and (8), a stochastic dominance constraint:

    maximise over z  the mean of G(z)   subject to   E_p u(G(z)) ≥ E_p u(Y) for every (u, p)

The mean is the nominal one, or the worst over p.
"""

from __future__ import annotations

from collections.abc import Iterator

from robx._arrays import Array
from robx.errors import NumericalTrouble
from robx.solution import Solution, WorstModel
from robx.solver.criteria.base import AgainstBenchmark, Criterion, is_among
from robx.solver.cutting_plane import Incumbent
from robx.solver.master.oracle import Weights
from robx.solver.master.starts import matching
from robx.solver.scaling import Scaling
from robx.solver.separation.base import Constrained, Separator
from robx.solver.separation.inner_problem import Model
from robx.solver.stopping import Stopping
from robx.utility.base import Functional

_UNDERFLOW = 1e-280
"""Relative to the slope at the anchor: below this the differences between outcomes are lost."""


class Dominance(AgainstBenchmark):
    unitless = False

    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        """Each utility is a constraint of its own, so no scale matters."""
        return Scaling(tuple(self.formulation.gains(self.benchmark)), constant=self.formulation.mean.centre)

    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        formulation = self.formulation
        for utility in (utility for utility in scaling.utilities if utility.source.saturates):
            if formulation.distributions.worst(utility.slope(self.benchmark)[None])[0][0] < _UNDERFLOW:
                raise NumericalTrouble(
                    f"the utility {utility.source.describe()} is flat to 280 digits at some of the benchmark's "
                    "outcomes; lower its risk aversion"
                )
        mean = formulation.nominal_mean if self.method.objective == "mean" else formulation.worst_mean()
        return Constrained(self.space, mean, formulation.against(scaling.utilities, self.benchmark), 0.0, "constraint")

    def start(self, decision: Array, stopping: Stopping) -> Array:
        """Whole decisions that dominate can be rare, so begin with the benchmark's own as the incumbent."""
        own = self.instance.benchmark_decision
        return own if own is not None and self.space.region.discrete else super().start(decision, stopping)

    def feasible_decision(self, stopping: Stopping) -> Array:
        """Cuts can close in on a lone feasible decision without reaching it. That one is usually the benchmark."""
        if (own := self.instance.benchmark_decision) is not None:
            return own
        return matching(self.space, self.benchmark, self.instance.distributions.support, stopping.deadline)

    def dual_term(self, utility: Functional, saved: WorstModel) -> Model:
        if saved.role == "objective":
            return Criterion.dual_term(self, self.formulation.mean, saved)
        return super().dual_term(utility, saved)

    def allows_distribution(self, saved: WorstModel) -> bool:
        if saved.role == "objective" and self.method.objective == "mean":
            return is_among(saved.probabilities, self.instance.nominal)
        return super().allows_distribution(saved)

    def allows_utility(self, saved: WorstModel) -> bool:
        return saved.role == "objective" or self.instance.utilities.contains(saved.utility, ray=saved.role == "ray")

    def why_infeasible(self, weights: Weights) -> str:
        return "no decision is at least as good as the benchmark in every model; shortfall shows how near one comes"

    def warnings(self, best: Incumbent) -> Iterator[str]:
        yield from super().warnings(best)
        members = self.formulation.members
        if members and not any(member.curved or member.corners() or member.measure for member in members):
            yield (
                "with only a linear utility, as when none is given, it compares means and ignores risk. For "
                "second-order dominance, over every risk-averse utility, use utilities: {type: preferences}."
            )


CRITERION = Dominance
