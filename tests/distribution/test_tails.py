from itertools import product

import numpy as np
import pytest

from robx import Exponential, FiniteDistributions, FiniteUtilities, Linear, Newsvendor, solve
from robx.distribution.tails import with_unseen_tails

SCENARIOS = np.array([[4.0, 9.0], [7.0, 3.0], [10.0, 5.0], [6.0, 12.0], [10.0, 12.0]])
UNSEEN = np.array([[0, 0], [0, 0], [1, 0], [0, 1], [1, 1]], dtype=bool)
WEIGHTS = np.array([[0.2, 0.1, 0.3, 0.2, 0.2], [0.1, 0.4, 0.1, 0.1, 0.3]])
KEYS = {"price": 9, "cost": 3, "shortage_penalty": 4, "max_demand": 24}


def finely(scenarios, unseen, weights, points):
    """Each unseen entry at each place of a grid, apart from every other entry."""
    grids = [np.linspace(low, 24, points) for low in scenarios[unseen]]
    tables = np.repeat(scenarios[None], points ** len(grids), axis=0)
    tables[:, unseen] = list(product(*grids))
    rows, places = np.unique(tables.reshape(-1, scenarios.shape[1]), axis=0, return_inverse=True)
    members = [np.bincount(row, model, len(rows)) for model in weights for row in places.reshape(len(tables), -1)]
    return rows, FiniteDistributions(members)


@pytest.mark.parametrize("method", ["robust", "regret", "relative_regret", "ce_regret"])
def test_the_corners_lose_nothing_for_a_linear_utility(method):
    scenarios, _, rivals = with_unseen_tails(SCENARIOS, WEIGHTS, UNSEEN, 24)
    rows, fine = finely(SCENARIOS, UNSEEN, WEIGHTS, 3)
    expected = solve(Newsvendor(rows, **KEYS), None, fine, method).value
    assert solve(Newsvendor(scenarios, **KEYS), None, rivals, method).value == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["robust", "regret"])
@pytest.mark.parametrize("utility", [Linear(), Exponential(0.05)])
def test_the_ends_lose_nothing_for_one_item(method, utility):
    arrays, utilities = (SCENARIOS[:, :1], WEIGHTS, UNSEEN[:, :1]), FiniteUtilities([utility])
    scenarios, _, rivals = with_unseen_tails(*arrays, 24)
    rows, fine = finely(arrays[0], arrays[2], WEIGHTS, 6)
    expected = solve(Newsvendor(rows, **KEYS), utilities, fine, method).value
    assert solve(Newsvendor(scenarios, **KEYS), utilities, rivals, method).value == pytest.approx(expected, rel=1e-5)


def test_the_nominal_is_the_mix_at_the_midpoints_and_a_member():
    scenarios, nominal, rivals = with_unseen_tails(SCENARIOS, WEIGHTS, UNSEEN, [20, 30], ["a", "b"], points=5)
    middles = np.where(UNSEEN, (SCENARIOS + np.array([20, 30])) / 2, SCENARIOS)
    assert nominal @ scenarios == pytest.approx(WEIGHTS.mean(axis=0) @ middles)
    assert rivals.contains(nominal)
    assert {"a, unseen demand low/high", "b, unseen demand 25% up"} < set(rivals.labels)


def test_a_model_with_nothing_unseen_stays_as_it_is():
    weights = np.array([[0.5, 0.5, 0, 0, 0], WEIGHTS[1]])
    assert with_unseen_tails(SCENARIOS, weights, UNSEEN, 24, ["a", "b"])[2].labels[:2] == (
        "a",
        "b, unseen demand midway",
    )
    assert with_unseen_tails(SCENARIOS, weights, UNSEEN, 5, ["a", "b"])[2].labels == ("a", "b")
    scenarios, _, rivals = with_unseen_tails(SCENARIOS, weights, UNSEEN & False, None)
    assert scenarios is SCENARIOS and np.array_equal(rivals.members, weights)


def test_many_sold_out_items_get_a_short_list_and_a_note():
    rivals = with_unseen_tails(np.ones((1, 30)), np.ones((1, 1)), np.ones((1, 30), dtype=bool), 2)[2]
    assert len(rivals.members) == 63 and "understated" in rivals.notes[0]
