"""All the questions that can be made from some round amounts, and how utilities would reply to them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from robx._arrays import Array
from robx.elicit.admissible import Admissible
from robx.elicit.question import PERCENTS, Question, grouped
from robx.report.text import ROUNDING
from robx.utility.lottery import Comparison

_CHANCES = PERCENTS / 100
_MARGIN = 0.002
"""A reply is possible if some admissible utility would give it even with the gamble's chance moved this far."""
_FLAT = 1e-7
"""In utility: a rise below the linear program's tolerance is none."""


class Candidates:
    """Questions by place: a triple of amounts (low, sure, high), and a chance. Utilities are rows of hinge weights."""

    def __init__(self, amounts: Array, admissible: Admissible, asked: Sequence[Comparison]) -> None:
        self._amounts, self._heights = amounts, admissible.heights(amounts)
        self._triples = np.array(list(itertools.combinations(range(len(amounts)), 3)), dtype=int).reshape(-1, 3)
        self.shape = len(self._triples), len(PERCENTS)
        # Offer neither the last gamble again, nor one that "no preference" has priced.
        self._fresh, groups = np.ones(self.shape, dtype=bool), grouped(asked)
        for pair, *_ in [*(group for group in groups if len(group) > 1), *groups[-1:]]:
            for side in (pair.better, pair.worse):
                if len(side.values) == 2:
                    ends = (amounts[self._triples[:, ::2]] == side.values).all(axis=1)
                    self._fresh[np.ix_(ends, np.isclose(_CHANCES, side.probabilities[1]))] = False

    def question(self, triple: int, chance: int) -> Question:
        low, sure, high = self._amounts[self._triples[triple]].tolist()
        return Question(sure, low, high, int(PERCENTS[chance]))

    def lead(self, triple: int, chance: int) -> Array:
        """How much each hinge prefers the sure amount to the gamble."""
        low, sure, high = self._heights[self._triples[triple]]
        return np.asarray(sure - low - _CHANCES[chance] * (high - low))

    def _indifference(self, utilities: Array) -> Array:
        """The chance above which each utility takes the gamble, (triples, utilities); NaN where it is flat."""
        low, sure, high = (self._heights @ utilities.T)[self._triples.T]
        return np.asarray((sure - low) / np.where(high - low > _FLAT, high - low, np.nan))

    def open(self, utilities: Array) -> Array:
        """For each question, whether some of the utilities clearly take the sure amount, and some the gamble."""
        indifference = self._indifference(utilities)
        least, most = (extreme.reduce(indifference, axis=1)[:, None] for extreme in (np.fmin, np.fmax))
        return np.asarray(self._fresh & (least + _MARGIN < _CHANCES) & (most - _MARGIN > _CHANCES))

    def _ranks(self, utilities: Array) -> list[Array]:
        """For each reply, how many chances each utility holds out for: from the top for sure, then from the bottom.

        A flat utility has no preference, so it agrees with both replies at every chance.
        """
        indifference = self._indifference(utilities)
        return [
            (sign * _CHANCES[::sign]).searchsorted(np.nan_to_num(sign * indifference, nan=-2.0) - ROUNDING)
            for sign in (-1, 1)
        ]

    def greatest(self, utilities: Array, values: Array) -> Array:
        """The greatest row of `values` among the utilities that agree: (replies, triples, chances, columns)."""
        (count, chances), values = self.shape, values.astype(np.float32)
        table, triples = np.zeros((2, chances + 1, count, values.shape[1]), dtype=np.float32), np.arange(count)
        for part, ranks in zip(table, self._ranks(utilities), strict=True):
            for rank, row in zip(ranks.T, values, strict=True):
                part[rank, triples] = np.maximum(part[rank, triples], row)
        for rank in range(1, chances):
            np.maximum(table[:, rank], table[:, rank - 1], out=table[:, rank])
        return np.stack([table[0, chances - 1 :: -1], table[1, :chances]]).swapaxes(1, 2)

    def total(self, utilities: Array, values: Array) -> Array:
        """The sum of `values` over the utilities that agree: (replies, triples, chances)."""
        count, chances = self.shape
        starts, repeated = np.arange(count)[:, None] * (chances + 1), np.tile(values, count)
        sure, gamble = (
            np.bincount((starts + ranks).ravel(), repeated, count * (chances + 1)).reshape(count, -1).cumsum(axis=1)
            for ranks in self._ranks(utilities)
        )
        return np.stack([sure[:, chances - 1 :: -1], gamble[:, :chances]])
