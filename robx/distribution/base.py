"""What a solver may ask of a convex set of distributions P."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array

MEMBERSHIP = 1e-8
"""A probability: how far a member may lie outside its set by default, which allows for a stored table's digits."""


@dataclass(frozen=True, eq=False)
class Lifting:
    """A set as the image `p = image @ x` of the polytope `0 <= x <= upper`, `row_lower <= matrix @ x <= row_upper`.

    `image` and `matrix` are SciPy sparse arrays, and `upper` is finite.
    """

    image: Any
    upper: Array
    matrix: Any
    row_lower: Array
    row_upper: Array


class DistributionSet(ABC):
    """An ambiguity set P, convex and not empty. A new one needs `scenario_count`, `worst` and `contains`."""

    scenario_count: int
    nominal: Array | None = None
    """The distribution that the set is built round, if any."""
    members: Array | None = None
    """For a listed set, its distributions, (count, N). The set is their convex hull."""
    labels: tuple[str, ...] = ()
    """A name for each of `members`."""
    holds_point_masses: bool = False
    """Whether the set is all distributions on `support`."""
    entropy_radius: float | None = None
    """A KL divergence from `nominal` that no member exceeds, where that describes the set well."""
    moment_bound: tuple[float, float] | None = None
    """Rates a and b with `worst ≥ mean − a · std − b · (mean − least)` under `nominal`, where that is a close bound."""
    smooth: bool = False
    """Whether the worst member moves smoothly with the values, as `response` says."""
    separable: bool = False
    """Whether the set's dual is a sum over the scenarios, as `conjugate` says."""
    free_mass: float = 0.0
    """For a `separable` set, the probability that may go to any one scenario."""
    notes: tuple[str, ...] = ()
    """What the user should be told about how the set was read, such as a rescaling."""

    @cached_property
    def support(self) -> Array:
        """For each scenario, whether some member gives it positive probability."""
        return np.ones(self.scenario_count, dtype=bool)

    @abstractmethod
    def worst(self, values: Array) -> tuple[Array, Array]:
        """For each row of `values`, (k, N), the least expectation over the set.

        Returns proved lower bounds, (k,), and members that attain them up to rounding, (k, N). A value may be +inf:
        the member avoids such scenarios, and the bound is +inf where none can. Values outside `support` are ignored.
        """

    @abstractmethod
    def contains(self, probabilities: Array, tolerance: float = MEMBERSHIP) -> bool:
        """Whether a distribution is a member."""

    def response(self, values: Array, worst: Array) -> Array:
        """For a `smooth` set, how fast each probability of the worst member falls as its own value rises, before the
        member is brought back to the set's edge. Only the choice of steps uses it, never a proof."""
        return np.zeros(self.scenario_count)

    def conjugate(self, values: Array, prices: Array) -> Array:
        """For a `separable` set, a convex increasing h with `max E_p v ≤ E_nominal h(v) + free_mass · max v`.

        That holds for every v, and for any prices.
        """
        raise NotImplementedError

    def prices(self, values: Array, weights: Array) -> Array:
        """The prices with which the mean of `conjugate` over these weighted values is about least."""
        raise NotImplementedError

    def vertices(self, limit: int) -> Array | None:
        """Members, (count, N), whose hull is the set; None, and quickly, if that takes more than `limit`."""
        return self.members if self.members is not None and len(self.members) <= limit else None

    def lifting(self, limit: int) -> Lifting | None:
        """The set's inequalities; None if it is no polytope or needs more than `limit` variables."""
        return None

    def describe(self) -> str:
        """The set in a few plain words, such as `every distribution within KL divergence 0.05 of the nominal`."""
        return f"every distribution in {type(self).__name__}"
