from dataclasses import replace

import numpy as np
import pytest

import robx
from robx.errors import NumericalTrouble
from robx.problem.two_stage import recourse
from robx.problem.two_stage.bases import ScenarioLP
from tests.problem.two_stage.models import farmer, must_serve, random_model


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], ScenarioLP.solve
    monkeypatch.setattr(ScenarioLP, "solve", lambda *given, **named: calls.append(1) or solve(*given, **named))
    return calls


def test_scenarios_share_bases_and_keep_them_between_passes(solves, monkeypatch):
    monkeypatch.setattr(recourse, "_BLOCK", 20_000)
    problem, point = random_model(0, 3000, 3, "hT", complete=True).problem(), np.full(3, 4.0)
    problem.outcomes(point + 1e-3)
    assert len(solves) < 200
    solves.clear()
    outcomes = problem.outcomes(point)
    assert len(solves) < 40
    assert [problem.take(row).outcomes(point)[0] for row in range(0, 3000, 150)] == pytest.approx(outcomes[::150])


def test_scenarios_share_a_ray_and_the_deepest_cut_is_kept(solves):
    problem = must_serve(np.linspace(5, 15, 2000))
    (cut,) = problem.violations(np.zeros(1))
    assert cut.limit / cut.normal[0] == pytest.approx(13)
    assert len(solves) < 10


@pytest.mark.parametrize(
    "spoil",
    [
        lambda optimum: replace(optimum, point=optimum.point * 1.01),
        lambda optimum: replace(optimum, point=optimum.point + (np.arange(len(optimum.point)) == 0)),
        lambda optimum: replace(optimum, duals=optimum.duals * 0.99),
        lambda optimum: replace(optimum, status="infeasible"),
    ],
)
def test_no_point_multiplier_or_status_is_taken_on_the_solvers_word(spoil, monkeypatch):
    solve, point = ScenarioLP.solve, np.array([170.0, 80, 250])
    monkeypatch.setattr(ScenarioLP, "solve", lambda *a, **afresh: solve(*a, **afresh) if afresh else spoil(solve(*a)))
    assert farmer().outcomes(point) == pytest.approx([167_000, 109_350, 48_820])
    monkeypatch.setattr(ScenarioLP, "solve", lambda *given, **named: spoil(solve(*given, **named)))
    with pytest.raises(NumericalTrouble, match="scenario 1"):
        farmer().outcomes(point)


def test_the_outer_approximation_saves_passes(monkeypatch):
    def passes():
        problem = random_model(2, 30, 8, "hT", complete=True).problem()
        return robx.solve(problem, method="risk_neutral").value, len(problem._passes)

    value, few = passes()
    monkeypatch.setattr(type(farmer()), "outer_approximation", lambda self: None)
    same, many = passes()
    assert value == pytest.approx(same, rel=1e-6) and few < many
