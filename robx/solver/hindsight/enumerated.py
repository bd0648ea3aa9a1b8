"""Regret where the worst model is one of a list. ϑ is convex in p, so the extreme points of P are enough."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robx._arrays import Array
from robx.solver.hindsight.value import HindsightValue
from robx.solver.separation.base import Domain, suits_newton
from robx.solver.separation.finite import FiniteMinimum
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored


class EnumeratedRegret(FiniteMinimum):
    """(4), or (6) if `least`, a positive lower bound on every ϑ, is given.

    Cuts use the value that each rival reaches. The certificate uses the bound on it.
    """

    exact = False

    def __init__(
        self,
        space: DecisionSpace,
        utilities: Sequence[Anchored],
        distributions: Array,
        table: Sequence[Sequence[HindsightValue]],
        domain: Domain | None,
        listed: bool,
        least: float | None = None,
    ) -> None:
        self.space, self._gains, self.least, shape = space, utilities, least, (len(utilities), len(distributions))
        self._table, self._slack, self._refined = [list(row) for row in table], np.zeros(shape), np.zeros(shape, bool)
        self._rivals = [[value.decision for value in row] for row in table]
        smooth, ratio = suits_newton([u.source for u in utilities], space), least is not None
        super().__init__(utilities, distributions, np.zeros(shape), listed, self._rivals, None, domain, smooth, ratio)
        for member, row in np.ndindex(shape):
            self._enter(member, row, table[member][row])

    def _enter(self, member: int, row: int, value: HindsightValue) -> None:
        utility, outcomes = self._gains[member], self.space.problem.outcomes(value.decision)
        self._table[member][row], self._rivals[member][row] = value, value.decision
        self.references[member, row] = utility.score(outcomes, value.probabilities)
        self._slack[member, row] = value.slack(utility)

    def _bounds(self, scores: Array) -> Array:
        best, slack = self.references.ravel(), self._slack.ravel()
        if self.least is None:
            return np.asarray(scores - slack)
        # A negative ratio is worst where ϑ is least, which need not be at an extreme point.
        count = self._slack.shape[1]
        smallest = np.where(np.repeat([count == 1 or bool(u.measure) for u in self.utilities], count), best, self.least)
        return np.asarray(scores * best / np.where(scores < 0, smallest, best + slack))

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        """Find more exactly the rivals whose slack would spoil the certificate."""
        scores = self.scores(outcomes)
        loose = (self._bounds(scores) < scores.min() - effort.tolerance).reshape(self._slack.shape) & ~self._refined
        self._refined |= loose
        for member, row in np.argwhere(loose).tolist():
            if effort.expired():
                break
            old = self._table[member][row]
            new = old.refined(self.space, effort.deadline)
            self._enter(member, row, min(new, old, key=lambda value: value.slack(new.utility)))
        return bool(loose.any())

    def certify(self, outcomes: Array, effort: Effort) -> float:
        return float(self._bounds(self.scores(outcomes)).min())
