"""The worst-case models by distribution: each one's weight and mixed utility (Theorem 2.4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.report.content import Answer, MethodLabel, Model, Point, Study


@dataclass(frozen=True, eq=False)
class Mixture:
    """A worst-case distribution, its share of the weight, and the weighted mean of the utilities paired with it."""

    probabilities: Array
    label: str
    share: float
    curve: Array | None


def worst_models(study: Study, point: Point) -> list[tuple[MethodLabel, Answer]]:
    """The methods that face a worst case, with their answers. `risk_neutral` has only the nominal."""
    methods = {method.label: method for method in study.methods}
    return [
        (methods[answer.method], answer)
        for answer in point.answers
        if methods[answer.method].form != "mean" and any(model.weight > 0 for model in answer.models)
    ]


def mixtures(method: MethodLabel, models: Sequence[Model]) -> list[Mixture]:
    """The distributions, heaviest first. For `dominance` they are those that bind against the benchmark."""
    role = "constraint" if method.form == "constraint" else "objective"
    shared: dict[int, list[Model]] = {}
    for model in models:
        if model.weight > 0 and model.role in (role, "ray"):
            shared.setdefault(hash(model.probabilities.tobytes()), []).append(model)
    weights = [sum(model.weight for model in group if model.role == role) for group in shared.values()]
    found = []
    for group, weight in zip(shared.values(), weights, strict=True):
        if weight > 0:
            curves = [model.weight / weight * model.curve for model in group if model.curve is not None]
            curve = np.sum(curves, axis=0) if len(curves) == len(group) else None
            found.append(Mixture(group[0].probabilities, group[0].distribution, weight / sum(weights), curve))
    return sorted(found, key=lambda mixture: -mixture.share)
