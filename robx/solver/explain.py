"""What a solve found, in the user's terms: the dual, the causes of infeasibility, and warnings."""

from __future__ import annotations

import math
from collections.abc import Sequence

from robx._arrays import Array
from robx.criteria import Method
from robx.solution import WorstModel
from robx.solver.cutting_plane import Answer
from robx.solver.formulation import Setting
from robx.solver.instance import Instance
from robx.solver.master.oracle import Found
from robx.solver.scaling import anchor_of
from robx.solver.separation.base import Term
from robx.utility.base import Utility
from robx.utility.families import Linear
from robx.utility.family import Family

_DECISIVE_SCALE = 10.0


def worst_models(setting: Setting, weights: Sequence[tuple[Term, float]]) -> tuple[WorstModel, ...]:
    """The dual Λ. The set of distributions is convex, so one utility's unlisted distributions merge into one."""
    whole = bool(setting.space.region.integer.any())
    groups: dict[tuple[object, ...], list[tuple[Term, float]]] = {}
    for term, weight in weights:
        if term.role != "domain" and (weight > 0 or whole):
            rival = None if term.rival is None else term.rival.tobytes()
            apart = term.member is None and (whole or term.divisor != 1 or rival is not None)
            key = (
                term.role,
                id(getattr(term.utility, "source", term.utility)),
                term.member,
                rival,
                term.probabilities.tobytes() if apart else None,
            )
            groups.setdefault(key, []).append((term, weight))
    total = sum(weight for term, weight in weights if term.role == "objective") or 1.0
    models = []
    for group in groups.values():
        term, weight = group[0][0], sum(share for _, share in group)
        probabilities = term.probabilities
        if term.member is None and len(group) > 1 and weight > 0:
            probabilities = sum((share / weight * other.probabilities for other, share in group), 0 * probabilities)
        label = "" if term.member is None else setting.distributions.labels[term.member]
        utility = _stated(setting, term.utility)
        models.append(WorstModel(utility, probabilities, weight / total, term.role, label, term.rival))  # type: ignore[arg-type]
    return tuple(sorted(models, key=lambda model: (model.role != "objective", -model.weight)))


def moments(instance: Instance, decision: Array) -> tuple[float, float, dict[str, float]]:
    """The nominal mean and variance of the first outcome, and those of the others by column name."""
    problem, nominal = instance.problem, instance.nominal
    outcomes = problem.outcomes(decision).reshape(len(nominal), -1)
    means = nominal @ outcomes
    variances = nominal @ (outcomes - means) ** 2
    others = {
        f"{moment}.{name}": float(values[index])
        for index, name in enumerate(problem.outcome_names[1:], 1)
        for moment, values in (("mean", means), ("variance", variances))
    }
    return float(means[0]), float(variances[0]), others


def all_of(constraints: tuple[str, ...]) -> str:
    return constraints[0] if len(constraints) == 1 else "all of: " + "; ".join(constraints)


def _stated(setting: Setting, utility: Utility) -> Utility:
    return Linear() if utility is setting.mean else getattr(utility, "source", utility)


def _narrowest(setting: Setting) -> Family:
    assert setting.members is not None
    return max(setting.members, key=lambda member: member.lowest)


def no_decision(setting: Setting, method: Method, found: Found) -> str:
    """Why there is no best decision."""
    if found.status == "unbounded":
        return "the value keeps improving as a variable grows without limit; give the variables a min and a max"
    roles = {term.role for term, _ in found.weights}
    if method.criterion.form == "constraint":
        return "no decision is at least as good as the benchmark in every model; shortfall shows how near one comes"
    if setting.domain is not None and "ray" not in roles:
        member = _narrowest(setting)
        return (
            f"every decision scores −∞: each has an outcome where {member.describe()} is not defined "
            f"({'at or ' if member.open_domain else ''}below {member.lowest:g}); add wealth, or a negative shift"
        )
    if setting.members is None:
        return (
            "every decision scores −∞: the preferences allow utilities of any steepness where some of its outcomes "
            "lie; widen the normalization to hold all outcomes"
        )
    return "no decision meets the constraints"


def warnings_for(setting: Setting, method: Method, answer: Answer) -> tuple[str, ...]:
    warnings, outcomes, domain = [], answer.reply.outcomes, setting.domain
    if method.criterion.form == "mean":
        return ()
    if domain is not None and outcomes[domain.support].min() <= domain.lowest + 1e-7 * setting.space.outcome_scale:
        warnings.append(
            f"{method.label}: the decision is limited by the utility {_narrowest(setting).describe()}, which is not "
            f"defined below {domain.lowest:g}. Add wealth, or a negative shift, to allow lower outcomes."
        )
    if any(term.role == "ray" and weight > 0 for term, weight in answer.weights):
        warnings.append(
            f"{method.label}: the decision is limited by outcomes outside the normalization, where a utility may be "
            "arbitrarily steep. Widen the normalization to allow them."
        )
    if method.type == "robust" and setting.members is None:
        warnings.append(
            f"{method.label}: over a preference set the worst expected utility depends on where the outcome 0 lies, "
            "and with few comparisons it can be risk-neutral. regret has neither fault."
        )
    if method.type == "regret" and -answer.low > answer.tolerance and (lead := _decisive(setting, outcomes)):
        warnings.append(
            f"{method.label}: the utility {lead.describe()} is over {_DECISIVE_SCALE:g} times as steep as the others "
            "here, so its scale all but decides the answer. Use normalize to put them on one scale, or ce_regret."
        )
    return tuple(warnings)


def _decisive(setting: Setting, outcomes: Array) -> Family | None:
    """The listed utility whose slope near the outcomes dwarfs all the others', if one does."""
    if setting.members is None or len(setting.members) < 2:
        return None
    support = setting.distributions.support
    anchors = [anchor_of(m, outcomes, support / support.sum(), setting.space.outcome_scale) for m in setting.members]
    ranked = sorted((m.log_slope(a), index) for index, (m, a) in enumerate(zip(setting.members, anchors, strict=True)))
    return setting.members[ranked[-1][1]] if ranked[-1][0] - ranked[-2][0] > math.log(_DECISIVE_SCALE) else None
