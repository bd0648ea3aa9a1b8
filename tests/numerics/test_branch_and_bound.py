import math

import numpy as np
import pytest

from robx.numerics.branch_and_bound import BranchAndBound


class Walk(BranchAndBound):
    """The lowest point of a random walk with steps of at most 1. A node is a range of its steps."""

    def __init__(self, seed, dives, most=math.inf):
        self.heights = np.cumsum(np.random.default_rng(seed).uniform(-1, 1, 500))
        self.dives, self.most, self.best = dives, most, math.inf

    def bound(self, node, inherited):
        height = self.heights[node[len(node) // 2]]
        self.best = min(self.best, height)
        return height - len(node) // 2, node

    def split(self, node):
        return [node[: len(node) // 2], node[len(node) // 2 :]] if len(node) > 1 else None

    def cutoff(self):
        return self.best

    def exhausted(self, open_nodes, least):
        return self.visits >= self.most


@pytest.mark.parametrize("dives", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_whenever_it_stops_and_closes_when_resumed(seed, dives):
    for most in (0, 2, 5, 20):
        search = Walk(seed, dives, most)
        assert -math.inf < search.run([(-math.inf, range(500))]) < search.heights.min()
        assert sorted(step for _, node in search.leaves for step in node) == list(range(500))
        search.most = math.inf
        assert search.run(search.leaves) == search.best == search.heights.min()
        assert search.visits < 500
