"""Random preference sets and objectives, and optima by enumeration."""

import numpy as np
import pytest
from scipy.optimize import linprog

from robx.distribution.box import Box
from robx.distribution.chi2 import Chi2
from robx.distribution.finite import FiniteDistributions, Nominal
from robx.distribution.kl import KL
from robx.distribution.moments import Moments
from robx.distribution.polytope import Polytope
from robx.distribution.simplex import Simplex
from robx.distribution.total_variation import TotalVariation
from robx.distribution.wasserstein import Wasserstein
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference import preference_problem
from robx.solver.separation.preference.affine_multipliers import BilinearProgram
from robx.solver.separation.preference.hinge_mix import WeightSearch
from robx.utility.preferences import Comparison, Lottery, Preferences

NORMALIZATIONS = {
    "wide": Comparison(800, 0),
    "narrow": Comparison(500, 300),
    "risky": Comparison(450, Lottery([0, 800])),
    "against": Comparison(Lottery([100, 800], [0.2, 0.8]), 300),
}


def hinge_values(outcomes, kinks):
    return np.minimum(np.asarray(outcomes)[..., None], kinks) - np.minimum(kinks, 0.0)


def answers(rng, count, normalization="wide"):
    """Comparisons that a power utility would make."""
    exponent, comparisons = rng.uniform(0.3, 0.8), []
    for place in range(count):
        low, high = rng.uniform(0, 400), rng.uniform(400, 800)
        sure = ((low**exponent + high**exponent) / 2) ** (1 / exponent)
        gamble, margin = Lottery([low, high]), rng.uniform(0.01, 0.1) * (high - low)
        comparisons.append(Comparison(gamble, sure - margin) if place % 2 else Comparison(sure + margin, gamble))
    return Preferences(NORMALIZATIONS[normalization], comparisons)


def objective(rng, count, kind="shortfall", low=10):
    reference = rng.uniform(low + 90, 750, count)
    outcomes = np.clip(reference + rng.normal(0, 80, count) + rng.uniform(0, 0.3) * (400 - reference), low, 850)
    return {
        "robust": InnerObjective(outcomes),
        "shortfall": InnerObjective(outcomes, reference),
        "ratio": InnerObjective(outcomes, reference, 0.8),
        "negative": InnerObjective(outcomes, reference, -0.5),
        "step": InnerObjective(outcomes, reference, 1.0, rng.normal(0, 20, count)),
        "ratio step": InnerObjective(outcomes, reference, 0.9, rng.normal(0, 20, count)),
    }[kind]


def vector_answers(rng, count):
    """Comparisons that a Cobb-Douglas utility of two attributes in unlike units would make."""
    units, comparisons = np.array([10, 2000]), []
    for _ in range(count):
        gamble, sure = rng.random((2, 2)), rng.random((1, 2))
        sides = sorted((gamble, sure), key=lambda points: -np.prod(points**0.3, axis=1).mean())
        comparisons.append(Comparison(*(Lottery(points * units) for points in sides)))
    return Preferences(Comparison(units, [0, 0]), comparisons)


def vector_objective(rng, count, kind="shortfall", low=0.02):
    reference = rng.uniform(0.15, 0.9, (count, 2))
    outcomes = np.clip(reference + rng.normal(0, 0.15, (count, 2)), low, 1.1) * [10, 2000]
    weight = {"ratio": 0.8, "negative": -0.5}.get(kind, 1.0)
    step = rng.normal(0, 0.03, (count, 2)) * [10, 2000] if kind == "step" else None
    return InnerObjective(outcomes, None if kind == "robust" else reference * [10, 2000], weight, step)


