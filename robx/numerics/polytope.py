"""The vertices of a polytope, by the double description method (Motzkin and others, 1953).

Start from a simplex, and cut by one inequality at a time: drop the vertices outside, and add one where each edge
crosses the plane. Edges are found from which inequalities each vertex leaves slack, and so without rounding.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array

_BLOCK = 1 << 19
"""Entries in one block of pairs, which bounds the memory."""


class TooManyVertices(Exception):
    """A cut would need more vertices or more work than allowed."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """`slack[i, j]` is 1 if vertex i is off facet j. A vertex is off at most `codimension` facets.

    `work` is the number of multiplications that later cuts may still take.
    """

    vertices: Array
    slack: Array
    codimension: int = 1
    work: float = math.inf

    @classmethod
    def simplex(cls, vertices: Array, work: float = math.inf) -> Polytope:
        return cls(vertices, np.eye(len(vertices), dtype=np.float32), 1, work)

    @property
    def dimension(self) -> int:
        return int(self.slack.shape[1]) - self.codimension

    def cut(self, room: Array, rounding: float, most: int, *, equality: bool = False) -> Polytope:
        """The part where an affine function, worth `room` at the vertices, is at least 0; or is 0. It may be empty.

        A vertex within `rounding` of the plane is on it. Raises `TooManyVertices` above `most`.
        """
        inside, outside = room > rounding, room < -rounding
        kept = ~outside & ~inside if equality else ~outside
        if kept.all():
            return self
        (near, far), work = self._edges(np.flatnonzero(inside), np.flatnonzero(outside), most - int(kept.sum()))
        span = room[near] - room[far]
        shares = (-room[far] / span)[:, None], (room[near] / span)[:, None]
        vertices = np.vstack([self.vertices[kept], self.vertices[near] * shares[0] + self.vertices[far] * shares[1]])
        slack = np.vstack([self.slack[kept], np.maximum(self.slack[near], self.slack[far])])
        if not equality:
            slack = np.column_stack([slack, np.append(inside[kept], np.zeros(len(near), dtype=bool))])
        touched = ~slack.all(axis=0)  # An inequality that no vertex meets is no facet.
        return Polytope(vertices, slack[:, touched], self.codimension + 1 - int((~touched).sum()), work)

    def _edges(self, inside: Array, outside: Array, most: int) -> tuple[Array, float]:
        """The pairs of neighbours, (2, count), with one end in each list; and the work that is left."""
        sizes, ends = self.slack.sum(axis=1), self.slack[outside].T
        work = self.work - len(inside) * ends.size
        found, step = [np.zeros((2, 0), dtype=int)], max(1, _BLOCK // max(1, len(outside)))
        for start in range(0, len(inside) if work >= 0 else 0, step):
            block = inside[start : start + step]
            # An edge is off at most one more facet than a vertex can be.
            shared = self.slack[block] @ ends
            shared -= sizes[outside]
            first, second = np.nonzero(shared >= (sizes[block] - self.codimension - 1)[:, None])
            pairs = np.array([block[first], outside[second]])
            # That is also enough, unless both ends are degenerate.
            doubtful = (sizes[pairs] < self.codimension).all(axis=0)
            work -= int(doubtful.sum()) * self.slack.size
            most -= int((~doubtful).sum())
            if work < 0 or most < 0:
                break
            found += [pairs[:, ~doubtful], self._alone_on_face(pairs[:, doubtful])]
            most -= found[-1].shape[1]
        if work < 0 or most < 0:
            raise TooManyVertices
        return np.hstack(found), work

    def _alone_on_face(self, pairs: Array) -> Array:
        """The pairs whose smallest common face holds no third vertex."""
        alone, step = np.zeros(pairs.shape[1], dtype=bool), max(1, _BLOCK // len(self.slack))
        for start in range(0, len(alone), step):
            tight = 1 - self.slack[pairs[:, start : start + step]].max(axis=0)
            alone[start : start + step] = np.count_nonzero(tight @ self.slack.T == 0, axis=1) == 2
        return pairs[:, alone]
