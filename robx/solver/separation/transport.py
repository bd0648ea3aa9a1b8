"""The worst distribution of a Wasserstein ball off the sample, for one decision and one utility or risk measure.

With v the utility, or the measure's integrand at thresholds t, the worst score is (Mohajerin Esfahani and Kuhn, 2018)

    max over t and λ ≥ 0 of   Σᵢ p̂ᵢ · min over ξ in the support of [v(G(z, ξ), t) + λ ‖ξ − ξᵢ‖]  −  λ · radius

and every t and λ prove a bound. G is a minimum of affine pieces in ξ, so the least is on one piece's `Descent`.

1. If v has a steepest slope, λ = that slope × the pieces' greatest dual norm moves nothing, and proves the nominal
   score less λ · radius. Moving the lowest outcomes the steepest way attains that, unless it leaves the support.
2. Otherwise maximise over t and λ by Kelley's method, whose multipliers mix the moves into a member of the ball.
3. Towards an open end nothing stops, so λ has a floor. What is then left of the radius is spent as in step 1.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.distribution.descent import Descent
from robx.distribution.off_sample import OffSampleWasserstein, Transport, mixture
from robx.numerics.kelley import Tangent, saddle_point
from robx.numerics.tolerances import HUGE, NEGLIGIBLE, TINY
from robx.problem.base import Problem
from robx.solver.separation.measures import SADDLE_ACCURACY
from robx.utility.family import Anchored
from robx.utility.measures import tail

_VANISHING = 1e-12
"""Of a scenario's probability: what moves far away where the worst case is only a limit, and so about the error."""
_ABOVE_FLOOR = 1e-11
"""Relative: how far λ stays above its floor, at which a path in the 2-norm has no best point."""
_Moves = tuple[Array, Array]
"""For each scenario, a piece and a time on its path."""


def affine_pieces(problem: Problem, decision: Array) -> tuple[Array, Array]:
    """The outcome as `a constant + min over k of (aₖ + bₖ · ξ)`: a and b."""
    exposures = problem.exposures(decision)
    assert exposures is not None
    count, columns = exposures[1].shape
    if count == 1:
        return exposures[0].sum(axis=1), exposures[1]
    choices = np.array([*itertools.product(range(count), repeat=columns)])
    intercepts, slopes = (each[choices, np.arange(columns)] for each in exposures)
    return intercepts.sum(axis=1), slopes


