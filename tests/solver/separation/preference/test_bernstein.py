import numpy as np
import pytest

from robx.solver.hindsight.bernstein import BernsteinBound
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference import preference_problem
from tests.solver.separation.preference import cases


def segment(seed, count, kind):
    rng = np.random.default_rng(seed)
    sets = cases.answers(rng, count), cases.distributions(rng, 5, kind)
    return sets, rng.uniform(300, 600, 5), rng.uniform(300, 600, 5), rng.normal(0, 80, 5)


def least_on_a_grid(sets, outcomes, first, move, weight):
    problem = preference_problem(*sets)
    objectives = (InnerObjective(outcomes, first + t * move, weight) for t in np.linspace(0, 1, 20))
    return min(problem.solve(objective).models[0].score for objective in objectives)


@pytest.mark.parametrize("weight", [1.0, 0.9])
@pytest.mark.parametrize(("count", "kind"), [(0, "listed"), (5, "listed"), (0, "kl")])
def test_the_bound_along_a_segment_holds_and_is_of_second_order(count, kind, weight):
    for seed in range(6):
        sets, outcomes, first, move = segment(seed, count, kind)
        for length, error in [(1.0, np.inf), (1e-3, 1e-7)]:
            least = least_on_a_grid(sets, outcomes, first, length * move, weight)
            bound, position = BernsteinBound(*sets).bound(outcomes, first, length * move, weight, np.inf)
            assert least - error <= bound <= least + 1e-10
            assert -1e-9 <= position <= 1 + 1e-9


def test_comparisons_need_the_vertices():
    sets, *line = segment(0, 3, "kl")
    assert BernsteinBound(*sets).bound(*line, 1.0, np.inf) is None


def test_a_bound_that_is_enough_holds_at_the_vertices_that_were_not_solved():
    stopped = 0
    for seed in range(12):
        sets, outcomes, first, move = segment(seed, 5, "many")
        least = least_on_a_grid(sets, outcomes, first, move / 100, 1.0)
        whole = BernsteinBound(*sets).bound(outcomes, first, move / 100, 1.0, np.inf)[0]
        for enough in whole - np.array([0.1, 0.03, 0.01, 0.003]):
            bound = BernsteinBound(*sets).bound(outcomes, first, move / 100, 1.0, enough)[0]
            assert enough <= bound <= least + 1e-10
            stopped += bound < whole - 1e-6
    assert stopped >= 5
