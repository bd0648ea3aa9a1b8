"""Risk measures as members, against conic programs and enumeration."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import robx
from robx import CRRA, FiniteUtilities, Linear, Method
from robx.criteria import CRITERIA
from robx.solver.hindsight.cells import root_cell
from robx.solver.hindsight.measure_regret import _RivalSearch
from robx.solver.instance import assemble
from robx.solver.master.newton import newton_step
from robx.solver.separation.measures import Node, ThresholdSearch, WorstMeasure
from robx.solver.solver import Solver
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored
from robx.utility.measures import CVaR, MeanVariance, Spectral
from tests.solver.cases import newsvendor, portfolio

SPECTRAL = Spectral([0, 0.6, 0.9], [0.5, 0.3, 0.2])
MEASURES = [CVaR(0.8, 0.25), SPECTRAL, MeanVariance(4)]


def solved(problem, members, distributions, method, benchmark=None, normalize=None):
    solver = Solver(assemble(problem, FiniteUtilities(members, normalize), distributions, None, benchmark))
    solution = solver.solve(Method(method))
    assert solver.verify(solution) == []
    return solution


def integrand(member, outcomes):
    """Scenario by scenario, with free thresholds: the greatest expectation is the score."""
    if isinstance(member, MeanVariance):
        return outcomes - member.risk_aversion / 2 * cp.square(outcomes - cp.Variable())
    if isinstance(member, CRRA):
        return 1 - cp.inv_pos(outcomes)
    if isinstance(member, CVaR):
        member = Spectral([0, member.level], [member.mean_weight, 1 - member.mean_weight])
    if not isinstance(member, Spectral):
        return outcomes
    tails = zip(member.levels, member.weights, cp.Variable(len(member.levels)), strict=True)
    return sum(w * (t - cp.pos(t - outcomes) / (1 - level) if level else outcomes) for level, w, t in tails)


def greatest(objective, weights, *constraints):
    return cp.Problem(cp.Maximize(objective), [weights >= 0, cp.sum(weights) == 1, *constraints]).solve("CLARABEL")


@pytest.mark.parametrize("scenarios", [15, 300])
@pytest.mark.parametrize("method", [name for name in CRITERIA if name != "risk_neutral"])
def test_every_method_over_listed_distributions(method, scenarios):
    problem, returns, random = portfolio(1, scenarios)
    listed, benchmark = random.dirichlet(np.full(scenarios, 2.0), 2), 0.995 + returns.mean(axis=1)
    weights, members = cp.Variable(4), [*MEASURES, Linear()]
    models = [(member, p) for member in members for p in listed]
    scores = cp.hstack([p @ integrand(member, 1 + returns @ weights) for member, p in models])
    references = np.zeros(len(models))
    if "regret" in method:
        references = np.array([greatest(p @ integrand(m, 1 + returns @ weights), weights) for m, p in models])
    elif method != "robust":
        references = np.array([member.score(benchmark, p) for member, p in models])
    if method == "dominance":
        expected = greatest(1 + returns.mean(axis=0) @ weights, weights, scores >= references)
    else:
        expected = greatest(cp.min(scores / references if "relative" in method else scores - references), weights)
    found = solved(problem, members, robx.FiniteDistributions(listed), method, benchmark)
    assert found.status == "optimal"
    assert found.value == pytest.approx(-expected if CRITERIA[method].minimised else expected, rel=2e-6, abs=1e-7)


@pytest.mark.parametrize("members", [[CVaR(0.9)], [SPECTRAL], [CVaR(0.8, 0.25), MeanVariance(40)]])
def test_each_of_newtons_steps_proves_a_true_bound(members, monkeypatch):
    (problem, returns, _), weights, cuts = portfolio(8, 600, 5), cp.Variable(5), []

    def recorded(model, at, *others):
        step = newton_step(model, at, *others)
        cuts.extend((at.decision, cut) for cut, _ in (step[1].cuts if step else ()))
        return step

    monkeypatch.setattr("robx.solver.master.level.newton_step", recorded)
    found = robx.solve(problem, FiniteUtilities(members), method="robust")
    scores = cp.hstack([cp.mean(integrand(member, 1 + returns @ weights)) for member in members])
    assert found.value == pytest.approx(greatest(cp.min(scores), weights), rel=2e-6)
    assert len(cuts) > 2
    for point, cut in cuts:
        ((model, _),) = cut.models
        for other in (*np.eye(5), *(point + 0.01 * (np.eye(5) - point)), weights.value):
            score = model.utility.score(problem.outcomes(other), model.probabilities)
            assert score <= cut.value + cut.gradient @ (other - point) + 1e-12


def test_of_two_assets_with_the_same_tail_the_higher_mean_is_held():
    returns = portfolio(8, 600, 3)[1]
    twins = np.column_stack([returns, returns[:, 0] + 0.1 * (returns.min(axis=1) > 0.1)])
    found = solved(robx.Portfolio(returns=twins), [CVaR(0.9)], None, "robust")
    assert found.decision["asset_1"] == pytest.approx(0, abs=1e-4)
    assert found.decision["asset_4"] > 0.1


def test_a_mixture_of_listed_distributions_is_no_model_of_a_measure():
    problem = robx.Portfolio(returns=[[0.0], [1.0]])
    solver = Solver(assemble(problem, FiniteUtilities([MeanVariance(8)]), robx.FiniteDistributions(np.eye(2))))
    found = solver.solve(Method("robust"))
    assert found.value == pytest.approx(1)
    mixed = replace(found, models=(replace(found.models[0], probabilities=np.full(2, 0.5)),))
    assert solver.verify(mixed) == ["the distribution of saved model 1 is not in the set"]


@pytest.mark.parametrize("members", [*([member] for member in MEASURES), [CVaR(0.5), CRRA(2)]])
@pytest.mark.parametrize("kind", ["kl", "box", "simplex"])
def test_robust_over_a_convex_set_is_its_dual(kind, members):
    problem, returns, _ = portfolio(2, 25)
    nominal, weights, least, constraints = np.full(25, 0.04), cp.Variable(4), cp.Variable(), []
    for member in members:
        values, level, slack = integrand(member, 1 + returns @ weights), cp.Variable(), cp.Variable(25, nonneg=True)
        if kind == "kl":
            price, below = cp.Variable(nonneg=True), cp.Variable(25)
            constraints += [below <= values, cp.ExpCone(level - below, price * np.ones(25), slack)]
            constraints += [least <= level + price * (1 - 0.1) - nominal @ slack]
        else:
            constraints += [slack >= level - values, least <= level - (0.07 if kind == "box" else 1) * cp.sum(slack)]
    sets = {"kl": robx.KL(nominal, 0.1), "box": robx.Box(0 * nominal, 0.07), "simplex": robx.Simplex(25)}
    found = solved(problem, members, sets[kind], "robust")
    assert found.status == "optimal"
    assert found.value == pytest.approx(greatest(least, weights, *constraints), rel=2e-6, abs=1e-7)


def test_regret_in_a_tail_mean_over_the_simplex_is_that_of_the_worst_scenario():
    problem, simplex = portfolio(3)[0], robx.Simplex(12)
    found = solved(problem, [SPECTRAL], simplex, "ce_regret")
    assert found.status == "optimal"
    assert found.value == pytest.approx(robx.solve(problem, None, simplex, "regret").value, rel=2e-6)


def test_normalize_rescales_a_measure_and_trading_costs_keep_a_variance_concave():
    problem, returns, _ = portfolio(3, 30, trading_cost=0.01, current_weights="equal_weight")
    weights = cp.Variable(4)
    variance = cp.quad_form(weights, np.cov(returns.T, bias=True))
    score = 1 + returns.mean(axis=0) @ weights - 15 * variance - 0.01 * cp.norm1(weights - 0.25)
    found = solved(problem, [MeanVariance(30)], None, "robust", normalize=(0.5, 2.5))
    assert found.value == pytest.approx((greatest(score, weights) - 0.5) / 2, rel=2e-6)


def segment_scores(member, problem, orders, distributions):
    outcomes = [problem.outcomes(np.array([order])) for order in orders]
    return np.array([member.scores(each, distributions) for each in outcomes])


@pytest.mark.parametrize("member", [CVaR(0.5, 0.3), MeanVariance(0.0005)])
@pytest.mark.parametrize("method", [name for name in CRITERIA if name not in ("risk_neutral", "robust")])
def test_other_methods_over_a_convex_set_hold_the_answer_of_a_grid(method, member):
    problem, demand, _ = newsvendor(4, 3, integer=True)
    steps = np.linspace(0.2, 0.5, 31)
    grid = np.array([[a, b, 1 - a - b] for a in steps for b in steps if 0.2 - 1e-9 <= 1 - a - b <= 0.5 + 1e-9])
    orders, benchmark = np.arange(demand.max() + 1), problem.outcomes(demand[:1] + 3)
    scores = segment_scores(member, problem, orders, grid)
    reference = scores.max(axis=0) if "regret" in method else member.scores(benchmark, grid)
    worst = (scores / reference if "relative" in method else scores - reference).min(axis=1)
    found = solved(problem, [member], robx.Box([0.2] * 3, 0.5), method, benchmark)
    if method == "dominance":
        assert found.value == pytest.approx(max(problem.outcomes(np.array([q])).mean() for q in orders[worst >= -1e-9]))
        return
    low, high = (
        (-found.upper_bound, -found.lower_bound) if CRITERIA[method].minimised else (found.value, found.upper_bound)
    )
    coarseness = 0.001 if "relative" in method else 0.5
    assert low <= worst[int(found.decision["order"])] + 1e-9
    assert worst.max() - coarseness <= high <= low + 5 * coarseness


@pytest.mark.parametrize(
    ("method", "simplex"), [("regret", True), ("ce_regret", False), ("relative_regret", True), ("dominance", False)]
)
def test_measures_beside_a_utility_have_true_finite_bounds(method, simplex, monkeypatch):
    monkeypatch.setattr("robx.solver.hindsight.measure_regret._MOST_NODES", 30)
    problem, returns, random = portfolio(5, 6, 3)
    members, ball = [CVaR(0.5), MeanVariance(3), robx.Power(0.5)], robx.KL(np.full(6, 1 / 6), 0.05)
    ball, benchmark = robx.Simplex(6) if simplex else ball, 0.99 + returns.mean(axis=1)
    found = solved(problem, members, ball, method, benchmark)
    assert np.isfinite([found.lower_bound, found.upper_bound]).all()
    if method in ("regret", "ce_regret"):
        own = problem.outcomes(np.array(list(found.decision.values())))
        for p in ball.worst(random.normal(size=(40, 6)))[1]:
            for rival in 1 + np.vstack([np.eye(3), random.dirichlet(np.ones(3), 5)]) @ returns.T:
                assert max(m.score(rival, p) - m.score(own, p) for m in members[:2]) <= found.value + 1e-9


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("nodes", [1, 5, 2000])
def test_a_search_over_thresholds_that_stops_early_holds(measure, nodes):
    outcomes, reference = np.random.default_rng(6).normal(0, 1, (2, 3))
    steps = np.linspace(0, 0.6, 61)
    grid = np.array([[a, b, max(1 - a - b, 0)] for a in steps for b in steps if -1e-9 <= 1 - a - b <= 0.6 + 1e-9])
    least = measure.scores(outcomes, grid, reference).min()
    search = ThresholdSearch(measure, robx.Box([0] * 3, 0.6), outcomes, reference, 1.0)
    bound = search.prove(np.inf, Effort(1e-6, nodes=nodes))
    assert least - (0.02 if nodes > 5 else np.inf) < bound <= least + 1e-12


def test_mean_variance_is_refused_where_it_is_not_concave():
    problem, utilities = newsvendor(0)[0], FiniteUtilities([MeanVariance(0.1)])
    with pytest.raises(robx.InputError, match=r"need not be concave.*risk_aversion below"):
        robx.solve(problem, utilities, method="robust")
    assert robx.solve(problem, utilities, method="risk_neutral").status == "optimal"


@pytest.mark.parametrize("algorithm", ["vertex", "rlt", "sdp"])
def test_the_single_programs_refuse_a_measure(algorithm):
    with pytest.raises(robx.InputError, match="linear in the probabilities"):
        robx.solve(portfolio(0)[0], FiniteUtilities([CVaR()]), method=Method("robust", algorithm))


@pytest.mark.parametrize("aversion", [100, 400])
def test_a_node_bounds_a_rival_that_pays_trading_costs(aversion):
    """The tangent at the current weights has no cost, and far from its threshold a variance's integrand falls."""
    returns, nominal = np.array([[0.01, 0.012], [0.02, 0.019], [0.015, 0.016]]), np.full(3, 1 / 3)
    problem = robx.Portfolio(returns=returns, trading_cost=0.05, current_weights=[0.5, 0.5])
    space, measure, rival = DecisionSpace(problem), MeanVariance(aversion), problem.outcomes(np.array([0.0, 1.0]))
    search = _RivalSearch(space, WorstMeasure(Anchored(measure, 1.0), robx.KL(nominal, 0.01), True), space.outcomes)
    search.best, search.effort = np.inf, Effort(1e-9)
    node = Node(rival.mean(keepdims=True) - 1e-3, rival.mean(keepdims=True) + 1e-3, root_cell(space))
    assert search.bound(node, -np.inf)[0] <= measure.worth(space.outcomes, nominal) - measure.worth(rival, nominal)


