import numpy as np
import pytest

from robx.solver.separation import preference
from robx.solver.separation.preference import planes, preference_problem, rlt, vector
from robx.solver.stopping import Effort
from tests.solver.separation.preference import cases


@pytest.mark.parametrize("kind", ["listed", "simplex"])
@pytest.mark.parametrize("all_pairs", [400, 0])
@pytest.mark.parametrize("low", [0.02, -0.3])
def test_agrees_with_the_papers_program(kind, all_pairs, low, monkeypatch):
    monkeypatch.setattr(planes, "_ALL_PAIRS", all_pairs)
    rng = np.random.default_rng(1)
    preferences, distributions = cases.vector_answers(rng, 2), cases.distributions(rng, 4, kind)
    problem = preference_problem(preferences, distributions)
    for name in ("robust", "shortfall", "ratio", "negative", "step"):
        objective = cases.vector_objective(rng, 4, name, low)
        objective.outcomes[0, 0] = 10 * low
        found, truth = problem.solve(objective), cases.worst_by_vertices(preferences, objective, distributions)
        if name == "step":
            cases.assert_sound(found, preferences, distributions, objective)
            assert found.bound == pytest.approx(truth, abs=1e-8)
        else:
            cases.assert_solved(found, truth, preferences, distributions, objective)


def test_many_vertices_are_tried_only_in_a_proof():
    rng = np.random.default_rng(2)
    preferences, box = cases.vector_answers(rng, 1), cases.distributions(rng, 6, "box")
    objective, problem = cases.vector_objective(rng, 6), preference_problem(preferences, box)
    assert not problem.exact
    truth = cases.worst_by_vertices(preferences, objective, box)
    cases.assert_solved(problem.solve(objective, Effort(1e-9)), truth, preferences, box, objective)


def test_vertices_that_run_out_of_time_leave_a_finite_bound():
    rng = np.random.default_rng(2)
    preferences, box = cases.vector_answers(rng, 1), cases.distributions(rng, 6, "box")
    objective, problem = cases.vector_objective(rng, 6), preference_problem(preferences, box)
    rough = problem.solve(objective, Effort(1e-9, deadline=0.0))
    assert -np.inf < rough.bound <= cases.worst_by_vertices(preferences, objective, box) + 1e-9


def test_more_vertices_close_what_the_relaxation_leaves(monkeypatch):
    monkeypatch.setattr(rlt, "FEW_VERTICES", (1, 1))
    rng = np.random.default_rng(2)
    preferences, box = cases.vector_answers(rng, 1), cases.distributions(rng, 6, "box")
    objective = cases.vector_objective(rng, 6)
    found = preference_problem(preferences, box).solve(objective, Effort(1e-9, nodes=0))
    cases.assert_solved(found, cases.worst_by_vertices(preferences, objective, box), preferences, box, objective)


@pytest.mark.parametrize("kind", ["box", "variation"])
def test_rlt_closes_on_polytopes(kind, no_vertices):
    rng = np.random.default_rng(3)
    preferences, distributions = cases.vector_answers(rng, 1), cases.distributions(rng, 4, kind)
    objective, problem = cases.vector_objective(rng, 4), preference_problem(preferences, distributions)
    truth = cases.worst_by_vertices(preferences, objective, distributions)
    assert -np.inf < problem.solve(objective, Effort(1e-9, nodes=0)).bound <= truth + 1e-10
    cases.assert_solved(problem.solve(objective, Effort(1e-9, nodes=20)), truth, preferences, distributions, objective)


def test_bounds_over_a_ball_are_true_and_tighten():
    rng = np.random.default_rng(4)
    preferences, ball = cases.vector_answers(rng, 1), cases.distributions(rng, 3, "kl")
    objective, problem = cases.vector_objective(rng, 3), preference_problem(preferences, ball)
    sampled = min(cases.worst_by_planes(preferences, objective, p) for p in ball.worst(rng.normal(size=(20, 3)))[1])
    rough, fine = (problem.solve(objective, Effort(1e-7, nodes=nodes)) for nodes in (0, 20))
    cases.assert_sound(fine, preferences, ball, objective)
    assert -np.inf < rough.bound < fine.bound <= sampled + 1e-9
    assert fine.models[0].score - fine.bound <= 1e-7 + 1e-12


def test_with_many_scenarios_only_a_proof_solves_the_whole_program(monkeypatch):
    for module in (preference, vector):
        monkeypatch.setattr(module, "MOST_SCENARIOS", 5)
    monkeypatch.setattr(vector, "_SAMPLE", 5)
    rng = np.random.default_rng(5)
    preferences, listed = cases.vector_answers(rng, 2), cases.distributions(rng, 21, "listed")
    objective, problem = cases.vector_objective(rng, 21), preference_problem(preferences, listed)
    truth, found = cases.worst_by_vertices(preferences, objective, listed), problem.solve(objective)
    cases.assert_sound(found, preferences, listed, objective)
    assert not problem.exact and found.bound == -np.inf
    assert all(np.array_equal(listed.members[model.member], model.probabilities) for model in found.models)
    cases.assert_solved(problem.solve(objective, Effort(1e-9)), truth, preferences, listed, objective)
