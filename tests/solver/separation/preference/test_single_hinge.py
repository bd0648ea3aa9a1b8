import numpy as np
import pytest

from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference import preference_problem, single_hinge
from robx.solver.stopping import Effort
from tests.solver.separation.preference import cases


@pytest.mark.parametrize("normalization", list(cases.NORMALIZATIONS))
@pytest.mark.parametrize("whole", [20_000, 0])
def test_agrees_with_the_vertices(normalization, whole, no_vertices, monkeypatch):
    monkeypatch.setattr(single_hinge, "_ALL_AT_ONCE", whole)
    rng = np.random.default_rng(len(normalization))
    preferences, box = cases.answers(rng, 0, normalization), cases.distributions(rng, 4, "box")
    for kind in ("robust", "shortfall", "ratio", "ratio step"):
        objective = cases.objective(rng, 4, kind, low=rng.choice([10, 320]))
        found = preference_problem(preferences, box).solve(objective, Effort(1e-10))
        cases.assert_solved(found, cases.worst_by_vertices(preferences, objective, box), preferences, box, objective)


@pytest.mark.parametrize("kind", ["shortfall", "ratio", "step"])
@pytest.mark.parametrize("normalization", ["wide", "narrow", "against"])
def test_pruning_loses_no_kink(kind, normalization, monkeypatch):
    rng = np.random.default_rng(1)
    preferences, ball = cases.answers(rng, 0, normalization), cases.distributions(rng, 150, "variation")
    objective = cases.objective(rng, 150, kind, low=320)
    problem = preference_problem(preferences, ball)
    rough, found = problem.solve(objective, Effort(1e-10, nodes=1)), problem.solve(objective, Effort(1e-10))
    monkeypatch.setattr(single_hinge, "_ALL_AT_ONCE", 10**9)
    truth = preference_problem(preferences, ball).solve(objective, Effort(0)).bound
    cases.assert_solved(found, truth, preferences, ball, objective)
    assert rough.bound <= truth + 1e-10
    if kind != "step" and not found.rays:
        assert problem.solve(objective).models[0].score == pytest.approx(truth)


@pytest.mark.parametrize("kind", ["shortfall", "ratio", "ratio step"])
def test_an_intervals_chord_lies_below_its_hinges(kind):
    objective = cases.objective(np.random.default_rng(2), 60, kind)
    kinks = np.unique(np.concatenate([objective.reference, np.nextafter(objective.reference, np.inf)]))
    exact = single_hinge.hinge_scores(objective, kinks[:, None])
    ends = single_hinge.chords(objective, kinks, np.array([[10, 70]]), exact[[10, 70]])
    share = ((kinks[10:71] - kinks[10]) / (kinks[70] - kinks[10]))[:, None]
    assert (ends[0] * (1 - share) + ends[1] * share <= exact[10:71] + 1e-10).all()


def test_the_benchmark_itself_is_proved_at_once():
    rng = np.random.default_rng(3)
    outcomes, problem = (
        rng.uniform(1, 800, 600),
        preference_problem(cases.answers(rng, 0), cases.distributions(rng, 600, "kl")),
    )
    assert problem.solve(InnerObjective(outcomes, outcomes), Effort(1e-10, nodes=1)).bound == pytest.approx(
        0, abs=1e-12
    )