def distributions(rng, count, kind):
    even = np.full(count, 1 / count)
    rows = rng.normal(size=(count // 2, count))
    return {
        "nominal": lambda: Nominal(even),
        "listed": lambda: FiniteDistributions(rng.dirichlet(np.ones(count), 3)),
        "many": lambda: FiniteDistributions(rng.dirichlet(np.ones(count), 14)),
        "simplex": lambda: Simplex(count),
        "box": lambda: Box(rng.uniform(0, 0.8, count) / count, rng.uniform(1.2, 2.5, count) / count),
        "polytope": lambda: Polytope(rows, rows.mean(axis=1) + 0.1 * rng.random(len(rows))),
        "moments": lambda: Moments(np.linspace(0, 1, count)[:, None], 0.5, [0.05, 0.12]),
        "variation": lambda: TotalVariation(even, 0.2),
        "wasserstein": lambda: Wasserstein(even, 0.3, rng.normal(size=(count, 2))),
        "kl": lambda: KL(even, 0.1),
        "chi2": lambda: Chi2(even, 0.1),
    }[kind]()


def worst_by_planes(preferences, objective, probabilities):
    """The least score for one distribution, from a value and a supergradient at every point, as in (14)–(19)."""
    size, count = preferences.dimension, len(probabilities)
    reference = objective.outcomes if objective.reference is None else objective.reference
    signed = [pair.signed() for pair in preferences.pairs]
    groups = [np.reshape(group, (-1, size)) for group in (objective.outcomes, reference, *(v for v, _ in signed))]
    points = np.concatenate([*groups, np.zeros((1, size))])
    total, ends = len(points), np.cumsum([len(group) for group in groups])
    planes = np.zeros((total, total, total * (1 + size)))
    for source in range(total):
        planes[source, :, :total] = np.eye(total)
        planes[source, :, source] -= 1
        planes[source, :, total + source * size : total + (source + 1) * size] = points[source] - points
    gains = np.zeros((len(signed) + 1, planes.shape[2]))
    for row, end, (_, masses) in zip(gains, ends[2:], signed, strict=False):
        row[end - len(masses) : end] = masses
    gains[-1, total - 1] = 1
    costs = np.zeros(planes.shape[2])
    costs[:count] = probabilities
    if objective.reference is not None:
        costs[count : 2 * count] = -objective.weight * probabilities
    if objective.step is not None:
        tangents = probabilities[:, None] * objective.step.reshape(count, size)
        costs[total + count * size : total + 2 * count * size] = -objective.weight * tangents.ravel()
    matrix = np.vstack([planes.reshape(total**2, -1), -gains[1:-1]])
    bounds = [(None, None)] * total + [(0, None)] * (total * size)
    result = linprog(costs, matrix, np.zeros(len(matrix)), gains[[0, -1]], [1, 0], bounds, options={"presolve": False})
    assert result.status in (0, 3)
    return result.fun if result.status == 0 else -np.inf


def assert_sound(found, preferences, distributions, objective):
    """Every model and ray is in its sets and scores what it claims."""
    for ray, model in [*((False, model) for model in found.models), *((True, model) for model in found.rays)]:
        assert preferences.contains(model.utility, ray=ray)
        assert distributions.contains(model.probabilities)
        scores = model.utility.value(objective.outcomes)
        if objective.reference is not None:
            scores = scores - objective.weight * model.utility.value(objective.reference)
        if objective.step is not None:
            tangents = model.utility.slope(objective.reference) * objective.step
            scores = scores - objective.weight * tangents.reshape(len(scores), -1).sum(axis=1)
        assert model.probabilities @ scores == pytest.approx(model.score, abs=1e-8)
        assert model.score < 0 if ray else model.score >= found.bound
    assert [model.score for model in found.models] == sorted(model.score for model in found.models)


def assert_solved(found, truth, preferences, distributions, objective):
    assert_sound(found, preferences, distributions, objective)
    assert found.bound == pytest.approx(truth, abs=1e-8)
    assert found.rays if truth == -np.inf else found.models[0].score == pytest.approx(truth, abs=1e-8)


def worst_by_vertices(preferences, objective, distributions):
    return min(worst_by_planes(preferences, objective, vertex) for vertex in distributions.vertices(1000))


def worst_by_listing(preferences, objective, distributions):
    """Quicker than `worst_by_vertices`, against which the solver for a list is tested."""
    return preference_problem(preferences, FiniteDistributions(distributions.vertices(20_000))).solve(objective).bound


def hard_program(seed):
    """Random scores over a box of weights have none of the structure that makes the first bound exact."""
    scores, unit = np.random.default_rng(seed).normal(size=(6, 6)), np.eye(6)
    scores[0] = -scores[1:].sum(axis=0) / 2
    scores -= scores.mean(axis=1, keepdims=True)
    program = BilinearProgram(scores, unit[0], unit[:0], 1e-13 * (1 - unit[0]))
    for place in range(5):
        program = program.with_inequality(np.pad(unit[0] - unit[place + 1], (0, place)))
    return program


def weight_search(program, effort):
    """A search over a `hard_program` that has a first incumbent, and the least score by enumeration."""
    box = Box(0, 1 / 3, 6)
    scores, search = box.vertices(100) @ program.scores[:6].T, WeightSearch(program, box, effort)
    search.alternate([np.array([0.3, 0.25, 0.2, 0.15, 0.1, 0])])
    return search, (scores[:, 0] + np.minimum(scores[:, 1:], 0).sum(axis=1)).min()
