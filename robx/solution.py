"""What a solve returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from robx._arrays import Array
from robx.criteria import Method
from robx.utility.base import Utility

Status: TypeAlias = Literal["optimal", "bounded", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True, eq=False)
class WorstModel:
    """A model (u, p) with its weight in the dual Λ of Theorem 2.3.

    The weights of the `objective` models sum to 1. A `constraint` model ranks the decision against the benchmark in
    `dominance`, and a `ray` is a direction in which the utility set is unbounded; their weights are multipliers.
    """

    utility: Utility
    probabilities: Array
    weight: float
    role: Literal["objective", "constraint", "ray"] = "objective"
    distribution: str = ""
    """The distribution's label, where it is a listed one."""
    rival: Array | None = None
    """For the regrets, the decision that this model prefers."""
    points: Array | None = None
    """Over a ball with a support, the coordinates to which probability moves, a row each. `probabilities` then has
    those of the scenarios, followed by those of the points."""
    origins: Array | None = None
    """For each of `points`, the scenario from which its probability came."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A decision, the `value` that it is proved to achieve, and bounds that hold the true optimum."""

    method: Method
    status: Status
    algorithm: str = ""
    value: float = math.nan
    lower_bound: float = math.nan
    upper_bound: float = math.nan
    decision: dict[str, float] = field(default_factory=dict)
    mean: float = math.nan
    variance: float = math.nan
    other_moments: dict[str, float] = field(default_factory=dict)
    """`mean.<name>` and `variance.<name>` of the outcomes after the first."""
    message: str = ""
    warnings: tuple[str, ...] = ()
    models: tuple[WorstModel, ...] = ()
    certificate: dict[str, Any] = field(default_factory=dict, repr=False)
    """Plain data with which `verify` replays the proof of `value`, where that took a search. Its keys are private."""


@dataclass(frozen=True, eq=False)
class Score:
    """One given decision under one method: the `value` that it is proved to achieve, and bounds on its true score."""

    method: Method
    status: Status
    value: float = math.nan
    lower_bound: float = math.nan
    upper_bound: float = math.nan
    mean: float = math.nan
    variance: float = math.nan
    message: str = ""
    models: tuple[WorstModel, ...] = ()
