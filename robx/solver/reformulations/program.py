"""What a program is to maximise, and what it returns. This is the only module here that reads the criterion."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.solver.instance import Instance

OUT_OF_TIME = "the time limit was reached"
NO_CONIC_FORM = "the problem has no conic form"

_KNOWN_FORMS = {
    "mean": ("nothing",),
    "difference": ("nothing", "benchmark", "best"),
    "ratio": ("benchmark", "best"),
    "constraint": ("benchmark",),
}


class Unsolved(Exception):
    """A program does not apply, or gave no answer, for this reason."""


def check_time(deadline: float) -> None:
    if time.monotonic() >= deadline:
        raise Unsolved(OUT_OF_TIME)


class Program:
    """With the reference R = 0, `E_p u(Y)` or ϑ(u, p), as `against` says, and for every model (u, p):

    by default    max t          subject to   E_p u(G(z)) − R ≥ t
    `ratio`       max t          subject to   E_p u(G(z)) ≥ t R
    `dominance`   max E G(z)     subject to   E_p u(G(z)) ≥ R
    `mean_only`   max E G(z)

    E is the nominal mean, or with `worst_mean` the least over P.
    """

    def __init__(self, algorithm: str, instance: Instance, method: Method) -> None:
        self.algorithm, self.instance, self.support = algorithm, instance, instance.distributions.support
        self.against, form = method.criterion.against, method.criterion.form
        self.ratio, self.dominance, self.mean_only = form == "ratio", form == "constraint", form == "mean"
        self.worst_mean = method.objective != "mean"
        self.certifiable = form == "difference" and self.against != "best"
        """Whether the program's value is itself a bound on the score."""
        self.members = instance.utilities.members or ()
        """The listed utilities; empty for a preference set."""
        if algorithm != "vertex" and not self.certifiable:
            raise Unsolved(f"{algorithm} relaxes robust and shortfall, and not {method.type}")
        if self.against not in _KNOWN_FORMS.get(form, ()):
            raise Unsolved(f"{method.type} is not one convex program, as vertex needs")

    @property
    def benchmark(self) -> Array:
        """Y, on the support."""
        return np.asarray(self.instance.benchmark)[self.support]

    def outcomes(self, decision: Array) -> Array:
        """G(z), on the support."""
        return self.instance.problem.outcomes(decision)[self.support]

    def worst(self, values: Array) -> tuple[Array, Array]:
        """`DistributionSet.worst`, on the support."""
        padded = np.zeros((len(values), len(self.support)))
        padded[:, self.support] = values
        bounds, members = self.instance.distributions.worst(padded)
        return bounds, members[:, self.support]

    def listed_worst_case(self, decision: Array) -> float:
        """The score of a decision over listed utilities, which the distributions' own routine proves; or −∞."""
        if not self.certifiable:
            return -math.inf
        outcomes = self.outcomes(decision)
        values = np.array([member.value(outcomes) for member in self.members])
        if self.against == "benchmark":
            values -= [member.value(self.benchmark) for member in self.members]
        return float(self.worst(values)[0].min()) if np.isfinite(values).all() else -math.inf


@dataclass(frozen=True, eq=False)
class ProgramResult:
    """A decision that meets the problem's constraints, or None with the cause in `message`.

    For a `certifiable` program, `bound` is a proved lower bound on the decision's worst case. Otherwise it is −∞.
    """

    decision: Array | None
    bound: float
    message: str = ""
