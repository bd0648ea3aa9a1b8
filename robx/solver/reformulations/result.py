"""What a program takes and returns."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from robx._arrays import Array
from robx.utility.family import Family

OUT_OF_TIME = "the time limit was reached"

Best = Callable[[Family, Array], float]
"""ϑ(u, p): the highest expected utility of any decision, in the utility's own units."""


@dataclass(frozen=True, eq=False)
class ProgramResult:
    """A decision that meets the problem's constraints, or None with the cause in `message`.

    For `robust` and `shortfall`, `bound` is a proved lower bound on the decision's worst case. Otherwise it is −inf.
    """

    decision: Array | None
    bound: float
    message: str = ""


class Unsolved(Exception):
    """A program gave no answer, for this reason."""


def check_time(deadline: float) -> None:
    if time.monotonic() >= deadline:
        raise Unsolved(OUT_OF_TIME)
