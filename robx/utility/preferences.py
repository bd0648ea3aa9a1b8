"""Every increasing concave utility that agrees with a decision maker's answers: the paper's set U."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.errors import InputError
from robx.numerics.lp import LinearProgram, cone_bound
from robx.numerics.tolerances import NEGLIGIBLE, RANK
from robx.utility.base import Utility
from robx.utility.consistency import conflict
from robx.utility.lottery import Comparison, Lottery
from robx.utility.polyhedra import HingeForm, hinge_form
from robx.utility.utility_set import UtilitySet

__all__ = ["Comparison", "Lottery", "Preferences"]

_MEMBERSHIP = 1e-8
"""Relative to the unit of utility: by how much a member may miss an answer, since it comes from a linear program."""
_JUST_BELOW = 1e-6
"""Relative to the lotteries' range: the step down from a point, to read the slope on the steeper side of a kink."""


class Preferences(UtilitySet):
    """All increasing concave u with u(0) = 0 and `E u(better) − E u(worse)` equal to 1 for the `normalization`, and
    at least 0 for each of the `comparisons`.

    The default normalization is the best outcome against the worst, which `anchored` fills in. `notes` says what
    it was taken to be.
    """

    def __init__(self, normalization: Comparison | None = None, comparisons: Iterable[Comparison] = ()) -> None:
        self.normalization, self.comparisons = normalization, tuple(comparisons)
        self.notes: tuple[str, ...] = ()
        given = [(f"comparisons.{place}", pair) for place, pair in enumerate(self.comparisons)]
        if normalization is not None:
            given.insert(0, ("normalization", normalization))
        for key, pair in given:
            if not isinstance(pair, Comparison):
                raise InputError("expected a pair of lotteries", "Use Comparison(better, worse)", key=key)
            if pair is normalization:
                self.dimension = pair.better.dimension
            elif normalization is None and pair.better.dimension > 1:
                remedy = "State one, such as the best vector of outcomes against the worst"
                raise InputError("vector outcomes have no default normalization", remedy, key="normalization")
            elif pair.better.dimension != self.dimension:
                cause = (
                    f"the comparison has {pair.better.dimension} attribute(s) and the normalization {self.dimension}"
                )
                raise InputError(cause, "Give every value one number for each outcome", key=key)
        self._relative = any(pair.relative_to for _, pair in given)
        if normalization is not None and not self._relative:
            self._refuse_contradiction()
            self.notes = (f"One unit of utility is the gain of {normalization.describe()}.",)

    def anchored(self, outcome_range: Callable[[], tuple[float, float]], benchmark: Array | None) -> Preferences:
        if self.normalization is not None and not self._relative:
            return self
        low, high = outcome_range()
        if not math.isfinite(low) or (self.normalization is None and not math.isfinite(high)):
            remedy = "Bound the decisions, or state the normalization and the comparisons in plain outcomes"
            raise InputError("the outcomes have no finite range", remedy, key="normalization")
        comparisons = [pair.resolved(low) for pair in self.comparisons]
        notes = [f"The worst outcome, from which lotteries are counted, is {low:.10g}."] if self._relative else []
        if self.normalization is not None:
            result = Preferences(self.normalization.resolved(low), comparisons)
            result.notes = (*notes, *result.notes)
            return result
        held = [[low, high], [] if benchmark is None else benchmark, *(pair.signed()[0] for pair in comparisons)]
        low, high = float(np.concatenate(held).min()), float(np.concatenate(held).max())
        if high - low <= RANK * abs(low):
            # Every decision ties, so any unit of utility will do.
            high = low + (abs(low) or 1.0)
        result = Preferences(Comparison(high, low), comparisons)
        result.notes = (*notes, f"Utilities rise by 1 from {low:.10g} to {high:.10g}, the default normalization.")
        return result

    @property
    def pairs(self) -> tuple[Comparison, ...]:
        """The normalization, then the comparisons, all in plain outcomes."""
        if self.normalization is None or self._relative:
            remedy = "Call anchored first, or state the normalization and the comparisons in plain outcomes"
            raise InputError("the set depends on a problem's outcomes", remedy, key="normalization")
        return (self.normalization, *self.comparisons)

    @cached_property
    def hinges(self) -> HingeForm:
        """The set in the weights of hinges."""
        if self.dimension > 1:
            raise InputError(f"the outcomes have {self.dimension} attributes", "This needs a single outcome")
        return hinge_form(self.pairs)

    def contains(self, utility: Utility, *, ray: bool = False) -> bool:
        signed = [pair.signed() for pair in self.pairs]
        points = np.concatenate([values for values, _ in signed])
        try:
            heights = utility.value(points)
            slopes = utility.slope(points - _JUST_BELOW * np.ptp(points, axis=0))
            at_zero = utility.value(np.zeros_like(points[:1]))
        except ValueError:  # It takes another number of attributes.
            return False
        if heights.shape != (len(points),) or not np.isfinite(heights).all():
            return False
        # A ray has no unit of its own, so it is measured by its slopes.
        unit = float((slopes * np.ptp(points, axis=0)).max()) if ray else 1.0
        tolerance = _MEMBERSHIP * max(unit, float(np.ptp(heights))) + NEGLIGIBLE * float(np.abs(heights).max())
        gains = np.array([masses @ utility.value(values) for values, masses in signed])
        gains[0] -= 0.0 if ray else 1.0
        return bool(abs(at_zero[0]) <= tolerance and abs(gains[0]) <= tolerance and gains.min() >= -tolerance)

    def band(self, points: Any, origin: float = 0.0) -> tuple[Array, Array]:
        """The least and the greatest `u(x) − u(origin)` over the set, at each of the points. Either may be infinite.

        Each is a linear program in the hinges' weights, and its value is recomputed from the multipliers.
        """
        places = finite_array(points, "points")
        form, program = self.hinges, LinearProgram("primal")
        kinks = np.unique(np.concatenate([form.points, places.ravel(), [origin]]))
        columns = form.columns(kinks)
        size = np.abs(columns).max(axis=0)
        # A hinge that no answer restricts can have any weight.
        free = size == 0
        row_lower, row_upper = np.zeros(len(columns)), np.full(len(columns), np.inf)
        row_lower[0] = row_upper[0] = 1.0
        rows = columns[:, ~free] / size[~free], row_lower, row_upper
        program.load(np.zeros((~free).sum()), *rows)

        def least(costs: Array) -> float:
            if (costs[free] < 0).any():
                return -math.inf
            program.set_costs(scaled := costs[~free] / size[~free])
            optimum = program.solve()
            return cone_bound(scaled, optimum.duals, *rows) if optimum.status == "optimal" else -math.inf

        def edge(sign: float) -> Array:
            ends = [sign * least(sign * (np.minimum(x, kinks) - np.minimum(origin, kinks))) for x in places.ravel()]
            return np.array(ends).reshape(places.shape)

        return edge(1.0), edge(-1.0)

    def describe(self) -> str:
        text = "every increasing concave utility" + (f" of {self.dimension} attributes" if self.dimension > 1 else "")
        count = len(self.comparisons)
        return f"{text} that agrees with {count} comparison{'s' * (count > 1)}" if count else text

    def _refuse_contradiction(self) -> None:
        if self.dimension == 1:
            rows = self.hinges.rows
            if ((rows[0] > 0) & (rows.min(axis=0) >= 0)).any():
                return  # One hinge meets every answer, which saves a linear program.
        places = conflict(self.pairs)
        if places is None:
            return
        unit = self.pairs[0].describe()
        if not places:
            cause = f"no increasing concave utility strictly prefers {unit}"
            raise InputError(cause, "Make better the side that is really better", key="normalization")
        listed = "; ".join(f"comparison {place + 1} ({self.comparisons[place].describe()})" for place in places)
        cause = (
            f"no increasing concave utility that prefers {unit} agrees with {'all of: ' * (len(places) > 1)}{listed}"
        )
        remedy = "Remove or reverse it" if len(places) == 1 else "These contradict one another: remove or reverse one"
        raise InputError(cause, remedy, key="comparisons")
