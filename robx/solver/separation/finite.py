"""The adversary over a list of models, by enumeration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.solver.separation.base import Adversary, Attack, Domain, Term, expectation
from robx.utility.base import Utility


@dataclass(frozen=True, eq=False)
class Bench:
    """One utility with several distributions, a row each. Each row has its own offset, divisor and rival."""

    utility: Utility
    distributions: Array
    offsets: Array
    divisors: Array | None = None
    rivals: Sequence[Array | None] | None = None
    first: int | None = None
    """The first row's place in a listed set, if the rows are its members in order."""


class Panel(Adversary):
    """The least score over all rows of all benches. With `reference`, the offsets are its expected utilities."""

    def __init__(
        self,
        benches: Sequence[Bench],
        domain: Domain | None = None,
        smooth: bool = False,
        reference: Array | None = None,
    ) -> None:
        self.benches, self.domain, self.smooth, self.reference = benches, domain, smooth, reference
        self._rows = [(bench, row) for bench in benches for row in range(len(bench.offsets))]
        self._offsets = np.concatenate([bench.offsets for bench in benches])
        self._divisors = np.concatenate(
            [np.ones(len(bench.offsets)) if bench.divisors is None else bench.divisors for bench in benches]
        )
        self.unitless = benches[0].divisors is not None

    def scores(self, outcomes: Array) -> Array:
        if self.reference is not None:
            return np.concatenate(
                [b.distributions @ b.utility.difference(outcomes, self.reference) for b in self.benches]
            )
        means = [bench.distributions.dot(bench.utility.value(outcomes)) for bench in self.benches]
        scores: Array = (np.concatenate(means) if len(means) > 1 else means[0]) - self._offsets
        return scores / self._divisors if self.unitless else scores

    def attack(self, outcomes: Array, count: int) -> Attack:
        scores = self.scores(outcomes)
        order = [int(scores.argmin())] if count == 1 else np.argsort(scores, kind="stable")[:count].tolist()
        terms = [self._term(index, float(scores[index])) for index in order]
        return Attack(terms[0].score, terms)

    def _term(self, index: int, score: float) -> Term:
        bench, row = self._rows[index]
        return Term(
            bench.utility,
            bench.distributions[row],
            score,
            float(self._offsets[index]),
            float(self._divisors[index]),
            None if bench.first is None else bench.first + row,
            None if bench.rivals is None else bench.rivals[row],
        )


class Roster(Adversary):
    """Given terms, each with its own utility. With `shares`, the objective is their mixture, as in d(Λ) of (11)."""

    def __init__(self, terms: Sequence[Term], domain: Domain | None, shares: Array | None = None) -> None:
        self.terms, self.domain, self.shares = list(terms), domain, shares
        probe = np.zeros(0)
        self.smooth = any(term.utility.curvature(probe, probe) is not None for term in terms)

    def attack(self, outcomes: Array, count: int) -> Attack:
        terms = [
            replace(term, score=(expectation(term.utility, term.probabilities, outcomes) - term.offset) / term.divisor)
            for term in self.terms
        ]
        main = [term for term in terms if term.role == "objective"]
        limits = sorted((term for term in terms if term.role != "objective"), key=lambda term: term.score)
        if self.shares is not None:
            return Attack(float(self.shares @ [term.score for term in main]), main, limits, self.shares)
        main.sort(key=lambda term: term.score)
        return Attack(main[0].score, main[:count], limits)
