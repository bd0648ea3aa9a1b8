import math
import pickle

import numpy as np
import pytest

import robx
from robx.criteria import CRITERIA
from robx.problem.two_stage.problem import TwoStageProblem
from robx.solver.instance import assemble
from robx.solver.solver import Solver
from robx.utility.measures import CVaR, MeanVariance
from tests.problem.two_stage.models import farmer, must_serve, random_model


def solved(problem, utilities=None, distributions=None, method="risk_neutral", benchmark=None):
    """A solution that is optimal, passes `verify`, and scores its own value."""
    solver, method = Solver(assemble(problem, utilities, distributions, None, benchmark)), robx.Method(method)
    found = solver.solve(method)
    assert found.status == "optimal", found.message
    assert solver.verify(found) == []
    assert solver.evaluate(method, found.decision).value == pytest.approx(found.value, rel=3e-6, abs=1e-7)
    return found


@pytest.mark.parametrize(
    ("method", "value", "acres", "mean"),
    [
        ("risk_neutral", 108_390, [170, 80, 250], 108_390),
        ("robust", 59_950, [100, 25, 375], 86_600),
        ("regret", 7511.857708, [134.6179183, 100, 265.3820817], 107_896.2121),
    ],
)
def test_the_farmer(method, value, acres, mean):
    found = solved(farmer(), None, robx.Simplex(3), method)
    assert (found.value, found.mean) == pytest.approx((value, mean), rel=1e-6)
    assert list(found.decision.values()) == pytest.approx(acres, abs=1e-3)


def test_the_farmers_regret_over_two_utilities():
    utilities = robx.FiniteUtilities([robx.Linear(), robx.Exponential(3e-5)], normalize=(0, 100_000))
    found = solved(farmer(), utilities, robx.FiniteDistributions([[0.5, 0.3, 0.2], [0.1, 0.3, 0.6]]), "regret")
    assert found.value == pytest.approx(0.0274102217, abs=2e-6)


def test_the_farmers_recourse_is_the_textbooks():
    problem = farmer()
    table = dict(zip(problem.recourse_names, problem.recourse({"wheat": 170, "corn": 80, "beets": 250}).T, strict=True))
    assert table["sell_wheat"] == pytest.approx([310, 225, 140])
    assert table["buy_corn"] == pytest.approx([0, 0, 48])
    assert table["quota"] == pytest.approx([6000, 5000, 4000])


def test_the_farmers_range_is_from_no_crop_to_the_best_year():
    assert farmer().outcome_range() == pytest.approx((-98_000, 167_666.6667))


@pytest.mark.parametrize("seed", range(20))
def test_random_models_agree_with_the_extensive_form(seed):
    random, first = ("h", "hT", "hq", "hTWq")[seed % 4], (3, 1, 5)[seed % 3]
    model = random_model(seed, 6, first, random, complete=seed % 8 > 5, integer=seed % 5 == 0)
    problem, members = model.problem(), np.random.default_rng(seed).dirichlet(np.ones(6), 3)
    listed, hindsight = robx.FiniteDistributions(members), np.array([model.best(row[None]) for row in members])
    assert solved(problem, None, listed, "robust").value == pytest.approx(model.best(members), rel=2e-6, abs=1e-6)
    regret = robx.solve(problem, None, listed, "regret")
    assert (regret.status, regret.value) == ("optimal", pytest.approx(-model.best(members, None, hindsight), abs=1e-5))


@pytest.mark.parametrize(("random", "complete"), [("h", True), ("hT", False), ("hq", False)])
def test_many_scenarios_start_from_a_sample_and_agree_with_the_extensive_form(random, complete):
    model = random_model(3, 260, 3, random, complete)
    problem = model.problem()
    assert problem.rough_approximation() is not None
    assert solved(problem).value == pytest.approx(model.best(np.full((1, 260), 1 / 260)), rel=2e-6)


