from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from robx.numerics.lp import LinearProgram
from robx.solver.reformulations.cones import Cone
from robx.solver.reformulations.conic import maximise
from robx.solver.reformulations.rlt import Multipliers
from robx.solver.reformulations.sdp import SemidefiniteCut, _bounded_rows


def test_a_claim_beyond_the_multipliers_is_charged_in_full():
    scores = np.array([[1.0, 2.0, 0.0], [3.0, 4.0, 0.0]])
    utilities = Cone(np.array([1.0, 1.0, 0.0]), np.array([1, 1, np.inf]), np.array([[-1.0, 1.0, 0.0]]))
    dual, value = Multipliers(Cone(np.ones(2), np.ones(2)), utilities), cp.Variable()
    maximise(value, [dual.prove(scores - value * np.tile(utilities.unit, (2, 1)))], np.inf)
    assert value.value == pytest.approx(1.5)
    assert dual.residual(scores - 1.5 * utilities.unit, 1e-11) == pytest.approx(0, abs=1e-12)
    assert dual.residual(scores - 1.6 * utilities.unit, 1e-11) >= 0.1
    assert dual.residual(scores - 1.5 * utilities.unit - [0, 0, 1e-9], 1e-11) == np.inf


def test_a_cut_holds_however_wrong_the_solver_is():
    cut = SemidefiniteCut(Cone(np.ones(3), np.ones(3)), Cone(np.ones(2), np.ones(2)), np.inf)
    random = np.random.default_rng(0)
    for _ in range(50):
        for variable in cut.constraints[0].variables():
            values = random.normal(size=variable.shape)
            variable.save_value(values + values.T if variable.attributes["PSD"] else values - 1)
        # On two simplices, the entries are the cut's values at the corners.
        assert cut.checked().min() >= -1e-12


def test_a_coordinate_is_scaled_by_a_proved_bound_and_not_by_the_solvers_point(monkeypatch):
    solve = LinearProgram.solve

    def understated(program, deadline):
        optimum = solve(program, deadline)
        return replace(optimum, point=optimum.point / 10)

    monkeypatch.setattr(LinearProgram, "solve", understated)
    assert _bounded_rows(Cone(np.array([1.0, 4.0]), np.ones(2)), np.inf) == pytest.approx(np.diag([1, 4]))
