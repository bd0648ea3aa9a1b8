"""What the page says of a two-stage problem, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from robx._arrays import Array


@dataclass(frozen=True, eq=False)
class WorstScenarios:
    """Where a method's decision has its lowest outcomes, the lowest first. Each array has a row a scenario."""

    method: str
    scenarios: Array
    probabilities: Array
    outcomes: Array
    random_numbers: Array
    recourse: Array


@dataclass(frozen=True)
class FreshDraws:
    """A decision's mean on its own sample; and on fresh `draws`, with an interval, unless some are `infeasible`."""

    method: str
    sample_mean: float
    mean: float
    low: float
    high: float
    draws: int
    infeasible: int


@dataclass(frozen=True, eq=False)
class SecondStage:
    """At the sweep point `parameters`. A value that was not proved is NaN, for the reason `why_missing`."""

    parameters: Mapping[str, Any]
    random_names: tuple[str, ...]
    recourse_names: tuple[str, ...]
    stochastic_solution: float
    perfect_information: float
    why_missing: str
    worst: tuple[WorstScenarios, ...]
    samples: int | None
    fresh: tuple[FreshDraws, ...]
