"""What a solve found, in the user's terms."""

from __future__ import annotations

from typing import Any, cast

from robx._arrays import Array
from robx.solution import WorstModel
from robx.solver.instance import Instance
from robx.solver.master.oracle import Weights


def worst_models(instance: Instance, weights: Weights) -> tuple[WorstModel, ...]:
    """The dual Λ of Theorem 2.3. P is convex, so one utility's unlisted distributions merge into their mixture."""
    whole = bool(instance.problem.region.integer.any())
    groups: dict[tuple[object, ...], Weights] = {}
    for model, weight in weights:
        if model.role != "domain" and (weight > 0 or whole):
            rival = None if model.rival is None else model.rival.tobytes()
            apart = model.member is None and (whole or model.divisor != 1 or rival is not None)
            distribution = model.probabilities.tobytes() if apart else model.member
            groups.setdefault((model.role, id(model.utility.stated), rival, distribution), []).append((model, weight))
    total = sum(weight for model, weight in weights if model.role == "objective") or 1.0
    merged = []
    for group in groups.values():
        model, weight = group[0][0], sum(share for _, share in group)
        probabilities = model.probabilities
        if model.member is None and len(group) > 1 and weight > 0:
            probabilities = sum((share / weight * other.probabilities for other, share in group), 0 * probabilities)
        label = "" if model.member is None else instance.distributions.labels[model.member]
        utility, role = cast(Any, (model.utility.stated, model.role))
        merged.append(WorstModel(utility, probabilities, weight / total, role, label, model.rival))
    return tuple(sorted(merged, key=lambda model: (model.role != "objective", -model.weight)))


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
