import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from robx.distribution.wasserstein import Wasserstein
from robx.errors import InputError

NOMINAL = np.array([0.1, 0.2, 0, 0.3, 0.4])
POINTS = {
    "line": np.array([[3.0], [0], [1], [2], [5]]),
    "repeats on a line": np.array([[1.0], [0], [1], [2], [0]]),
    "plane": np.random.default_rng(0).normal(size=(5, 2)),
    "grid with a repeat": np.array([[0.0, 0], [1, 0], [2, 0], [0, 1], [1, 0]]),
}


def transport(nominal, points, radius, metric="euclidean"):
    plan = cp.Variable((len(points),) * 2, nonneg=True)
    cost = cp.sum(cp.multiply(plan, cdist(points, points, metric)))
    return lambda p: [cp.sum(plan, axis=1) == nominal, cp.sum(plan, axis=0) == p, cost <= radius]


def plan_vertices(nominal, points, radius):
    """The images of all vertices of the polytope of plans: whole assignments, and edges that cross the budget."""
    count, distances = len(nominal), cdist(points, points)
    plans = np.indices((count,) * count).reshape(count, -1).T
    costs, images = distances[np.arange(count), plans] @ nominal, nominal @ np.eye(count)[plans]
    inside, outside = np.nonzero(((plans[:, None] != plans).sum(axis=2) == 1) & (costs[:, None] <= radius))
    inside, outside = inside[costs[outside] > radius], outside[costs[outside] > radius]
    shares = ((radius - costs[inside]) / (costs[outside] - costs[inside]))[:, None]
    return np.vstack([images[costs <= radius], images[inside] * (1 - shares) + images[outside] * shares])


@pytest.mark.parametrize(("norm", "metric"), [(1, "cityblock"), ("inf", "chebyshev")])
def test_other_norms(check, norm, metric):
    euclidean = Wasserstein(NOMINAL, 0.4, POINTS["plane"])
    check.worst(euclidean, transport(NOMINAL, POINTS["plane"], 0.4))
    check.worst(Wasserstein(NOMINAL, 0.4, POINTS["plane"], norm), transport(NOMINAL, POINTS["plane"], 0.4, metric))


def test_four_scenarios():
    bounds, members = Wasserstein([0.25] * 4, 0.5, [0, 1, 2, 3]).worst(np.array([[0.0, 4, 5, 5]]))
    assert members[0] == pytest.approx([5 / 8, 0, 1 / 8, 1 / 4]) and bounds == pytest.approx([15 / 8])


@pytest.mark.parametrize("shape", POINTS)
@pytest.mark.parametrize("radius", [0.07, 0.83])
def test_against_cvxpy(check, shape, radius):
    subject = Wasserstein(NOMINAL, radius, POINTS[shape])
    check.worst(subject, transport(NOMINAL, POINTS[shape], radius))
    check.polyhedron(subject)


@pytest.mark.parametrize("columns", [1, 2])
def test_no_vertex_is_missed(columns):
    rng = np.random.default_rng(columns)
    for _ in range(25):
        nominal, points = rng.multinomial(8, [0.25] * 4) / 8, rng.integers(0, 4, (4, columns))
        radius = rng.integers(1, 12) / 8
        values = rng.normal(size=(500, 4))
        found = Wasserstein(nominal, radius, points).vertices(5000)
        expected = plan_vertices(nominal, points, radius)
        assert (found @ values.T).min(axis=0) == pytest.approx((expected @ values.T).min(axis=0), abs=1e-12)


@pytest.mark.parametrize("shape", ["line", "plane"])
def test_every_point_listed_is_a_vertex(shape):
    found = Wasserstein(NOMINAL, 0.3, POINTS[shape]).vertices(500)
    for index, vertex in enumerate(found):
        assert not linprog(np.zeros(len(found) - 1), A_eq=np.delete(found, index, axis=0).T, b_eq=vertex).success


@pytest.mark.parametrize("shape", ["line", "plane"])
def test_radii(check, shape):
    check.ball(lambda radius: Wasserstein(NOMINAL, radius, POINTS[shape]), NOMINAL)


@pytest.mark.parametrize("columns", [1, 2, 20])
@pytest.mark.parametrize("radius", [1e-5, 0.05, 0.5])
def test_pruned_searches_prove_no_more_than_the_full_dual(check, columns, radius):
    rng = np.random.default_rng(0)
    points, nominal = rng.normal(size=(200, columns)), rng.dirichlet(np.ones(200))
    values = np.array([rng.normal(size=200), np.minimum(points.sum(axis=1), 0), np.append(rng.random(199), np.inf)])
    bounds, distances = check.tight(Wasserstein(nominal, radius, points), values), cdist(points, points)
    for row, bound in zip(values[:2], bounds, strict=False):
        low, high = 0, np.ptp(row) / radius
        for _ in range(70):
            price = (low + high) / 2
            choices = (row + price * distances).argmin(axis=1)
            excess = distances[np.arange(200), choices] @ nominal - radius
            low, high = (price, high) if excess > 0 else (low, price)
        assert bound == pytest.approx(row[choices] @ nominal + price * excess, abs=1e-11)


@pytest.mark.parametrize("columns", [1, 2])
def test_near_points_keep_their_distance(columns):
    points = 1e6 + np.array([[0, 5], [1e3, 0], [1e3 + 2**-30, 0]])[:, :columns]
    bounds, _ = Wasserstein([0.2, 0.4, 0.4], 2**-32, points).worst(np.array([[0.3, 0.1, 1.1]]))
    assert bounds == pytest.approx([0.54 - 0.25], abs=1e-14)


def test_membership_needs_the_cheapest_plan():
    rng = np.random.default_rng(0)
    points, (nominal, other) = rng.normal(size=(30, 2)), rng.dirichlet(np.ones(30), 2)
    radius = cp.Variable()
    distance = cp.Problem(cp.Minimize(radius), transport(nominal, points, radius)(other)).solve()
    assert Wasserstein(nominal, distance * 1.0001, points).contains(other)
    assert not Wasserstein(nominal, distance * 0.9999, points).contains(other)


def test_bad_input():
    with pytest.raises(InputError, match="limit of 12,000"):
        Wasserstein(np.full(12_500, 8e-5), 0.1, np.arange(25_000).reshape(-1, 2))
    with pytest.raises(InputError, match="needs coordinates"):
        Wasserstein(NOMINAL, 0.1, None)
    with pytest.raises(InputError, match="5 probabilities for 2"):
        Wasserstein(NOMINAL, 0.1, [1, 2])
