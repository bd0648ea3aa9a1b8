import numpy as np
import pytest

from robx.criteria import Method
from robx.distribution.box import Box
from robx.distribution.finite import FiniteDistributions
from robx.problem.newsvendor import Newsvendor
from robx.solver.instance import assemble
from robx.solver.reformulations import certify, solve_program
from robx.utility.families import CRRA, Exponential, Linear, Log, Piecewise, Power
from robx.utility.finite import FiniteUtilities

DEMAND = np.array([4.0, 9.0, 15.0])
MEMBERS = np.array([[0.2, 0.3, 0.5], [0.1, 0.7, 0.2]])
FAMILIES = [
    Power(0.37),
    Log(),
    CRRA(2.5),
    Exponential(0.05),
    Piecewise([[0, 0], [25, 50], [60, 70]], shift=2),
    Linear(),
]


def table(instance, orders, distributions):
    """Expected utilities, (orders, models)."""
    outcomes = np.array([instance.problem.outcomes(np.array([order])) for order in orders])
    return np.hstack([member.value(outcomes) @ distributions.T for member in instance.utilities.members])


def scores(instance, name, orders, distributions=MEMBERS):
    values = table(instance, orders, distributions)
    reference = table(instance, [6], distributions)
    if "regret" in name:
        reference = table(instance, np.linspace(0, 15, 1501), distributions).max(axis=0)
    if name == "dominance":
        means = [instance.problem.outcomes(np.array([order])).mean() for order in orders]
        return np.where((values - reference).min(axis=1) >= -1e-9, means, -np.inf)
    return (values / reference if "relative" in name else values - reference * (name != "robust")).min(axis=1)


def newsvendor(members, distributions=None, **keys):
    problem = Newsvendor(DEMAND, price=3, wealth=20, **keys)
    utilities = FiniteUtilities(members, normalize=(1, 60))
    benchmark = problem.outcomes(np.array([6.0]))
    return assemble(problem, utilities, distributions or FiniteDistributions(MEMBERS), benchmark=benchmark)


@pytest.mark.parametrize(
    ("name", "members"),
    [("robust", [family]) for family in FAMILIES]
    + [(name, FAMILIES) for name in ("shortfall", "regret", "relative_shortfall", "relative_regret", "dominance")],
)
def test_vertex_beats_every_order_on_a_grid(name, members):
    instance, grid = newsvendor(members), np.linspace(0, 15, 1501)
    result = solve_program("vertex", instance, Method(name))
    assert scores(instance, name, result.decision)[0] >= scores(instance, name, grid).max() - 1e-8


@pytest.mark.parametrize("name", ["robust", "shortfall"])
def test_rlt_is_exact_for_a_list(name):
    instance = newsvendor(FAMILIES, Box([0.05, 0.2, 0.1], [0.25, 0.6, 0.7]))
    result, vertices = solve_program("rlt", instance, Method(name)), instance.distributions.vertices(100)
    assert result.bound == pytest.approx(scores(instance, name, result.decision, vertices)[0], abs=1e-12)
    assert result.bound >= scores(instance, name, np.linspace(0, 15, 1501), vertices).max() - 1e-8


@pytest.mark.parametrize(("unit", "wealth"), [(1, 0), (1e6, 200), (1e-4, 10_000)])
def test_tiny_utilities_give_the_closed_form(unit, wealth):
    problem = Newsvendor([10, 100], price=20 * unit, cost=unit, wealth=wealth * unit)
    utilities = FiniteUtilities([Linear(), Exponential(0.1 / unit)])
    result = solve_program("vertex", assemble(problem, utilities), Method("robust"))
    assert result.decision == pytest.approx([10 + np.log(19) / 2], abs=1e-4)


def test_a_domain_limits_the_order():
    instance = assemble(Newsvendor([1, 50], price=3), FiniteUtilities([Power(1, scale=2)]), nominal=[0.1, 0.9])
    result = solve_program("vertex", instance, Method("robust"))
    assert result.decision == pytest.approx([3]) and result.bound == pytest.approx(2 * 0.9 * 6)
    assert certify("rlt", instance, Method("robust"), np.array([3.1])) == -np.inf


def test_risk_neutral_takes_the_critical_fractile():
    instance = newsvendor([Log()], budget=8.5, integer=True)
    assert solve_program("vertex", instance, Method("risk_neutral")).decision.tolist() == [8]
