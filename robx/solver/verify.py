"""Recheck a saved solution: score its decision afresh, and bound the optimum from its models alone by d(Λ) of (11)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.solution import Solution, WorstModel
from robx.solver.explain import moments
from robx.solver.formulation import Setting
from robx.solver.hindsight.value import safe_start
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Goal
from robx.solver.money import Standard, least_regret
from robx.solver.scaling import Frame
from robx.solver.search import assess
from robx.solver.separation.base import Term, expectation
from robx.solver.separation.finite import Roster
from robx.utility.base import Utility


def faults(setting: Setting, solution: Solution, decision: Array, goal: Goal) -> Iterator[str]:
    """What is wrong with a solution whose decision meets the constraints."""
    method, sign = solution.method, -1 if solution.method.criterion.minimised else 1
    mean, variance, _ = moments(setting.instance, decision)
    for name, saved, value, power in (("mean", solution.mean, mean, 1), ("variance", solution.variance, variance, 2)):
        if not math.isclose(saved, value, rel_tol=1e-9, abs_tol=1e-9 * setting.space.outcome_scale**power):
            yield f"the decision's {name} is {value:.10g}, not {saved:.10g}"
    achieved, limit = (solution.lower_bound, solution.upper_bound)[::sign]
    if solution.value != achieved:
        yield f"the value {solution.value:.10g} is not the bound {achieved:.10g} that the decision achieves"
    if foreign := list(_foreign_models(setting, method, solution.models)):
        yield from foreign
        return
    result = assess(setting, method, decision, replace(goal, deadline=goal.early()), sign * achieved, solution.models)
    answer, frame = result.answer, result.frame
    if answer.high == -math.inf:
        yield "the decision scores −∞, or does not dominate the benchmark"
        return
    tolerance, proved = frame.size(answer.tolerance), frame.value(answer.low)
    if proved < sign * achieved and solution.algorithm in ("rlt", "sdp"):
        from robx.solver.reformulations import certify

        proved = max(proved, certify(solution.algorithm, setting.instance, method, decision, goal.early()))
    if not sign * achieved <= proved + tolerance / 2:
        yield f"the decision is proved to achieve {sign * proved:.10g}, not {achieved:.10g}"
    widest = 1.01 * tolerance if solution.status == "optimal" else math.inf
    if not -tolerance <= sign * (limit - achieved) <= widest:
        yield f"the bounds {achieved:.10g} and {limit:.10g} do not fit the status {solution.status}"
    dual = _dual_bound(setting, method, solution.models, frame, decision, replace(goal, gap=goal.gap / 10))
    bound = min(frame.value(dual), method.criterion.ceiling)
    if not bound <= sign * limit + tolerance / 2:
        yield f"the saved models prove the bound {sign * bound:.10g}, not {limit:.10g}"


def _foreign_models(setting: Setting, method: Method, models: Sequence[WorstModel]) -> Iterator[str]:
    """The ways in which saved models fall outside the sets, and so prove nothing."""
    instance, criterion = setting.instance, method.criterion
    weights = np.array([model.weight for model in models if model.role == "objective"])
    if not weights.size or (weights < 0).any() or abs(weights.sum() - 1) > 1e-9:
        yield "the weights of the saved models are not a distribution"
    for number, model in enumerate(models, 1):
        probabilities, listed = model.probabilities, setting.distributions.members
        is_mean = model.role == "objective" and criterion.form in ("mean", "constraint")
        if probabilities.shape != instance.nominal.shape:
            inside = False
        elif is_mean and method.objective == "mean":
            inside = np.allclose(probabilities, instance.nominal, rtol=0, atol=1e-12)
        elif criterion.form == "money" and listed is not None:
            inside = bool((np.abs(listed - probabilities).max(axis=1) <= 1e-12).any())
        else:
            inside = setting.distributions.contains(probabilities)
        if not inside:
            yield f"the distribution of saved model {number} is not in the set"
        # A ratio's worst case may be the limit along a ray.
        kinds = (False, True) if criterion.form == "ratio" and model.role != "ray" else (model.role == "ray",)
        if not is_mean and not any(instance.utilities.contains(model.utility, ray=ray) for ray in kinds):
            yield f"the utility of saved model {number} is not in the set"
        if model.role == "constraint" and criterion.form != "constraint":
            yield f"saved model {number} is a constraint, and {method.type} has none"
        needs_rival = criterion.against == "best" and not (model.role == "ray" and criterion.form == "ratio")
        if needs_rival and (
            model.rival is None
            or model.rival.shape != setting.space.start.shape
            or instance.problem.breaches(model.rival)
        ):
            yield f"the rival of saved model {number} is not a feasible decision"


def _dual_bound(
    setting: Setting, method: Method, models: Sequence[WorstModel], frame: Frame, start: Array, goal: Goal
) -> float:
    """A bound on every decision's score, in the units of `frame`.

    It is d(Λ) in the convex case, with any constraint models kept as constraints. Whole numbers leave d(Λ) a gap, and
    regret in money is not concave, so those are solved again over the models.
    """
    space = setting.space
    if method.criterion.form == "money":
        return least_regret(setting, [_standard(setting, model) for model in models], start, goal).high
    terms = [_term(setting, method, frame, model) for model in models]
    if any(term.divisor <= 0 for term in terms):
        return math.inf
    shares = np.array([model.weight for model in models if model.role == "objective"])
    domain = None if method.criterion.form == "mean" else setting.domain
    start = safe_start(space, domain, start, goal.deadline)
    # Without a box round the decisions, the rounding in Λ alone would make d(Λ) infinite.
    convex = not space.region.integer.any() and np.isfinite(space.region.upper - space.region.lower).all()
    roster = Roster(terms, domain, shares if convex else None)
    roster.unitless = method.criterion.form == "ratio" or (
        setting.members is None and method.criterion.form == "difference"
    )
    roster.zero = frame.zero
    return Master(space, roster).run(start, goal).bound


def _rival_outcomes(setting: Setting, model: WorstModel) -> Array:
    assert model.rival is not None
    return setting.space.onto_edge(setting.space.problem.outcomes(model.rival), model.utility.lowest)


def _standard(setting: Setting, model: WorstModel) -> Standard:
    assert setting.members is not None and model.rival is not None
    member = next(member for member in setting.members if member == model.utility)
    equivalent = member.certainty_equivalent(_rival_outcomes(setting, model), model.probabilities)
    return Standard(member, model.probabilities, model.rival, equivalent, equivalent)


def _term(setting: Setting, method: Method, frame: Frame, model: WorstModel) -> Term:
    criterion = method.criterion
    if model.role == "objective" and criterion.form in ("mean", "constraint"):
        return Term(setting.mean, model.probabilities, math.nan)
    utility: Utility = next((u for u in frame.utilities if u.source == model.utility), model.utility)
    term = Term(utility, model.probabilities, math.nan, role=model.role)
    if criterion.against == "nothing" or (model.role == "ray" and criterion.form == "ratio"):
        return term
    reference = _rival_outcomes(setting, model) if criterion.against == "best" else setting.instance.benchmark
    assert reference is not None
    value = expectation(utility, model.probabilities, reference)
    term.offset, term.divisor = (0.0, value) if criterion.form == "ratio" else (value, 1.0)
    return term