@pytest.mark.parametrize("seed", range(8))
def test_every_tangent_and_cut_holds_at_every_feasible_decision(seed):
    model = random_model(seed, 40, 2, ("h", "hT", "hq", "hTWq")[seed % 4])
    problem, mean, rng = model.problem(), np.full((1, 40), 1 / 40), np.random.default_rng(seed)
    best = problem.vector(robx.solve(problem, method="risk_neutral").decision)
    points = [best, *(best + rng.normal(size=(6, 2))).clip(0, 10), *rng.uniform(0, 10, (6, 2))]
    means = [model.best(mean, point) for point in points]
    feasible = [point for point, value in zip(points, means, strict=True) if value is not None]
    for point, value in zip(points, means, strict=True):
        assert problem.has_outcomes(point) == (value is not None) == (not problem.breaches(point))
        if value is None:
            assert problem.violations(point)
            assert all(cut.normal @ point > cut.limit for cut in problem.violations(point))
        else:
            assert problem.outcomes(point).mean() == pytest.approx(value, abs=1e-6)
        for other in feasible:
            tangent = problem.outcomes(point) + problem.jacobian(point) @ (other - point)
            assert (problem.outcomes(other) <= tangent + 1e-7).all()
            assert (problem.outcomes(other) <= problem.outer_approximation().outcomes(other) + 1e-7).all()
            assert all(cut.normal @ other <= cut.limit + 1e-7 for cut in problem.violations(point))


def two_plants(demand=(4.0, 9.0, 6.0, 7.0), most=12):
    return TwoStageProblem(
        {"own": {"min": 0, "max": most}, "hired": {"min": 0, "max": most}},
        {
            "variables": {"sold": {"min": "0.5 demand", "max": "demand"}},
            "constraints": ["sold <= uptime * own + hired"],
        },
        "40 + price * sold - 2 own - 3 hired",
        {"demand": demand, "uptime": [1, 0.4, 0.9, 0.7], "price": [8, 5, 7, 9]},
    )


NOMINAL = np.full(4, 0.25)
SETS = {
    "listed": lambda problem: robx.FiniteDistributions([[0.85, 0.05, 0.05, 0.05], [0.05, 0.85, 0.05, 0.05]]),
    "simplex": lambda problem: robx.Simplex(4),
    "kl": lambda problem: robx.KL(NOMINAL, 0.1),
    "chi2": lambda problem: robx.Chi2(NOMINAL, 0.1),
    "box": lambda problem: robx.Box(0.5 * NOMINAL, 2 * NOMINAL),
    "wasserstein": lambda problem: robx.Wasserstein(NOMINAL, 0.1, problem.coordinates),
    "moments": lambda problem: robx.Moments(problem.coordinates[:, 0], [6, 7]),
}


def in_closed_form(problem):
    """`two_plants`, whose best recourse is to sell all that it can."""
    demand, uptime, price = problem.coordinates.T
    pieces = [
        {"constant": 40 + price * demand, "coefficients": {"own": -2, "hired": -3}},
        {"constant": 40, "coefficients": {"own": price * uptime - 2, "hired": price - 3}},
    ]
    needs = [f"{up} own + hired >= {need / 2}" for up, need in zip(uptime, demand, strict=True)]
    return robx.LinearProblem({name: {"min": 0, "max": 12} for name in problem.names}, {"profit": pieces}, needs)


@pytest.mark.parametrize(
    ("method", "name"),
    [*((each, "listed") for each in CRITERIA), ("regret", "box"), *(("robust", each) for each in list(SETS)[1:])],
)
def test_every_method_and_set_agrees_with_the_recourse_in_closed_form(method, name):
    problem, utilities = two_plants(), robx.FiniteUtilities([robx.Log(), robx.Linear()])
    distributions, benchmark = SETS[name](problem), problem.outcomes(np.array([3.0, 7.0]))
    expected = robx.solve(in_closed_form(problem), utilities, distributions, method, benchmark=benchmark)
    assert solved(problem, utilities, distributions, method, benchmark).value == pytest.approx(expected.value, rel=3e-6)


@pytest.mark.parametrize("method", ["robust", "shortfall"])
def test_a_preference_set_agrees_with_the_recourse_in_closed_form(method):
    problem, members = two_plants(), robx.FiniteDistributions([NOMINAL, [0.1, 0.5, 0.2, 0.2]])
    utilities = robx.Preferences(robx.Comparison(robx.Lottery([120]), robx.Lottery([0])))
    expected = robx.solve(in_closed_form(problem), utilities, members, method, benchmark=45)
    assert solved(problem, utilities, members, method, 45).value == pytest.approx(expected.value, rel=3e-6)


