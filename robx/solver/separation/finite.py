"""Separation over finitely many models, by enumeration."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.solver.separation.base import Domain, Separation, Separator, bends
from robx.solver.separation.inner_problem import Model
from robx.utility.base import Functional

_MOST_CONSTRAINTS = 20
"""Cut at one point, the tightest first. A branching search can save thousands."""


@dataclass(eq=False)
class SingleModel(Separator):
    """The score under one model."""

    utility: Functional
    probabilities: Array
    domain: Domain | None = None
    smooth: bool = False
    unitless: bool = False

    def separate(self, outcomes: Array, count: int) -> Separation:
        score = self.utility.score(outcomes, self.probabilities)
        return Separation(score, [Model(self.utility, self.probabilities, score)])


@dataclass(eq=False)
class FiniteMinimum(Separator):
    """`min over i, j of  score(utilities[i], distributions[j]) − references[i, j]`; or their ratio, if `unitless`.

    `listed` says that the distributions are the members of a listed set, in order.
    """

    utilities: Sequence[Functional]
    distributions: Array
    references: Array
    listed: bool = True
    rivals: Sequence[Sequence[Array]] | None = None
    """The decision that has each reference score."""
    benchmark: Array | None = None
    """Outcomes that have all the reference scores, from which a difference loses fewer digits."""
    domain: Domain | None = None
    smooth: bool = False
    unitless: bool = False

    def scores(self, outcomes: Array) -> Array:
        """A score for each model, the distributions varying fastest."""
        benchmark = None if self.unitless else self.benchmark
        parts = [utility.scores(outcomes, self.distributions, benchmark) for utility in self.utilities]
        scores: Array = np.concatenate(parts) if len(parts) > 1 else parts[0]
        if benchmark is None:
            scores = scores / self.references.ravel() if self.unitless else scores - self.references.ravel()
        return scores

    def separate(self, outcomes: Array, count: int) -> Separation:
        scores = self.scores(outcomes)
        order = [int(scores.argmin())] if count == 1 else np.argsort(scores, kind="stable")[:count].tolist()
        models = [self._model(index, float(scores[index])) for index in order]
        return Separation(models[0].score, models)

    def _model(self, index: int, score: float) -> Model:
        member, row = divmod(index, len(self.distributions))
        reference, rival = float(self.references[member, row]), self.rivals[member][row] if self.rivals else None
        offset, divisor = (0.0, reference) if self.unitless else (reference, 1.0)
        place = row if self.listed else None
        return Model(self.utilities[member], self.distributions[row], score, place, None, offset, divisor, rival)


class RestrictedSet(Separator):
    """Given models. With `shares`, the objective is their mixture, as in d(Λ) of (11), and not their minimum."""

    def __init__(self, models: Sequence[Model], domain: Domain | None, shares: Array | None = None) -> None:
        self.models, self.domain, self.shares = models, domain, shares
        self.smooth = any(bends(model.utility, len(model.probabilities)) for model in models)
        self._objective = np.array([model.role == "objective" for model in models])
        self._offsets, self._divisors = np.array([(model.offset, model.divisor) for model in models]).T
        sharing = defaultdict(list)
        for place, model in enumerate(models):
            sharing[id(model.utility)].append(place)
        self._groups = [(at, np.array([models[i].probabilities for i in at])) for at in sharing.values() if len(at) > 1]

    def _scores(self, outcomes: Array) -> Array:
        scores = np.full(len(self.models), np.nan)
        with np.errstate(all="ignore"):
            for places, distributions in self._groups:
                scores[places] = self.models[places[0]].utility.scores(outcomes, distributions)
        # In a group, an outcome outside the domain gives NaN even where it has no probability.
        for place in np.flatnonzero(np.isnan(scores)).tolist():
            scores[place] = self.models[place].utility.score(outcomes, self.models[place].probabilities)
        return np.asarray((scores - self._offsets) / self._divisors)

    def separate(self, outcomes: Array, count: int) -> Separation:
        order = np.argsort(scores := self._scores(outcomes), kind="stable")
        main = order[self._objective[order]][:count] if self.shares is None else np.flatnonzero(self._objective)
        models, constraints = (
            [replace(self.models[place], score=float(scores[place])) for place in places.tolist()]
            for places in (main, order[~self._objective[order]][:_MOST_CONSTRAINTS])
        )
        score = models[0].score if self.shares is None else float(self.shares @ [model.score for model in models])
        return Separation(score, models, constraints, self.shares)
