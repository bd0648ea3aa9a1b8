"""Limits on risk and mean, against conic programs, grids and closed forms."""

import itertools
import pickle
import re

import cvxpy as cp
import numpy as np
import pytest

import robx
from robx import KL, FiniteDistributions, FiniteUtilities, InputError, Method, Newsvendor, Portfolio, Power
from robx.solver.instance import assemble
from robx.solver.solver import Solver
from tests.problem.two_stage.models import must_serve
from tests.solver.cases import answers, newsvendor, preferences, profits

RANDOM = np.random.default_rng(5)
RETURNS = RANDOM.normal(np.linspace(0.01, 0.08, 6), np.linspace(0.04, 0.2, 6), (40, 6))
NOMINAL = RANDOM.dirichlet(np.full(40, 5.0))
EQUAL = RETURNS.mean(axis=1)


def cvar(losses, probabilities, level):
    """Rockafellar and Uryasev's minimum is at one of the losses."""
    excess = np.maximum(losses[..., None, :] - losses[..., None], 0) @ probabilities
    return (losses + excess / (1 - level)).min(axis=-1)


def conic(objective, limits, fee=0.0):
    """The optimum for a wealth of 1."""
    weights, threshold = cp.Variable(6, nonneg=True), cp.Variable()
    gains, cost = RETURNS @ weights, fee * cp.norm1(weights - 1 / 6)

    def deviation(values):
        return cp.norm(cp.multiply(np.sqrt(NOMINAL), values - NOMINAL @ values))

    risks = {
        "max_cvar": threshold + NOMINAL @ cp.pos(cost - gains - threshold) / 0.05,
        "max_std": deviation(gains),
        "max_tracking_error": deviation(gains - EQUAL),
        "min_mean": cost - NOMINAL @ gains,
    }
    rows = [risks[key] <= (-value if key == "min_mean" else value) for key, value in limits.items()]
    least = cp.Problem(cp.Minimize(risks[objective]), [cp.sum(weights) == 1, *rows]).solve("CLARABEL")
    return -least if objective == "min_mean" else least


def solver_of(problem, *sets, gap=1e-6, **keys):
    return Solver(assemble(problem, *sets, **keys), gap)


def proved(solver, method, algorithm="auto"):
    found = solver.solve(Method(method, algorithm=algorithm))
    assert found.status == "optimal" and not solver.verify(found) and not found.warnings
    return found


@pytest.mark.parametrize(
    "limits",
    [{"max_cvar": 0.05}, {"max_std": 0.05}, {"max_tracking_error": 0.02}, {"max_std": 0.05, "max_cvar": 0.04}],
)
@pytest.mark.parametrize(("wealth", "fee", "algorithm"), [(1, 0, "auto"), (1e6, 0.003, "auto"), (1, 0.003, "vertex")])
def test_the_best_mean_is_that_of_a_conic_program(limits, wealth, fee, algorithm):
    problem = Portfolio(returns=RETURNS, wealth=wealth, trading_cost=fee, current_weights="equal_weight")
    money = {key: wealth * value for key, value in limits.items()}
    solver = solver_of(problem, nominal=NOMINAL, benchmark=wealth * (1 + EQUAL), limits=money)
    gain = proved(solver, "risk_neutral", algorithm).value / wealth - 1
    assert gain == pytest.approx(conic("min_mean", limits, fee), abs=2e-7)
    assert gain < conic("min_mean", {}, fee) - 1e-3


@pytest.mark.parametrize("limits", [{"max_cvar": -0.5}, {"max_std": 0.001}, {"min_mean": 0.5}])
def test_a_limit_that_cannot_hold_is_named_with_the_nearest_that_can(limits):
    problem, ((key, value),) = Portfolio(returns=RETURNS), limits.items()
    found = robx.solve(problem, nominal=NOMINAL, benchmark=1 + EQUAL, limits={"max_tracking_error": 9, **limits})
    pattern = rf"no decision meets {key}: {value} \(the nearest that can hold is (\S+)\)"
    nearest = float(re.fullmatch(pattern, found.message)[1])
    assert found.status == "infeasible" and nearest == pytest.approx(conic(key, {}), rel=1e-4)
    assert proved(solver_of(problem, nominal=NOMINAL, limits={key: nearest}), "robust")


def test_limits_that_conflict_only_together():
    limits = {"max_std": 0.04, "min_mean": 0.06, "max_cvar": 0.9}
    conflict = assemble(Portfolio(returns=RETURNS), nominal=NOMINAL, limits=limits).problem.conflict()
    nearest = {text.split(":")[0]: float(text.split()[-1][:-1]) for text in conflict}
    expected = {"max_std": conic("max_std", {"min_mean": 0.06}), "min_mean": conic("min_mean", {"max_std": 0.04})}
    assert nearest == pytest.approx(expected, rel=1e-4)


def test_no_risk_at_all_leaves_one_decision():
    cash = proved(solver_of(Portfolio(returns=RETURNS, riskless_rate=0.01), limits={"max_std": 0}), "robust")
    assert cash.decision["riskless"] == pytest.approx(1, abs=1e-6)
    index = proved(
        solver_of(Portfolio(returns=RETURNS), benchmark=1 + EQUAL, limits={"max_tracking_error": 0}), "robust"
    )
    assert list(index.decision.values()) == pytest.approx([1 / 6] * 6, abs=1e-6)