@pytest.mark.parametrize("measure", [CVaR(0.5, 0.3), Spectral([0, 0.4, 0.8], [0.3, 0.4, 0.3]), MeanVariance(5)])
@pytest.mark.parametrize("nodes", [1, 10, 100])
@pytest.mark.parametrize(("rules", "limits"), [({}, {"max_std": 0.06}), ({"max_assets": 1}, None)])
def test_a_search_over_rivals_keeps_to_limits_and_holdings(measure, nodes, rules, limits):
    returns = np.array([[0.03, -0.1, -0.2], [0.0, 0.15, 0.1], [0.02, 0.08, 0.35]])
    problem = assemble(robx.Portfolio(returns=returns, trading_cost=0.01, **rules), limits=limits).problem
    grid = np.array([[a, b, 20 - a - b] for a in range(21) for b in range(21 - a)]) / 20
    rivals = [problem.outcomes(weights) for weights in grid if not problem.breaches(weights)]
    own, members = problem.outcomes(grid[-1]), grid[grid.min(axis=1) >= 0.2]
    least = min(measure.scores(own, members, rival).min() for rival in rivals)
    inner = WorstMeasure(Anchored(measure, 1.0), robx.Box([0.2] * 3, 0.6), True)
    bound = _RivalSearch(DecisionSpace(problem), inner, own).least_score(0.0, Effort(1e-9, nodes=nodes))
    assert least - (0.05 if nodes == 100 else np.inf) < bound <= least + 1e-12


def test_regret_in_packs_closes_with_stock_on_hand():
    problem = robx.Newsvendor([4, 19, 12], price=5, cost=2, pack_size=2, on_hand=1, shortage_penalty=1)
    assert solved(problem, [MeanVariance(0.003)], robx.Box([0.1] * 3, 0.6), "regret").status == "optimal"
