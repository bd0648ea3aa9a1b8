from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from robx.distribution.box import Box
from robx.problem.linear import LinearProblem
from robx.solver.instance import assemble
from robx.utility.polyhedra import affine_form
from robx.utility.preferences import Comparison, Lottery, Preferences


def random_instance(seed, count=4, comparisons=3, dimension=1, distributions=None, unit=1.0):
    """One variable, a box of distributions, and the answers of someone with a square-root utility."""
    random = np.random.default_rng(seed)
    shape = (dimension,) * (dimension > 1)
    pairs = []
    for _ in range(comparisons):
        gamble, sure = random.uniform(0, 10, (2, *shape)), random.uniform(2, 8, (1, *shape))
        sides = [Lottery(unit * gamble), Lottery(unit * sure)]
        pairs.append(Comparison(*sides[:: 1 if np.sqrt(gamble).mean() >= np.sqrt(sure).mean() else -1]))
    preferences = Preferences(Comparison(np.full(shape, 10.0 * unit), np.zeros(shape)), pairs)
    ends = unit * random.uniform(1, 9, (dimension, 2, count))
    outcomes = {f"o{i}": {"constant": a, "coefficients": {"x": b - a}} for i, (a, b) in enumerate(ends)}
    problem = LinearProblem({"x": {"min": 0, "max": 1}}, outcomes)
    box = Box(random.uniform(0, 0.6, count) / count, random.uniform(1.2, 2, count) / count)
    benchmark = unit * random.uniform(2, 8, (count, *shape))
    return assemble(problem, preferences, distributions or box, benchmark=benchmark)


def worst_case(instance, method, decision):
    """The paper's primal program (13)–(19), solved at every vertex."""
    count = instance.problem.scenario_count
    outcomes = instance.problem.outcomes(np.asarray(decision, dtype=float)).reshape(count, -1)
    form = affine_form(instance.utilities.pairs, instance.benchmark, count)
    matrix, fixed = form.matrix.toarray(), form.row_lower == form.row_upper
    rows = (-matrix[~fixed], -form.row_lower[~fixed], matrix[fixed], form.row_lower[fixed])
    scores = []
    for probabilities in instance.distributions.vertices(1000):
        cost = np.zeros(len(form.lower))
        cost[form.slopes], cost[form.intercepts] = probabilities[:, None] * outcomes, probabilities
        np.add.at(cost, form.given, -probabilities * {"robust": 0, "shortfall": 1}.get(method, method))
        result = linprog(cost, *rows, bounds=[(low, None) for low in form.lower])
        scores.append(result.fun if result.status == 0 else -np.inf)
    return min(scores)


@pytest.fixture
def cases():
    return SimpleNamespace(random_instance=random_instance, worst_case=worst_case)
