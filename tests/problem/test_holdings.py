import itertools
from dataclasses import replace

import numpy as np
import pytest

from robx.problem.bounds import is_empty
from robx.problem.holdings import Holdings
from robx.problem.region import free_region, with_bounds, with_indicators

RULE = Holdings(2, np.array([0.0, 0.25, 0.5]))
STEPS = np.arange(-6, 7) / 8


def allowed(point):
    return np.count_nonzero(point) <= 2 and all(x == 0 or abs(x) >= m for x, m in zip(point, RULE.least, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_a_narrowed_box_keeps_every_allowed_point_and_the_indicators_agree(seed):
    random, grid = np.random.default_rng(seed), np.array(list(itertools.product(STEPS, repeat=3)))
    grid = grid[[allowed(point) for point in grid]]
    assert all(RULE.allows(point) for point in grid)
    for _ in range(25):
        lower, upper = np.sort(random.choice(STEPS, (2, 3)), axis=0)
        points, box = grid[((lower <= grid) & (grid <= upper)).all(axis=1)], RULE.narrowed(lower, upper)
        assert RULE.allows(lower) == allowed(lower)
        assert is_empty(with_indicators(replace(with_bounds(free_region(3), lower, upper), holdings=RULE))) == (not box)
        if len(points):
            assert np.array_equal(box, [points.min(axis=0), points.max(axis=0)])
        else:
            assert box is None
