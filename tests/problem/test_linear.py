import numpy as np
import pytest

from robx.errors import InputError
from robx.problem.linear import LinearProblem
from robx.problem.newsvendor import Newsvendor

PROFIT = {"profit": {"constant": [1, 2], "coefficients": {"x": [3, -1], "y": 1}}}


def test_pieces_restate_the_newsvendor(check_forms):
    pieces = [{"coefficients": {"q": 2}}, {"constant": [15, 30], "coefficients": {"q": -1}}, {"constant": 99}]
    problem, same = LinearProblem({"q": {"min": 0, "max": 10}}, {"profit": pieces}), Newsvendor([5, 10], price=3)
    assert problem.outcomes(np.array([7.0])) == pytest.approx(same.outcomes(np.array([7.0])))
    assert problem.breakpoints()[0] == pytest.approx(same.breakpoints()[0])
    assert problem.outcome_range() == pytest.approx(same.outcome_range())
    check_forms(problem, [[0], [5], [10], [7]])


def test_vector_outcomes(check_forms):
    outcomes = {**PROFIT, "service": [{"constant": 4, "coefficients": {"y": -1}}, {"constant": [3.5, 9]}]}
    problem = LinearProblem({"x": {"min": 0}, "y": {"min": 0}}, outcomes, ["x + y <= 2"], {"price": [5, 6]})
    assert problem.outcome_names == ("profit", "service") and problem.coordinate_names == ("price",)
    assert problem.outcomes(np.array([1.0, 0.0])).tolist() == [[4, 3.5], [1, 4]]
    assert problem.outcome_range() == pytest.approx((0, 7))
    check_forms(problem, [[0, 0], [2, 0], [0, 0.5], [0.5, 1]])


def test_bounds_that_only_several_rows_imply():
    problem = LinearProblem({"x": None, "y": {}, "free": {"min": 1}}, PROFIT, ["-1 <= x + y <= 1", "-3 <= x - y <= 3"])
    assert problem.region.lower == pytest.approx([-2, -2, 1])
    assert problem.region.upper == pytest.approx([2, 2, np.inf])
    assert problem.outcome_range() == pytest.approx((-4, 6))


def test_an_unbounded_range_is_refused():
    with pytest.raises(InputError, match="no highest"):
        LinearProblem({"x": {"min": 0, "max": 1}, "y": {"min": 0}}, PROFIT, ["y >= x"]).outcome_range()


def test_whole_numbers_count_in_a_conflict():
    whole = {"min": 0, "max": 9, "integer": True}
    problem = LinearProblem({"x": whole, "y": whole}, PROFIT, ["x <= 7", "2x + 2y = 5"])
    assert problem.conflict() == ("x is an integer", "y is an integer", "2x + 2y = 5")


@pytest.mark.parametrize(
    ("variables", "outcomes", "key"),
    [
        ({}, PROFIT, "variables"),
        ({"x": {"minimum": 0}, "y": {}}, PROFIT, "variables.x"),
        ({"x": {}}, PROFIT, "outcomes.profit.coefficients"),
        ({"x": {}}, {"p": []}, "outcomes.p"),
        ({"x": {}}, {"p": [{"constant": [1, 2]}, {"constant": [1, 2, 3]}]}, "outcomes.p[1].constant"),
    ],
)
def test_bad_input_names_its_key(variables, outcomes, key):
    with pytest.raises(InputError) as caught:
        LinearProblem(variables, outcomes)
    assert caught.value.key == key
