import json
from dataclasses import replace

import numpy as np
import pytest

from robx import CRRA, KL, Chi2, FiniteDistributions, FiniteUtilities, InputError, Linear, Method, Newsvendor
from robx.criteria import CRITERIA
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.instance import assemble
from robx.solver.master.integer import BranchAndCut
from robx.solver.solver import Solver
from tests.solver.cases import POSITIVE, answers, newsvendor, portfolio, preferences


def solver_for(kind):
    problem, _, random = (
        portfolio(0, 4, 3, wealth=500) if kind == "portfolio" else newsvendor(0, integer=kind == "whole")
    )
    utilities = preferences(answers(random, 2)) if kind == "preferences" else POSITIVE
    nominal = np.full(4, 0.25)
    distributions = KL(nominal, 0.05) if kind == "ball" else FiniteDistributions(random.dirichlet(np.ones(4), 3))
    middle = np.full(3, 1 / 3) if kind == "portfolio" else np.array([40.0])
    return Solver(assemble(problem, utilities, distributions, nominal, problem.outcomes(middle) - 5))


KINDS = ("listed", "whole", "portfolio", "ball", "preferences")


@pytest.mark.parametrize(
    ("kind", "name"), [(k, n) for k in KINDS for n in CRITERIA if (k, n) != ("preferences", "ce_regret")]
)
def test_a_solution_holds_and_a_better_claim_does_not(kind, name):
    solver = solver_for(kind)
    found = solver.solve(Method(name))
    assert solver_for(kind).verify(found) == []
    for step in (-1e-3, 1e-3):
        value = found.value + step * max(abs(found.value), 1e-2)
        assert solver.verify(replace(found, value=value, lower_bound=value, upper_bound=value))


def many_whole_items():
    random = np.random.default_rng(0)
    demand = np.round(60 * np.exp(0.4 * random.normal(size=(12, 1)) + 0.4 * random.normal(size=(12, 9))))
    cost, price = (dict(zip("abcdefghi", random.uniform(*span, 9), strict=True)) for span in ((1, 6), (7, 12)))
    demand = dict(zip("abcdefghi", demand.T, strict=True))
    problem = Newsvendor(demand, price=price, cost=cost, wealth=3000, budget=1100.5, integer=True)
    members = FiniteDistributions(random.dirichlet(np.ones(12), 6))
    return assemble(problem, POSITIVE, members, None, problem.outcomes(np.full(9, 25.0)))


def stopped(instance, name, nodes, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(BranchAndCut, "exhausted", lambda self, *_: self.best and self.visits >= nodes)
        return Solver(instance, gap=1e-9).solve(Method(name))


@pytest.mark.parametrize("name", ["robust", "dominance", "ce_regret"])
def test_a_stopped_search_is_confirmed_with_few_nodes_however_short_its_time_limit(name, monkeypatch):
    found = stopped(instance := many_whole_items(), name, 4, monkeypatch)
    assert found.status == "bounded"
    searches, run = [], BranchAndCut.run
    monkeypatch.setattr(BranchAndCut, "run", lambda self, roots: searches.append(self) or run(self, roots))
    assert Solver(instance, gap=1e-9, time_limit=1e-9).verify(found) == []
    assert searches[-1].visits <= 8


def test_a_bound_past_the_whole_optimum_is_not_confirmed(monkeypatch):
    found = stopped(instance := many_whole_items(), "ce_regret", 4, monkeypatch)
    optimum = Solver(instance).solve(Method("ce_regret")).value
    assert optimum < 0.99 * found.value
    (fault,) = Solver(instance).verify(replace(found, lower_bound=1.001 * optimum))
    assert "saved models prove" in fault


def test_a_worse_decision_cannot_pass_as_optimal():
    solver, method = solver_for("listed"), Method("regret")
    found = solver.solve(method)
    decision = {"order": found.decision["order"] + 1}
    assert any("mean" in fault for fault in solver.verify(replace(found, decision=decision)))
    score = solver.evaluate(method, decision)
    figures = {key: getattr(score, key) for key in ("value", "lower_bound", "upper_bound", "mean", "variance")}
    (fault,) = solver.verify(replace(found, decision=decision, **figures))
    assert "saved models prove" in fault


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"probabilities": np.array([1.0, 0, 0, 0])}, "distribution of saved model"),
        ({"utility": Linear(scale=7)}, "utility of saved model"),
        ({"rival": np.array([1e4])}, "rival of saved model"),
        ({"weight": 3.0}, "not a distribution"),
        ({"role": "tie"}, "unknown role"),
    ],
)
def test_models_from_outside_the_sets_prove_nothing(change, words):
    solver = solver_for("listed")
    found = solver.solve(Method("regret"))
    edited = replace(found, models=(replace(found.models[0], **change), *found.models[1:]))
    assert any(words in fault for fault in solver.verify(edited))


def test_a_false_infeasibility_is_caught():
    solver = solver_for("listed")
    assert solver.verify(replace(solver.solve(Method("dominance")), status="infeasible"))


def test_evaluate_names_what_is_wrong_with_a_decision():
    solver = solver_for("listed")
    assert "max_order" in solver.evaluate(Method("robust"), {"order": 500}).message
    assert solver.evaluate(Method("dominance"), {"order": 0}).message == "some model prefers the benchmark"
    with pytest.raises(InputError, match="order"):
        solver.evaluate(Method("robust"), {"quantity": 1})


def test_an_algorithm_that_does_not_apply_names_one_that_does():
    with pytest.raises(InputError, match=r"single decision variable.*algorithm: cuts"):
        solver_for("portfolio").plan(Method("robust", "bisection"))
    with pytest.raises(InputError, match="listed"):
        solver_for("preferences").plan(Method("ce_regret"))


@pytest.mark.parametrize("name", ["regret", "ce_regret"])
def test_a_search_over_rivals_is_replayed_from_its_certificate(name, monkeypatch):
    def solver():
        problem, _, random = portfolio(1, 8, 3, wealth=500)
        return Solver(assemble(problem, FiniteUtilities([CRRA(6)]), Chi2(random.dirichlet(np.ones(8)), 0.3)))

    found = solver().solve(Method(name))
    certificate = json.loads(json.dumps(found.certificate))
    assert len(certificate["rival_searches"][0]["splits"]) > 1
    chosen, choose = [], HindsightProblem._branching_variable
    monkeypatch.setattr(HindsightProblem, "_branching_variable", lambda *both: chosen.append(1) or choose(*both))
    assert solver().verify(replace(found, certificate=certificate)) == []
    assert not chosen
    assert solver().verify(replace(found, certificate={})) == []
    assert chosen
    less = 0.999 * found.value
    assert solver().verify(replace(found, value=less, lower_bound=less, upper_bound=less))
