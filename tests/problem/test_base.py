from dataclasses import replace

import numpy as np
import pytest

from robx.errors import InputError
from robx.problem.base import Halfspace, Problem, Region


class Crops(Problem):
    """The least that a problem must give."""

    names, scenario_count = ("wheat", "corn"), 2
    region = Region(np.zeros(2), np.full(2, 8.0), np.array([True, False]), np.ones((1, 2)), np.zeros(1), np.full(1, 9))

    def outcomes(self, decision):
        return self.jacobian(decision) @ decision

    def jacobian(self, decision):
        return np.array([[3.0, 1], [1, 2]])


def test_the_defaults_come_from_the_region():
    problem = Crops()
    assert problem.conflict() == problem.breaches(np.array([4, 5.0])) == () and problem.conic_form() is None
    assert problem.breaches(np.array([8.5, 1])) == ("wheat <= 8", "wheat is an integer", "row 1")
    with pytest.raises(InputError, match="State the normalization"):
        problem.outcome_range()


def test_a_conflict_in_the_region_is_named():
    problem = Crops()
    problem.region = replace(problem.region, lower=np.array([4, 6.0]))
    assert problem.conflict() == ("wheat >= 4", "corn >= 6", "row 1")


def test_a_violated_cut_is_a_breach():
    problem = Crops()
    problem.polyhedral, problem.violations = False, lambda decision: [Halfspace(np.array([0, 1.0]), 2)]
    assert problem.breaches(np.array([1, 3.0])) == ("a convex constraint",)
    assert problem.breaches(np.array([1, 2 + 1e-9])) == ()
