"""A small finite copy of the regret problem, on which many questions can be tried quickly.

It only guides the choice of questions. Every figure that a person sees comes from the solver.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.elicit.admissible import Admissible
from robx.solver.instance import Instance
from robx.solver.master.master import Master
from robx.solver.separation.finite import SingleModel
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping
from robx.utility.base import Utility

_PROBES = 5
_LINE_POINTS = 41
_MOST_DISTRIBUTIONS = 12
_STARTS = 4
_ACCURACY = 1e-5
"""In utility. The surrogate only ranks questions, so its rivals need not be exact."""
_TIE_BREAK = 1e-12
"""In utility, for each step from the centre: of equally good decisions, the nearest wins."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """`table[p, d, k]` is the expectation of hinge k under distribution p and decision d."""

    admissible: Admissible
    decisions: Array
    table: Array

    def regrets(self, utilities: Array) -> Array:
        """Each decision's worst regret under each utility, given by its weights: (utilities, decisions)."""
        values = self.table @ utilities.T
        return np.asarray((values.max(axis=1, keepdims=True) - values).max(axis=0).T)

    def worst_utilities(self, decision: int, utilities: Array, count: int) -> Array:
        """Utilities under which a decision has much regret, climbing from `count` rivals that `utilities` favour."""
        gains = (self.table - self.table[:, decision, None]).reshape(-1, self.table.shape[2])
        scores = gains @ utilities.T
        favourites = np.unique(scores.argmax(axis=0))
        favourites = favourites[np.argsort(-scores[favourites].max(axis=1), kind="stable")]
        found, seen = [], set()
        for rival in favourites[:count]:
            while rival not in seen and (weights := self.admissible.greatest(gains[rival])) is not None:
                seen.add(rival)
                found.append(weights)
                rival = (gains @ weights).argmax()
        return np.reshape(found, (-1, utilities.shape[1]))

    def rival_utilities(self, decision: int) -> Array:
        """For each rival, the utility that most prefers it to a decision."""
        gains = self.table - self.table[:, decision, None]
        chosen = gains[gains.max(axis=2).argmax(axis=0), np.arange(gains.shape[1])]
        found = (self.admissible.greatest(row) for row in chosen if row.max() > 0)
        return np.reshape([weights for weights in found if weights is not None], (-1, gains.shape[2]))

    def minimax(self, members: Array, guides: Array) -> tuple[int, float, Array]:
        """The decision of least worst regret, that regret, and the utilities found on the way.

        `members` are utilities known to be admissible. `guides` need not be: they only suggest rivals.
        """
        worst, found, tried = self.regrets(members).max(axis=0), [members[:0]], set()
        while (decision := int(worst.argmin())) not in tried:
            tried.add(decision)
            found.append(self.worst_utilities(decision, np.vstack([guides, *found]), _STARTS))
            worst = np.maximum(worst, self.regrets(found[-1]).max(axis=0, initial=0.0))
        return decision, float(worst[decision]), np.vstack(found)


