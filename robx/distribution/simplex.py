"""Every distribution over the scenarios."""

from __future__ import annotations

from robx.distribution._common import ImplicitSet, read_count


class Simplex(ImplicitSet):
    """All distributions: the worst case is the worst scenario."""

    holds_point_masses = True

    def __init__(self, scenario_count: int) -> None:
        self.scenario_count = read_count(scenario_count, "scenario_count")

    def describe(self) -> str:
        return "every distribution over the scenarios"
