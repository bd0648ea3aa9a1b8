"""Recheck a saved solution: score its decision afresh, and bound the optimum from its models alone by d(Λ) of (11)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY
from robx.solution import Solution, WorstModel
from robx.solver.algorithms import RELAXATIONS, assess
from robx.solver.criteria.base import Criterion
from robx.solver.explain import moments
from robx.solver.stopping import Stopping

_SAME_FIGURE = 1e-9
"""Relative: how far a saved mean, variance or sum of weights may be from the one recomputed on another machine."""
_REMEASURED = 1.01
"""The tolerance is measured again from the decision, and may come out this much smaller than it was in the solve."""


def faults(criterion: Criterion, solution: Solution, decision: Array, stopping: Stopping) -> Iterator[str]:
    """What is wrong with a solution whose decision meets the constraints."""
    sign = -1 if solution.method.criterion.minimised else 1
    mean, variance, _ = moments(criterion.instance, decision)
    for name, saved, value, power in (("mean", solution.mean, mean, 1), ("variance", solution.variance, variance, 2)):
        least = _SAME_FIGURE * criterion.space.outcome_scale**power
        if not math.isclose(saved, value, rel_tol=_SAME_FIGURE, abs_tol=least):
            yield f"the decision's {name} is {value:.10g}, not {saved:.10g}"
    achieved, limit = (solution.lower_bound, solution.upper_bound)[::sign]
    if solution.value != achieved:
        yield f"the value {solution.value:.10g} is not the bound {achieved:.10g} that the decision achieves"
    if foreign := list(_foreign_models(criterion, solution.models)):
        yield from foreign
        return
    result = assess(criterion, decision, replace(stopping, deadline=stopping.early()), sign * achieved, solution)
    if result.best.high == -math.inf:
        yield "the decision scores −∞, or does not dominate the benchmark"
        return
    tolerance, proved = result.scaling.size(result.best.tolerance), result.scaling.value(result.best.low)
    if proved < sign * achieved and solution.algorithm in RELAXATIONS:
        from robx.solver.reformulations import certify

        relaxed = certify(solution.algorithm, criterion.instance, solution.method, decision, stopping.early())
        proved = max(proved, relaxed)
    if not sign * achieved <= proved + tolerance / 2:
        yield f"the decision is proved to achieve {sign * proved:.10g}, not {achieved:.10g}"
    widest = _REMEASURED * tolerance if solution.status == "optimal" else math.inf
    if not -tolerance <= sign * (limit - achieved) <= widest:
        yield f"the bounds {achieved:.10g} and {limit:.10g} do not fit the status {solution.status}"
    claim = result.scaling.score(sign * limit + tolerance / 4)
    stopping = Stopping(stopping.gap / 10, stopping.deadline, claim=claim)
    dual = criterion.dual_bound(solution.models, result.scaling, decision, stopping)
    bound = min(result.scaling.value(dual), criterion.ceiling)
    # A decision that misses a constraint outside the region by its tolerance is accepted, and gains about this much.
    gain = FEASIBILITY * criterion.space.outcome_scale * result.best.evaluation.marginal
    leeway = 0.0 if criterion.space.problem.polyhedral else result.scaling.size(gain)
    if not bound <= sign * limit + tolerance / 2 + leeway:
        late = ", in the time allowed" if stopping.expired() else ""
        yield f"the saved models prove the bound {sign * bound:.10g}, not {limit:.10g}{late}"


def _foreign_models(criterion: Criterion, models: Sequence[WorstModel]) -> Iterator[str]:
    """The ways in which saved models fall outside the sets, and so prove nothing."""
    weights = np.array([model.weight for model in models if model.role == "objective"])
    if not weights.size or (weights < 0).any() or abs(weights.sum() - 1) > _SAME_FIGURE:
        yield "the weights of the saved models are not a distribution"
    for number, model in enumerate(models, 1):
        if model.role not in ("objective", "constraint", "ray"):
            yield f"saved model {number} has the unknown role {model.role!r}"
        yield from (fault.format(f"saved model {number}") for fault in criterion.faults(model))
