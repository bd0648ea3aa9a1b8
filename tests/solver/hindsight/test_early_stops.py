"""A search that is stopped early, before it has met the worst rival, must still bound the regret from above."""

import itertools
import math

import numpy as np
import pytest

import robx
from robx import CRRA, KL, Box, FiniteDistributions, FiniteUtilities, Log, Method, Piecewise
from robx.solver.criteria import criterion_of
from robx.solver.formulation import Formulation
from robx.solver.hindsight import value
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.instance import assemble
from robx.solver.stopping import Effort, Stopping
from tests.solver.cases import (
    POSITIVE,
    answers,
    box_vertices,
    newsvendor,
    portfolio,
    preferences,
    worst_difference,
)

LOWER, UPPER = np.array([0.1, 0.05, 0.1, 0.05]), np.array([0.6, 0.4, 0.5, 0.55])
BENT = Piecewise([[0, -900], [450, 0], [520, 70], [900, 150]])
NODES = [0, 1, 4, 16]


@pytest.fixture
def no_luck(monkeypatch):
    """No rival is found along the way and no vertex is listed, so only the bounds on cells can hold the worst."""
    monkeypatch.setattr(HindsightProblem, "offer", lambda self, point: None)
    monkeypatch.setattr(Formulation, "vertices", None)


def case(kind, seed):
    """A problem, a decision, and a grid of its rivals."""
    if kind == "weights":
        grid = [np.array([a, b, 24 - a - b]) / 24 for a, b in itertools.product(range(25), repeat=2) if a + b <= 24]
        return portfolio(seed, 4, 3, wealth=500)[0], np.array([0.3, 0.3, 0.4]), grid
    problem, demand, _ = newsvendor(seed, integer=kind == "whole order")
    return problem, np.array([round(demand.mean())], float), np.arange(demand.max() + 1)[:, None]


def certified(instance, name, decision, nodes, deadline=math.inf):
    """The value that the known models give, and the proved one, both as scores to maximise."""
    stopping, outcomes = Stopping(1e-6, deadline), instance.problem.outcomes(decision)
    criterion = criterion_of(Method(name))(Formulation(instance), Method(name), stopping)
    scaling = criterion.scaling(outcomes)
    separator = criterion.separator(scaling, stopping)
    known = separator.separate(outcomes, 1).score
    return scaling.value(known), scaling.value(
        separator.certify(outcomes, Effort(1e-9, nodes=nodes, deadline=deadline))
    )


@pytest.mark.usefixtures("no_luck")
@pytest.mark.parametrize("name", ["regret", "relative_regret"])
@pytest.mark.parametrize("kind", ["order", "whole order", "weights"])
@pytest.mark.parametrize("ball", [False, True])
def test_listed_utilities(kind, name, ball):
    problem, decision, rivals = case(kind, 3)
    distributions = KL(np.full(4, 0.25), 0.1) if ball else Box(LOWER, UPPER)
    members = distributions.worst(np.random.default_rng(0).normal(size=(60, 4)))[1]
    scores = []
    for utility in POSITIVE.members:
        own = members @ utility.value(problem.outcomes(decision))
        best = (members @ utility.value(np.array([problem.outcomes(y) for y in rivals])).T).max(axis=1)
        scores.append((own - best if name == "regret" else own / best).min())
    for nodes in NODES:
        known, proved = certified(assemble(problem, POSITIVE, distributions), name, decision, nodes)
        assert -math.inf < proved <= min(scores) + 1e-10
    assert known > min(scores) + 1e-6 or kind != "weights" or ball


@pytest.mark.usefixtures("no_luck")
@pytest.mark.parametrize("kind", ["order", "weights"])
@pytest.mark.parametrize("count", [0, 3])
def test_a_preference_set(kind, count):
    problem, decision, rivals = case(kind, 2)
    random, own = np.random.default_rng(1), problem.outcomes(decision)
    comparisons, members = answers(random, count), random.dirichlet(np.ones(4), 2)
    rivals = rivals[:: len(rivals) // 25]
    least = min(worst_difference(comparisons, p, own, problem.outcomes(y)) for p in members for y in rivals)
    instance = assemble(problem, preferences(comparisons), FiniteDistributions(members))
    for nodes in NODES:
        known, proved = certified(instance, "regret", decision, nodes)
        assert -math.inf < proved <= least + 1e-9
    assert known > least + 1e-6 or kind != "weights"


def money_regret(problem, utility, decision, rivals):
    """On a grid of rivals and of the box's edges, which hold the worst distribution."""
    corners, shares = box_vertices(LOWER, UPPER), np.linspace(0, 1, 21)[:, None]
    members = np.vstack([shares * a + (1 - shares) * b for a, b in itertools.combinations(corners, 2)])
    means = members @ utility.value(np.array([problem.outcomes(y) for y in (decision, *rivals)])).T
    points = np.linspace(1, 1200, 400_000)
    equivalents = np.interp(means, utility.value(points), points)
    return (equivalents.max(axis=1) - equivalents[:, 0]).max()


@pytest.mark.parametrize("utility", [Log(), CRRA(3), BENT, robx.Exponential(0.01, shift=450)], ids=str)
@pytest.mark.parametrize("kind", ["order", "weights"])
def test_regret_in_money(kind, utility, monkeypatch):
    problem, decision, rivals = case(kind, 2)
    regret, sets = money_regret(problem, utility, decision, rivals), (FiniteUtilities([utility]), Box(LOWER, UPPER))
    score = robx.evaluate(problem, *sets, "ce_regret", decision=dict(zip(problem.names, decision, strict=True)))
    assert score.status == "optimal"
    assert regret - 1e-4 <= score.value <= 1.01 * regret
    monkeypatch.setattr(HindsightProblem, "offer", lambda self, point: None)
    for nodes in NODES:
        assert -math.inf < certified(assemble(problem, *sets), "ce_regret", decision, nodes)[1] <= -regret + 1e-4


@pytest.mark.parametrize("name", ["regret", "ce_regret"])
@pytest.mark.parametrize("count", [3, 30])
def test_hindsight_values_that_ran_out_of_time(name, count):
    problem, decision, _ = case("weights", 4)
    utilities, members = FiniteUtilities([CRRA(8)]), np.random.default_rng(0).dirichlet(np.ones(4), count)
    instance = assemble(problem, utilities, FiniteDistributions(members))
    known, proved = certified(instance, name, decision, 0, deadline=0.0)
    value._KEPT.clear()
    truth = certified(instance, name, decision, 0)[0]
    assert -math.inf < proved <= truth * (1 - 1e-9)
    assert known > truth * (1 - 1e-6)


@pytest.mark.parametrize("kind", ["order", "weights"])
def test_the_wait_and_see_solution_that_ran_out_of_time(kind):
    problem, decision, rivals = case(kind, 5)
    regret = (np.array([problem.outcomes(y) for y in rivals]) - problem.outcomes(decision)).max()
    known, proved = certified(assemble(problem, None, robx.Simplex(4)), "regret", decision, 0, deadline=0.0)
    assert -math.inf < proved <= -regret + 1e-9 < known - 1