class WorstTransport:
    """Outcomes and thresholds are measured from the utility's anchor, and scores are in its units."""

    def __init__(self, problem: Problem, ball: OffSampleWasserstein, utility: Anchored, decision: Array) -> None:
        self.ball, self.utility, self.measure = ball, utility, utility.measure
        self.intercepts, self.slopes = affine_pieces(problem, decision)
        self.outcomes = problem.outcomes(decision)
        self.pieces = self.intercepts[:, None] + self.slopes @ ball.coordinates.T
        self.constant = float(self.outcomes[0] - self.pieces[:, 0].min())
        self.pieces += self.constant
        self.increasing = not (self.measure and self.measure.variance_aversion)
        self.piecewise = self.increasing and not utility.curved

    def solve(self) -> tuple[float, Transport]:
        """A proved lower bound on the score, and a member of the ball that about attains it."""
        bound, transport = self._solve()
        if (ball := self.ball).norm == math.inf and (idle := ~self.slopes.any(axis=0)).any():
            # An asset that is not held can fall as far as the others for free, which makes a deeper cut.
            sources = ball.coordinates[transport.origins]
            fallen = np.maximum(sources - np.abs(transport.points - sources).max(axis=1, keepdims=True), ball.lower)
            transport = replace(transport, points=np.where(idle, fallen, transport.points))
        return bound, transport

    def _solve(self) -> tuple[float, Transport]:
        ball, nothing = self.ball, Transport(np.zeros(0, dtype=int), self.ball.coordinates[:0], np.zeros(0))
        (rate, move, piece), nominal = self._steepest(self.slopes), self.utility.score(self.outcomes, ball.nominal)
        if not rate:
            return nominal, nothing
        if self.piecewise and ball.in_support((moved := self._spend(nothing, move, piece, ball.radius)).points):
            return nominal - self._steepest_slope() * rate * ball.radius, moved
        return self._by_duality(rate)

    def _steepest(self, slopes: Array) -> tuple[float, Array, int]:
        """The greatest dual norm of some slopes, its move, and its piece."""
        ways = [(*self.ball.steepest(row), piece) for piece, row in enumerate(slopes)]
        return max(ways, key=lambda way: way[0])

    def _steepest_slope(self) -> float:
        """That of a piecewise linear v, far below every corner."""
        thresholds = self.measure.thresholds(np.zeros(1), np.ones(1)) if self.measure else np.zeros(0)
        return float(self._integrand(np.array([-HUGE]), thresholds)[1][0])

    def _integrand(self, outcomes: Array, thresholds: Array) -> tuple[Array, Array, Array]:
        """v, its slopes in the outcomes, and those in the thresholds."""
        utility = self.utility
        if self.measure is None:
            return utility.value(outcomes), utility.slope(outcomes), np.zeros((0, *outcomes.shape))
        values, slopes, rates = self.measure.integrand(outcomes - utility.anchor, thresholds)
        return utility.offset + utility.factor * values, utility.factor * slopes, utility.factor * rates

    def _spend(self, transport: Transport, move: Array, piece: int, budget: float) -> Transport:
        """Spend `budget` of the radius on a `move`, from points where `piece` is the outcome and v is steepest."""
        ball, count = self.ball, self.ball.scenario_count
        pieces = np.hstack([self.pieces, self.constant + self.intercepts[:, None] + self.slopes @ transport.points.T])
        outcomes, probabilities = pieces.min(axis=0), transport.probabilities(ball.nominal)
        if self.measure and self.measure.tails:
            atoms, masses = tail(outcomes, probabilities, self.measure.tails[0][0])
        else:
            atoms = np.flatnonzero(outcomes <= min(self.utility.corners(), default=[math.inf])[0])
            masses = probabilities[atoms]
        usable = (pieces[piece, atoms] == outcomes[atoms]) & (masses > 0)
        atoms, masses = atoms[usable], masses[usable]
        if not atoms.size:
            atoms = np.array([probabilities.argmax()])
            masses = _VANISHING * probabilities[atoms]
        step = budget / masses.sum() * move
        observed, again = atoms[atoms < count], atoms[atoms >= count] - count
        probabilities[atoms] -= masses
        return Transport(
            np.concatenate([transport.origins, observed, transport.origins[again]]),
            np.vstack([transport.points, ball.coordinates[observed] + step, transport.points[again] + step]),
            np.concatenate([np.maximum(probabilities[count:], 0.0), masses[atoms < count], masses[atoms >= count]]),
        )

    def _by_duality(self, rate: float) -> tuple[float, Transport]:
        ball = self.ball
        # A variance is also raised by moving outcomes up.
        self._signs = np.repeat([1.0] if self.increasing else [1.0, -1.0], len(self.slopes))[:, None, None]
        self._descent = Descent(ball, np.resize(self.slopes, (len(self._signs), len(ball.lower))) * self._signs[:, 0])
        self._starts = np.resize(self.pieces, (len(self._signs), ball.scenario_count))[:, :, None]
        unbounded = np.where(ball.room(self.slopes, ball.coordinates[0]) < np.inf, 0.0, self.slopes)
        lower, upper, start = self._box(rate, self._steepest(unbounded)[0])
        spread = float(np.ptp(self.utility.value(self.outcomes))) + upper[-1] * ball.radius
        bound, plans = saddle_point(self._worst, lower, upper, start, SADDLE_ACCURACY * spread or TINY**0.5)
        transport = mixture([(self._transport(*moves), share) for moves, share in plans])
        if (cost := ball.cost(transport)) > ball.radius:
            transport = replace(transport, masses=transport.masses * (ball.radius / cost))
        elif lower[-1] and cost < ball.radius * (1 - NEGLIGIBLE):
            transport = self._spend(transport, *self._steepest(unbounded)[1:], ball.radius - cost)
        return bound, transport

    def _box(self, rate: float, open_rate: float) -> tuple[Array, Array, Array]:
        """Limits on the best t and λ, and a first guess. The rates are dual norms: of all slopes, and to open ends."""
        ball, measure, utility = self.ball, self.measure, self.utility
        thresholds, reach, centred = np.zeros(0), np.zeros(0), self.outcomes - utility.anchor
        if measure:
            thresholds = measure.thresholds(centred, ball.nominal)
            reach = rate * ball.radius / np.array([share for share, _ in measure.tails] or [1.0] * len(thresholds))
        if self.piecewise:
            least, most = (self._steepest_slope() * each * (1 + _ABOVE_FLOOR) for each in (open_rate, rate))
        else:
            stops = self._descent.stops(np.zeros(0))
            reached = np.maximum(self._starts - self._signs * stops.falls, utility.lowest)
            if measure:
                most = utility.factor * rate * (1 + measure.variance_aversion * (np.ptp(reached) + reach[0]))
            else:
                losses = utility.value(self.outcomes)[:, None] - utility.value(reached)
                most = np.divide(losses, stops.distances, out=0 * losses, where=stops.distances > 0).max()
            least = 0.0
        lower, upper = np.append(centred.min() - reach, least), np.append(centred.max() + reach, max(most, least))
        return lower, upper, np.append(thresholds, (least + most) / 2)

    def _worst(self, point: Array) -> Tangent[_Moves]:
        """Each scenario's best move at these thresholds and this price of distance."""
        thresholds, price, nominal = point[:-1], point[-1], self.ball.nominal
        stops = self._descent.stops(self._prices(thresholds, price))
        reached = np.maximum(self._starts - self._signs * stops.falls, self.utility.lowest)
        values, _, rates = self._integrand(reached, thresholds)
        costs, scenarios = values + price * stops.distances, np.arange(len(nominal))
        pieces = costs.min(axis=2).argmin(axis=0)
        best = pieces, scenarios, costs[pieces, scenarios].argmin(axis=1)
        value = float(nominal @ costs[best]) - price * self.ball.radius
        slope = np.append(rates[(slice(None), *best)] @ nominal, nominal @ stops.distances[best] - self.ball.radius)
        return Tangent((pieces, stops.times[best]), value, value, slope)

    def _prices(self, thresholds: Array, price: float) -> Array:
        """A piecewise linear v is the least of its lines, and each line puts its own price on the fall."""
        if self._descent.polyhedral:
            return np.zeros(0)
        corners = np.append(thresholds + self.utility.anchor, [place for place, _ in self.utility.corners()])
        corners = np.concatenate([[-HUGE], np.sort(corners), [HUGE]])
        slopes = self._integrand((corners[1:] + corners[:-1]) / 2, thresholds)[1]
        return np.asarray(np.minimum(price / np.maximum(slopes, TINY**0.5), HUGE) + HUGE * (slopes <= 0))

    def _transport(self, pieces: Array, times: Array) -> Transport:
        moved = np.flatnonzero((times > 0) & (self.ball.nominal > 0))
        return Transport(moved, self._descent.points(pieces[moved], moved, times[moved]), self.ball.nominal[moved])
