"""What a solver may ask of a problem: the decisions Z, and the concave outcomes G(z)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.problem.bounds import is_empty, tighten
from robx.problem.conflict import conflicting_constraints
from robx.problem.constraints import BREACH, Constraint, constraints_of, restrict
from robx.problem.region import EQUAL, Halfspace, Region, free_region, unit_of

__all__ = ["Halfspace", "Problem", "Region"]


class Problem(ABC):
    """Decisions and their outcome in each of N scenarios. Outcomes have shape (N,), or (N, d) when they are vectors.

    A new problem needs `names`, `scenario_count`, `region`, `outcomes` and `jacobian`. The rest have defaults.
    """

    names: tuple[str, ...]
    """The decision variables."""
    scenario_count: int
    region: Region
    outcome_names: tuple[str, ...] = ("outcome",)
    """More than one makes the outcome a vector."""
    coordinates: Array | None = None
    """Each scenario's demands or returns, (N, columns), for the sets that measure moments or distances."""
    coordinate_names: tuple[str, ...] = ()
    probabilities: Array | None = None
    """The scenarios' own probabilities, where they come from a named distribution."""
    polyhedral: bool = True
    """Whether `region` holds every constraint. If not, `violations` supplies the rest."""
    affine: bool = False
    """Whether the outcomes are affine in the decision, but for a term that all scenarios share."""
    separable: bool = False
    """Whether the outcome is a sum of piecewise linear functions of one variable each, which `segments` gives."""
    _range: tuple[float, float] | None = None

    @abstractmethod
    def outcomes(self, decision: Array) -> Array:
        """G(z)."""

    @abstractmethod
    def jacobian(self, decision: Array) -> Array:
        """A supergradient of each outcome in the decision: shape (N, n) or (N, d, n). Callers do not modify it."""

    def complete(self, decision: Array) -> Array:
        """The point of `region` for a decision: its auxiliary variables at their best values."""
        return decision

    def gradients(self, decision: Array, weights: Array) -> Array:
        """Supergradients of k non-negative combinations of the outcomes, at `complete(decision)`.

        `weights` has shape (k, N) or (k, N, d). The result has a column for every variable of `region`.
        """
        jacobian = self.jacobian(decision)
        return np.asarray(weights.reshape(len(weights), -1) @ jacobian.reshape(-1, jacobian.shape[-1]))

    def violations(self, decision: Array) -> list[Halfspace]:
        """Valid inequalities that cut off `decision`, from constraints that are not rows in the decision alone."""
        return []

    def within(self, scenarios: slice) -> Problem | None:
        """The problem on a run of its scenarios, where that is cheap. Only outcomes and slopes are asked of it."""
        return None

    def at(self, points: Array) -> Problem:
        """The problem with these `coordinates` as its scenarios. Only outcomes and slopes are asked of it."""
        raise NotImplementedError

    def exposures(self, decision: Array) -> tuple[Array, Array] | None:
        """`(a, b)`, each (pieces, columns), if the outcome at any point ξ is a constant plus `Σⱼ minₖ (aₖⱼ + bₖⱼ ξⱼ)`.

        A problem that has them also has `at`.
        """
        return None

    def outer_approximation(self) -> Problem | None:
        """Where outcomes are costly, a problem whose outcomes are cheap, and no lower at any feasible decision."""
        return None

    def rough_approximation(self) -> Problem | None:
        """Where outcomes are costly, a problem whose outcomes are cheap and about the same. It only guides a search."""
        return None

    def best_alone(self) -> tuple[Array, Array] | None:
        """If known: a guess at each scenario's best decision, (N, n), and a proved bound on its outcome at any."""
        return None

    def on_support(self, possible: Array) -> Problem:
        """The problem without the constraints that come from scenarios which are not `possible`."""
        return self

    def seek_feasible(self, deadline: float) -> None:  # noqa: B027
        """Where `conflict` takes a long search, make it now. At `deadline`, the rest is left to the solver."""

    def has_outcomes(self, decision: Array) -> bool:
        """If not, the decision is infeasible, and `outcomes` and `jacobian` give a tangent that lies above G."""
        return True

    def breakpoints(self) -> list[Array] | None:
        """If the outcomes are a sum of piecewise linear functions of one variable each, every variable's kinks."""
        return None

    def segments(self, weights: Array) -> tuple[Array, Array]:
        """For a `separable` problem, each variable's part of `weights · G(z)`: its sorted kinks, (K, n), and its slopes
        before, between and after them, (K + 1, n)."""
        raise NotImplementedError

    def outcome_range(self) -> tuple[float, float]:
        """The lowest and highest first outcome. It only sets a normalization, and no proof may rest on it."""
        if self.conflict():
            raise InputError(f"no decision meets these together: {'; '.join(self.conflict())}", "Relax one")
        self._range = self._range or self._outcome_range()
        return self._range

    def _outcome_range(self) -> tuple[float, float]:
        raise InputError("this problem has no known range of outcomes", "State the normalization without relative_to")

    def conic_form(self) -> tuple[Any, Any, list[Any]] | None:
        """The problem in cvxpy, if it has that form: the decision, the concave outcomes, and the constraints."""
        return None

    def conflict(self) -> tuple[str, ...]:
        """A smallest set of the user's constraints that no decision meets, in the user's words; empty if one does."""
        return self._conflict

    def breaches(self, decision: Array) -> tuple[str, ...]:
        """The user's constraints that `decision` breaks by more than rounding, in the user's words."""
        point, unit = self.complete(decision), self._unit
        broken = [constraint.text for constraint in self._statement[1] if not constraint.holds(point, BREACH, unit)]
        return tuple(dict.fromkeys(broken if self.polyhedral else broken + self._nonlinear_breaches(decision)))

    @cached_property
    def _unit(self) -> float:
        return unit_of(self.region)

    def _nonlinear_breaches(self, decision: Array) -> list[str]:
        slack = BREACH * max(self._unit, np.abs(decision).max())
        cuts = self.violations(decision)
        return ["a convex constraint" for c in cuts if c.normal @ decision - c.limit > slack * np.abs(c.normal).max()]

    def _constrain(self, space: Region, stated: Sequence[Constraint]) -> None:
        """Set `region` from constraints in the user's words. `space` has the rows that define auxiliary variables."""
        self._statement, self.region = (space, stated), restrict(space, stated)
        guess = self._likely_point(self.region) if len(self.region.matrix) else None
        if (guess is not None and all(each.holds(guess, EQUAL) for each in stated)) or not is_empty(self.region):
            self._conflict, self.region = (), tighten(self.region)

    def _likely_point(self, region: Region) -> Array | None:
        """A point that usually meets the constraints, which saves an LP."""
        return None

    @cached_property
    def _statement(self) -> tuple[Region, Sequence[Constraint]]:
        """The arguments of `_constrain`, or else those that give `region`."""
        return free_region(len(self.region.lower)), constraints_of(self.region, self.names)

    @cached_property
    def _conflict(self) -> tuple[str, ...]:
        return conflicting_constraints(*self._statement) if is_empty(self.region) else ()
