"""`max_assets` and `min_holding`, against the best of the convex problems on each choice of holdings."""

import itertools
import math

import numpy as np
import pytest

import robx
from robx import CRRA, KL, Box, FiniteDistributions, FiniteUtilities, InputError, Method, Portfolio
from robx.distribution.off_sample import OffSampleWasserstein
from robx.solver.instance import assemble
from robx.solver.master.integer import BranchAndCut
from robx.solver.solver import Solver
from robx.utility.measures import CVaR
from tests.solver.cases import POSITIVE

NAMES, COUNT = "ABCDE", 20
TAIL = Box(np.zeros(COUNT), np.full(COUNT, 0.2))
CURVED = FiniteUtilities([CRRA(4)])
TRADING = {"riskless_rate": 0.01, "trading_cost": 0.004, "current_weights": "equal_weight", "max_turnover": 0.9}


def market(seed, assets=5):
    random = np.random.default_rng(seed)
    returns = dict(zip(NAMES, random.normal(0.05, 0.12, (assets, COUNT)), strict=False))
    return returns, FiniteDistributions(random.dirichlet(np.full(COUNT, 4.0), 2))


def pieces(returns, max_assets=9, min_holding=0.0, min_weight=0.0, **keys):
    """A portfolio for each way to hold every asset long, short or not at all."""
    ranges = [(0, 0), (min_holding, 9), (min_weight, -min_holding)] if min_holding else [(0, 0), (min_weight, 9)]
    for choice in itertools.product([r for r in ranges if r[0] <= r[1]], repeat=len(returns)):
        if sum(each != (0, 0) for each in choice) <= max_assets:
            lower, upper = (dict(zip(returns, side, strict=True)) for side in zip(*choice, strict=True))
            if not (piece := Portfolio(returns=returns, min_weight=lower, max_weight=upper, **keys)).conflict():
                yield piece


def best_piece(problems, *arguments, **keys):
    return np.nanmax([robx.solve(piece, *arguments, **keys).value for piece in problems])


@pytest.mark.parametrize(
    ("assets", "keys"),
    [
        (5, {"max_assets": 2}),
        (5, {"min_holding": 0.3}),
        (5, {"max_assets": 3, "min_weight": -0.5}),
        (4, {"max_assets": 3, "min_holding": 0.25, "min_weight": -0.4}),
        (5, {"max_assets": 3, "min_holding": 0.25, **TRADING}),
        (2, {"max_assets": 1}),
    ],
)
@pytest.mark.parametrize(("utilities", "distributions"), [(None, TAIL), (CURVED, None)])
def test_robust_is_the_best_choice_of_holdings(assets, keys, utilities, distributions):
    returns, _ = market(assets + len(keys), assets)
    solver = Solver(assemble(Portfolio(returns=returns, **keys), utilities, distributions))
    found = solver.solve(Method("robust"))
    assert found.status == "optimal" and not solver.verify(found)
    assert found.value == pytest.approx(best_piece(pieces(returns, **keys), utilities, distributions, "robust"), 2e-6)
    held = [abs(found.decision[name]) for name in returns if found.decision[name]]
    assert len(held) <= keys.get("max_assets", 9) and min(held, default=1) >= keys.get("min_holding", 0) - 1e-12


@pytest.mark.parametrize("method", ["risk_neutral", "shortfall", "relative_shortfall", "dominance"])
@pytest.mark.parametrize("algorithm", ["auto", "vertex"])
def test_methods_with_a_benchmark_and_a_limit(method, algorithm):
    (returns, members), keys = market(1), {"max_assets": 2, "min_holding": 0.35}
    limits, benchmark = {"max_cvar": 0.09, "cvar_level": 0.8}, 0.97 + (returns["A"] + returns["B"]) / 2
    solver = Solver(assemble(Portfolio(returns=returns, **keys), None, members, benchmark=benchmark, limits=limits))
    found = solver.solve(Method(method, algorithm=algorithm))
    assert found.status == "optimal" and not solver.verify(found)
    assert found.algorithm == ("cuts" if algorithm == "auto" else "vertex")
    best = best_piece(pieces(returns, **keys), None, members, method, benchmark=benchmark, limits=limits)
    assert found.value == pytest.approx(best, 2e-6)


@pytest.mark.parametrize("method", ["regret", "relative_regret", "ce_regret"])
def test_rivals_obey_the_rules(method):
    """With one asset allowed, regret is a table of one asset against another."""
    returns, _ = market(3, 3)
    ball, problem = KL(np.full(COUNT, 1 / COUNT), 0.1), Portfolio(returns=returns, max_assets=1)
    utilities = POSITIVE if method == "relative_regret" else FiniteUtilities([robx.Exponential(8.0, shift=1)])
    solver = Solver(assemble(problem, utilities, ball))
    found = solver.solve(Method(method))
    assert found.status == "optimal" and not solver.verify(found)
    assert all(np.count_nonzero(model.rival) == 1 for model in found.models)
    if method != "ce_regret":
        against, value = "shortfall" if method == "regret" else "relative_shortfall", found.value
        table = [
            [
                robx.evaluate(
                    problem, utilities, ball, against, decision={n: n == own for n in returns}, benchmark=1 + y
                )
                for y in returns.values()
            ]
            for own in returns
        ]
        best = max(min(score.value for score in row) for row in table)
        assert (-value if method == "regret" else value) == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("radius", [0, 0.002])
