from dataclasses import replace

import numpy as np
import pytest

from robx.criteria import CRITERIA
from robx.report import wording
from robx.report.content import MethodLabel, Study

SHOP = Study("shop", "newsvendor", ("order",), (), wealth=0)


def said(kind, value, study=SHOP, objective="mean"):
    return " ".join(wording.guarantee(study, MethodLabel("label", kind, objective), value))


@pytest.mark.parametrize(
    ("kind", "value", "words"),
    [
        ("risk_neutral", 2 / 3, "the mean profit is 0.666667. This promises nothing"),
        ("robust", 2 / 3, "expected utility is at least 0.666666. The figure is in units of utility, not money"),
        ("regret", 1 / 3, "at most 0.333334 below that of the best decision"),
        ("shortfall", 2 / 3, "at least 0.666666 above the benchmark's"),
        ("shortfall", -1 / 3, "at most 0.333334 below the benchmark's"),
        ("shortfall", 0.0, "is at least the benchmark's"),
        ("relative_shortfall", 5 / 3, "at least 1.66666 times the benchmark's. This is a ratio of utilities"),
        ("relative_regret", 2 / 3, "at least 0.666666 times that of the best decision"),
        ("dominance", 2 / 3, "at least the benchmark's. If the nominal probabilities are right"),
        ("ce_regret", 1 / 3, "worth at most 0.333334 more than this one, in money"),
    ],
)
def test_a_guarantee_never_claims_more_than_was_proved(kind, value, words):
    assert words in said(kind, value)


def test_dominance_can_guarantee_its_mean():
    assert "mean profit is at least 0.666666" in said("dominance", 2 / 3, objective="worst_case_mean")


@pytest.mark.parametrize("kind", CRITERIA)
def test_every_method_has_words_and_a_linear_utility_speaks_of_money(kind):
    money = replace(SHOP, utility_is_money=True)
    assert "expected utility" not in said(kind, 1.0, money) + wording.meaning(money, MethodLabel("label", kind))
    assert "not money" not in said(kind, 1.0, money)
    assert wording.aim(MethodLabel(kind, kind))


def test_every_attribute_of_a_vector_outcome_has_its_mean():
    study = Study("", "linear", ("x",), (), outcome_names=("profit", "service"))
    words = wording.nominal_words(study, {"mean": 5.0, "variance": 4.0, "mean.service": 0.9})
    assert words == "Nominal mean profit 5, standard deviation 2. Nominal mean service 0.9."


def test_bounded_is_never_called_best():
    words = wording.proof({"status": "bounded", "lower_bound": 2 / 3, "upper_bound": 4 / 3})
    assert "a better decision may exist" in words
    assert "between 0.666666 and 1.33334" in words


@pytest.mark.parametrize(
    ("changes", "noun"),
    [
        ({"wealth": 100}, "final wealth"),
        ({"parameters": ("wealth",)}, "outcome"),
        ({"problem": "portfolio", "wealth": 1}, "gross return"),
        ({"problem": "linear", "outcome_names": ("yield", "water")}, "yield"),
    ],
)
def test_the_outcome_is_named_for_what_it_is(changes, noun):
    assert wording.outcome_noun(replace(SHOP, **changes)) == noun


@pytest.mark.parametrize(
    ("problem", "decision", "words"),
    [
        ("portfolio", [0.1, 0, 0.6, 0.5, -0.2], "hold 60.0% in C, 50.0% in D, -20.0% in E and 1 more"),
        ("newsvendor", [2, 0, 7.5], "order 7.5 of C and 2 of A"),
        ("newsvendor", [0, 0], "order nothing"),
        ("linear", [0, 4], "set A = 0 and B = 4"),
    ],
)
def test_decision_in_a_line(problem, decision, words):
    study = Study("", problem, tuple("ABCDE"[: len(decision)]), ())
    assert wording.decision_words(study, np.array(decision, dtype=float)) == words
