import itertools

import cvxpy as cp
import numpy as np
import pytest

from robx.numerics.sdp import DoublyNonnegative

SLACKS = np.vstack([np.eye(5), np.eye(1, 5) - np.eye(5)[1:]])
GRID = np.array([(1, *point) for point in itertools.product(np.linspace(0, 1, 7), repeat=4)])


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_at_every_step_and_ends_at_the_relaxations_value(seed):
    random = np.random.default_rng(seed)
    quadratic = (half := random.normal(size=(5, 5))) + half.T
    relaxation, highest = DoublyNonnegative(SLACKS, 4.0), np.vecdot(GRID @ quadratic, GRID).max()
    bounds = [relaxation.bound(quadratic, relaxation.step(quadratic, steps)) for steps in (1, 2, 5, *[50] * 20)]
    assert min(bounds) >= highest - 1e-12
    assert all(relaxation.bound(quadratic, random.normal(size=(9, 9))) >= highest for _ in range(20))
    moments = cp.Variable((5, 5), PSD=True)
    program = cp.Problem(
        cp.Maximize(cp.trace(quadratic @ moments)), [moments[0, 0] == 1, SLACKS @ moments @ SLACKS.T >= 0]
    )
    assert min(bounds) == pytest.approx(program.solve(solver="CLARABEL"), abs=1e-4)
