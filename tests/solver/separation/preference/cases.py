"""Random preference sets and contests, and slow answers that share no code with the games."""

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
from robx.utility.preferences import Comparison, Lottery, Preferences

NORMALIZATIONS = {
    "wide": Comparison(800, 0),
    "narrow": Comparison(500, 300),
    "risky": Comparison(450, Lottery([0, 800])),
    "against": Comparison(Lottery([100, 800], [0.2, 0.8]), 300),
}


def answers(rng, count, normalization="wide"):
    """Comparisons that a power utility would make."""
    exponent, comparisons = rng.uniform(0.3, 0.8), []
    for place in range(count):
        low, high = rng.uniform(0, 400), rng.uniform(400, 800)
        sure = ((low**exponent + high**exponent) / 2) ** (1 / exponent)
        gamble, margin = Lottery([low, high]), rng.uniform(0.01, 0.1) * (high - low)
        comparisons.append(Comparison(gamble, sure - margin) if place % 2 else Comparison(sure + margin, gamble))
    return Preferences(NORMALIZATIONS[normalization], comparisons)


def contest(rng, count, kind="shortfall", low=10):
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


def vector_contest(rng, count, kind="shortfall", low=0.02):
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


def worst_by_planes(preferences, contest, probabilities):
    """The least score for one distribution, from a value and a supergradient at every point, as in (14)–(19)."""
    size, count = preferences.dimension, len(probabilities)
    reference = contest.outcomes if contest.reference is None else contest.reference
    signed = [pair.signed() for pair in preferences.pairs]
    groups = [np.reshape(group, (-1, size)) for group in (contest.outcomes, reference, *(v for v, _ in signed))]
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
    if contest.reference is not None:
        costs[count : 2 * count] = -contest.weight * probabilities
    if contest.step is not None:
        tangents = probabilities[:, None] * contest.step.reshape(count, size)
        costs[total + count * size : total + 2 * count * size] = -contest.weight * tangents.ravel()
    matrix = np.vstack([planes.reshape(total**2, -1), -gains[1:-1]])
    bounds = [(None, None)] * total + [(0, None)] * (total * size)
    result = linprog(costs, matrix, np.zeros(len(matrix)), gains[[0, -1]], [1, 0], bounds, options={"presolve": False})
    assert result.status in (0, 3)
    return result.fun if result.status == 0 else -np.inf


def assert_sound(found, preferences, distributions, contest):
    """Every play and ray is in its sets and scores what it claims."""
    for ray, play in [*((False, play) for play in found.models), *((True, play) for play in found.rays)]:
        assert preferences.contains(play.utility, ray=ray)
        assert distributions.contains(play.probabilities)
        scores = play.utility.value(contest.outcomes)
        if contest.reference is not None:
            scores = scores - contest.weight * play.utility.value(contest.reference)
        if contest.step is not None:
            tangents = play.utility.slope(contest.reference) * contest.step
            scores = scores - contest.weight * tangents.reshape(len(scores), -1).sum(axis=1)
        assert play.probabilities @ scores == pytest.approx(play.score, abs=1e-8)
        assert play.score < 0 if ray else play.score >= found.bound
    assert [play.score for play in found.models] == sorted(play.score for play in found.models)


def assert_solved(found, truth, preferences, distributions, contest):
    assert_sound(found, preferences, distributions, contest)
    assert found.bound == pytest.approx(truth, abs=1e-8)
    assert found.rays if truth == -np.inf else found.models[0].score == pytest.approx(truth, abs=1e-8)


def worst_by_vertices(preferences, contest, distributions):
    return min(worst_by_planes(preferences, contest, vertex) for vertex in distributions.vertices(1000))
