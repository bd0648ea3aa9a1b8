import itertools
import pickle
import re

import numpy as np
import pytest

from robx.errors import InputError
from robx.numerics.lp import LinearProgram, Optimum
from robx.utility.consistency import conflict
from robx.utility.members import Hinges, Planes
from robx.utility.polyhedra import hinge_form
from robx.utility.preferences import Comparison, Lottery, Preferences

UNIT, COIN = Comparison(100, 0), Lottery([0, 100])


def unasked():
    raise AssertionError("the outcome range is not needed")


def test_default_normalization_holds_the_outcomes_benchmark_and_lotteries():
    answer = Comparison(Lottery([5, 60]), 20)
    anchored = Preferences(comparisons=[answer]).anchored(lambda: (10, 50), np.array([2.0, 30]))
    assert anchored.normalization == Comparison(60, 2)
    assert "from 2 to 60" in anchored.notes[0]
    assert anchored.anchored(unasked, None) is anchored


def test_pairs_count_from_the_worst_outcome():
    relative = Comparison(-1, -2, "worst_outcome")
    anchored = Preferences(relative, [Comparison(9, Lottery([0, 20]), "worst_outcome")]).anchored(lambda: (5, 9), None)
    assert anchored.pairs == (Comparison(4, 3), Comparison(14, Lottery([5, 25])))


@pytest.mark.parametrize("outcome", [0.0, -3e12, 7.0])
def test_a_constant_outcome_still_has_a_unit(outcome):
    unit = Preferences().anchored(lambda: (outcome, outcome), None).normalization
    assert unit.better.values[0] > unit.worse.values[0] == outcome


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda: Preferences().anchored(lambda: (0, np.inf), None), "normalization"),
        (lambda: Preferences().band([1]), "normalization"),
        (lambda: Preferences(Comparison(0, 100)), "normalization"),
        (lambda: Preferences(Comparison(5, 5)), "normalization"),
        (lambda: Preferences(Comparison(COIN, 50)), "normalization"),
        (lambda: Preferences(None, [Comparison([1, 2], [2, 1])]), "normalization"),
        (lambda: Preferences(UNIT, [Comparison([1, 2], [2, 1])]), "comparisons.0"),
        (lambda: Preferences(UNIT, [(1, 2)]), "comparisons.0"),
        (lambda: Comparison(1, [1, 2]), "worse"),
        (lambda: Comparison("much", 1), "better"),
        (lambda: Comparison(2, 1, "best_outcome"), "relative_to"),
        (lambda: Comparison([2, 2], [1, 1], "worst_outcome"), "relative_to"),
        (lambda: Lottery([1, 2], [1]), "probabilities"),
        (lambda: Lottery([1, 2], [0.5, 0.6]), "probabilities"),
        (lambda: Lottery([]), "values"),
    ],
)
def test_bad_input_names_its_key(build, key):
    with pytest.raises(InputError) as error:
        build()
    assert error.value.key == key


def named(comparisons, unit=UNIT):
    try:
        Preferences(unit, comparisons)
    except InputError as error:
        return [int(number) - 1 for number in re.findall(r"comparison (\d+)", str(error))]
    return None


def test_the_smallest_conflict_is_named_and_not_merely_a_minimal_one():
    # Dropping answers one at a time would lose the first, and end with the last two.
    assert named([Comparison(0, 100), Comparison(COIN, 30), Comparison(20, COIN)]) == [0]
    assert named([Comparison(COIN, 30), Comparison(60, 50), Comparison(20, COIN)]) == [0, 2]


@pytest.mark.parametrize("seed", range(4))
def test_conflicts_agree_with_enumeration(seed):
    rng, answers = np.random.default_rng(seed), []
    for place in range(6):
        sides = Lottery([rng.uniform(0, 10), rng.uniform(60, 100)]), rng.uniform(12, 30)
        answers.append(Comparison(*sides[:: 1 if place % 2 else -1]))
    answers += [Comparison(COIN, 30), Comparison(20, COIN)]
    places = named(answers)
    assert named([answers[place] for place in places]) is not None
    assert all(named(fewer) is None for fewer in itertools.combinations(answers, len(places) - 1))


def test_vector_answers_conflict_in_any_units():
    unit, harmless = Comparison([1e-6, 1e6], [0, 0]), Comparison([1e-6, 0], [0, 1e6])
    assert named([harmless], unit) is None
    assert named([harmless, Comparison([0, 0], [1e-7, 1e5])], unit) == [1]


def test_rounding_does_not_make_risk_neutrality_a_contradiction():
    fair = Comparison(Lottery([0.1, 0.4, 0.7], [1 / 3] * 3), 0.4)
    low, high = Preferences(Comparison(0.7, 0.1), [fair]).band([0.25, 0.4], origin=0.1)
    assert low == pytest.approx([0.25, 0.5]) and high == pytest.approx([0.25, 0.5])


def test_band_has_its_closed_form():
    low, high = Preferences(UNIT, [Comparison(COIN, 30)]).band([-1, 0, 15, 30, 50, 200])
    assert low == pytest.approx([-np.inf, 0, 0.15, 0.3, 0.5, 1])
    assert high == pytest.approx([-0.01, 0, 0.5 - 15 / 140, 0.5, 5 / 6, 2])


def test_membership():
    preferences = pickle.loads(pickle.dumps(Preferences(UNIT, [Comparison(COIN, 30)])))
    assert preferences.contains(Hinges.checked([60], [1 / 60]))
    assert not preferences.contains(Hinges.checked([59], [1 / 59]))
    assert not preferences.contains(Hinges.checked([60], [1.0001 / 60]))
    assert not preferences.contains(Planes.checked([[1, 1]], [0]))
    assert preferences.contains(Hinges.checked([0], [1]), ray=True)
    assert not preferences.contains(Hinges.checked([60], [1]), ray=True)
    assert not preferences.contains(Hinges.checked([100], [1e-12]), ray=True)
    vectors = Preferences(Comparison([1, 1], [0, 0]))
    assert vectors.contains(Planes.checked([[1, 0], [0, 1]], [0, 0]))
    assert not vectors.contains(Planes.checked([[1, 0]], [0.5]))
    assert not vectors.contains(Hinges.checked([1], [1]))


@pytest.mark.parametrize("answers", [[Comparison(COIN, 30), Comparison(45, COIN)], [Comparison(0, 100)]])
@pytest.mark.parametrize(("status", "entry"), [("infeasible", 0.0), ("optimal", 1.0)])
def test_no_verdict_rests_on_the_solvers_word(monkeypatch, answers, status, entry):
    shape = len(hinge_form([UNIT, *answers]).points), 1 + len(answers)
    wrong = Optimum(status, np.eye(shape[0])[-1] * entry, np.zeros(shape[1]))
    monkeypatch.setattr(LinearProgram, "solve", lambda _: wrong)
    with pytest.raises(InputError, match="rounding hides"):
        conflict([UNIT, *answers])


def test_a_band_stays_true_when_the_solver_is_wrong(monkeypatch):
    preferences, points = Preferences(UNIT, [Comparison(COIN, 30)]), [15, 30, 50]
    low, high = preferences.band(points)
    monkeypatch.setattr(LinearProgram, "solve", lambda _: Optimum("optimal", np.ones(4), np.array([0.4, 0.0])))
    wider_low, wider_high = preferences.band(points)
    assert (wider_low <= low + 1e-12).all() and (wider_high >= high - 1e-12).all()
