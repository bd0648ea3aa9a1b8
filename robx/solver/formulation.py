"""One instance, with the work that its criteria share and the separators that its two sets allow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from robx._arrays import Array
from robx.distribution.off_sample import OffSampleWasserstein
from robx.errors import InputError
from robx.solver.hindsight.cells import root_cell
from robx.solver.hindsight.enumerated import EnumeratedRegret
from robx.solver.hindsight.generated import GeneratedRegret
from robx.solver.hindsight.listed_utility import UtilityHindsight
from robx.solver.hindsight.measure_regret import MeasureRegret
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.hindsight.value import hindsight_table
from robx.solver.hindsight.wait_and_see import WaitAndSee, WaitAndSeeRegret, wait_and_see
from robx.solver.instance import Instance
from robx.solver.master.starts import safest
from robx.solver.scaling import anchored
from robx.solver.separation.base import FirstOutcome, Separator, domain_of, extreme_points, suits_newton
from robx.solver.separation.finite import FiniteMinimum, SingleModel
from robx.solver.separation.inner_problem import InnerProblem, Model
from robx.solver.separation.listed import ListedUtilities
from robx.solver.separation.measures import WorstMeasure
from robx.solver.separation.union import InnerUnion, Union
from robx.solver.separation.worst_case import WorstCase
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping
from robx.utility.family import Anchored, Family

if TYPE_CHECKING:
    from robx.utility.preferences import Preferences

_MOST_VERTICES = 3000
_MOST_VERTICES_ON_A_LINE = 40
"""With one variable, a search over the rival is quicker than more vertices than this."""


class Formulation:
    """What is shared never depends on the order of the solves. `members` is empty for a preference set."""

    def __init__(self, instance: Instance, start: Array | None = None) -> None:
        self.instance, self.space = instance, DecisionSpace(instance.problem, start)
        self.members, self.distributions = instance.utilities.members or (), instance.distributions
        self.domain = domain_of(self.members, self.distributions.support)
        self.mean = FirstOutcome(FirstOutcome().score(self.space.outcomes, instance.nominal))
        self.nominal_mean = SingleModel(self.mean, instance.nominal)
        ball = self.distributions
        self.off_sample = ball if isinstance(ball, OffSampleWasserstein) and ball.radius else None
        """The set of distributions, if its members leave the scenarios."""
        self._wait_and_see: WaitAndSee | None = None

    def gains(self, outcomes: Array, model: Model | None = None) -> list[Anchored]:
        """The listed utilities, each anchored near its certainty equivalent of `outcomes` under the model's p."""
        support = self.distributions.support
        probabilities = support / support.sum() if model is None else model.probabilities
        return [anchored(member, outcomes, probabilities, self.space.outcome_scale) for member in self.members]

    def inner_problem(self, utilities: Sequence[Anchored], compares: bool = True) -> InnerProblem:
        """(12). Unless it `compares`, it is never given a reference."""
        if self.members:
            parts: list[InnerProblem] = [WorstMeasure(u, self.distributions, compares) for u in utilities if u.measure]
            if expected := [utility for utility in utilities if not utility.measure]:
                parts.append(ListedUtilities(expected, self.distributions))
            return InnerUnion(parts) if len(parts) > 1 else parts[0]
        from robx.solver.separation.preference import preference_problem

        return preference_problem(cast("Preferences", self.instance.utilities), self.distributions)

    def worst_mean(self) -> Separator:
        """The worst-case mean outcome, which also breaks ties."""
        if self.off_sample:
            return self.nominal_mean
        if (listed := self.distributions.members) is None:
            return WorstCase(ListedUtilities([self.mean], self.distributions))
        return FiniteMinimum([self.mean], listed, np.zeros((1, len(listed))))

    def against(self, utilities: Sequence[Anchored], reference: Array | None, least: float | None = None) -> Separator:
        """The worst score less that of `reference`; or their ratio, if `least` > 0 bounds every denominator."""
        listed, domain = self.distributions.members, self.domain
        if reference is not None and domain is not None:
            reference = np.where(domain.support, reference, reference[domain.support].max())
        if self.members and listed is not None:
            scores = [np.zeros(len(listed)) if reference is None else u.scores(reference, listed) for u in utilities]
            smooth, ratio = suits_newton(self.members, self.space), least is not None
            return FiniteMinimum(utilities, listed, np.array(scores), True, None, reference, domain, smooth, ratio)
        unitless = least is not None or not self.members
        smooth = self.distributions.smooth and not unitless
        inner = self.inner_problem(utilities, compares=reference is not None)
        return WorstCase(inner, reference, least, domain, smooth, unitless)

    @cached_property
    def vertices(self) -> Array | None:
        """For listed utilities, distributions among which the worst regret lies, if they are few."""
        if not self.members:
            return None
        return extreme_points(self.distributions, _MOST_VERTICES_ON_A_LINE if self.space.line else _MOST_VERTICES)

    @property
    def waits_and_sees(self) -> bool:
        """Whether the worst regret is in a single scenario, against that scenario's own best decision."""
        return self.distributions.holds_point_masses and self.space.outcomes.ndim == 1

    def needs_measure_search(self, member: Family, at_point_masses: bool = True) -> bool:
        """Whether a member is a risk measure whose worst regret is neither in a list nor `at_point_masses`."""
        if member.measure is None or self.distributions.members is not None:
            return False
        return not (at_point_masses and self.waits_and_sees and not member.measure.variance_aversion)

    def check_scores_are_concave(self) -> None:
        """A variance is concave in the decision if the outcomes are affine, or if the score rises with each of them."""
        space, problem = self.space, self.space.problem
        for member in self.members:
            if member.measure and (aversion := member.measure.variance_aversion) and not problem.affine:
                corners = root_cell(space).corners if np.isfinite(space.upper - space.lower).all() else ()
                # Where a corner has no recourse, nothing bounds the outcomes from below.
                lows = [problem.outcomes(z).min() if problem.has_outcomes(z) else -np.inf for z in corners]
                lowest = min(lows, default=-np.inf)
                if not aversion * (spread := space.highest - lowest) <= 1:
                    cause = (
                        f"{member.describe()} need not be concave in the decision, as the outcomes are not linear in it"
                    )
                    limit = f", or a risk_aversion below {0.99 / spread:.3g}" if spread < np.inf else ""
                    raise InputError(cause, f"Use cvar or an exponential utility{limit}", key="utilities")

    def against_hindsight(
        self,
        utilities: Sequence[Anchored],
        stopping: Stopping,
        certificate: Mapping[str, Any],
        least: float | None = None,
        first: Array | None = None,
    ) -> Separator:
        """The worst score less ϑ; or their ratio, if `least` > 0 bounds every ϑ, and `first` (if given) reaches it."""
        space, distributions, at_point_masses = self.space, self.distributions, least is None or first is not None
        if searched := [u for u in utilities if self.needs_measure_search(u.source, at_point_masses)]:
            others = [utility for utility in utilities if utility not in searched]
            rest = self.against_hindsight(others, stopping, certificate, least, first) if others else None
            measures = MeasureRegret(space, searched, distributions, self.domain, least, stopping.deadline)
            return measures if rest is None else Union([rest, measures])
        # From here on the worst regret is at an extreme point of P, or the distributions are listed.
        if self.waits_and_sees and at_point_masses:
            best = self._wait_and_see or wait_and_see(space, distributions.support, stopping.early())
            self._wait_and_see = best if (best.bounds - best.reached).max() <= space.slack else None
            reached, bounded = (self.against(utilities, side, least) for side in (best.reached, best.bounds))
            return WaitAndSeeRegret(reached, bounded, best.decisions)
        if self.vertices is not None:
            table = hindsight_table(space, [u.source for u in utilities], self.vertices, stopping.early())
            listed = distributions.members is not None
            return EnumeratedRegret(space, utilities, self.vertices, table, self.domain, listed, least)
        problems: list[HindsightProblem] = [UtilityHindsight(space, utility, distributions) for utility in utilities]
        if not self.members:
            from robx.solver.hindsight.preference_set import PreferenceHindsight

            problems = [PreferenceHindsight(space, cast("Preferences", self.instance.utilities), distributions)]
        for problem, saved in zip(problems, certificate.get("rival_searches", ()), strict=False):
            problem.replay(saved)
        first = safest(space, self.domain, distributions.support, stopping.deadline) if first is None else first
        regret = GeneratedRegret(problems, first, self.domain, least)
        regret.unitless = least is not None or not self.members
        regret.smooth = not regret.unitless and distributions.smooth
        return regret
