"""Regret where the worst model is one of a list: ϑ is convex in p, so vertices are enough."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robx._arrays import Array
from robx.solver.hindsight.value import Best, best_decision
from robx.solver.separation.base import Adversary, Attack, Domain, expectation, suits_newton
from robx.solver.separation.finite import Bench, Panel
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored


class ListedRegret(Adversary):
    """(4), or (6) if `least`, a positive lower bound on every ϑ, is given.

    Cuts use the value that each rival reaches. The certificate uses the bound on it.
    """

    exact = False

    def __init__(
        self,
        space: DecisionSpace,
        utilities: Sequence[Anchored],
        distributions: Array,
        table: Sequence[Sequence[Best]],
        domain: Domain | None,
        listed: bool,
        least: float | None = None,
    ) -> None:
        self.space, self.utilities, self.distributions, self.listed = space, utilities, distributions, listed
        self.table, self.domain, self.least = [list(row) for row in table], domain, least
        self.smooth, self.unitless = suits_newton([u.source for u in utilities], space), least is not None
        self._refined: set[tuple[int, int]] = set()
        self._build()

    def _build(self) -> None:
        benches, outcomes = [], self.space.problem.outcomes
        for utility, row in zip(self.utilities, self.table, strict=True):
            rivals = [best.decision for best in row]
            values = np.array(
                [expectation(utility, p, outcomes(z)) for p, z in zip(self.distributions, rivals, strict=True)]
            )
            offsets, divisors = (values, None) if self.least is None else (np.zeros(len(values)), values)
            benches.append(Bench(utility, self.distributions, offsets, divisors, rivals, 0 if self.listed else None))
        self.panel = Panel(benches)
        self._slack = np.array(
            [best.slack(u) for u, row in zip(self.utilities, self.table, strict=True) for best in row]
        )

    def attack(self, outcomes: Array, count: int) -> Attack:
        return self.panel.attack(outcomes, count)

    def _bounds(self, scores: Array) -> Array:
        if self.least is None:
            return np.asarray(scores - self._slack)
        best = np.concatenate([bench.divisors for bench in self.panel.benches if bench.divisors is not None])
        # A negative ratio is worst where ϑ is least, which need not be at a vertex.
        smallest = best if len(self.distributions) == 1 else self.least
        return np.asarray(scores * best / np.where(scores < 0, smallest, best + self._slack))

    def explore(self, outcomes: Array, tolerance: float, effort: Effort) -> bool:
        """Find more exactly the rivals whose slack would spoil the certificate."""
        scores = self.panel.scores(outcomes)
        loose = np.flatnonzero(self._bounds(scores) < scores.min() - effort.tolerance)
        places = {divmod(int(index), len(self.distributions)) for index in loose} - self._refined
        for member, row in sorted(places):
            if effort.expired():
                break
            source, start = self.utilities[member].source, self.table[member][row].decision
            again = best_decision(self.space, source, self.distributions[row], start, effort.deadline, 1e-13)
            self.table[member][row] = min(again, self.table[member][row], key=lambda b: b.slack(again.utility))
        if places:
            self._refined |= places
            self._build()
        return bool(places)

    def certify(self, outcomes: Array, effort: Effort) -> float:
        return float(self._bounds(self.panel.scores(outcomes)).min())


class Clairvoyant(Adversary):
    """Regret over the simplex: the benchmark is each scenario's own best outcome.

    `reached` compares with the outcomes of the `rivals`, and `bounded` with the bounds on them.
    """

    def __init__(self, reached: Adversary, bounded: Adversary, rivals: Array) -> None:
        self.reached, self.bounded, self.rivals = reached, bounded, rivals
        self.exact, self.domain, self.unitless = reached.exact, reached.domain, reached.unitless

    def attack(self, outcomes: Array, count: int) -> Attack:
        attack = self.reached.attack(outcomes, count)
        for term in (*attack.terms, *attack.limits):
            term.rival = self.rivals[int(term.probabilities.argmax())]
        return attack

    def certify(self, outcomes: Array, effort: Effort) -> float:
        return self.bounded.certify(outcomes, effort)
