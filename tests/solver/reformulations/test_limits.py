import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from robx.criteria import Method
from robx.distribution.box import Box
from robx.distribution.kl import KL
from robx.problem.base import Problem
from robx.problem.newsvendor import Newsvendor
from robx.solver.instance import assemble
from robx.solver.reformulations import certify, refusal, solve_program
from robx.utility.families import Log
from robx.utility.family import Family
from robx.utility.finite import FiniteUtilities
from robx.utility.preferences import Preferences


def instance(count=3, utilities=None, distributions=None, **keys):
    problem = Newsvendor(np.arange(count) + 1, price=3, **keys)
    return assemble(problem, utilities or Preferences(), distributions, benchmark=np.arange(count))


@pytest.mark.parametrize(
    ("algorithm", "name", "build", "words"),
    [
        ("rlt", "regret", instance, "robust and shortfall"),
        ("vertex", "regret", instance, "preference set"),
        ("vertex", "ce_regret", instance, "not one convex program"),
        ("sdp", "robust", lambda: instance(integer=True), "whole-number"),
        ("vertex", "robust", lambda: instance(utilities=FiniteUtilities([Log()]), integer=True), "whole-number"),
        ("vertex", "shortfall", lambda: instance(utilities=FiniteUtilities([Log()])), "domain"),
        ("rlt", "robust", lambda: instance(distributions=KL([0.2, 0.3, 0.5], 0.1)), "polytope"),
        ("vertex", "robust", lambda: instance(60, distributions=Box(0, 0.05, 60)), "limit here is 5,000"),
        ("vertex", "shortfall", lambda: instance(50_000), "limit is 200,000"),
        ("sdp", "shortfall", lambda: instance(200, distributions=Box(0, 0.05, 200)), "rows in its matrix"),
    ],
)
def test_refusals_say_why(algorithm, name, build, words):
    assert words in refusal(algorithm, build(), Method(name))


@pytest.mark.parametrize("algorithm", ["vertex", "rlt", "sdp"])
def test_a_deadline_that_has_passed_stops_the_solve(algorithm):
    assert refusal(algorithm, instance(), Method("robust")) is None
    result = solve_program(algorithm, instance(), Method("robust"), deadline=0.0)
    assert result.decision is None and "time limit" in result.message


def test_refusing_needs_no_cvxpy():
    script = """import sys, robx
from robx.criteria import Method
from robx.solver.instance import assemble
from robx.solver.reformulations import refusal
print(refusal("vertex", assemble(robx.Newsvendor([1, 2], price=3)), Method("robust")), "cvxpy" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["None", "False"]


@pytest.mark.parametrize("normalize", [None, (1, 2)])
def test_a_family_without_a_conic_form_is_refused(normalize):
    class Plain(Log):
        conic_gain = Family.conic_gain

    plain = instance(utilities=FiniteUtilities([Log(), Plain()], normalize))
    assert "no conic form for the utility" in refusal("vertex", plain, Method("robust"))
    assert refusal("vertex", plain, Method("risk_neutral")) is None


def test_a_problem_without_a_conic_form_is_refused(monkeypatch):
    monkeypatch.setattr(Newsvendor, "conic_form", Problem.conic_form)
    assert "no conic form" in refusal("vertex", instance(), Method("risk_neutral"))
    monkeypatch.setattr(Newsvendor, "conic_form", lambda self: None)
    result = solve_program("rlt", instance(), Method("robust"))
    assert result.decision is None and "no conic form" in result.message


@pytest.mark.parametrize("algorithm", ["vertex", "rlt"])
def test_a_criterion_is_known_by_its_form_and_not_its_name(algorithm):
    def method(form):
        return SimpleNamespace(type="new", objective="mean", criterion=SimpleNamespace(against="benchmark", form=form))

    renamed, known = (solve_program(algorithm, instance(), m) for m in (method("difference"), Method("shortfall")))
    assert renamed.bound == pytest.approx(known.bound) and known.bound > -np.inf
    assert "new" in refusal(algorithm, instance(), method("quantile"))
    assert solve_program(algorithm, instance(), method("quantile")).decision is None
    assert certify(algorithm, instance(), method("quantile"), known.decision) == -np.inf
