"""Every distribution over the scenarios."""

from __future__ import annotations

from robx._arrays import Array
from robx.distribution._common import ImplicitSet, point_masses, read_count


class Simplex(ImplicitSet):
    """All distributions: the worst case is the worst scenario."""

    holds_point_masses = True

    def __init__(self, scenario_count: int) -> None:
        self.scenario_count = read_count(scenario_count, "scenario_count")

    def _worst(self, values: Array) -> tuple[Array, Array]:
        return values.min(axis=1), point_masses(values.argmin(axis=1), self.scenario_count)

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        return True

    def describe(self) -> str:
        return "every distribution over the scenarios"
