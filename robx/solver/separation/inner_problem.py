"""The inner minimization problem (12) of the paper: the worst model (u, p) for given outcomes.

    minimise over u in U and p in P   Σ_ω p_ω [u(G(z, ω)) − u(Y(ω))]                                        (12)

It is a bilinear programming problem (Proposition 2.1), and it is the separation problem of cut generation. `listed.py`
solves it for a list of utilities, and `preference/` for a preference set.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from robx._arrays import Array
from robx.solver.stopping import Effort
from robx.utility.base import Functional, Utility


@dataclass(frozen=True, eq=False)
class InnerObjective:
    """`E_p[u(outcomes) − weight · (u(reference) + u′(reference) · step)]`, of which (12) has weight 1 and no step.

    Without `reference` it is the expected utility. With `step` the second term is a tangent, which bounds
    `u(reference + step)` from above; `weight` is then positive. At a kink any supergradient will do, but one
    `reference` takes the same for every `step`.
    """

    outcomes: Array
    reference: Array | None = None
    weight: float = 1.0
    step: Array | None = None

    def scores(self, utility: Utility) -> Array:
        """The term in brackets, in each scenario."""
        if (reference := self.reference) is None:
            return utility.value(self.outcomes)
        if self.weight == 1 and self.step is None:
            scores = utility.difference(self.outcomes, reference)
        else:
            rival = utility.value(reference)
            if self.step is not None:
                rival = rival + (utility.slope(reference) * self.step).reshape(len(rival), -1).sum(axis=1)
            scores = utility.value(self.outcomes) - self.weight * rival
        # A rival outside the domain is no rival in any model that can see it there.
        return scores if utility.lowest == -math.inf else np.where(reference < utility.lowest, np.inf, scores)


@dataclass(slots=True, eq=False)
class Model:
    """An attitude to risk and a distribution, with their `score` at the outcomes last asked about.

    As a function of the outcomes the score is `(utility.score(outcomes, probabilities) − offset) / divisor`, which is
    concave. Any `role` but `objective` is a reason why it may not be negative.
    """

    utility: Functional
    probabilities: Array
    score: float
    member: int | None = None
    """The distribution's place in a listed set."""
    response: Callable[[Array], tuple[Array, Array, Array]] | None = None
    """Over a smooth set: the values for which p is worst, their slopes at given outcomes, and how p responds."""
    offset: float = 0.0
    divisor: float = 1.0
    rival: Array | None = None
    """The decision whose score is the offset or the divisor."""
    role: Literal["objective", "constraint", "ray", "domain", "tie"] = "objective"


@dataclass(frozen=True, eq=False)
class InnerSolution:
    """A proved lower `bound` on (12), and the worst `models` found, worst first.

    `rays` are directions of the utility set, scaled to a greatest slope of 1, whose score is negative beyond rounding.
    Each makes the worst case and `bound` −∞, and so is a constraint on the decision; `models` may then be empty.
    """

    bound: float
    models: tuple[Model, ...]
    rays: tuple[Model, ...] = ()

    @property
    def incumbent(self) -> float:
        return self.models[0].score if self.models else math.inf


class InnerProblem(Protocol):
    """(12) for one pair of ambiguity sets. It may remember earlier solutions, but stays deterministic."""

    exact: bool
    """Whether the search is global even without an effort."""

    def solve(self, objective: InnerObjective, effort: Effort | None = None) -> InnerSolution:
        """With an `effort`, a global search. Without one, bad models, quickly; never milder than one that a global
        search has returned. Unless `exact`, `bound` may then be −∞."""
