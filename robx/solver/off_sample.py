"""The formulation of `robust` over a Wasserstein ball off the sample, and what it refuses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robx._arrays import Array, point_mass
from robx.distribution.off_sample import OffSampleWasserstein, Transport
from robx.errors import InputError
from robx.solution import WorstModel
from robx.solver.formulation import Formulation
from robx.solver.master.master import Master
from robx.solver.scaling import anchored
from robx.solver.separation.base import FirstOutcome, Separator
from robx.solver.separation.finite import SingleModel
from robx.solver.separation.inner_problem import Model
from robx.solver.separation.off_sample import AtPoints, DecisionAsOutcome, OffSampleWorstCase
from robx.solver.separation.transport import affine_pieces
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping
from robx.utility.base import Functional
from robx.utility.families import Linear
from robx.utility.family import Anchored, Family

_MOST_STOPS = 2_000_000
"""Pieces × scenarios × columns, for an outcome with several pieces. Each step of the search looks at them all."""
_INSIDE_OPEN_DOMAIN = 1e-7
"""Relative to the outcome scale: the margin from the edge of an open domain, above the tolerance of a constraint."""


class _RestatedSpace(DecisionSpace):
    """The decisions of `plain` with other outcomes. Tolerances and the metric of the steps stay with the true ones."""

    def __init__(self, plain: DecisionSpace, problem: DecisionAsOutcome) -> None:
        vars(self).update({name: value for name, value in vars(plain).items() if not hasattr(DecisionSpace, name)})
        self._plain, self.covariance = plain, plain.covariance
        self.problem, self.outcomes = problem, problem.outcomes(plain.start)

    def starts_far_from(self, decision: Array) -> bool:
        return self._plain.starts_far_from(decision)


class OffSampleFormulation(Formulation):
    """`space` has the decision as its outcomes, and holds the utilities' domain as a constraint."""

    def __init__(self, plain: Formulation, ball: OffSampleWasserstein, stopping: Stopping) -> None:
        self.__dict__.update(plain.__dict__)
        self.ball, self.problem, self.domain = ball, plain.space.problem, None
        self._check_supported()
        edge = -np.inf
        if plain.domain is not None:
            edge = plain.domain.lowest + plain.domain.open * _INSIDE_OPEN_DOMAIN * plain.space.outcome_scale
        restated = DecisionAsOutcome(self.problem, ball, edge)
        self.space = _RestatedSpace(plain.space, restated)
        if restated.outside_domain(self.space.start):
            self._start_inside_domain(stopping)

    def _check_supported(self) -> None:
        problem, ball, start, on_sample = self.problem, self.ball, self.space.start, "or remove support"
        if (exposures := problem.exposures(start)) is None:
            cause = "probability can leave the scenarios only in a portfolio or a newsvendor"
            raise InputError(cause, "Remove support", key="distributions")
        if not np.array_equal(np.asarray(problem.coordinates), ball.coordinates):
            cause = "the ball's coordinates are not the problem's"
            raise InputError(cause, "Build it with problem.coordinates", key="distributions")
        if not self.members:
            cause = "a ball with a support needs listed utilities"
            raise InputError(cause, f"List some, {on_sample}", key="utilities")
        count, columns = exposures[1].shape
        if count > 1 and count**columns * ball.coordinates.size > _MOST_STOPS:
            cause = f"off the scenarios the outcome has {count}^{columns} linear pieces, too many for this many rows"
            raise InputError(cause, f"Use fewer items or rows, {on_sample}", key="distributions")
        reach = 1 + np.abs(start)
        ends = np.clip([self.space.lower, self.space.upper], start - reach, start + reach)
        slopes = np.vstack([affine_pieces(problem, end)[1] for end in ends])
        for member in self.members:
            self._check_member(member, slopes)

    def _check_member(self, member: Family, slopes: Array) -> None:
        """`slopes` have every sign that the outcome's slope in a coordinate can have."""
        ball, name, varies = self.ball, member.describe(), member.measure and member.measure.variance_aversion
        room = ball.room(np.vstack([slopes, -slopes]) if varies else slopes, ball.coordinates[0])
        if (member.curved or varies or member.lowest > -np.inf) and np.isinf(room).any():
            cause = f"the worst case of {name} is −∞: a little probability can move without limit"
            remedy = "Give the support a min and a max, or use a linear or piecewise utility, or cvar"
            raise InputError(cause, remedy, key="distributions")
        if (member.curved or varies) and ball.norm == 2 and slopes.shape[1] > 1:
            cause = f"off the scenarios, the worst case of {name} in the 2-norm is not supported for several columns"
            raise InputError(cause, "Use norm: 1 or norm: inf", key="distributions")
        if varies and not self.problem.affine:
            cause = f"off the scenarios {name} need not be concave in the decision"
            raise InputError(cause, "Use cvar or an exponential utility", key="utilities")

    def _start_inside_domain(self, stopping: Stopping) -> None:
        sure = SingleModel(FirstOutcome(), point_mass(self.space.size, self.space.size + 1))
        if (found := Master(self.space, sure).maximise(self.space.start, stopping).best) is None:
            member = max(self.members, key=lambda member: member.lowest)
            cause = f"every worst case is −∞: the support holds outcomes where {member.describe()} is not defined"
            raise InputError(cause, "Narrow the support, or add wealth or a negative shift", key="distributions")
        self.space.start, self.space.outcomes = found.decision, found.outcomes

    def gains(self, outcomes: Array, model: Model | None = None) -> list[Anchored]:
        if model is not None and isinstance(model.utility, AtPoints):
            own, probabilities = model.utility.outcomes(outcomes[:-1]), model.probabilities
        else:
            own, probabilities = self.problem.outcomes(outcomes[:-1]), self.ball.nominal
        return [anchored(member, own, probabilities, self.space.outcome_scale) for member in self.members]

    def restored(self, utility: Functional, saved: WorstModel) -> Model:
        """A saved model that the ball holds. `utility` is its own, in the solver's units."""
        assert saved.origins is not None and saved.points is not None and isinstance(utility, Anchored)
        masses = saved.probabilities[self.ball.scenario_count :]
        return self.against([], None).model(utility, Transport(saved.origins.astype(int), saved.points, masses))

    def worst_mean(self) -> Separator:
        return self.against([Anchored(Linear(), self.mean.centre)], None)

    def against(
        self, utilities: Sequence[Anchored], reference: Array | None, least: float | None = None
    ) -> OffSampleWorstCase:
        return OffSampleWorstCase(self.problem, self.ball, utilities, self.space.slack)
