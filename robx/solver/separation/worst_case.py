"""Separation for (1), (2) and (5) by the inner problem (12), where the sets are not both lists."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from robx._arrays import Array
from robx.numerics.tolerances import SUM_ROUNDING
from robx.solver.separation.base import Domain, Separation, Separator
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem, Model
from robx.solver.stopping import Effort


def worst_difference(
    inner: InnerProblem, outcomes: Array, reference: Array | None, rival: Array | None = None
) -> Separation:
    """The least `E_p[u(outcomes) − u(reference)]` that a quick search finds."""

    def shifted(model: Model) -> Model:
        offset = 0.0 if reference is None else model.utility.score(reference, model.probabilities)
        return Model(model.utility, model.probabilities, model.score, model.member, model.response, offset, 1.0, rival)

    found = inner.solve(InnerObjective(outcomes, reference))
    models = [shifted(model) for model in found.models if model.score < math.inf]
    rays = [replace(shifted(ray), role="ray") for ray in found.rays]
    return Separation(-math.inf if rays else models[0].score if models else math.inf, models, rays)


def worst_ratio(
    inner: InnerProblem,
    outcomes: Array,
    reference: Array,
    ratio: float,
    rival: Array | None = None,
    *,
    known: bool = False,
) -> Separation:
    """The least `E_p u(outcomes) / E_p u(reference)`, by Dinkelbach's iteration from `ratio`.

    Each step minimises `E_p[u(outcomes) − ratio · u(reference)]` and takes the minimiser's ratio. With `known`, some
    model already has `ratio`, and only worse ones matter.
    """
    best = Separation(math.inf, [])
    for _ in range(60):
        found = inner.solve(InnerObjective(outcomes, reference, ratio))
        models, rays = [], []
        # Along a ray the ratio tends to the ray's own, or to −∞ if the ray leaves the denominator alone.
        for model in found.rays or found.models:
            own, divisor = (model.utility.score(side, model.probabilities) for side in (outcomes, reference))
            if divisor > 0 and model.score < math.inf:
                models.append(replace(model, score=own / divisor, response=None, divisor=divisor, rival=rival))
            elif found.rays:
                rays.append(replace(model, score=own, role="ray"))
        if rays:
            return Separation(-math.inf, [], rays)
        models.sort(key=lambda model: model.score)
        if not models or models[0].score >= best.score:
            break
        best = Separation(models[0].score, models)
        if known and best.score >= ratio - SUM_ROUNDING * abs(ratio):
            break
        ratio, known = best.score, True
    return best


@dataclass(eq=False)
class WorstCase(Separator):
    """ψ: the worst expected utility, less that of `reference` if there is one.

    With `least` > 0, a lower bound on every `E_p u(reference)`, it is the worst ratio to that. If
    `E_p[u(outcomes) − r · u(reference)] ≥ −ε` in every model, no ratio is below `r − ε / least`.
    """

    inner: InnerProblem
    reference: Array | None = None
    least: float | None = None
    domain: Domain | None = None
    smooth: bool = False
    unitless: bool = False

    def __post_init__(self) -> None:
        self.exact, self._ratio = self.inner.exact, 1.0

    def separate(self, outcomes: Array, count: int) -> Separation:
        if self.least is None or self.reference is None:
            return worst_difference(self.inner, outcomes, self.reference)
        found = worst_ratio(self.inner, outcomes, self.reference, self._ratio)
        self._ratio = found.score if math.isfinite(found.score) else self._ratio
        return found

    def certify(self, outcomes: Array, effort: Effort) -> float:
        if self.least is None:
            return self.inner.solve(InnerObjective(outcomes, self.reference), effort).bound
        ratio = self.separate(outcomes, 1).score - (0 if self.exact else effort.tolerance / 2)
        if ratio == -math.inf:
            return ratio
        effort = replace(effort, tolerance=effort.tolerance * self.least / 2, enough=0.0)
        bound = self.inner.solve(InnerObjective(outcomes, self.reference, ratio), effort).bound
        return ratio + min(bound, 0) / self.least
