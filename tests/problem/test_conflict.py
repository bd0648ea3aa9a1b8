from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from robx.problem.conflict import conflicting_constraints
from robx.problem.constraint_text import parse_constraints
from robx.problem.constraints import Constraint
from robx.problem.region import free_region


@pytest.mark.parametrize("seed", range(3))
def test_no_smaller_set_conflicts(seed):
    random = np.random.default_rng(seed)
    normals, limits = random.normal(size=(9, 3)), random.uniform(-2, 0.2, 9)
    if seed % 2:
        normals[4], limits[4] = -normals[0] - normals[1], -limits[0] - limits[1] - 1
    else:
        normals[3], limits[3] = -normals[:3].sum(axis=0), -limits[:3].sum() - 1
    constraints = [Constraint(str(i), [0, 1, 2], upper=limits[i], coefficients=normals[i]) for i in range(9)]

    def feasible(chosen):
        return linprog(np.zeros(3), normals[chosen], limits[chosen], bounds=(None, None)).status == 0

    found = [int(text) for text in conflicting_constraints(free_region(3), constraints)]
    assert not feasible(found)
    assert all(feasible(list(subset)) for subset in combinations(range(9), len(found) - 1))


def test_a_short_conflict_wins_over_a_long_one():
    texts = ["x <= 0", "x >= 1", "y <= 9", "x <= y", "y <= z", "z <= x - 1"]
    for order in (texts[turn:] + texts[:turn] for turn in range(6)):
        assert set(conflicting_constraints(free_region(3), parse_constraints(order, "xyz"))) == {"x <= 0", "x >= 1"}
