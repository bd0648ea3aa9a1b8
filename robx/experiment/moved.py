"""Worst cases off the sample, in the form that the page's figures and tables take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.problem.base import Problem
from robx.report.content import Point
from robx.solution import WorstModel

_NEGLIGIBLE = 1e-10
"""A probability. A worst case that is only a limit puts less than this on a point too far away to draw."""


def with_moved_points(
    point: Point, problem: Problem, decisions: Sequence[Array], models: Sequence[Sequence[WorstModel]]
) -> Point | None:
    """`point` with the points to which its answers' `models` move probability, as scenarios of nominal weight 0."""
    count, places = len(point.nominal), dict[tuple[float, ...], int]()

    def placed(model: WorstModel) -> dict[int, float]:
        """The model's probability at each place, which is that of an origin and a point."""
        masses: dict[int, float] = {}
        if model.weight > 0 and model.points is not None and model.origins is not None:
            for origin, where, mass in zip(model.origins, model.points, model.probabilities[count:], strict=True):
                if mass > _NEGLIGIBLE:
                    at = places.setdefault((origin, *where), count + len(places))
                    masses[at] = masses.get(at, 0.0) + mass
        return masses

    moved = [[placed(model) for model in each] for each in models]
    if not places or problem.coordinates is None:
        return None
    table = np.array(list(places))
    origins, points, answers = table[:, 0].astype(int), table[:, 1:], []
    for answer, decision, masses in zip(point.answers, decisions, moved, strict=True):
        extended = [
            replace(model, probabilities=np.pad(model.probabilities, (0, len(points)))) for model in answer.models
        ]
        for model, own in zip(extended, masses, strict=True):
            model.probabilities[list(own)] = list(own.values())
        outcomes = np.concatenate([answer.outcomes, problem.at(points).outcomes(decision)])
        answers.append(replace(answer, outcomes=outcomes, models=tuple(extended)))
    columns = dict(zip(problem.coordinate_names, np.vstack([problem.coordinates, points]).T, strict=True))
    nominal, origins = np.pad(point.nominal, (0, len(points))), np.concatenate([np.arange(count), origins])
    return replace(point, nominal=nominal, answers=tuple(answers), columns=columns, origins=origins)