def build_surrogate(
    instance: Instance, space: DecisionSpace, admissible: Admissible, extremes: Array
) -> tuple[Surrogate, Array]:
    """A surrogate, and the utilities met in building it. A second pass refines it round the first's answer."""
    listed, line = instance.distributions.members, space.line
    whole = listed is not None and len(listed) <= _MOST_DISTRIBUTIONS
    distributions = list(listed) if listed is not None and whole else []
    # From the most risk-averse utility to the least.
    order = np.argsort(extremes @ admissible.expectations(space.outcomes, instance.nominal[None])[0], kind="stable")
    probes = extremes[order[np.linspace(0, len(order) - 1, _PROBES).astype(int)]]
    centre, corners = space.start, []
    ends = np.array([line.low, line.high]) if line and math.isfinite(line.high - line.low) else None
    for _ in range(2):
        for weights in () if whole and ends is not None else np.unique(probes, axis=0):
            for rival, probabilities in _rivals(instance, space, admissible.utility(weights), centre):
                corners.append(rival)
                distributions += [] if whole else [probabilities]
        decisions = _along(space, ends) if ends is not None else _blends(space, corners, centre)
        chances = np.unique(distributions, axis=0)
        table = [admissible.expectations(space.problem.outcomes(decision), chances) for decision in decisions]
        surrogate = Surrogate(admissible, decisions, np.stack(table, axis=1))
        place, _, found = surrogate.minimax(extremes, extremes)
        centre, extremes = decisions[place], np.vstack([extremes, found, surrogate.rival_utilities(place)])
        probes = _most_regretful(surrogate, place, extremes)
        if line and ends is not None:
            steps = np.abs(np.arange(len(decisions)) - place)[:, None]
            liked = (surrogate.table @ extremes.T - _TIE_BREAK * steps).argmax(1)
            around = np.clip([liked.min() - 1, liked.max() + 1], 0, len(decisions) - 1)
            ends = np.array([line.position(decision) for decision in decisions[around]])
    return surrogate, extremes


def _most_regretful(surrogate: Surrogate, decision: int, utilities: Array) -> Array:
    """The utilities with the most regret, no two with the same rival."""
    order = np.argsort(-surrogate.regrets(utilities)[:, decision], kind="stable")
    gains = (surrogate.table - surrogate.table[:, decision, None]) @ utilities[order].T
    firsts = np.unique(gains.max(axis=0).argmax(axis=0), return_index=True)[1]
    return np.asarray(utilities[order[np.sort(firsts)[:_PROBES]]])


def _rivals(instance: Instance, space: DecisionSpace, utility: Utility, centre: Array) -> list[tuple[Array, Array]]:
    """A utility's best decision in the worst and the best case, each with the distribution that favours it."""

    def worst(values: Array) -> Array:
        return np.asarray(instance.distributions.worst(values[None])[1][0])

    values, found = utility.value(space.problem.outcomes(centre)), []
    for probabilities in np.unique([worst(values), worst(-values)], axis=0):
        model = SingleModel(utility, probabilities, unitless=True)
        stopping = Stopping(_ACCURACY, math.inf, refine=False, absolute=_ACCURACY)
        rival = Master(space, model).maximise(centre, stopping).evaluation.decision
        found.append((rival, worst(values - utility.value(space.problem.outcomes(rival)))))
    return found


def _along(space: DecisionSpace, ends: Array) -> Array:
    """Decisions on a stretch of the problem's one line, in order. Its kinks are where best decisions gather."""
    assert space.line is not None
    kinks = np.array(space.kinks)
    kinks = kinks[(ends[0] <= kinks) & (kinks <= ends[1])]
    places = np.linspace(ends[0], ends[1], _LINE_POINTS)
    if 0 < len(kinks) <= _LINE_POINTS:
        knots = np.unique([*ends, *kinks])
        parts = max(_LINE_POINTS // len(knots), 1)
        if np.diff(knots).max(initial=0) <= 2 * parts * (places[1] - places[0]):
            places = np.interp(np.arange((len(knots) - 1) * parts + 1) / parts, np.arange(len(knots)), knots)
        else:
            places = np.append(places, kinks)
    places = np.unique(np.round(places) if space.line.integer else places)
    return np.asarray(space.line.origin + np.outer(places, space.line.direction))


def _blends(space: DecisionSpace, corners: list[Array], centre: Array) -> Array:
    """The corners, and decisions between them and the centre."""
    points = np.unique(corners, axis=0)
    if centre is space.start:
        centre = points.mean(axis=0)
    blends = [centre + share * (point - centre) for point in points for share in (0, 0.2, 0.5)]
    if space.region.discrete:
        blends = [blend for blend in map(space.rounded, blends) if not space.problem.breaches(blend)]
    return np.unique([*points, *blends], axis=0)
