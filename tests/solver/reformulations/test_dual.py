import cvxpy as cp
import numpy as np
import pytest

from robx.solver.reformulations.cones import cone
from robx.solver.reformulations.dual import Dual
from robx.solver.reformulations.semidefinite import Square
from robx.solver.reformulations.solving import maximise


def test_a_claim_beyond_the_multipliers_is_charged_in_full():
    scores = np.array([[1.0, 2.0, 0.0], [3.0, 4.0, 0.0]])
    utilities = cone(np.array([1.0, 1.0, 0.0]), np.array([1, 1, np.inf]), np.array([[-1.0, 1.0, 0.0]]))
    dual, value = Dual(cone(np.ones(2), np.ones(2)), utilities), cp.Variable()
    maximise(value, [dual.covered_by(scores - value * np.tile(utilities.unit, (2, 1)))], np.inf)
    assert value.value == pytest.approx(1.5)
    assert dual.deficit(scores - 1.5 * utilities.unit, 1e-11) == pytest.approx(0, abs=1e-12)
    assert dual.deficit(scores - 1.6 * utilities.unit, 1e-11) >= 0.1
    assert dual.deficit(scores - 1.5 * utilities.unit - [0, 0, 1e-9], 1e-11) == np.inf


def test_a_cut_holds_however_wrong_the_solver_is():
    square = Square(cone(np.ones(3), np.ones(3)), cone(np.ones(2), np.ones(2)), np.inf)
    random = np.random.default_rng(0)
    for _ in range(50):
        for variable in square.constraints[0].variables():
            values = random.normal(size=variable.shape)
            variable.save_value(values + values.T if variable.attributes["PSD"] else values - 1)
        # On two simplices, the entries are the cut's values at the corners.
        assert square.proved_cut().min() >= -1e-12
