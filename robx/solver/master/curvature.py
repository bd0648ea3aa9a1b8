"""How a mixture of models' scores bends near a decision."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array, support_slice
from robx.numerics.tolerances import TINY
from robx.solver.master.oracle import Evaluation, Weights
from robx.solver.separation.inner_problem import Model
from robx.utility.measures import tail

_STRICT = 1e-6
"""A share of a scenario's probability: less than this on one side of a quantile is rounding."""
_SURROUNDING = 3.0
"""Relative to the farthest exact corner: the least band in which a tail mean's other corners are spread into a curve.
It keeps the step where the exact corners describe the score."""
_FADING, _FAINTEST = 3.0, 1e-4
"""Once the exact corners reach this many steps out, that curve fades with the step, down to this share of itself. The
step is then that of the linear program, which ends at its vertex."""


@dataclass(frozen=True, eq=False)
class Corners:
    """Scenarios whose outcome is near a corner of a score: the corner's place, and the outcome's distance from it.

    `sides` is +1 where the outcome is above the corner. A utility's corners stay where they are, and have the `tails`
    −1. A tail mean's are at its quantile, which moves: `tails` then points into `owners`, the models that have them,
    and `masses` is the weight that the tail gains or loses as the outcome crosses.
    """

    scenarios: Array
    places: Array
    distances: Array
    sides: Array
    tails: Array
    masses: Array
    owners: Sequence[Model]

    def drops(self, model: Model) -> Array:
        """The slope that a model's score loses beyond each corner."""
        drops = self.masses * np.array([*(owner is model for owner in self.owners), False])[self.tails]
        for place, drop in model.utility.corners():
            drops += drop * ((self.places == place) & (self.tails < 0)) * model.probabilities[self.scenarios]
        return np.asarray(drops / model.divisor)

    def balanced(self, crossed: Array) -> Array:
        """Shares of the corners that are no higher than `crossed`, with which each tail gains as much as it loses."""
        crossed = crossed.copy()
        for number in range(len(self.owners)):
            sides = [(self.tails == number) & (self.sides == side) for side in (1, -1)]
            moved = [float(self.masses[side] @ crossed[side]) for side in sides]
            for side, own in zip(sides, moved, strict=True):
                crossed[side] *= min(moved) / own if own else 0.0
        return crossed

    def divided(self, crossed: Array, number: int) -> Array:
        """One corner for each scenario that these crossings leave partly inside a tail, and so tied to its quantile."""
        own = np.flatnonzero(self.tails == number)
        _, first, places = np.unique(self.scenarios[own], return_index=True, return_inverse=True)
        inside = self.masses[own] * np.where(self.sides[own] > 0, crossed[own], 1 - crossed[own])
        shares = np.bincount(places, inside) / np.maximum(np.bincount(places, self.masses[own]), TINY)
        return np.asarray(own[first[(shares > _STRICT) & (shares < 1 - _STRICT)]])


def nearest_corners(at: Evaluation, weights: Weights, size: int) -> Corners:
    """The corners of the weighted models that are nearest to the outcomes: enough for a step in `size` variables."""
    outcomes, owners = at.outcomes, list[Model]()
    parts: list[Sequence[Any]] = [(np.zeros(0, dtype=int), 0.0, 0.0, -1, 0.0)]
    if cornered := [model for model, _ in weights if model.utility.corners()]:
        seen = np.flatnonzero(sum(model.probabilities for model in cornered))
        for place in {place for model in cornered for place, _ in model.utility.corners()}:
            parts.append((seen, place, np.where(outcomes[seen] > place, 1.0, -1.0), -1, 0.0))
    active = {(model.utility.stated, model.member) for model, _ in weights if model.utility.measure}
    for model in (model for cut in at.cuts for model, _ in cut.models):
        if (measure := model.utility.measure) and (model.utility.stated, model.member) in active:
            for share, weight in measure.tails:
                inside, masses = tail(outcomes, model.probabilities, share)
                spare, quantile = model.probabilities.copy(), outcomes[inside[-1]]
                spare[inside] -= masses
                outside, unit = np.flatnonzero(spare > 0), _marginal(model, outcomes) * weight / share
                parts.append((inside, quantile, -1.0, len(owners), unit * masses))
                parts.append((outside, quantile, 1.0, len(owners), unit * spare[outside]))
                owners.append(model)
    scenarios, places, sides, tails, masses = (
        np.concatenate([np.full(len(part[0]), part[field]) for part in parts]) for field in range(5)
    )
    count = 20 + min(2 * (size + len(owners)), 300) if owners else 20 + min(size, 60)
    distances = np.abs(outcomes[scenarios] - places)
    near = np.argpartition(distances, count)[:count] if len(distances) > count else slice(None)
    return Corners(scenarios[near], places[near], distances[near], sides[near], tails[near], masses[near], owners)