@pytest.mark.parametrize("keys", [{}, {"integer": True}, {"pack_size": 4}])
def test_a_newsvendors_rivals_are_limited_too(keys):
    problem, demand, random = newsvendor(2, 6, **keys)
    members, nominal = random.dirichlet(np.ones(6), 3), np.full(6, 1 / 6)
    orders = np.arange(0, demand.max(), keys.get("pack_size", 1 if keys else 0.005))
    outcomes = profits(orders, demand)
    allowed = cvar(450 - outcomes, nominal, 0.7) <= -40
    means = outcomes[allowed] @ members.T
    assert means.max() < (outcomes @ members.T).max() - 1
    limits = {"max_cvar": -40, "cvar_level": 0.7}
    found = proved(solver_of(problem, None, FiniteDistributions(members), nominal=nominal, limits=limits), "regret")
    assert found.value == pytest.approx((means.max(axis=0) - means).max(axis=1).min(), abs=0.02)
    (text,) = assemble(problem, limits={"min_mean": 1e4}).problem.conflict()
    assert float(text.split()[-1][:-1]) == pytest.approx(outcomes.mean(axis=1).max() - 450, abs=0.02)


def test_two_stages():
    """Capacity must be 7 or more. At c up to 9 the worst outcome is 40 − 3c."""
    solver = solver_of(must_serve(), nominal=[0.1, 0.8, 0.1], limits={"max_cvar": -16})
    assert proved(solver, "risk_neutral").decision == pytest.approx({"capacity": 8})
    assert np.isnan(solver.evaluate(Method("robust"), {"capacity": 1}).mean)
    (text,) = assemble(must_serve(), limits={"max_cvar": -30}).problem.conflict()
    assert text.endswith("is -19)")


def test_whole_orders_of_several_items():
    demand = np.random.default_rng(1).integers(0, 9, (10, 3))
    problem, nominal = Newsvendor(demand, price=9, cost=4, integer=True), np.full(10, 0.1)
    outcomes = np.array([problem.outcomes(np.array(z, float)) for z in itertools.product(range(9), repeat=3)])
    most = cvar(-outcomes, nominal, 0.8).min() + 1.5
    found = proved(solver_of(problem, limits={"max_cvar": most, "cvar_level": 0.8}), "risk_neutral")
    assert found.value == pytest.approx(outcomes[cvar(-outcomes, nominal, 0.8) <= most].mean(axis=1).max())
    assert found.value < outcomes.mean(axis=1).max()


@pytest.mark.parametrize(
    "method", ["robust", "shortfall", "relative_shortfall", "regret", "relative_regret", "ce_regret", "dominance"]
)
def test_every_method_over_a_ball(method):
    returns = RETURNS[:, [0, 3, 5]]
    problem, benchmark = Portfolio(returns=returns), 0.98 + returns[:, 0]
    sets, gap = (FiniteUtilities([Power(0.3)]), KL(NOMINAL, 0.01)), 1e-2 if method in ("regret", "ce_regret") else 1e-6
    solver = solver_of(problem, *sets, gap=gap, benchmark=benchmark, limits={"max_std": 0.045})
    found = proved(solver, method)
    assert found.variance == pytest.approx(0.045**2, rel=1e-6 if "regret" not in method else 0.1)
    for outcomes in (returns @ model.rival for model in found.models if model.rival is not None):
        assert NOMINAL @ (outcomes - NOMINAL @ outcomes) ** 2 <= 0.045**2 * (1 + 1e-6)


@pytest.mark.parametrize("algorithm", ["vertex", "rlt", "sdp"])
def test_the_papers_programs_get_the_limits(algorithm):
    problem, random = Portfolio(returns=RETURNS[:6, 2:], wealth=450), np.random.default_rng(0)
    sets = preferences(answers(random, 2)), robx.Box(np.full(6, 0.12), np.full(6, 0.22))
    solver = solver_of(problem, *sets, limits={"max_std": 17})
    found, best = solver.solve(Method("robust", algorithm=algorithm)), solver.solve(Method("robust"))
    assert found.algorithm == algorithm and not solver.verify(found)
    assert found.lower_bound - 1e-6 <= best.value <= found.upper_bound + 1e-6
    assert found.variance == pytest.approx(17**2, rel=1e-4)


def test_a_decision_that_breaks_a_limit_is_refused():
    problem = Portfolio(returns=RETURNS)
    decision = dict.fromkeys(problem.names, 1 / 6)
    assert robx.evaluate(problem, decision=decision, limits={"max_std": EQUAL.std()}).status == "optimal"
    score = robx.evaluate(problem, decision=decision, limits={"max_std": round(EQUAL.std() - 1e-3, 3)})
    assert score.status == "infeasible" and "breaks max_std" in score.message
    copied = pickle.loads(pickle.dumps(assemble(problem, limits={"max_std": 0.04}).problem))
    assert copied.breaches(np.eye(6)[5]) == ("max_std: 0.04",)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_sd": 1}, "Did you mean max_std"),
        ({"max_cvar": "much"}, "limits.max_cvar"),
        ({"max_cvar": 1, "cvar_level": 95}, "Write 95% as 0.95"),
        ({"max_tracking_error": 1}, "needs a benchmark"),
        ([1], "expected a mapping"),
    ],
)
def test_bad_limits(limits, message):
    with pytest.raises(InputError, match=message):
        robx.solve(Portfolio(returns=RETURNS), limits=limits)


def test_a_deviation_of_outcomes_that_are_not_affine_is_refused():
    with pytest.raises(InputError, match="not affine"):
        robx.solve(newsvendor(0)[0], limits={"max_std": 50})
