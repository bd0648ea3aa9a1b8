import math

import numpy as np
import pytest

from robx.two_stage import fresh_score, information_values, smps_problem
from tests.data.test_smps import CORE, write
from tests.problem.two_stage.models import farmer, must_serve


def test_the_farmers_values_of_information_are_the_textbooks():
    values = information_values(farmer())
    assert (values.stochastic_solution, values.perfect_information) == pytest.approx((1150, 7015.5556))


@pytest.mark.parametrize(("integer", "foresight"), [(False, 7 * 6.5), (True, 65 - 59.5 / 3)])
def test_the_mean_scenarios_decision_may_have_no_recourse(integer, foresight):
    values = information_values(must_serve((4, 9.5, 6), integer=integer))
    assert (values.wait_and_see, values.stochastic_solution) == (pytest.approx(foresight), math.inf)


def test_values_that_the_time_did_not_allow_are_missing():
    assert math.isnan(information_values(farmer(), time_limit=0).stochastic_solution)


def test_fresh_draws_are_not_the_sample_and_their_interval_has_the_right_width(tmp_path):
    path = write(tmp_path, sto="STOCH\nINDEP UNIFORM\n RHS NEED 2 6\nENDATA")
    score = fresh_score(path, {"X": 2}, 2000)
    assert score.high - score.mean == pytest.approx(1.96 * math.sqrt(12 / 2000), rel=0.05)
    assert score.mean == pytest.approx(-8, abs=0.3)
    assert score.mean != pytest.approx(smps_problem(path, 2000).outcomes(np.array([2.0])).mean())


def test_fresh_draws_without_a_recourse_are_counted(tmp_path):
    score = fresh_score(write(tmp_path, CORE.replace("ENDATA", "BOUNDS\n UP BND Y 1\nENDATA")), {"X": 2}, 2000)
    assert (score.mean, score.infeasible) == (-math.inf, pytest.approx(500, abs=80))