def _marginal(model: Model, outcomes: Array) -> float:
    """A rescaled risk measure's score for one unit of money."""
    return float(model.utility.supergradient(outcomes[:1], np.ones(1))[0])


def hessian(
    outcomes: Array,
    jacobian: Array,
    columns: Array,
    weights: Weights,
    corners: Corners,
    reach: float,
) -> Array:
    """Minus the mixture's second derivative in some of the jacobian's columns.

    It has three parts: the utilities' curvature; their corners within `reach` of an outcome, other than `corners`,
    spread into a curve; and the worst distribution's response to the outcomes.
    """
    bends, moments = np.zeros(len(outcomes)), []
    nearest = float(corners.distances.max(initial=0.0))
    for model, weight in weights:
        run, utility = support_slice(model.probabilities), model.utility
        shares, own = weight / model.divisor * model.probabilities[run], outcomes[run]
        if utility.measure is not None:
            # A threshold follows the outcomes, so a change that they all share meets no curvature.
            for rates in _measure_bends(model, outcomes, nearest, reach):
                if (total := float(rates.sum())) > 0:
                    bends += weight / model.divisor * rates
                    moments.append(rates * np.sqrt(weight / model.divisor / total))
        elif (curvature := utility.curvature(own, model.probabilities[run])) is not None:
            bends[run] += weight / model.divisor * curvature
        for place, drop in utility.corners() if reach > nearest else ():
            width, distances = min(reach, float(own.std())) or reach, np.abs(own - place)
            bends[run] += shares * drop / (2 * width) * ((distances > nearest) & (distances < width))
        if model.response is not None:
            values, slopes, rates = model.response(outcomes)
            rates = weight * rates
            bends += rates * slopes**2
            # The distribution still sums to 1 and stays on the edge of the set, which takes two directions away.
            if (total := float(rates.sum())) > 0:
                centred = values - rates @ values / total
                moments += [
                    rates * slopes * part / np.sqrt(rates @ part**2 or 1.0) for part in (centred, np.ones(len(rates)))
                ]
    bent = np.flatnonzero(bends) if 2 * np.count_nonzero(bends) < len(bends) else support_slice(bends)
    rows = jacobian[bent] if len(columns) == jacobian.shape[1] else jacobian[bent].take(columns, axis=1)
    rows = rows * np.sqrt(bends[bent])[:, None]
    lost = (np.array(moments) @ jacobian)[:, columns] if moments else np.zeros((0, len(columns)))
    return np.asarray(rows.T @ rows - lost.T @ lost)


def _measure_bends(model: Model, outcomes: Array, nearest: float, reach: float) -> Iterator[Array]:
    """For each of a risk measure's thresholds, the curvature in each outcome if that threshold stood still."""
    measure, probabilities, marginal = model.utility.measure, model.probabilities, _marginal(model, outcomes)
    assert measure is not None
    if measure.variance_aversion:
        yield marginal * measure.variance_aversion * probabilities
    width = max(min(reach, float(outcomes.std())), _SURROUNDING * nearest)
    if _FADING * reach < nearest:
        marginal *= max(_FADING * reach / nearest, _FAINTEST)
    for (share, weight), quantile in zip(measure.tails, measure.thresholds(outcomes, probabilities), strict=False):
        distances = np.abs(outcomes - quantile)
        band = (distances > nearest) & (distances < width)
        yield marginal * weight / share / (2 * width or 1.0) * probabilities * band