@pytest.mark.parametrize("method", ["robust", "regret"])
def test_a_risk_measure_agrees_with_the_recourse_in_closed_form(method):
    problem, measures = two_plants(), robx.FiniteUtilities([CVaR(0.5), robx.Linear()])
    expected = robx.solve(in_closed_form(problem), measures, SETS["listed"](problem), method)
    assert solved(problem, measures, SETS["listed"](problem), method).value == pytest.approx(expected.value, rel=3e-6)


@pytest.mark.parametrize(("complete", "integer"), [(True, False), (True, True), (False, False)])
def test_regret_over_the_simplex_takes_rivals_that_are_feasible_in_every_scenario(complete, integer):
    model, each = random_model(4, 8, 3, "hTq", complete, integer), np.eye(8)
    regret = -model.best(each, None, np.array([model.best(row[None]) for row in each]))
    assert solved(model.problem(), None, robx.Simplex(8), "regret").value == pytest.approx(regret, abs=1e-5)


def test_the_extensive_form_serves_the_single_programs():
    found = robx.solve(farmer(), None, robx.Simplex(3), robx.Method("robust", "vertex"))
    assert (found.status, found.algorithm, found.value) == ("optimal", "vertex", pytest.approx(59_950))


@pytest.mark.parametrize("most", [12, 1e6, 1e9, None])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e6])
def test_a_binding_feasibility_cut_is_met_whatever_the_units_and_limits(most, unit):
    problem = TwoStageProblem(
        {name: {"min": 0, "max": most and most * unit} for name in ("a", "b")},
        {"variables": {"used": {"min": "need"}}, "constraints": ["used <= share * a + b"]},
        "-a - 1.5 b - 0.1 used",
        {"need": unit * np.array([7, 3]), "share": [1.1, 0.2]},
    )
    assert solved(problem).value == pytest.approx(-unit * (40 / 9 + 1.5 * 19 / 9 + 0.5), rel=2e-6)


@pytest.mark.parametrize(("integer", "capacity"), [(False, 7.5), (True, 8)])
def test_one_variable_stops_at_the_edge_of_feasibility(integer, capacity):
    assert solved(must_serve((4, 9.5, 6), integer=integer)).decision["capacity"] == pytest.approx(capacity)


def test_a_scenario_that_is_not_possible_needs_no_recourse():
    problem = must_serve(most=6.5, probabilities=[0.3, 0, 0.7])
    assert solved(problem).decision["capacity"] == pytest.approx(6)
    assert robx.solve(problem, None, robx.Simplex(3), "robust").status == "infeasible"


def test_with_no_feasible_recourse_the_scenario_and_its_constraints_are_named():
    found = robx.solve(must_serve(most=6), method="risk_neutral")
    assert found.status == "infeasible"
    assert (
        "max of capacity: 6; the recourse of scenario 2 (capacity + overtime >= demand, overtime <= 2)" in found.message
    )


def test_two_scenarios_can_conflict_and_one_can_fail_alone():
    def message(constraint):
        recourse = {"variables": {"y": {"min": 0, "max": 1}}, "constraints": [constraint]}
        return robx.solve(TwoStageProblem({"x": None, "w": None}, recourse, "y", {"d": [0, 1, 3]})).message

    assert "scenario 1" in (both := message("x + w + y == d")) and "scenario 3" in both and "scenario 2" not in both
    assert message("y >= d") == "no decision meets the recourse of scenario 3 (y >= d, y <= 1)"


def test_a_decision_without_a_recourse_has_no_mean():
    problem = must_serve()
    score = robx.evaluate(problem, method="risk_neutral", decision={"capacity": 5})
    assert score.status == "infeasible" and "scenario 2" in score.message and math.isnan(score.mean)
    assert problem.recourse({"capacity": 5}).ravel() == pytest.approx([0, math.nan, 1], nan_ok=True)