def test_least_cvar_on_and_off_the_sample(radius):
    (returns, _), keys, limits = market(4, 4), {"max_assets": 2, "min_holding": 0.3}, {"min_mean": 0.04}
    problem, measure = Portfolio(returns=returns, **keys), FiniteUtilities([CVaR(0.75)])
    ball = OffSampleWasserstein(np.full(COUNT, 1 / COUNT), radius, problem.coordinates, 2, {}) if radius else None
    solver = Solver(assemble(problem, measure, ball, limits=limits))
    found = solver.solve(Method("robust"))
    assert found.status == "optimal" and not solver.verify(found)
    best = best_piece(pieces(returns, **keys), measure, ball, "robust", limits=limits)
    assert found.value == pytest.approx(best, 2e-6)


def test_regret_over_listed_distributions():
    (returns, members), keys = market(2), {"max_assets": 2, "min_holding": 0.3}
    found = robx.solve(Portfolio(returns=returns, **keys), CURVED, members, "regret")
    best = [best_piece(pieces(returns, **keys), CURVED, None, "robust", nominal=p) for p in members.members]
    shares = np.linspace(0.3, 0.7, 2001)[:, None]
    mixes = [shares * a + (1 - shares) * b for a, b in itertools.product(returns.values(), repeat=2)]
    regrets = best - CRRA(4).value(1 + np.vstack(mixes)) @ members.members.T
    assert found.status == "optimal" and found.value == pytest.approx(regrets.max(axis=1).min(), abs=1e-5)


def test_a_search_that_is_stopped_early_still_bounds_the_optimum(monkeypatch):
    short, keys = 0, {"max_assets": 2, "min_holding": 0.2}
    for seed in range(6):
        returns, _ = market(seed)
        best = best_piece(pieces(returns, **keys), None, TAIL, "robust")
        for visits in (1, 5):
            monkeypatch.setattr(BranchAndCut, "exhausted", lambda self, *_, visits=visits: self.visits >= visits)
            solver = Solver(assemble(Portfolio(returns=returns, **keys), None, TAIL))
            found = solver.solve(Method("robust"))
            assert found.lower_bound - 1e-9 <= best <= found.upper_bound + 1e-9 < math.inf
            short += found.status == "bounded" and found.value < best - 1e-6
            monkeypatch.undo()
            assert not solver.verify(found)
    assert short


def test_a_tie_between_holdings_goes_to_the_better_mean():
    """The first two assets do equally badly against the benchmark, in the first scenario."""
    for order in itertools.permutations([[0.0, -0.3], [0.0, -0.1], [-0.1, 0.9]]):
        problem = Portfolio(returns=np.array(order).T, max_assets=1)
        found = robx.solve(problem, None, FiniteDistributions([[1, 0], [0, 1]]), "shortfall", benchmark=[1.5, 0.0])
        assert found.value == pytest.approx(-0.5) and found.mean == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"max_assets": 2, "max_weight": 0.4}, {"the weights sum to 1", "max_weight: 0.4", "max_assets: 2"}),
        (
            {"min_holding": 0.6, "max_weight": 0.7},
            {"the weights sum to 1", "min_weight: 0 (the default)", "max_weight: 0.7", "min_holding: 0.6"},
        ),
        ({"max_assets": 4, "min_weight": 0.1}, {"min_weight: 0.1", "max_assets: 4"}),
        ({"max_assets": 2, "current_weights": 0.2, "max_turnover": 0.5}, {"max_assets: 2", "max_turnover: 0.5"}),
    ],
)
def test_conflicts_are_named(keys, named):
    problem = Portfolio(returns=market(0)[0], **keys)
    assert set(problem.conflict()) == named and robx.solve(problem).status == "infeasible"


def test_the_nearest_limit_that_can_hold_obeys_the_rules():
    returns, _ = market(0)
    (text,) = assemble(Portfolio(returns=returns, max_assets=1), limits={"max_std": 0.07}).problem.conflict()
    assert float(text.split()[-1][:-1]) == pytest.approx(min(map(np.std, returns.values())), rel=1e-4)


def test_a_decision_that_breaks_a_rule_is_refused():
    problem = Portfolio(returns=market(0, 3)[0], max_assets=2, min_holding={"C": 0.2}, riskless_rate=0)
    assert problem.breaches(np.array([0.1, 0.1, 0.0, 0.8])) == ()
    assert problem.breaches(np.array([0.5, 0.4, 0.1, 0.0])) == ("max_assets: 2", "min_holding of C: 0.2")


@pytest.mark.parametrize("keys", [{"max_assets": 0}, {"max_assets": 2.5}, {"min_holding": -0.1}, {"max_assets": "few"}])
def test_bad_settings(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Portfolio(returns=market(0)[0], **keys)
