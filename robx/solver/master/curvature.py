"""How a mixture of models' scores bends near a decision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.solver.separation.base import Term, scenarios_of


@dataclass(frozen=True, eq=False)
class Corners:
    """Scenarios whose outcome is near a corner of a utility: the corner, and the outcome's distance from it.

    `sides` is +1 where the outcome is above the corner.
    """

    scenarios: Array
    places: Array
    distances: Array
    sides: Array

    def drops(self, term: Term) -> Array:
        """The slope that a term's score loses beyond each corner."""
        drops = np.zeros(len(self.scenarios))
        for place, drop in term.utility.corners():
            drops += drop * (self.places == place)
        return np.asarray(drops * term.probabilities[self.scenarios] / term.divisor)


def nearest_corners(outcomes: Array, weights: Sequence[tuple[Term, float]], count: int) -> Corners:
    """The `count` pairs of a scenario and a corner that are closest together."""
    cornered = [term for term, _ in weights if term.utility.corners()]
    if not cornered:
        return Corners(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros(0))
    places = np.unique([place for term in cornered for place, _ in term.utility.corners()])
    seen = np.flatnonzero(sum((term.probabilities for term in cornered), np.zeros(len(outcomes))))
    gaps = (outcomes[seen, None] - places).ravel()
    chosen = np.argpartition(np.abs(gaps), count)[:count] if len(gaps) > count else np.arange(len(gaps))
    scenario, place = np.divmod(chosen, len(places))
    return Corners(seen[scenario], places[place], np.abs(gaps[chosen]), np.where(gaps[chosen] > 0, 1.0, -1.0))


def hessian(
    outcomes: Array,
    jacobian: Array,
    columns: Array,
    weights: Sequence[tuple[Term, float]],
    corners: Corners,
    reach: float,
) -> Array:
    """Minus the mixture's second derivative in some of the jacobian's columns.

    It has three parts: the utilities' curvature; their corners within `reach` of an outcome, other than `corners`,
    spread into a curve; and the worst distribution's response to the outcomes.
    """
    bends, moments = np.zeros(len(outcomes)), []
    nearest = float(corners.distances.max(initial=0.0))
    for term, weight in weights:
        run, utility = scenarios_of(term.probabilities), term.utility
        shares, own = weight / term.divisor * term.probabilities[run], outcomes[run]
        if (curvature := utility.curvature(own, np.ones(len(own)))) is not None:
            bends[run] += shares * curvature
        for place, drop in utility.corners() if reach > nearest else ():
            width, distances = min(reach, float(own.std())) or reach, np.abs(own - place)
            bends[run] += shares * drop / (2 * width) * ((distances > nearest) & (distances < width))
        if term.response is not None:
            values, rates = term.response()
            rates, slopes = weight * rates, utility.slope(outcomes)
            bends += rates * slopes**2
            # The distribution still sums to 1 and stays on the edge of the set, which takes two directions away.
            if (total := float(rates.sum())) > 0:
                centred = values - rates @ values / total
                moments += [
                    rates * slopes * part / np.sqrt(rates @ part**2 or 1.0) for part in (centred, np.ones(len(rates)))
                ]
    run = scenarios_of(bends)
    rows = jacobian[run] if len(columns) == jacobian.shape[1] else jacobian[run].take(columns, axis=1)
    rows = rows * np.sqrt(bends[run])[:, None]
    lost = (np.array(moments) @ jacobian)[:, columns] if moments else np.zeros((0, len(columns)))
    return np.asarray(rows.T @ rows - lost.T @ lost)
