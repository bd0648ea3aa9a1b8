"""Best-first branch and bound. Every global search in robx is a subclass, which says how to bound and to split."""

from __future__ import annotations

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

Node = TypeVar("Node")


class BranchAndBound(ABC, Generic[Node]):
    """Proves a lower bound on the minimum of a function over the union of some nodes.

    1. Take the node with the least bound. Stop if that reaches the cutoff, or the work is used up.
    2. If the node has only its parent's bound, compute its own. Otherwise replace it by its parts.

    The leaves always cover the roots, so their least bound is proved whenever the search stops.
    """

    dives = False
    """Whether to go on to the first part of each node at once, which finds good points early."""
    visits = 0
    """The bounds computed so far."""
    leaves: list[tuple[float, Node]]
    """After `run`, each undivided node with its bound. A later search can start from them."""

    @abstractmethod
    def bound(self, node: Node, inherited: float) -> tuple[float, Node]:
        """A lower bound on a node, and the node with whatever `split` needs to know. It may improve the incumbent."""

    @abstractmethod
    def split(self, node: Node) -> Sequence[Node] | None:
        """Nodes that cover a node's feasible points (itself, to bound it again); None if its bound must stand."""

    @abstractmethod
    def cutoff(self) -> float:
        """A bound that is good enough: usually the incumbent's value less a tolerance."""

    @abstractmethod
    def exhausted(self, open_nodes: int, least: float) -> bool:
        """Whether to stop early, with this many nodes open and this bound on them."""

    def run(self, roots: Iterable[tuple[float, Node]]) -> float:
        """The least bound over the leaves, from nodes and bounds that are known for them."""
        order = itertools.count()
        waiting = [(bound, next(order), False, node) for bound, node in roots]
        heapq.heapify(waiting)
        self.leaves, first = [], self.visits
        while waiting and waiting[0][0] < self.cutoff():
            if self.visits > first and self.exhausted(len(waiting), waiting[0][0]):
                break
            bound, _, bounded, node = heapq.heappop(waiting)
            while True:
                if not bounded:
                    own, node = self.bound(node, bound)
                    bound, self.visits = own if own > bound else bound, self.visits + 1  # NaN proves nothing.
                    if not self.dives or bound >= self.cutoff():
                        heapq.heappush(waiting, (bound, next(order), True, node))
                        break
                if (parts := self.split(node)) is None:
                    self.leaves.append((bound, node))
                    break
                for part in parts[self.dives :]:
                    heapq.heappush(waiting, (bound, next(order), False, part))
                if not (self.dives and parts):
                    break
                node, bounded = parts[0], False
        self.leaves += [(bound, node) for bound, _, _, node in waiting]
        return min((bound for bound, _ in self.leaves), default=math.inf)
