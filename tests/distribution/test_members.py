"""Every set's worst members lie in it and its bounds hold: at every size, and whatever HiGHS says."""

from dataclasses import replace

import numpy as np
import pytest

from robx.distribution.box import Box
from robx.distribution.chi2 import Chi2
from robx.distribution.kl import KL
from robx.distribution.moments import Moments
from robx.distribution.polytope import Polytope
from robx.distribution.total_variation import TotalVariation
from robx.distribution.wasserstein import Wasserstein
from robx.numerics.lp import LinearProgram

SETS = {
    "kl": lambda p, radius, x: KL(p, radius),
    "chi2": lambda p, radius, x: Chi2(p, radius),
    "total_variation": lambda p, radius, x: TotalVariation(p, radius),
    "line": lambda p, radius, x: Wasserstein(p, radius, x[:, 0]),
    "plane": lambda p, radius, x: Wasserstein(p, radius, x),
    "box": lambda p, radius, x: Box(p * (1 - radius), np.minimum(3 * p, 1)),
    "polytope": lambda p, radius, x: Polytope(x.T, p @ x + radius),
}


@pytest.mark.parametrize("name", SETS)
def test_weights_and_values_of_every_size(check, name):
    for seed in range(12 if name == "kl" else 2):
        rng = np.random.default_rng(seed)
        weights, points = np.exp(-60 * rng.random(12) ** 2), rng.normal(size=(12, 2))
        values = np.exp(rng.normal(size=(20, 12)) * rng.choice([1, 10, 100], (20, 1))) * rng.choice([-1, 1], (20, 1))
        for radius in (1e-18, 1e-15, 1e-12, 0.1):
            check.tight(SETS[name](weights / weights.sum(), radius, points), values)


def lie(monkeypatch, change):
    solve = LinearProgram.solve
    monkeypatch.setattr(LinearProgram, "solve", lambda self: change(solve(self)))


@pytest.mark.parametrize("count", [9, 700])
@pytest.mark.parametrize(
    "change",
    [
        lambda optimum: replace(optimum, point=optimum.point + 9, duals=optimum.duals + 500),
        lambda optimum: replace(optimum, point=0 * optimum.point, duals=np.nan * optimum.duals),
        lambda optimum: replace(optimum, status="infeasible"),
    ],
)
def test_a_lying_solver_gives_no_false_bound_or_member(monkeypatch, count, change):
    subject, values = Moments(np.linspace(0, 8, count), 2, 3), np.random.default_rng(0).normal(size=(4, count))
    least = subject.worst(values)[0]
    lie(monkeypatch, change)
    bounds, members = subject.worst(values)
    assert (bounds <= least + 1e-12).all() and all(map(subject.contains, members))


def test_a_lying_solver_puts_nothing_in_a_wasserstein_ball(monkeypatch):
    subject = Wasserstein([0.5, 0.5, 0, 0], 0.9, [[0, 0], [1, 0], [0, 1], [1, 1]])
    lie(monkeypatch, lambda optimum: replace(optimum, point=optimum.point / 2, duals=0 * optimum.duals))
    assert not subject.contains(np.array([0, 0, 0.5, 0.5]))
