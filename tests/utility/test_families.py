import math

import cvxpy as cp
import numpy as np
import pytest

from robx import CRRA, Exponential, FiniteUtilities, InputError, Linear, Log, Piecewise, Power
from robx.utility.serial import utility_from_dict

POINTS = [[0, 0], [4, 8], [10, 11]]
FORMULAS = [
    (Linear(scale=2, shift=1), lambda x: 2 * (x - 1)),
    (Power(1 / 3, scale=3), lambda x: 3 * x ** (1 / 3)),
    (Power(0.05, shift=-2), lambda x: (x + 2) ** 0.05),
    (Log(scale=4, shift=0.5), lambda x: 4 * np.log(x - 0.5)),
    (CRRA(1), np.log),
    (CRRA(0.5), lambda x: 2 * (np.sqrt(x) - 1)),
    (CRRA(3, scale=5), lambda x: 5 * (x**-2 - 1) / -2),
    (Exponential(0.1, scale=2, shift=10), lambda x: -2 * np.exp(-x / 10 + 1)),
    (Piecewise(POINTS, scale=2, shift=2), lambda x: 2 * np.minimum(2 * (x - 2), 6 + (x - 2) / 2)),
]
UTILITIES = [utility for utility, _ in FORMULAS]
UTILITIES += FiniteUtilities(UTILITIES, normalize=[1, 9]).members
OUTCOMES = np.array([1.0, 2.5, 7.0, 30.0])


@pytest.mark.parametrize(("utility", "formula"), FORMULAS)
def test_values_follow_the_formula(utility, formula):
    assert utility.value(OUTCOMES) == pytest.approx(formula(OUTCOMES))


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_gain_is_the_utility_in_other_units(utility):
    anchor = 3.0
    slope, (constant, ratio) = math.exp(utility.log_slope(anchor)), utility.split(anchor)
    gains = utility.gain(OUTCOMES, anchor)
    assert constant + slope * (ratio + gains) == pytest.approx(utility.value(OUTCOMES), abs=1e-12)
    numerical = (utility.value(OUTCOMES + 1e-6) - utility.value(OUTCOMES - 1e-6)) / 2e-6
    assert utility.slope(OUTCOMES) == pytest.approx(numerical, rel=1e-4)
    assert slope * utility.gain_slope(OUTCOMES, anchor) == pytest.approx(numerical, rel=1e-4)
    assert [utility.gain_inverse(gain, anchor) for gain in gains] == pytest.approx(OUTCOMES)


@pytest.mark.parametrize("utility", UTILITIES[:10])
def test_the_conic_form_is_the_gain(utility):
    anchor, unit, rise = 3.0, 2.0, cp.Variable(len(OUTCOMES))
    gain, constraints = utility.conic_gain(rise, anchor, unit)
    cp.Problem(cp.Maximize(cp.sum(gain)), [*constraints, anchor + unit * rise == OUTCOMES]).solve("CLARABEL")
    assert utility.has_conic_form and unit * gain.value == pytest.approx(utility.gain(OUTCOMES, anchor), abs=1e-4)


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_certainty_equivalent_has_the_expected_utility(utility):
    probabilities = np.array([0.1, 0.0, 0.5, 0.4])
    equivalent = utility.certainty_equivalent(OUTCOMES, probabilities)
    assert utility.value(np.array([equivalent]))[0] == pytest.approx(probabilities @ utility.value(OUTCOMES))


@pytest.mark.parametrize("utility", UTILITIES)
def test_a_saved_utility_is_the_same_utility(utility):
    assert utility_from_dict(utility.to_dict()) == utility


def test_certainty_equivalents_survive_underflow():
    equivalent = Exponential(1.0).certainty_equivalent(np.array([5000.0, 9000.0]), np.array([0.5, 0.5]))
    assert equivalent == pytest.approx(5000 + math.log(2), abs=1e-9)


def test_outside_the_domain_is_minus_infinity():
    assert Power(0.5).value(np.array([-1.0, 0.0])).tolist() == [-math.inf, 0]
    assert Log().certainty_equivalent(np.array([0.0, 1.0]), np.array([0.5, 0.5])) == -math.inf
    assert Log().certainty_equivalent(np.array([-3.0, 2.0]), np.array([0.0, 1.0])) == 2


def test_normalizing_keeps_precision_at_large_wealth():
    for member in FiniteUtilities([CRRA(10), Exponential(1e-3)], normalize=[1e6, 2e6]).members:
        assert member.value(np.array([1e6, 2e6])) == pytest.approx([0, 1], abs=1e-14)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Power(1.5), "at most 1"),
        (lambda: Exponential(0), "above 0"),
        (lambda: Linear(scale=-1), "scale"),
        (lambda: Piecewise([[0, 0], [1, 1], [2, 3]]), "not concave"),
        (lambda: Piecewise([[0, 1], [1, 0]]), "must rise"),
        (lambda: FiniteUtilities([]), "one or more"),
        (lambda: FiniteUtilities([Log()], normalize=[0, 1]), "not defined at 0"),
    ],
)
def test_bad_parameters_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
