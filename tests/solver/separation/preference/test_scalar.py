import numpy as np
import pytest

from robx.distribution.finite import FiniteDistributions, Nominal
from robx.distribution.simplex import Simplex
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference import hinge_lp, preference_problem
from robx.solver.stopping import Effort
from robx.utility.preferences import Comparison, Lottery, Preferences
from tests.solver.separation.preference import cases
from tests.solver.separation.preference.cases import hinge_values

KINDS = ["robust", "shortfall", "ratio", "negative", "step", "ratio step"]


@pytest.mark.parametrize("kind", ["nominal", "listed", "simplex"])
@pytest.mark.parametrize(
    ("count", "normalization"), [(0, "wide"), (0, "narrow"), (0, "against"), (4, "wide"), (3, "narrow"), (3, "risky")]
)
def test_agrees_with_the_papers_program(kind, count, normalization):
    rng = np.random.default_rng([count, len(kind), len(normalization)])
    preferences, distributions = cases.answers(rng, count, normalization), cases.distributions(rng, 4, kind)
    problem = preference_problem(preferences, distributions)
    assert problem.exact
    for objective in (cases.objective(rng, 4, name, low=rng.choice([10, 320])) for name in KINDS):
        truth = cases.worst_by_vertices(preferences, objective, distributions)
        cases.assert_solved(problem.solve(objective), truth, preferences, distributions, objective)
        cases.assert_solved(problem.solve(objective, Effort(1e-10)), truth, preferences, distributions, objective)


def test_many_members_are_pruned_without_loss():
    rng = np.random.default_rng(0)
    preferences, distributions = cases.answers(rng, 5), cases.distributions(rng, 5, "many")
    objective, problem = cases.objective(rng, 5), preference_problem(preferences, distributions)
    found, truth = problem.solve(objective), cases.worst_by_vertices(preferences, objective, distributions)
    cases.assert_solved(found, truth, preferences, distributions, objective)
    assert all((distributions.members[model.member] == model.probabilities).all() for model in found.models)
    assert truth - 0.1 <= problem.solve(objective, Effort(1e-10, enough=truth - 0.1)).bound <= truth + 1e-9
    assert -np.inf < problem.solve(objective, Effort(1e-10, deadline=0)).bound <= truth + 1e-9


@pytest.mark.parametrize("distributions", ["nominal", "listed"])
@pytest.mark.parametrize("kind", KINDS)
def test_sorting_agrees_with_a_grid_of_hinges(kind, distributions):
    rng = np.random.default_rng(1)
    preferences, distributions = cases.answers(rng, 0), cases.distributions(rng, 120, distributions)
    objective = cases.objective(rng, 120, kind)
    reference = np.zeros(120) if objective.reference is None else objective.reference
    kinks = np.concatenate([np.linspace(1, 900, 900), reference[reference > 0], reference[reference > 0] + 1e-10])
    rival = hinge_values(reference, kinks)
    if objective.step is not None:
        rival += objective.step[:, None] * (reference[:, None] < kinks)
    scores = distributions.members @ (hinge_values(objective.outcomes, kinks) - objective.weight * rival)
    found = preference_problem(preferences, distributions).solve(objective)
    cases.assert_solved(found, (scores / np.minimum(kinks, 800)).min(), preferences, distributions, objective)


def test_generated_columns_match_the_whole_program_call_after_call(monkeypatch):
    rng = np.random.default_rng(2)
    preferences, distributions = cases.answers(rng, 8), cases.distributions(rng, 400, "listed")
    first = cases.objective(rng, 400)
    objectives = [InnerObjective(np.abs(first.outcomes + rng.normal(0, 40, 400)), first.reference) for _ in range(6)]
    problem = preference_problem(preferences, distributions)
    monkeypatch.setattr(hinge_lp, "_MOST_KEPT", 50)
    generated = [problem.solve(objective) for objective in objectives]
    monkeypatch.setattr(hinge_lp, "ALL_AT_ONCE", 10_000)
    for found, objective in zip(generated, objectives, strict=True):
        truth = preference_problem(preferences, distributions).solve(objective).bound
        cases.assert_solved(found, truth, preferences, distributions, objective)


@pytest.mark.parametrize("count", [0, 3])
def test_a_loss_below_the_normalization_is_a_ray_unless_it_is_rounding(count):
    preferences, even = cases.answers(np.random.default_rng(3), count), Nominal([0.5, 0.5])
    problem, reference = preference_problem(preferences, even), np.array([0.0, 400])
    assert problem.solve(InnerObjective(np.array([-1e-10, 400]), reference)).bound == pytest.approx(0, abs=1e-9)
    objective = InnerObjective(np.array([-1e-5, 700]), reference)
    found = problem.solve(objective)
    cases.assert_solved(found, -np.inf, preferences, even, objective)
    assert found.rays[0].utility.slope(np.array([-1.0])) == pytest.approx(1)


@pytest.mark.parametrize("count", [0, 3])
def test_impossible_scenarios_do_not_count(count):
    preferences, members = cases.answers(np.random.default_rng(4), count), np.array([[0, 0.4, 0.6], [0, 0.7, 0.3]])
    outcomes, reference = np.array([-np.inf, 200, 600]), np.array([1e9, 300, 500])
    found = preference_problem(preferences, FiniteDistributions(members)).solve(InnerObjective(outcomes, reference))
    truth = cases.worst_by_vertices(
        preferences, InnerObjective(outcomes[1:], reference[1:]), FiniteDistributions(members[:, 1:])
    )
    assert found.bound == pytest.approx(truth, abs=1e-9)


def test_a_tangent_at_the_bottom_of_the_normalization_bounds_nothing():
    # min(x, ε) / ε is a member for every ε, and gains a whole unit over any step up from 0.
    problem = preference_problem(Preferences(Comparison(1, 0)), Simplex(1))
    assert problem.solve(InnerObjective(np.zeros(1), np.zeros(1), step=np.full(1, 1e-3)), Effort(1e-9)).bound <= -1


def test_rivals_far_below_the_normalization_give_no_ray():
    problem = preference_problem(Preferences(Comparison(1, 0)), Nominal([0.5, 0.5]))
    objective = InnerObjective(np.array([0.5, 0.5]), np.array([-5, 0.5]), step=np.array([0.1, 0]))
    assert problem.solve(objective, Effort(1e-9)).bound == pytest.approx(2.7)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1e-5, 1)])
def test_units_do_not_matter(scale, shift):
    rng = np.random.default_rng(5)
    preferences, distributions, objective = cases.answers(rng, 6), Simplex(6), cases.objective(rng, 6)
    unit, *answers = (
        Comparison(*(Lottery(side.values * scale + shift, side.probabilities) for side in (pair.better, pair.worse)))
        for pair in preferences.pairs
    )
    restated = InnerObjective(objective.outcomes * scale + shift, objective.reference * scale + shift)
    found = preference_problem(Preferences(unit, answers), distributions).solve(restated)
    assert found.bound == pytest.approx(cases.worst_by_vertices(preferences, objective, distributions), abs=1e-9)