def test_a_recourse_with_no_rows_or_with_rows_in_the_decision_alone():
    variables, table = {"x": {"min": 0, "max": 9}}, {"price": [2, -1, 3], "room": [5, 6, 4]}
    recourse = {"variables": {"y": {"min": 0, "max": 1}}}
    assert solved(TwoStageProblem(variables, recourse, "price y + x", table)).value == pytest.approx(9 + 5 / 3)
    recourse["constraints"] = ["x <= room"]
    assert solved(TwoStageProblem(variables, recourse, "y + x", table)).value == pytest.approx(5)


def test_taking_rows_and_pickling():
    problem, point = must_serve(probabilities=[0.2, 0.5, 0.3]), np.array([7.0])
    outcomes, part = problem.outcomes(point), problem.take([2, 0])
    assert part.outcomes(point) == pytest.approx(outcomes[[2, 0]])
    assert (part.probabilities, part.coordinates.ravel()) == (pytest.approx([0.6, 0.4]), pytest.approx([6, 4]))
    assert not part.breaches(np.array([4.0])) and problem.breaches(np.array([4.0]))
    assert pickle.loads(pickle.dumps(problem)).outcomes(point) == pytest.approx(outcomes)


@pytest.mark.parametrize("method", ["robust", "regret"])
def test_a_search_that_is_out_of_time_keeps_true_bounds_and_makes_few_passes(method):
    model = random_model(1, 40, 3, "hT", complete=True)
    problem, each = model.problem(), np.eye(40)
    offsets = np.array([model.best(row[None]) for row in each]) if method == "regret" else 0.0
    found = robx.solve(problem, None, robx.Simplex(40), method, time_limit=1e-6)
    assert found.status == "bounded"
    assert found.lower_bound <= model.best(each, None, offsets) * (1 if method == "robust" else -1) <= found.upper_bound
    assert len(problem._passes) < 12


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"outcome": "x * y"}, "product of two variables"),
        ({"outcome": "y / (d - 1)"}, "divides by zero"),
        ({"outcome": "y <= 1"}, "unexpected '<='"),
        ({"recourse": {"variables": {"y": {"min": 0, "max": 1, "integer": True}}}}, "integer recourse"),
        ({"recourse": {"variables": {"y": {"min": 0}}}, "outcome": "(d - 1) y"}, "unbounded: in scenario 2"),
        ({"recourse": {"variables": {"y": None}, "recourse": {}}}, "more than two stages"),
        ({"recourse": {"variables": {"y": {"min": 2, "max": 1}}}}, "min of y is above its max"),
        ({"recourse": {"variables": {"d": None}}}, "'d' is used twice"),
        ({"recourse": {}}, "recourse.variables: expected at least one"),
        ({"constraints": ["x <= d"]}, "belongs in recourse.constraints"),
    ],
)
def test_what_is_refused(change, says):
    recourse = {"variables": {"y": {"min": 0, "max": 1}}}
    given = {"variables": {"x": {"min": 0}}, "recourse": recourse, "outcome": "y - x", "scenarios": {"d": [1, 2]}}
    with pytest.raises(robx.InputError, match=says):
        TwoStageProblem(**given | change)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"first_stage": 2}, "first_stage"),
        ({"limits": ([0, 0, 0], 1)}, "limits"),
        ({"random": {(2, 0): [1, 2]}}, "random"),
        ({"random": {(0, 2): [1, 2], (0, -1): [1, 2]}}, "random"),
        ({"random": {(0, 2): [1, 2], (0, 0): [1]}}, "random"),
        ({"names": ["x"]}, "names"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(change, key):
    given = {"matrix": np.ones((2, 3)), "row_limits": (0, 9), "limits": (0, 1), "first_stage": 1}
    with pytest.raises(robx.InputError) as raised:
        TwoStageProblem.from_arrays(**given | {"random": {(0, -1): [1, 2]}} | change)
    assert raised.value.key == key


def test_a_variance_is_refused_where_some_decisions_have_no_recourse():
    with pytest.raises(robx.InputError, match="need not be concave"):
        robx.solve(must_serve(), robx.FiniteUtilities([MeanVariance(1e-6)]), None, "robust")
