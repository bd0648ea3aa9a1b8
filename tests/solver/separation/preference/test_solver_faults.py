"""Whatever HiGHS and DAQP return, a utility lies in the set and a bound is true."""

from dataclasses import replace

import daqp
import numpy as np
import pytest

from robx.numerics.lp import LinearProgram
from robx.solver.separation.preference import preference_problem
from robx.solver.stopping import Effort
from tests.solver.separation.preference import cases


def distort(monkeypatch, part):
    rng, solve = np.random.default_rng(0), LinearProgram.solve

    def distorted(self, *arguments):
        optimum = solve(self, *arguments)
        values = getattr(optimum, part)
        return replace(
            optimum, **{part: values * rng.uniform(0.8, 1.2, len(values)) + rng.uniform(0, 0.01, len(values))}
        )

    monkeypatch.setattr(LinearProgram, "solve", distorted)


@pytest.mark.parametrize("part", ["point", "duals"])
@pytest.mark.parametrize("kind", ["listed", "box"])
@pytest.mark.parametrize("outcomes", ["scalar", "scalar ray", "vector", "vector ray"])
def test_a_wrong_solution_of_a_linear_program(outcomes, kind, part, no_vertices, monkeypatch):
    rng = np.random.default_rng(1)
    distributions, ray = cases.distributions(rng, 4, kind), outcomes.endswith("ray")
    if outcomes.startswith("scalar"):
        preferences, objective = cases.answers(rng, 4, "narrow" if ray else "wide"), cases.objective(rng, 4)
        objective.outcomes[:] = 100 if ray else objective.outcomes
    else:
        preferences, objective = cases.vector_answers(rng, 2), cases.vector_objective(rng, 4)
        objective.outcomes[0, 0] = -3 if ray else 1
    truth = cases.worst_by_vertices(preferences, objective, distributions)
    assert (truth == -np.inf) == ray
    distort(monkeypatch, part)
    found = preference_problem(preferences, distributions).solve(objective, Effort(1e-9, nodes=2))
    cases.assert_sound(found, preferences, distributions, objective)
    assert found.bound <= truth + 1e-9


def test_a_wrong_projection(monkeypatch):
    solve = daqp.solve

    def distorted(*arguments, **options):
        point, *rest = solve(*arguments, **options)
        return 1.8 * point, *rest

    monkeypatch.setattr(daqp, "solve", distorted)
    search, truth = cases.weight_search(cases.hard_program(0), Effort(1e-9, nodes=5))
    search.score = truth + 1
    assert -np.inf < search.solve() <= truth + 1e-9
