"""What each method optimises. `robx.solver.criteria` has a file for each. Brackets number the paper's equations."""

from __future__ import annotations

import difflib
from dataclasses import dataclass
from typing import Literal

from robx.errors import InputError


@dataclass(frozen=True)
class Definition:
    """The worst case over models (u, p) of `E_p u(G(z))`, compared with `against` in the given `form`."""

    meaning: str
    against: Literal["nothing", "benchmark", "best"]
    form: Literal["mean", "difference", "ratio", "money", "constraint"]
    minimised: bool = False


CRITERIA = {
    "risk_neutral": Definition("nominal mean outcome", "nothing", "mean"),  # (27)
    "robust": Definition("worst expected utility", "nothing", "difference"),  # (1)
    "shortfall": Definition("worst expected utility less the benchmark's", "benchmark", "difference"),  # (2)
    "regret": Definition("worst regret in expected utility", "best", "difference", minimised=True),  # (4)
    "relative_shortfall": Definition("worst ratio to the benchmark's expected utility", "benchmark", "ratio"),  # (5)
    "relative_regret": Definition("worst ratio to the best decision's expected utility", "best", "ratio"),  # (6)
    "dominance": Definition("mean outcome, with no model preferring the benchmark", "benchmark", "constraint"),  # (7)
    "ce_regret": Definition("worst regret in money", "best", "money", minimised=True),
}
ALGORITHMS = ("auto", "vertex", "cuts", "bisection", "rlt", "sdp")
OBJECTIVES = ("mean", "worst_case_mean")


@dataclass(frozen=True)
class Method:
    """A criterion, the algorithm that solves it, and its label in the results. `objective` is for `dominance`."""

    type: str
    algorithm: str = "auto"
    label: str = ""
    objective: str = "mean"

    def __post_init__(self) -> None:
        for key, known in (("type", tuple(CRITERIA)), ("algorithm", ALGORITHMS), ("objective", OBJECTIVES)):
            given = getattr(self, key)
            if given not in known:
                near = difflib.get_close_matches(str(given), known, n=1)
                remedy = f"Did you mean {near[0]}?" if near else f"Use one of {', '.join(known)}"
                raise InputError(f"unknown {'method' if key == 'type' else key} {given!r}", remedy, key=key)
        if self.objective != "mean" and self.type != "dominance":
            raise InputError(f"{self.type} has no choice of objective", "Remove the key", key="objective")
        if not self.label:
            object.__setattr__(self, "label", self.type)

    @property
    def criterion(self) -> Definition:
        return CRITERIA[self.type]
