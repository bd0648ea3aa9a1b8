from dataclasses import replace

import numpy as np
import pytest

from robx.distribution.finite import FiniteDistributions
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference import hinge_mix, preference_problem
from robx.solver.stopping import Effort
from tests.solver.separation.preference import cases


@pytest.mark.parametrize("kind", ["box", "polytope", "moments", "variation", "wasserstein"])
@pytest.mark.parametrize("normalization", ["wide", "narrow", "risky"])
def test_closes_on_polytopes(kind, normalization, no_vertices):
    rng = np.random.default_rng([len(kind), len(normalization)])
    preferences, distributions = cases.answers(rng, 5, normalization), cases.distributions(rng, 5, kind)
    for name in ("shortfall", "ratio step"):
        objective, problem = cases.objective(rng, 5, name), preference_problem(preferences, distributions)
        found, truth = (
            problem.solve(objective, Effort(1e-9, nodes=100)),
            cases.worst_by_listing(preferences, objective, distributions),
        )
        cases.assert_solved(found, truth, preferences, distributions, objective)
        if objective.step is None and not found.rays:
            assert problem.solve(objective).models[0].score <= found.models[0].score + 1e-12


@pytest.mark.parametrize("kind", ["box", "variation"])
def test_closes_with_thirty_scenarios_and_ten_comparisons(kind):
    rng = np.random.default_rng(1)
    preferences, distributions = cases.answers(rng, 10), cases.distributions(rng, 30, kind)
    objective = cases.objective(rng, 30)
    found = preference_problem(preferences, distributions).solve(objective, Effort(1e-9, nodes=100))
    cases.assert_solved(found, found.models[0].score, preferences, distributions, objective)


def test_intervals_of_kinks_reach_the_same_answer(no_vertices, monkeypatch):
    rng = np.random.default_rng(2)
    preferences, distributions = cases.answers(rng, 3), cases.distributions(rng, 60, "variation")
    objective = cases.objective(rng, 60, "step")
    truth = preference_problem(preferences, distributions).solve(objective, Effort(1e-9, nodes=100)).bound
    monkeypatch.setattr(hinge_mix, "_ALL_KINKS", 0)
    found = preference_problem(preferences, distributions).solve(objective, Effort(1e-9, nodes=200))
    cases.assert_solved(found, truth, preferences, distributions, objective)


@pytest.mark.parametrize("kind", ["kl", "chi2"])
def test_bounds_over_a_ball_are_true_and_tighten(kind):
    rng = np.random.default_rng(3)
    preferences, ball, objective = cases.answers(rng, 6), cases.distributions(rng, 4, kind), cases.objective(rng, 4)
    inside = FiniteDistributions(ball.worst(rng.normal(size=(2000, 4)))[1])
    sampled = preference_problem(preferences, inside).solve(objective).bound
    rough, fine = (
        preference_problem(preferences, ball).solve(objective, Effort(1e-9, nodes=nodes)) for nodes in (0, 50)
    )
    assert -np.inf < rough.bound <= fine.bound + 1e-9 <= sampled + 2e-9
    cases.assert_solved(fine, fine.models[0].score, preferences, ball, objective)


@pytest.mark.parametrize("seed", range(3))
def test_branching_closes_the_gap_that_affine_multipliers_leave(seed):
    search, truth = cases.weight_search(cases.hard_program(seed), Effort(1e-9, nodes=300))
    assert search.solve() == pytest.approx(truth, abs=2e-9)


@pytest.mark.parametrize("columns", [0, 1, 6])
def test_a_search_resumes_the_last_one_with_true_bounds(columns):
    program = cases.hard_program(0)
    first, _ = cases.weight_search(program, Effort(1e-9, nodes=300))
    first.solve()
    scores = program.scores.copy()
    scores[:columns] -= 1e-4
    changed = replace(program, scores=scores)
    truth = cases.weight_search(changed, Effort(0))[1]
    second, _ = cases.weight_search(changed, Effort(1e-9, enough=truth - 1e-6, nodes=300))
    # A bound that was carried over must hold even if the new search had missed the worst model.
    second.score = truth + 1
    assert second.solve(first) <= truth + 1e-10
    assert len(first.leaves) > 1 and (columns > 1 or second.nodes < first.nodes)


def test_a_ray_is_found_and_remembered(no_vertices):
    rng = np.random.default_rng(4)
    preferences, box = cases.answers(rng, 3), cases.distributions(rng, 4, "box")
    objective, problem = (
        InnerObjective(np.array([-1.0, 700, 700, 700]), np.full(4, 300.0)),
        preference_problem(preferences, box),
    )
    cases.assert_solved(problem.solve(objective, Effort(1e-9)), -np.inf, preferences, box, objective)
    assert problem.solve(objective).rays
