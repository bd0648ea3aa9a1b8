"""Which question to ask next: the one that is expected to leave the least worst-case regret.

Utilities that are known to be admissible bound that regret from below, for every question at once. The most hopeful
questions are then worked out on the surrogate, and the utilities found there tighten the bounds of the rest.
"""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.elicit.admissible import Admissible
from robx.elicit.candidates import Candidates
from robx.elicit.question import PERCENTS, Question, round_amounts, round_step
from robx.elicit.surrogate import Surrogate, build_surrogate
from robx.report.text import ROUNDING
from robx.solver.instance import Instance
from robx.solver.space import DecisionSpace
from robx.utility.preferences import Preferences

_AMOUNTS, _MIXTURES = 16, 100
_ROUNDS, _TRIALS = 4, 4

# A question's score is the share of the regret that it is expected to leave, plus three lesser terms.
_WORSE_REPLY = 0.1
"""The weight of the less helpful reply, since the odds of the replies are only a guess."""
_UNEVEN = 0.02
"""Where no one question cuts the regret, dividing the harmful utilities evenly prepares the next."""
_LONG_ODDS = 0.01 * (np.abs(PERCENTS - 50) > 45)
"""People judge chances near 0 and 1 badly, so these are asked only where they tell clearly more."""
_LEAST_GAIN = 0.01
"""The share of the regret that knowing the utility must remove, for a question to be worth asking."""


class Chooser:
    """The questions that are open under one set of answers. The same answers always give the same choice."""

    def __init__(self, instance: Instance, space: DecisionSpace, preferences: Preferences) -> None:
        self._instance, self._space, self._asked = instance, space, preferences.comparisons
        low, high = instance.problem.outcome_range()
        # Rare extremes must not make the amounts too coarse for the outcomes that usually occur.
        least, most = np.quantile(space.outcomes, [0.01, 0.99], weights=instance.nominal, method="inverted_cdf")
        step = round_step(np.clip((most - least) / 20 or np.inf, (high - low) / 2000, (high - low) / 60))
        places = [*np.linspace(low, high, 45), *np.linspace(least, most, 60)]
        self._amounts = np.array(round_amounts(places, step, low, high))
        self._admissible = Admissible(preferences, np.array([low, high, *self._amounts]))

    def at_random(self, generator: np.random.Generator) -> Question | None:
        """Any question to which both replies are possible, for comparison."""
        amounts = np.sort(generator.permutation(self._amounts)[:_AMOUNTS])
        candidates = Candidates(amounts, self._admissible, self._asked)
        places = np.argwhere(candidates.open(self._admissible.extremes(amounts)))
        return candidates.question(*generator.choice(places)) if len(places) else None

    def best(self) -> Question | None:
        """The most useful question; None if none is open, or if knowing the utility would not cut the regret."""
        extremes = self._admissible.extremes(self._spread(14))
        if not len(extremes):
            return None
        surrogate, known = build_surrogate(self._instance, self._space, self._admissible, extremes)
        centre, regret, found = surrogate.minimax(known, known)
        known = _distinct(np.vstack([known, found]))
        regrets = surrogate.regrets(known)
        if regrets.min(axis=1).min() >= (1 - _LEAST_GAIN) * regret - ROUNDING:
            return None
        regret_shares = regrets[:, centre] / regret
        candidates = Candidates(self._informative(known, regret_shares), self._admissible, self._asked)
        pool = np.vstack([known, _mixtures(known, regret_shares)])
        emphasis = (surrogate.regrets(pool)[:, centre] / regret) ** 4
        penalties = _UNEVEN * candidates.total(pool, emphasis / emphasis.sum()).max(axis=0) + _LONG_ODDS
        return _search(surrogate, candidates, known, pool, regret, np.where(candidates.open(known), penalties, np.inf))

    def _spread(self, count: int) -> Array:
        return np.unique(self._amounts[np.linspace(0, len(self._amounts) - 1, count).round().astype(int)])

    def _informative(self, utilities: Array, regret_shares: Array) -> Array:
        """A few amounts across the range, and more where the most harmful utilities bend."""
        bends = np.clip(regret_shares, 0, 1) ** 4 @ np.sqrt(utilities)
        nearest = np.abs(self._admissible.kinks[:, None] - self._amounts).argmin(axis=1)
        weights = np.bincount(nearest, bends, len(self._amounts))
        weights = np.convolve(weights, [0.25, 1, 0.25], "same") + 0.002 * weights.max()
        chosen, places = np.isin(self._amounts, self._spread(5)), np.arange(len(weights))
        for _ in range(_AMOUNTS - chosen.sum()):
            apart = np.abs(places[:, None] - places[chosen]).min(axis=1)
            chosen[(weights * apart).argmax()] = True
        return np.asarray(self._amounts[chosen])


