"""Questions, replies and advice in plain words."""

from __future__ import annotations

import math

import numpy as np

from robx.elicit.question import Question, Reply
from robx.report.content import Study
from robx.report.text import ROUNDING, number, percent, sentence, signed
from robx.report.wording import decision_words, outcome_noun
from robx.solution import Solution
from robx.utility.lottery import Comparison

_SHOWN_AS_ZERO = 5e-4
"""The bounds are 1% apart at best, so a weight that would show as 0.0% is noise."""


def money(study: Study, amount: float) -> str:
    """An amount. An investor also sees it as a return."""
    if study.problem == "portfolio" and study.wealth:
        return f"{number(amount, 12)} ({signed(percent(round(amount / study.wealth - 1, 12), 4))})"
    return number(amount, 12)


def unit_words(normalization: Comparison) -> str:
    """What a regret of 0.01 means."""
    meaning = "Regret is the most expected utility that you could lose by following the recommendation."
    better, worse = normalization.better, normalization.worse
    if len(better.values) == len(worse.values) == 1:
        high, low = number(better.values[0]), number(worse.values[0])
        return f"{meaning} A regret of 0.01 is as bad as a 1% chance of getting {low} in place of {high}."
    return f"{meaning} Its unit is the gain of {normalization.describe()}."


def question_lines(study: Study, question: Question, place: int) -> list[str]:
    high, low = money(study, question.high), money(study, question.low)
    return [
        f"Question {place}. Which {outcome_noun(study)} would you rather have?",
        f"  a) {money(study, question.sure)} for sure",
        f"  b) a gamble: {question.percent}% chance of {high}, {100 - question.percent}% chance of {low}",
    ]


def reply_words(question: Question, reply: Reply) -> str:
    """What a reply is taken to mean."""
    if reply == "no preference":
        least, most = (number(amount, 12) for amount in question.close)
        return f"To you the gamble is worth between {least} and {most}."
    return f"To you the gamble is worth at {'most' if reply == 'sure' else 'least'} {number(question.sure, 12)}."


def advice_lines(study: Study, advice: Solution, first: float) -> list[str]:
    """The decision and its regret. `first` is a lower bound on the regret when the session began."""
    if not advice.decision:
        return [f"No recommendation yet: {sentence(advice.message)}"]
    decision = np.array(list(advice.decision.values()))
    decision = np.where(np.abs(decision) >= _SHOWN_AS_ZERO, decision, 0.0) if study.problem == "portfolio" else decision
    regret = f"at most {number(advice.value, 3, 'up')}" if math.isfinite(advice.value) else "no limit is proved yet"
    if advice.status != "optimal" and advice.lower_bound > 0:
        regret += f"; no decision has less than {number(advice.lower_bound, 3, 'down')}"
    if advice.value < 0.99 * first:
        regret += f" (down {math.floor(100 * (1 - advice.value / first) + ROUNDING)}% since the start)"
    return [f"Recommended: {decision_words(study, decision, 12)}.", f"Regret left: {regret}."]
