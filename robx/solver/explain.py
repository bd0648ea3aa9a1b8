"""What a solve found, in the user's terms."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

from robx._arrays import Array
from robx.distribution.off_sample import mixture
from robx.solution import WorstModel
from robx.solver.instance import Instance
from robx.solver.master.oracle import Weights
from robx.solver.separation.off_sample import AtPoints


def worst_models(instance: Instance, weights: Weights) -> tuple[WorstModel, ...]:
    """The dual Λ of Theorem 2.3. P is convex, so one utility's unlisted distributions merge into their mixture."""
    whole = instance.problem.region.discrete
    groups: dict[tuple[object, ...], Weights] = {}
    for model, weight in weights:
        if model.role != "domain" and (weight > 0 or whole):
            rival = None if model.rival is None else model.rival.tobytes()
            # A risk measure is convex in p: a mixture scores no higher, but may lower a reference's score too.
            compared = model.utility.measure is not None and (model.offset != 0 or model.role != "objective")
            apart = model.member is None and (whole or compared or model.divisor != 1 or rival is not None)
            own = model.utility if isinstance(model.utility, AtPoints) else model.probabilities.tobytes()
            distribution = own if apart else model.member
            groups.setdefault((model.role, id(model.utility.stated), rival, distribution), []).append((model, weight))
    total = sum(weight for model, weight in weights if model.role == "objective") or 1.0
    merged = (_merged(instance, group, total) for group in groups.values())
    return tuple(sorted(merged, key=lambda model: (model.role != "objective", -model.weight)))


def _merged(instance: Instance, group: Weights, total: float) -> WorstModel:
    first, weight = group[0][0], sum(share for _, share in group)
    label = "" if first.member is None else instance.distributions.labels[first.member]
    utility, role = cast(Any, (first.utility.stated, first.role))
    saved = WorstModel(utility, first.probabilities, weight / total, role, label, first.rival)
    parts = [(model, share / weight) for model, share in group] if weight > 0 else [(first, 1.0)]
    if moves := [(model.utility.transport, share) for model, share in parts if isinstance(model.utility, AtPoints)]:
        moved, nominal = mixture(moves), cast(Array, instance.distributions.nominal)
        return replace(saved, probabilities=moved.probabilities(nominal), points=moved.points, origins=moved.origins)
    if first.member is not None or len(parts) == 1:
        return saved
    return replace(saved, probabilities=sum((share * m.probabilities for m, share in parts), 0 * first.probabilities))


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
