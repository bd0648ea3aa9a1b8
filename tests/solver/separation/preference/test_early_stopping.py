"""A search that stops early has a true bound, though its incumbent is not the optimum.

Each test checks that some incumbent was not, so it fails if the search reports its incumbent as its bound.
"""

import itertools

import numpy as np
import pytest

from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference import hinge_mix, preference_problem, rlt, single_hinge
from robx.solver.separation.preference.alternation import BilinearProblem
from robx.solver.separation.preference.base import NOTHING
from robx.solver.stopping import Effort
from robx.utility.members import Planes
from tests.solver.separation.preference import cases
from tests.solver.separation.preference.cases import hinge_values

STOPS = ["nodes", "deadline", "tolerance", "enough"]


def effort(stop, truth, slack=0.1):
    return {
        "nodes": Effort(1e-9, nodes=1),
        "deadline": Effort(1e-9, deadline=0.0),
        "tolerance": Effort(slack),
        "enough": Effort(1e-9, enough=truth - slack),
    }[stop]


def assert_true_bounds(results):
    """`results` are each a bound, an incumbent and the optimum."""
    bounds, incumbents, truths = np.array(results).T
    assert (bounds <= truths + 1e-9).all()
    assert (np.isfinite(bounds) & (incumbents > truths + 1e-6)).any()


@pytest.fixture
def no_alternation(monkeypatch):
    """Alternation nearly always finds the optimum, which would hide a false bound."""
    monkeypatch.setattr(BilinearProblem, "alternate", lambda self, objective, starts, known: known)


def poor_start(utility, objective, distributions):
    scores = objective.scores(utility)
    member = distributions.worst(-scores[None])[1][0]
    return InnerSolution(-np.inf, (Model(utility, member, float(member @ scores)),))


@pytest.mark.parametrize("batch", [500_000, 600])
@pytest.mark.parametrize("stop", STOPS)
def test_the_search_over_kinks(stop, batch, monkeypatch):
    monkeypatch.setattr(single_hinge, "_BATCH", batch)
    results = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        preferences, ball = cases.answers(rng, 0), cases.distributions(rng, 150, "variation")
        objective = cases.objective(rng, 150)
        kinks = np.append(objective.reference, 800)
        gains = hinge_values(objective.outcomes, kinks) - hinge_values(objective.reference, kinks)
        truth = (ball.worst(gains.T)[0] / kinks).min()
        found = preference_problem(preferences, ball).search_globally(objective, effort(stop, truth), NOTHING)
        results.append((found.bound, found.models[0].score, truth))
    assert_true_bounds(results)


def test_a_ray_of_two_hinges_that_is_not_yet_found_leaves_no_bound(monkeypatch):
    missed = set()
    for seed in range(3):
        rng = np.random.default_rng(seed)
        preferences, ball = cases.answers(rng, 0, "against"), cases.distributions(rng, 150, "variation")
        search, first = preference_problem(preferences, ball).search_globally, cases.objective(rng, 150, low=320)
        # Bisect for a gain at which only the few worst pairs of hinges still make a ray.
        low, high = -100.0, 200.0
        for _ in range(14):
            gain = (low + high) / 2
            rays = search(InnerObjective(first.outcomes + gain, first.reference), Effort(0), NOTHING).rays
            low, high = (gain, high) if rays else (low, gain)
        objective = InnerObjective(first.outcomes + low, first.reference)
        cases.assert_solved(search(objective, Effort(0), NOTHING), -np.inf, preferences, ball, objective)
        monkeypatch.setattr(single_hinge, "_BATCH", 600)
        for stop in ("nodes", "deadline"):
            found = search(objective, effort(stop, 0), NOTHING)
            assert found.bound == -np.inf
            missed |= set() if found.rays else {stop}
        monkeypatch.undo()
    assert missed == {"nodes", "deadline"}


@pytest.mark.parametrize("stop", STOPS)
def test_the_search_over_weights(stop):
    results = []
    for seed in range(8):
        truth = cases.weight_search(cases.hard_program(seed), Effort(0))[1]
        search, _ = cases.weight_search(cases.hard_program(seed), effort(stop, truth, slack=1.5))
        search.alternate = lambda starts: None  # The first incumbent stays.
        results.append((search.solve(), search.score, truth))
    assert_true_bounds(results)


@pytest.mark.parametrize("all_kinks", [130, 0])
@pytest.mark.parametrize("stop", STOPS)
def test_the_search_over_mixes_of_hinges(stop, all_kinks, no_vertices, no_alternation, monkeypatch):
    monkeypatch.setattr(hinge_mix, "_ALL_KINKS", all_kinks)
    monkeypatch.setattr(hinge_mix, "_FIRST_INTERVALS", 1)
    results = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        preferences, box = cases.answers(rng, 3), cases.distributions(rng, 7, "box")
        objective, problem = cases.objective(rng, 7), preference_problem(preferences, box)
        truth = cases.worst_by_listing(preferences, objective, box)
        start = poor_start(
            problem.oracle.over(box.vertices(1000)[:1])(objective, None).models[0].utility, objective, box
        )
        found = problem.search_globally(objective, effort(stop, truth, slack=0.03), start)
        results.append((found.bound, found.models[0].score, truth))
    assert_true_bounds(results)


@pytest.mark.parametrize("stop", ["deadline", "tolerance", "enough"])
def test_the_search_over_listed_distributions(stop):
    results = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        preferences, listed = cases.answers(rng, 5), cases.distributions(rng, 5, "many")
        objective = cases.objective(rng, 5)
        truth = cases.worst_by_vertices(preferences, objective, listed)
        found = preference_problem(preferences, listed).solve(objective, effort(stop, truth, slack=0.5))
        results.append((found.bound, found.models[0].score, truth))
    assert_true_bounds(results)


def vector_case(seed, count):
    """With a linear utility as the incumbent, which agrees with the normalization."""
    rng = np.random.default_rng(seed)
    preferences, box = cases.vector_answers(rng, 0), cases.distributions(rng, count, "box")
    objective = cases.vector_objective(rng, count)
    start = poor_start(Planes(np.array([[0.05, 0.00025]]), np.zeros(1)), objective, box)
    return preference_problem(preferences, box), objective, start, cases.worst_by_vertices(preferences, objective, box)


@pytest.mark.parametrize("stop", STOPS)
def test_the_search_on_the_rlt_relaxation(stop, no_vertices, monkeypatch):
    monkeypatch.setattr(rlt.RltSearch, "_improve", lambda self, member: np.zeros(0, dtype=int))
    monkeypatch.setattr(rlt, "_ROWS_WITH_ALL_PAIRS", 0)
    results = []
    for seed in range(3):
        problem, objective, start, truth = vector_case(seed, 4)
        slack = start.models[0].score - truth + 0.02 if stop == "tolerance" else 0.02
        limits = effort(stop, truth, slack)
        if stop == "deadline":  # It passes once the search has begun.
            limits, checks = Effort(1e-9), itertools.count()
            monkeypatch.setattr(Effort, "expired", lambda self, checks=checks: next(checks) >= 2)
        found = problem.search_globally(objective, limits, start)
        results.append((found.bound, found.models[0].score, truth))
    assert_true_bounds(results)


def test_the_search_over_vertices_with_vector_outcomes():
    results = []
    for seed in range(3):
        problem, objective, start, truth = vector_case(seed, 6)
        found = problem.search_globally(objective, effort("deadline", truth), start)
        results.append((found.bound, found.models[0].score, truth))
    assert_true_bounds(results)
