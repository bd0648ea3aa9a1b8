"""Which adversary plays each criterion, given what the two sets can do."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.solver.hindsight.enumerated import Clairvoyant, ListedRegret
from robx.solver.hindsight.generated import Regret
from robx.solver.hindsight.rival_search import Arena
from robx.solver.hindsight.value import Best, OneModel, best_table, safest
from robx.solver.hindsight.wait_and_see import Foresight, clairvoyant
from robx.solver.instance import Instance
from robx.solver.master.oracle import Goal
from robx.solver.positive import Positive, positive_benchmark, positive_best
from robx.solver.scaling import Comparison, Frame, anchor_of, frame_at
from robx.solver.separation.base import (
    Adversary,
    Constrained,
    Domain,
    FirstOutcome,
    domain_of,
    suits_newton,
)
from robx.solver.separation.finite import Bench, Panel
from robx.solver.separation.inner_problem import InnerProblem
from robx.solver.separation.listed import ListedGame
from robx.solver.separation.worst_case import WorstCase, WorstRatio
from robx.solver.space import DecisionSpace, NumericalTrouble
from robx.utility.base import Utility

if TYPE_CHECKING:
    from robx.utility.preferences import Preferences

_MOST_VERTICES = 3000
_MOST_VERTICES_ON_A_LINE = 40
"""With one variable, a search over the rival is quicker than more vertices than this."""


class Setting:
    """One instance, and the work that its methods share. What is shared never depends on the order of the solves."""

    def __init__(self, instance: Instance, start: Array | None = None) -> None:
        self.instance, self.space = instance, DecisionSpace(instance.problem, start)
        self.members, self.distributions = instance.utilities.members, instance.distributions
        self.domain: Domain | None = domain_of(self.members, self.distributions.support) if self.members else None
        first = self.space.outcomes if self.space.outcomes.ndim == 1 else self.space.outcomes[:, 0]
        self.mean = FirstOutcome(float(instance.nominal @ first))
        self._clairvoyant: Foresight | None = None
        self._positive: dict[str, Positive] = {}

    def near(self, decision: Array, method: Method, goal: Goal) -> Setting:
        """This setting, or one measured at `decision` if this one's tolerances are far too wide there."""
        if not self.space.dwarfs(decision):
            return self
        setting = Setting(self.instance, decision)
        if method.criterion.form == "ratio":
            setting.check_positive(method, goal)
        return setting

    @cached_property
    def vertices(self) -> Array | None:
        """Distributions among which the worst regret of a listed utility lies, if they are few."""
        if self.distributions.members is not None:
            return self.distributions.members
        return self.distributions.vertices(_MOST_VERTICES_ON_A_LINE if self.space.line else _MOST_VERTICES)

    @property
    def foresees(self) -> bool:
        """Whether the worst regret is in a single scenario, against that scenario's own best decision."""
        return self.distributions.holds_point_masses and self.space.outcomes.ndim == 1

    def table(self, goal: Goal) -> list[list[Best]]:
        """The best decision for each listed utility and vertex."""
        assert self.members is not None and self.vertices is not None
        return best_table(self.space, self.members, self.vertices, goal.early())

    def frame(
        self, method: Method, outcomes: Array, probabilities: Array | None = None, lead: int | None = None
    ) -> Frame:
        """Units that suit the decisions near the one with these outcomes."""
        criterion = method.criterion
        if criterion.form == "mean":
            return Frame(constant=self.mean.centre)
        if criterion.form == "ratio":
            return self._positive[criterion.against].frame
        kind: Comparison = "levels" if criterion.against == "nothing" else "differences"
        if criterion.form == "constraint":
            assert self.instance.benchmark is not None
            return Frame(self.anchored("separate", self.instance.benchmark).utilities, constant=self.mean.centre)
        return self.anchored(kind, outcomes, probabilities, lead, criterion.against == "benchmark")

    def anchored(
        self,
        kind: Comparison,
        outcomes: Array,
        probabilities: Array | None = None,
        lead: int | None = None,
        benchmarked: bool = False,
    ) -> Frame:
        """The listed utilities, each anchored near its certainty equivalent of `outcomes`."""
        if self.members is None:
            return Frame()
        support = self.distributions.support
        probabilities = support / support.sum() if probabilities is None else probabilities
        anchors = [anchor_of(member, outcomes, probabilities, self.space.outcome_scale) for member in self.members]
        if benchmarked and self.instance.benchmark is not None:
            # The benchmark's utility is subtracted, so it must not be cut off where it would overflow.
            worst = float(self.instance.benchmark[support].min())
            anchors = [
                worst if member.saturates and member.log_slope(worst) - member.log_slope(anchor) > 200 else anchor
                for member, anchor in zip(self.members, anchors, strict=True)
            ]
        return frame_at(self.members, anchors, kind, lead)

    def adversary(self, method: Method, frame: Frame, goal: Goal) -> Adversary:
        criterion, benchmark = method.criterion, self.instance.benchmark
        least = self._positive[criterion.against].least if criterion.form == "ratio" else None
        adversary: Adversary
        if criterion.form == "mean":
            adversary = OneModel(self.mean, self.instance.nominal)
        elif criterion.form == "constraint":
            self._check_resolution(frame)
            nominal = OneModel(self.mean, self.instance.nominal)
            objective = nominal if method.objective == "mean" else self.worst_mean()
            adversary = Constrained(self.space, objective, self.against(frame, benchmark), 0.0, "constraint")
        elif criterion.against == "best":
            adversary = self._regret(frame, least, goal)
        else:
            adversary = self.against(frame, benchmark if criterion.against == "benchmark" else None, least)
        adversary.zero = frame.zero
        return adversary

    def _check_resolution(self, frame: Frame) -> None:
        """Fail if some model sees only scenarios in which a utility's slope at the benchmark underflows."""
        assert self.instance.benchmark is not None
        for utility in (utility for utility in frame.utilities if utility.source.saturates):
            if self.distributions.worst(utility.slope(self.instance.benchmark)[None])[0][0] < 1e-280:
                raise NumericalTrouble(
                    f"the utility {utility.source.describe()} is flat to 280 digits at some of the benchmark's "
                    "outcomes; lower its risk aversion"
                )

    def worst_mean(self) -> Adversary:
        """The worst-case mean outcome, which also breaks ties."""
        members = self.distributions.members
        if members is None:
            return WorstCase(ListedGame([self.mean], self.distributions))
        return Panel([Bench(self.mean, members, np.zeros(len(members)), first=0)])

    def against(self, frame: Frame, reference: Array | None, least: float | None = None) -> Adversary:
        """The worst expected utility, less or over that of `reference`."""
        members = self.distributions.members
        if reference is not None and self.domain is not None:
            reference = np.where(self.domain.support, reference, reference[self.domain.support].max())
        if self.members is not None and members is not None:
            benches = []
            for utility in frame.utilities:
                values = np.zeros(len(members)) if reference is None else members @ utility.value(reference)
                offsets, divisors = (values, None) if least is None else (np.zeros(len(members)), values)
                benches.append(Bench(utility, members, offsets, divisors, first=0))
            return Panel(
                benches, self.domain, suits_newton(self.members, self.space), reference if least is None else None
            )
        game = self.game(frame.utilities)
        if least is not None and reference is not None:
            return WorstRatio(game, reference, least, self.domain)
        adversary = WorstCase(game, reference, self.domain)
        adversary.unitless = self.members is None
        adversary.smooth = self.members is not None and self.distributions.smooth
        return adversary

    def game(self, utilities: Sequence[Utility]) -> InnerProblem:
        if self.members is not None:
            return ListedGame(utilities, self.distributions)
        from robx.solver.separation.preference import preference_problem

        return preference_problem(self._preferences, self.distributions)

    def _regret(self, frame: Frame, least: float | None, goal: Goal) -> Adversary:
        space, distributions = self.space, self.distributions
        first = self._positive["best"].decision if least is not None else None
        if self.foresees and (least is None or first is not None):
            found = self._clairvoyant or clairvoyant(space, distributions.support, goal.early())
            self._clairvoyant = found if (found.bounds - found.reached).max() <= space.slack else None
            reached, bounded = self.against(frame, found.reached, least), self.against(frame, found.bounds, least)
            return Clairvoyant(reached, bounded, found.decisions)
        if self.members is not None and self.vertices is not None:
            listed = distributions.members is not None
            return ListedRegret(space, frame.utilities, self.vertices, self.table(goal), self.domain, listed, least)
        arenas = [Arena(self.game([utility]), distributions, utility) for utility in frame.utilities]
        first = safest(space, self.domain, distributions.support, goal.deadline) if first is None else first
        return Regret(space, arenas or [self._preference_arena()], first, self.domain, least)

    def _preference_arena(self) -> Arena:
        from robx.solver.hindsight.bernstein import BernsteinBound

        on_a_line = self.space.line is not None and self.space.outcomes.ndim == 1
        sweep = BernsteinBound(self._preferences, self.distributions) if on_a_line else None
        return Arena(self.game([]), self.distributions, sweep=sweep)

    @property
    def _preferences(self) -> Preferences:
        return cast("Preferences", self.instance.utilities)

    def check_positive(self, method: Method, goal: Goal) -> None:
        """Prove that a ratio's denominators are positive, or refuse."""
        against = method.criterion.against
        if against not in self._positive:
            self._positive[against] = (positive_best if against == "best" else positive_benchmark)(self, goal)
