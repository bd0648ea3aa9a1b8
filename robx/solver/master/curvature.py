"""How a mixture of models' scores bends near a decision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robx._arrays import Array, support_slice
from robx.solver.master.oracle import Weights
from robx.solver.separation.inner_problem import Model


@dataclass(frozen=True, eq=False)
class Corners:
    """Scenarios whose outcome is near a corner of a utility: the corner, and the outcome's distance from it.

    `sides` is +1 where the outcome is above the corner.
    """

    scenarios: Array
    places: Array
    distances: Array
    sides: Array

    def drops(self, model: Model) -> Array:
        """The slope that a model's score loses beyond each corner."""
        drops = np.zeros(len(self.scenarios))
        for place, drop in model.utility.corners():
            drops += drop * (self.places == place)
        return np.asarray(drops * model.probabilities[self.scenarios] / model.divisor)


def nearest_corners(outcomes: Array, weights: Weights, count: int) -> Corners:
    """The `count` pairs of a scenario and a corner that are closest together."""
    cornered = [model for model, _ in weights if model.utility.corners()]
    if not cornered:
        return Corners(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros(0))
    places = np.unique([place for model in cornered for place, _ in model.utility.corners()])
    seen = np.flatnonzero(sum((model.probabilities for model in cornered), np.zeros(len(outcomes))))
    gaps = (outcomes[seen, None] - places).ravel()
    chosen = np.argpartition(np.abs(gaps), count)[:count] if len(gaps) > count else np.arange(len(gaps))
    scenario, place = np.divmod(chosen, len(places))
    return Corners(seen[scenario], places[place], np.abs(gaps[chosen]), np.where(gaps[chosen] > 0, 1.0, -1.0))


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
        if (curvature := utility.curvature(own, model.probabilities[run])) is not None:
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
    run = support_slice(bends)
    rows = jacobian[run] if len(columns) == jacobian.shape[1] else jacobian[run].take(columns, axis=1)
    rows = rows * np.sqrt(bends[run])[:, None]
    lost = (np.array(moments) @ jacobian)[:, columns] if moments else np.zeros((0, len(columns)))
    return np.asarray(rows.T @ rows - lost.T @ lost)