def _search(
    surrogate: Surrogate, candidates: Candidates, known: Array, pool: Array, regret: float, penalties: Array
) -> Question | None:
    """The question of least score. A penalty is infinite for a question that must not be asked."""

    def score(after: Array, odds: Array) -> Array:
        return np.asarray((_WORSE_REPLY * after.max(axis=0) + (1 - _WORSE_REPLY) * (odds * after).sum(axis=0)) / regret)

    odds = _odds(candidates, known)
    scores: dict[tuple[int, int], float] = {}
    left = np.zeros(1, dtype=np.float32)
    for _ in range(_ROUNDS):
        left = np.maximum(left, candidates.greatest(pool, surrogate.regrets(pool)))
        hopes, found = score(left.min(axis=3), odds) + penalties, []
        for place in scores:
            hopes[place] = np.inf
        for triple in np.argsort(hopes.min(axis=1), kind="stable")[:_TRIALS]:
            place = int(triple), int(hopes[triple].argmin())
            if hopes[place] < min(scores.values(), default=np.inf):
                after, witnesses = _try(surrogate, candidates.lead(*place), known)
                scores[place] = float(score(after, odds[:, place[0], place[1]]) + penalties[place])
                found += list(witnesses)
        if not found:
            break
        pool = _distinct(np.array(found))
        known = np.vstack([known, pool])
    return candidates.question(*min(scores, key=scores.__getitem__)) if scores else None


def _try(surrogate: Surrogate, lead: Array, known: Array) -> tuple[Array, Array]:
    """The regret left after each reply, and the utilities that show it."""
    after, witnesses = [], []
    for row in (lead, -lead):
        surrogate.admissible.suppose(row)
        _, regret, found = surrogate.minimax(known[known @ row >= -ROUNDING], known)
        after.append(regret)
        witnesses.append(found)
    surrogate.admissible.suppose(None)
    return np.array(after), np.vstack(witnesses)


def _mixtures(utilities: Array, regret_shares: Array) -> Array:
    """Points on the way from the most harmful utilities to the others: a reply cuts the set somewhere there."""
    generator, worst = np.random.default_rng(0), utilities[np.argsort(-regret_shares, kind="stable")[:12]]
    starts, ends = generator.choice(worst, _MIXTURES), generator.choice(utilities, _MIXTURES)
    return np.asarray(starts + generator.uniform(0, 0.8, (_MIXTURES, 1)) * (ends - starts))


def _odds(candidates: Candidates, utilities: Array) -> Array:
    """How likely each reply is, if the person is a random blend of a few of the utilities."""
    generator = np.random.default_rng(0)
    blends = generator.dirichlet(np.full(len(utilities), 3 / len(utilities)), _MIXTURES) @ utilities
    counts = candidates.total(blends, np.ones(_MIXTURES))
    return np.asarray(counts / counts.sum(axis=0))


def _distinct(utilities: Array) -> Array:
    return np.array(list({weights.round(8).tobytes(): weights for weights in utilities}.values()))
