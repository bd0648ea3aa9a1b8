import json

import numpy as np
import pytest
from scipy.optimize import linprog

from robx import FiniteUtilities, InputError
from robx.utility.measures import CVaR, MeanVariance, Spectral
from robx.utility.serial import utility_from_dict

MEASURES = [CVaR(0.9), CVaR(0.75, 0.4), CVaR(0), Spectral([0, 0.9, 0.99], [0.5, 0.3, 0.2]), MeanVariance(3)]


def lottery(count, seed=0):
    random = np.random.default_rng(seed)
    outcomes, probabilities = random.normal(1, 0.3, count).round(2), random.dirichlet(np.full(count, 0.5))
    probabilities *= (random.random(count) > 0.2) * np.where(outcomes < 0.8, 0.1, 1)
    return outcomes, probabilities / probabilities.sum()


@pytest.mark.parametrize("count", [7, 1500])
@pytest.mark.parametrize("level", [0, 0.5, 0.95])
def test_a_tail_mean_is_the_least_expectation_over_reweightings(count, level):
    outcomes, probabilities = lottery(count)
    bounds = np.column_stack([np.zeros(count), probabilities / (1 - level)])
    least = linprog(outcomes, A_eq=np.ones((1, count)), b_eq=[1], bounds=bounds).fun
    expected = 0.25 * probabilities @ outcomes + 0.75 * least
    assert CVaR(level, 0.25).score(outcomes, probabilities) == pytest.approx(expected)
    assert Spectral([level, 0], [0.75, 0.25]).certainty_equivalent(outcomes, probabilities) == pytest.approx(expected)


def test_mean_variance_and_its_rescaling():
    outcomes, probabilities = np.array([0.0, 4.0]), np.array([0.5, 0.5])
    (scaled,) = FiniteUtilities([MeanVariance(0.5)], normalize=(-1, 3)).members
    assert scaled.certainty_equivalent(outcomes, probabilities) == 1
    assert scaled.score(outcomes, probabilities) == 0.5


@pytest.mark.parametrize("measure", MEASURES)
def test_tangents_lie_above_and_the_thresholds_attain_the_score(measure):
    outcomes, probabilities = lottery(40)
    score, slopes = measure.score(outcomes, probabilities), measure.supergradient(outcomes, probabilities)
    thresholds = measure.thresholds(outcomes, probabilities)
    values, by_outcome, by_threshold = measure.integrand(outcomes, thresholds)
    assert probabilities @ values == pytest.approx(score)
    random = np.random.default_rng(1)
    for step in random.normal(0, 0.05, (30, 40)):
        assert measure.score(outcomes + step, probabilities) <= score + slopes @ step + 1e-12
        move = random.normal(0, 0.05, len(thresholds))
        tangent = values + by_outcome * step + move @ by_threshold
        assert (measure.integrand(outcomes + step, thresholds + move)[0] <= tangent + 1e-12).all()


@pytest.mark.parametrize("normalize", [None, (0, 2)])
def test_measures_are_saved_and_restored(normalize):
    for member in FiniteUtilities(MEASURES, normalize).members:
        assert utility_from_dict(json.loads(json.dumps(member.to_dict()))) == member


def test_descriptions():
    assert CVaR().describe() == "cvar (level 0.95)"
    assert Spectral([0, 0.9], [0.5, 0.5]).describe() == "spectral (levels 0 / 0.9, weights 0.5 / 0.5)"


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: CVaR(95), "such as 0.95"),
        (lambda: CVaR(1), "below 1"),
        (lambda: CVaR(0.9, 2), "from 0 to 1"),
        (lambda: Spectral([0.9], [0.5, 0.5]), "one weight for each"),
        (lambda: Spectral([0, 0.9], [0.5, 0.6]), "sum to 1.1"),
        (lambda: Spectral([0, 0.9], [1.5, -0.5]), "negative"),
        (lambda: MeanVariance(-1), "above 0"),
    ],
)
def test_bad_parameters_are_refused(build, words):
    with pytest.raises(InputError, match=words):
        build()
