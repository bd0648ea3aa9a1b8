import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from robx.utility.polyhedra import affine_form
from tests.solver.separation.preference import cases
from tests.solver.separation.preference.cases import hinge_values


def test_hinge_columns_are_the_lotteries_expectations():
    preferences = cases.answers(np.random.default_rng(0), 4, "risky")
    kinks = np.array([-50, 0, 123.4, 450, 799, 900, np.inf])
    expected = [masses @ hinge_values(values, kinks) for values, masses in (p.signed() for p in preferences.pairs)]
    assert preferences.hinges.columns(kinks) == pytest.approx(np.array(expected), abs=1e-10)


@pytest.mark.parametrize("vector", [False, True])
def test_affine_form_gives_the_worst_utility(vector):
    rng, chances = np.random.default_rng(1), np.array([0.2, 0.3, 0.5])
    preferences = (cases.vector_answers if vector else cases.answers)(rng, 2)
    objective = (cases.vector_objective if vector else cases.objective)(rng, 3, "ratio")
    form = affine_form(preferences.pairs, objective.reference, 3)
    costs = np.zeros(len(form.lower))
    costs[form.slopes] = chances[:, None] * objective.outcomes.reshape(3, -1)
    costs[form.intercepts] = chances
    costs[form.given] = -objective.weight * chances
    rows = LinearConstraint(form.matrix.toarray(), form.row_lower, form.row_upper)
    result = milp(costs, constraints=rows, bounds=Bounds(form.lower))
    assert result.fun == pytest.approx(cases.worst_by_planes(preferences, objective, chances), abs=1e-8)
