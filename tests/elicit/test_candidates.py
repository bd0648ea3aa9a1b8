import numpy as np

from robx.elicit.admissible import Admissible
from robx.elicit.candidates import Candidates
from robx.elicit.question import Question
from robx.utility.preferences import Comparison, Preferences

AMOUNTS = np.array([0.0, 10, 40, 70, 100])
ADMISSIBLE = Admissible(Preferences(Comparison(100, 0)), np.linspace(0, 100, 11))


def test_the_tables_match_asking_each_utility():
    generator, candidates = np.random.default_rng(0), Candidates(AMOUNTS, ADMISSIBLE, ())
    # The single hinges are flat over some gambles, and tie with some sure amounts.
    utilities = np.vstack([np.eye(10), generator.dirichlet(np.full(10, 0.3), 10)])
    values = generator.uniform(size=(20, 3))
    greatest, total = candidates.greatest(utilities, values), candidates.total(utilities, values[:, 0])
    for place in np.ndindex(candidates.shape):
        points, masses = candidates.question(*place).comparisons("sure")[0].signed()
        leads = np.array([masses @ ADMISSIBLE.utility(weights).value(points) for weights in utilities])
        assert np.allclose(utilities @ candidates.lead(*place), leads)
        for reply, agree in enumerate((leads >= -1e-12, leads <= 1e-12)):
            assert np.allclose(greatest[reply][place], values[agree].max(axis=0, initial=0))
            assert np.isclose(total[reply][place], values[agree, 0].sum())


def offered(asked):
    candidates = Candidates(AMOUNTS, ADMISSIBLE, asked)
    return {candidates.question(*place) for place in np.argwhere(candidates.open(np.eye(10)))}


def test_at_first_a_question_is_open_if_the_gamble_is_better_on_average():
    assert Question(40, 0, 100, 45) in offered(())
    assert Question(40, 0, 100, 40) not in offered(())


def test_neither_the_last_gamble_nor_a_priced_one_is_offered_again():
    first, second, again = Question(40, 0, 100, 50), Question(40, 10, 70, 80), Question(10, 0, 100, 50)
    assert again not in offered(first.comparisons("sure"))
    assert again in offered(first.comparisons("sure") + second.comparisons("sure"))
    assert again not in offered(first.comparisons("no preference") + second.comparisons("sure"))
