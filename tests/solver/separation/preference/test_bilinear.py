from dataclasses import replace

import numpy as np
import pytest

from robx.distribution.finite import FiniteDistributions
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference import bilinear, preference_problem
from robx.solver.separation.preference.rules import Table
from robx.solver.separation.preference.tree import Tree
from robx.solver.stopping import Effort
from tests.solver.separation.preference import cases


def by_listing(preferences, distributions, contest):
    return preference_problem(preferences, FiniteDistributions(distributions.vertices(20_000))).search(contest).bound


@pytest.mark.parametrize("kind", ["box", "polytope", "moments", "variation", "wasserstein"])
@pytest.mark.parametrize("normalization", ["wide", "narrow", "risky"])
def test_closes_on_polytopes(kind, normalization, no_vertices):
    rng = np.random.default_rng([len(kind), len(normalization)])
    preferences, distributions = cases.answers(rng, 5, normalization), cases.distributions(rng, 5, kind)
    for name in ("shortfall", "ratio step"):
        contest, game = cases.contest(rng, 5, name), preference_problem(preferences, distributions)
        found, truth = game.prove(contest, Effort(1e-9, nodes=100)), by_listing(preferences, distributions, contest)
        cases.assert_solved(found, truth, preferences, distributions, contest)
        if contest.step is None and not found.rays:
            assert game.search(contest).models[0].score <= found.models[0].score + 1e-12


@pytest.mark.parametrize("kind", ["box", "variation"])
def test_closes_with_thirty_scenarios_and_ten_comparisons(kind):
    rng = np.random.default_rng(1)
    preferences, distributions = cases.answers(rng, 10), cases.distributions(rng, 30, kind)
    contest = cases.contest(rng, 30)
    found = preference_problem(preferences, distributions).prove(contest, Effort(1e-9, nodes=100))
    cases.assert_solved(found, found.models[0].score, preferences, distributions, contest)


def test_runs_of_kinks_reach_the_same_answer(no_vertices, monkeypatch):
    rng = np.random.default_rng(2)
    preferences, distributions = cases.answers(rng, 3), cases.distributions(rng, 60, "variation")
    contest = cases.contest(rng, 60, "step")
    truth = preference_problem(preferences, distributions).prove(contest, Effort(1e-9, nodes=100)).bound
    monkeypatch.setattr(bilinear, "_ALL_KINKS", 0)
    found = preference_problem(preferences, distributions).prove(contest, Effort(1e-9, nodes=200))
    cases.assert_solved(found, truth, preferences, distributions, contest)


@pytest.mark.parametrize("kind", ["kl", "chi2"])
def test_bounds_over_a_ball_are_true_and_tighten(kind):
    rng = np.random.default_rng(3)
    preferences, ball, contest = cases.answers(rng, 6), cases.distributions(rng, 4, kind), cases.contest(rng, 4)
    inside = FiniteDistributions(ball.worst(rng.normal(size=(2000, 4)))[1])
    sampled = preference_problem(preferences, inside).search(contest).bound
    rough, fine = (preference_problem(preferences, ball).prove(contest, Effort(1e-9, nodes=nodes)) for nodes in (0, 50))
    assert -np.inf < rough.bound <= fine.bound <= sampled
    cases.assert_solved(fine, fine.models[0].score, preferences, ball, contest)


def hard_table(seed):
    # Random scores over a box of weights have none of the structure that makes the first bound exact.
    rng, size = np.random.default_rng(seed), 5
    table = Table(
        rng.normal(size=(size + 1, 6)), np.eye(size + 1)[0], np.zeros((0, size + 1)), np.append(0, np.full(size, 1e-13))
    )
    table.scores[0] = -table.scores[1:].sum(axis=0) / 2
    for place in range(size):
        table = table.with_inequality(np.pad(np.eye(size + 1)[0] - np.eye(size + 1)[place + 1], (0, place)))
    box = cases.Box(0, 1 / 3, 6)
    table.scores[:] -= table.scores.mean(axis=1, keepdims=True)
    return table, box


def started(table, box):
    """A search, and the least score by enumeration."""
    scores, tree = box.vertices(100) @ table.scores[:6].T, Tree(table, box)
    tree.try_from([np.full(6, 1 / 6)])
    return tree, (scores[:, 0] + np.minimum(scores[:, 1:], 0).sum(axis=1)).min()


@pytest.mark.parametrize("seed", range(3))
def test_branching_closes_the_gap_that_rules_leave(seed):
    tree, truth = started(*hard_table(seed))
    assert tree.solve(Effort(1e-9, nodes=300)) == pytest.approx(truth, abs=2e-9)


@pytest.mark.parametrize("columns", [0, 1, 6])
def test_a_search_goes_on_from_the_last_one_with_true_bounds(columns):
    table, box = hard_table(0)
    first, _ = started(table, box)
    first.solve(Effort(1e-9, nodes=300))
    scores = table.scores.copy()
    scores[:columns] -= 1e-4
    second, truth = started(replace(table, scores=scores), box)
    second.resume(first)
    # A bound that was carried over must hold even if the new search had missed the worst model.
    second.score = max(second.score, truth + 1)
    assert second.solve(Effort(1e-9, enough=truth - 1e-6, nodes=300)) <= truth + 1e-10
    assert first.nodes > 1 and (columns > 1 or second.nodes < first.nodes)


def test_a_ray_is_found_and_remembered(no_vertices):
    rng = np.random.default_rng(4)
    preferences, box = cases.answers(rng, 3), cases.distributions(rng, 4, "box")
    contest, game = (
        InnerObjective(np.array([-1.0, 700, 700, 700]), np.full(4, 300.0)),
        preference_problem(preferences, box),
    )
    cases.assert_solved(game.prove(contest, Effort(1e-9)), -np.inf, preferences, box, contest)
    assert game.search(contest).rays
