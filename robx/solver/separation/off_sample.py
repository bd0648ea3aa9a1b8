"""Separation over distributions that leave the scenarios.

Such a model's score is not a function of the scenarios' outcomes, which is all that the master shows a separator. So
the master is given the decision itself in their place, and each model works out its own outcomes at its own points.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.distribution.off_sample import OffSampleWasserstein, Transport
from robx.problem.base import Halfspace, Problem
from robx.solver.separation.base import Separation, Separator
from robx.solver.separation.finite import RestrictedSet
from robx.solver.separation.inner_problem import Model
from robx.solver.separation.transport import WorstTransport, affine_pieces
from robx.solver.stopping import Effort
from robx.utility.base import Functional
from robx.utility.family import Anchored


class DecisionAsOutcome(Problem):
    """`problem` with the outcomes `(z + s, s)`, where s = 0 is a sure amount added to its true outcomes.

    A score's slopes in these sum to its slope in s, as the master expects. Decisions must keep every outcome on the
    ball's support at `edge` or above, where the utilities are defined.
    """

    def __init__(self, problem: Problem, ball: OffSampleWasserstein, edge: float) -> None:
        self.problem, self.ball, self.edge = problem, ball, edge
        self.names, self.region, self.scenario_count = problem.names, problem.region, len(problem.names) + 1
        self.polyhedral = problem.polyhedral and edge == -math.inf

    def outcomes(self, decision: Array) -> Array:
        return np.append(decision, 0.0)

    def jacobian(self, decision: Array) -> Array:
        return np.eye(self.scenario_count, len(decision))

    def gradients(self, decision: Array, weights: Array) -> Array:
        return np.hstack([weights[:, :-1], np.zeros((len(weights), len(self.region.lower) - len(decision)))])

    def complete(self, decision: Array) -> Array:
        return self.problem.complete(decision)

    def breakpoints(self) -> list[Array] | None:
        return self.problem.breakpoints()

    def breaches(self, decision: Array) -> tuple[str, ...]:
        return self.problem.breaches(decision)

    def violations(self, decision: Array) -> list[Halfspace]:
        return [*self.problem.violations(decision), *self.outside_domain(decision)]

    def outside_domain(self, decision: Array) -> list[Halfspace]:
        """The tangent of the lowest outcome, which is at some piece's worst corner, if that is below `edge`."""
        if self.edge == -math.inf:
            return []
        ball, slopes = self.ball, affine_pieces(self.problem, decision)[1]
        corners = self.problem.at(
            np.where(slopes > 0, ball.lower, np.where(slopes < 0, ball.upper, ball.coordinates[0]))
        )
        lowest = int((outcomes := corners.outcomes(decision)).argmin())
        slope, excess = corners.jacobian(decision)[lowest], float(outcomes[lowest]) - self.edge
        return [Halfspace(-slope, excess - float(slope @ decision))] if excess < 0 else []


@dataclass(frozen=True, eq=False)
class AtPoints(Functional):
    """A utility's score on the scenarios and then the points of `transport`, given a `DecisionAsOutcome`'s outcomes.

    u′ is unbounded at the domain's edge, so below `edge` the tangent there stands for u.
    """

    utility: Anchored
    problem: Problem
    transport: Transport
    edge: float

    curved = True
    """So that the master does not ask for its slope in a lone outcome, as it does of a piecewise linear u."""

    @property
    def stated(self) -> Functional:
        return self.utility.stated

    def outcomes(self, decision: Array) -> Array:
        moved = self.problem.at(self.transport.points)
        return np.concatenate([self.problem.outcomes(decision), moved.outcomes(decision)])

    def score(self, outcomes: Array, probabilities: Array) -> float:
        raised = np.maximum(own := self.outcomes(outcomes[:-1]), self.edge)
        below = self.utility.supergradient(raised, probabilities) @ (own - raised) if own.min() < self.edge else 0.0
        return self.utility.score(raised, probabilities) + float(below)

    def supergradient(self, outcomes: Array, probabilities: Array) -> Array:
        decision, problem, count = outcomes[:-1], self.problem, self.problem.scenario_count
        weights = self.utility.supergradient(np.maximum(self.outcomes(decision), self.edge), probabilities)
        slopes = weights[:count] @ problem.jacobian(decision)
        slopes += weights[count:] @ problem.at(self.transport.points).jacobian(decision)
        return np.append(slopes, weights.sum() - slopes.sum())


@dataclass(eq=False)
class OffSampleWorstCase(Separator):
    """The least score of some utilities over the ball. `slack` is how near to a domain's edge a slope is taken."""

    problem: Problem
    ball: OffSampleWasserstein
    utilities: Sequence[Anchored]
    slack: float

    def model(self, utility: Anchored, transport: Transport) -> Model:
        functional = AtPoints(utility, self.problem, transport, utility.lowest + self.slack)
        return Model(functional, transport.probabilities(self.ball.nominal), math.nan)

    def _solved(self, outcomes: Array) -> list[tuple[float, Transport]]:
        return [WorstTransport(self.problem, self.ball, utility, outcomes[:-1]).solve() for utility in self.utilities]

    def separate(self, outcomes: Array, count: int) -> Separation:
        models = [self.model(u, found[1]) for u, found in zip(self.utilities, self._solved(outcomes), strict=True)]
        return RestrictedSet(models, None).separate(outcomes, count)

    def certify(self, outcomes: Array, effort: Effort) -> float:
        return min(bound for bound, _ in self._solved(outcomes))
