"""Limits on the risk and the mean of a problem's first outcome, under one distribution. Each is a convex constraint."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.tolerances import FEASIBILITY, SUM_ROUNDING
from robx.problem._inputs import find_name, number, show
from robx.problem.base import Problem
from robx.problem.constraints import BREACH
from robx.problem.region import Halfspace, unit_of

KEYS = ("max_cvar", "cvar_level", "max_std", "min_mean", "max_tracking_error")
_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Limit(ABC):
    """`risk(reference − outcomes) ≤ most`, for a convex and positively homogeneous risk of those losses."""

    key: str
    most: float
    probabilities: Array
    reference: Array | float

    @abstractmethod
    def weights(self, losses: Array) -> Array:
        """A subgradient of the risk, which is then `weights @ losses`."""

    @abstractmethod
    def conic_risk(self, losses: Any) -> Any:
        """The risk of a cvxpy expression."""

    def stated(self, risk: float) -> float:
        """A risk as the key states it."""
        return -risk if self.key.startswith("min") else risk

    @property
    def text(self) -> str:
        return f"{self.key}: {show(self.stated(self.most))}"


class _MeanLoss(Limit):
    def weights(self, losses: Array) -> Array:
        return self.probabilities

    def conic_risk(self, losses: Any) -> Any:
        return self.probabilities @ losses


@dataclass(frozen=True, eq=False)
class _TailLoss(Limit):
    """CVaR: the mean of the worst `1 − level` of the losses (Rockafellar and Uryasev, 2000)."""

    level: float

    def weights(self, losses: Array) -> Array:
        order, weights = np.argsort(-losses), np.zeros(len(losses))
        weights[order] = np.diff(np.minimum(self.probabilities[order].cumsum() / (1 - self.level), 1.0), prepend=0.0)
        return weights

    def conic_risk(self, losses: Any) -> Any:
        import cvxpy as cp

        threshold = cp.Variable()
        return threshold + self.probabilities / (1 - self.level) @ cp.pos(losses - threshold)


class _Deviation(Limit):
    """The standard deviation. It is not monotone, so it is convex in the decision only if the outcomes are affine."""

    def weights(self, losses: Array) -> Array:
        deviations = losses - self.probabilities @ losses
        deviations -= self.probabilities @ deviations  # Where they are all rounding, they must still sum to 0.
        return np.asarray(self.probabilities * deviations / (math.sqrt(self.probabilities @ deviations**2) or 1.0))

    def conic_risk(self, losses: Any) -> Any:
        import cvxpy as cp

        # The mean is the centre that gives the least norm.
        return cp.norm(cp.multiply(np.sqrt(self.probabilities), losses - cp.Variable()))


def limits_of(settings: Mapping[str, Any], problem: Problem, nominal: Array, benchmark: Array | None) -> list[Limit]:
    """The limits that the keys of a `limits` section state."""
    if not isinstance(settings, Mapping):
        raise InputError("expected a mapping", "Write it like {'max_cvar': 0.07}", key="limits")
    named = {KEYS[find_name(key, KEYS, "limits")]: value for key, value in settings.items()}
    given = {key: number(value, f"limits.{key}") for key, value in named.items() if value is not None}
    if not 0 <= (level := given.pop("cvar_level", _LEVEL)) < 1:
        raise InputError(f"{show(level)} is not from 0 to below 1", "Write 95% as 0.95", key="limits.cvar_level")
    wealth, limits = getattr(problem, "wealth", 0.0), list[Limit]()
    for key, value in given.items():
        if key == "max_cvar":
            limits.append(_TailLoss(key, value, nominal, wealth, level))
        elif key == "min_mean":
            limits.append(_MeanLoss(key, -value, nominal, wealth))
        elif not problem.affine:
            cause = "this problem's outcomes are not affine in the decision, so a standard deviation is not convex"
            raise InputError(cause, "Use max_cvar, which is convex for every problem", key=f"limits.{key}")
        elif key == "max_std":
            limits.append(_Deviation(key, value, nominal, wealth))
        elif benchmark is None:
            remedy = "Add one, such as benchmark: {decision: ...} or benchmark: {outcomes: [...]}"
            raise InputError("a tracking error needs a benchmark", remedy, key=f"limits.{key}")
        else:
            limits.append(_Deviation(key, value, nominal, first_attribute(benchmark)))
    return limits


class Limited(Problem):
    """The decisions of `unlimited` that meet `limits`. The range of outcomes, which only sets a scale, stays the same.

    `conflict` names limits that cannot hold. It takes a solver to find them: see `robx.solver.limits`.
    """

    polyhedral = False

    def __init__(self, unlimited: Problem, limits: Sequence[Limit], conflict: tuple[str, ...] = ()) -> None:
        self.unlimited, self.limits, self._conflict = unlimited, limits, unlimited.conflict() or conflict
        self.names, self.region, self.affine = unlimited.names, unlimited.region, unlimited.affine
        self.scenario_count, self.outcome_names = unlimited.scenario_count, unlimited.outcome_names
        self.coordinates, self.coordinate_names = unlimited.coordinates, unlimited.coordinate_names
        self.probabilities, self._measured = unlimited.probabilities, unlimited

    def outcomes(self, decision: Array) -> Array:
        return self.unlimited.outcomes(decision)

    def jacobian(self, decision: Array) -> Array:
        return self.unlimited.jacobian(decision)

    def complete(self, decision: Array) -> Array:
        return self.unlimited.complete(decision)

    def gradients(self, decision: Array, weights: Array) -> Array:
        return self.unlimited.gradients(decision, weights)

    def at(self, points: Array) -> Limited:
        """The limits are still measured in the problem's own scenarios."""
        moved = copy.copy(self)
        moved.unlimited, moved.scenario_count = self.unlimited.at(points), len(points)
        return moved

    def exposures(self, decision: Array) -> tuple[Array, Array] | None:
        return self.unlimited.exposures(decision)

    def has_outcomes(self, decision: Array) -> bool:
        return self.unlimited.has_outcomes(decision)

    def breakpoints(self) -> list[Array] | None:
        """With several variables, the search that uses them could not price a limit."""
        return self.unlimited.breakpoints() if len(self.names) == 1 else None

    def _outcome_range(self) -> tuple[float, float]:
        return self.unlimited.outcome_range()

    def tangent(self, limit: Limit, decision: Array) -> tuple[float, Array]:
        """By how much a decision's risk is over a limit, beyond rounding, and a subgradient of that."""
        outcomes = first_attribute(self._measured.outcomes(decision))
        weights = limit.weights(losses := limit.reference - outcomes)
        excess = float(weights @ losses - SUM_ROUNDING * (np.abs(weights) @ np.abs(outcomes))) - limit.most
        return excess, -weights @ first_attribute(self._measured.jacobian(decision), 2)

    def violations(self, decision: Array) -> list[Halfspace]:
        # The outcomes may be undefined where the problem's own constraints fail.
        if own := self.unlimited.violations(decision):
            return own
        return [cut for limit in self.limits if (cut := self._cut(limit, decision, FEASIBILITY))]

    def _cut(self, limit: Limit, decision: Array, tolerance: float) -> Halfspace | None:
        """The limit's tangent, if the decision misses that by over `tolerance` of its own size."""
        excess, normal = self.tangent(limit, decision)
        slack = tolerance * np.abs(normal).max() * max(unit_of(self.region), np.abs(decision).max())
        return Halfspace(normal, float(normal @ decision) - excess) if excess > slack else None

    def meets(self, limit: Limit, decision: Array) -> bool:
        return self._cut(limit, decision, BREACH) is None

    def breaches(self, decision: Array) -> tuple[str, ...]:
        own = self.unlimited.breaches(decision)
        return own or tuple(limit.text for limit in self.limits if not self.meets(limit, decision))

    def conic_form(self) -> tuple[Any, Any, list[Any]] | None:
        if (form := self.unlimited.conic_form()) is None:
            return None
        decision, outcomes, constraints = form
        for limit in self.limits:
            # A little inside, since the solver's point may be a little outside.
            most = limit.most - FEASIBILITY * abs(limit.most)
            constraints = [*constraints, limit.conic_risk(limit.reference - first_attribute(outcomes)) <= most]
        return decision, outcomes, constraints


def first_attribute(values: Any, ndim: int = 1) -> Any:
    """The part for the first attribute of outcomes or their slopes, which have `ndim` axes if there is only one."""
    return values[:, 0] if values.ndim > ndim else values
