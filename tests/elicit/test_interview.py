import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from robx.distribution.total_variation import TotalVariation
from robx.elicit.interview import Interview
from robx.elicit.question import Question
from robx.problem.newsvendor import Newsvendor
from robx.problem.portfolio import Portfolio
from robx.solver.instance import assemble
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.separation.preference import preference_problem
from robx.solver.stopping import Effort
from robx.utility.families import Exponential
from robx.utility.preferences import Comparison, Preferences

PATIENT = 600


def least_regret(instance, answers):
    """The shop's minimax regret by enumeration, over the slopes of u between all the amounts that occur."""
    outcomes = [instance.problem.outcomes(np.array([order], dtype=float)) for order in range(9)]
    signed = [pair.signed() for pair in answers]
    knots = np.unique(np.concatenate([*outcomes, *(points for points, _ in signed)]))
    widths, count = np.diff(knots), len(knots) - 1

    def expected(points, masses):
        return masses @ np.clip(points[:, None] - knots[:-1], 0, widths)

    rows = np.vstack([np.diff(np.eye(count), axis=0), *(-expected(*pair) for pair in signed)])
    means = [expected(values, instance.nominal) for values in outcomes]
    limits = {"A_ub": rows, "b_ub": np.zeros(len(rows)), "A_eq": [widths], "b_eq": [1]}
    return min(max(-linprog(own - rival, **limits).fun for rival in means) for own in means)


def converse(interview, person, count, ask=Interview.question):
    for _ in range(count):
        if question := ask(interview):
            interview.record(question, question.reply_of(person))
    return interview


def test_the_regret_shown_matches_enumeration(shop):
    interview = converse(Interview(shop, time_limit=PATIENT), Exponential(0.003), 2)
    advice, exact = interview.advice(), least_regret(shop, interview.answers)
    assert 0 < exact < least_regret(shop, ())
    assert exact - 1e-9 <= advice.value <= 1.01 * exact


def test_chosen_questions_remove_the_regret_and_beat_random_ones(shop):
    generator, interview, left = np.random.default_rng(0), Interview(shop, time_limit=PATIENT), {}
    start = interview.advice().value
    for name, ask in (("chosen", Interview.question), ("random", lambda talk: talk.chooser().at_random(generator))):
        interview.answers = ()
        left[name] = converse(interview, Exponential(0.002), 8, ask).advice().value / start
    assert left["chosen"] <= 0.1 < left["random"]


def test_no_reply_can_contradict_the_earlier_ones(shop):
    generator, interview, asked = np.random.default_rng(1), Interview(shop), []
    for turn in range(6):
        question = (turn % 2 and interview.question()) or interview.chooser().at_random(generator)
        assert question not in asked and question.low < question.sure < question.high
        assert question.low % 10 == question.sure % 10 == question.high % 10 == 0
        asked.append(question)
        for reply in generator.permutation(["sure", "gamble", "no preference"]):
            interview.record(question, reply)
            # The constructor refuses a contradiction.
            assert interview.preferences().comparisons == interview.answers
            interview.undo()
        interview.record(question, reply)
    assert interview.count == 6


def test_undo_spares_the_comparisons_of_the_config(shop):
    stated, answer = Question(0, -240, 480, 60).comparisons("gamble"), Question(100, 0, 400, 30)
    preferences = Preferences(shop.utilities.normalization, stated + answer.comparisons("no preference"))
    interview = Interview(replace(shop, utilities=preferences), answered=2)
    assert [interview.undo(), interview.undo()] == [True, False]
    assert interview.preferences().comparisons == stated


def test_the_first_question_does_not_depend_on_the_unit_of_money(shop):
    dear = assemble(Newsvendor([0, 2, 3, 3, 4, 5, 5, 6, 8, 8], price=9e7, cost=3e7, integer=True), Preferences())
    small, large = Interview(shop).question(), Interview(dear).question()
    assert large == Question(1e6 * small.sure, 1e6 * small.low, 1e6 * small.high, small.percent)


def test_nothing_is_asked_when_one_decision_is_best_for_everyone():
    interview = Interview(
        assemble(Portfolio(gross_returns={"a": [1.0, 1.2], "b": [0.9, 1.1]}), Preferences()), 0, PATIENT
    )
    assert interview.settled() and interview.question() is None


@pytest.mark.parametrize("radius", [None, 0.02])
def test_a_portfolio_s_regret_falls(radius):
    returns = {"cash": [0.01] * 4, "bonds": [0.04, -0.02, 0.05, 0.01], "shares": [-0.2, 0.05, 0.15, 0.3]}
    ball = radius and TotalVariation(np.full(4, 0.25), radius)
    instance = assemble(Portfolio(returns=returns, wealth=1000), Preferences(), ball)
    interview = converse(Interview(instance), Exponential(0.0005), 3)
    # Shares alone suit this person, and only the most cautious utilities regret them.
    *rivals, shares = map(instance.problem.outcomes, np.eye(3))

    def regret(preferences):
        game = preference_problem(preferences, instance.distributions)
        return max(-game.solve(InnerObjective(shares, rival), Effort(1e-4)).bound for rival in rivals)

    assert regret(interview.preferences()) < regret(instance.utilities) / 2


def test_a_normalization_narrower_than_the_outcomes_still_gets_questions(shop):
    interview = Interview(replace(shop, utilities=Preferences(Comparison(100, 0))))
    assert converse(interview, Exponential(0.002), 2).count == 2


def test_an_earlier_guarantee_outlives_a_solve_that_runs_out_of_time():
    instance = assemble(Newsvendor([0, 3, 4, 8], price=90, cost=30), Preferences())
    interview, values = Interview(instance, time_limit=PATIENT), []
    for _ in range(3):
        values.append(interview.advice().value)
        interview.time_limit = 1e-9
        converse(interview, Exponential(0.003), 1)
    assert all(later <= earlier for earlier, later in itertools.pairwise(values))
