"""What a solver may ask of an attitude to risk, such as a utility u."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from robx._arrays import Array, support_slice


class RiskMeasure(ABC):
    """ρ(x, p): the sure amount that outcomes x are worth under p. Adding a constant to x adds it to ρ.

    It is `max over thresholds t of E_p v(x, t)`, where v is concave in (x, t) and the best t lies among the outcomes'
    range. So ρ is concave in x, and convex in p.
    """

    @property
    def tails(self) -> tuple[tuple[float, float], ...]:
        """The share and the weight of each tail mean in ρ, the smallest share first. Each has a threshold."""
        return ()

    @property
    def variance_aversion(self) -> float:
        """Twice the weight of the variance in ρ. Unless it is 0, ρ can fall as an outcome rises."""
        return 0.0

    @abstractmethod
    def worth(self, outcomes: Array, probabilities: Array) -> float:
        """ρ(x, p)."""

    @abstractmethod
    def reweighted(self, outcomes: Array, probabilities: Array) -> Array:
        """A supergradient of ρ in x. It sums to 1."""

    @abstractmethod
    def thresholds(self, outcomes: Array, probabilities: Array) -> Array:
        """The best t."""

    @abstractmethod
    def integrand(self, outcomes: Array, thresholds: Array) -> tuple[Array, Array, Array]:
        """v(x, t) and a supergradient of it: the slopes in x, and a row of slopes for each threshold."""


class Functional(ABC):
    """An attitude to risk, as the master sees it: a score of outcomes under a distribution, concave in the outcomes.

    Expected utility is one such score, and a certainty equivalent is another. For vector outcomes the last axis is
    the attribute.
    """

    lowest: float = -math.inf
    """The end of the domain: an outcome below it scores −∞."""
    curved: bool = False
    """Whether the score is twice differentiable, and not piecewise linear."""
    measure: RiskMeasure | None = None
    """The risk measure of which the score is a rescaling, if it is one. The score is then not linear in p."""

    @property
    def stated(self) -> Functional:
        """The member of the user's set of which this is a rescaling."""
        return self

    @abstractmethod
    def score(self, outcomes: Array, probabilities: Array) -> float:
        """Scenarios without probability do not count, even outside the domain."""

    @abstractmethod
    def supergradient(self, outcomes: Array, probabilities: Array) -> Array:
        """The score's slope in each outcome."""

    def scores(self, outcomes: Array, distributions: Array, reference: Array | None = None) -> Array:
        """The score under each row of `distributions`, less that of `reference`."""
        own = np.array([self.score(outcomes, row) for row in distributions])
        return own if reference is None else own - self.scores(reference, distributions)

    def curvature(self, outcomes: Array, probabilities: Array) -> Array | None:
        """About minus the diagonal of the score's Hessian, for Newton's method; None if it is piecewise linear."""
        return None

    def corners(self) -> list[tuple[float, float]]:
        """Outcomes at which a utility's slope drops, each with the drop, where Newton's method should know them."""
        return []

    def linearisation_point(self, outcomes: Array, probabilities: Array, level: float) -> Array:
        """Where to take a tangent so that it shows how far the score of `outcomes` is below `level`.

        Every tangent bounds the score from above. A steep utility moves the point up, for a deeper, better scaled cut.
        """
        return outcomes


class Utility(Functional):
    """An increasing concave function u of the outcome, whose score is the expected utility `E_p u`.

    With a `measure` ρ, u is linear and the score is `u(ρ)`.
    """

    @abstractmethod
    def value(self, outcomes: Array) -> Array:
        """u(x)."""

    @abstractmethod
    def slope(self, outcomes: Array) -> Array:
        """A supergradient of u, with the shape of `outcomes`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain data, with a `type`, from which `utility_from_dict` rebuilds the utility."""

    def describe(self) -> str:
        """The utility in a few words."""
        return str(self.to_dict()["type"])

    def difference(self, outcomes: Array, reference: Array) -> Array:
        """`u(outcomes) − u(reference)`."""
        return np.asarray(self.value(outcomes) - self.value(reference))

    def score(self, outcomes: Array, probabilities: Array) -> float:
        run = support_slice(probabilities)
        probabilities, outcomes = probabilities[run], outcomes[run]
        if (measure := self.measure) is not None:
            return float(self.value(np.array([measure.worth(outcomes, probabilities)]))[0])
        if self.lowest > -math.inf and not probabilities.all():
            probabilities, outcomes = probabilities[probabilities > 0], outcomes[probabilities > 0]
        return float(probabilities.dot(self.value(outcomes)))

    def scores(self, outcomes: Array, distributions: Array, reference: Array | None = None) -> Array:
        if self.measure is not None:
            return super().scores(outcomes, distributions, reference)
        values = self.value(outcomes) if reference is None else self.difference(outcomes, reference)
        return np.asarray(distributions.dot(values))

    def supergradient(self, outcomes: Array, probabilities: Array) -> Array:
        if (measure := self.measure) is not None:
            return np.asarray(self.slope(outcomes[:1]) * measure.reweighted(outcomes, probabilities))
        shares, run = probabilities if outcomes.ndim == 1 else probabilities[:, None], support_slice(probabilities)
        if run.stop is None:
            return np.asarray(shares * self.slope(outcomes))
        weights = np.zeros(outcomes.shape)
        weights[run] = shares[run] * self.slope(outcomes[run])
        return weights
