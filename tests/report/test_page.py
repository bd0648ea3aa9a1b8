import html
import math
import re
from dataclasses import replace

from robx.report import tables
from robx.report.content import CrossScore, MethodLabel
from robx.report.page import render_page
from tests.report import samples


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]+>", " ", page, flags=re.DOTALL)).split())


def test_the_page_opens_with_a_guarantee_and_keeps_its_order():
    page = render_page(samples.run(notes=("dates read day first",)))
    assert re.findall(r'<section id="(\w+)"', page) == ["decision", "scores", "models", "bounds", "notes", "config"]
    assert "The decision robust Best worst case optimal Order 3 Whichever utility" in words(page)


def test_each_status_says_what_it_means():
    report = samples.run(status={(0, 0): "infeasible", (0, 1): "bounded", (0, 2): "failed"})
    opening = words(render_page(replace(report, points=()))).split("The bounds")[0]
    assert "No decision meets the requirements a cause." in opening
    assert "The solve failed a cause." in opening
    assert "a better decision may exist: the best possible value lies between 1 and 2" in opening
    assert "Proved best" not in opening


def test_a_decision_with_no_finite_value_has_no_guarantee():
    report = samples.run(methods=samples.THREE[1:2])
    rows = [samples.row("robust", {"order": 3}, "bounded", value=-math.inf)]
    assert "Order 3 No guarantee was proved" in words(render_page(replace(report, rows=rows)))


def test_cross_scores_put_decisions_down_and_methods_across():
    report = samples.run(methods=(*samples.THREE[1:], MethodLabel("safe", "dominance")))
    scores = (
        CrossScore("robust", "regret", "bounded", 7.0),
        CrossScore("regret", "robust", "optimal", -2.0),
        CrossScore("robust", "safe", "infeasible"),
    )
    table = tables.cross_scores(report.study, replace(report.points[0], scores=scores), report.rows)
    assert [[f"{cell.text} {cell.detail}".strip() for cell in row] for row in table.rows[:2]] == [
        ["robust order 3", "1", "7 or less", "does not dominate"],
        ["regret order 3", "-2", "1", "not scored"],
    ]


def test_a_long_sweep_gives_a_small_page_that_keeps_its_failures():
    report = samples.run(sweep={"price": range(1500)}, status={(1234, 1): "failed"}, config="# comment\n" * 100_000)
    page = render_page(report)
    assert len(page) < 200_000
    assert "1234 robust failed" in words(page)
    assert "of 4,500 rows" in page


def test_a_sweep_describes_the_sets_of_the_point_that_it_opens_with():
    report = samples.run(sweep={"radius": [1, 2, 3]})
    assert "described at the sweep's first point" in words(render_page(report))
    point = replace(report.points[0], utilities="linear", distributions="a ball of radius 2")
    text = words(render_page(replace(report, points=(point,))))
    assert "Distributions a ball of radius 2" in text
    assert "first point" not in text


def test_a_backtest_claims_a_difference_only_where_the_interval_shows_one():
    text = words(render_page(samples.backtest(failed=(1, 2))))
    assert "history, not a guarantee" in text
    assert "not clearly different from that of risk_neutral: +0.2% (95% interval -0.1% to +0.5%)" in text
    assert "higher than that of risk_neutral: +0.4%" in text
    assert "worse 4.4%" in text
    assert "regret had no answer for 2 periods" in text


def test_a_backtest_too_short_for_intervals_claims_no_difference():
    report = samples.backtest()
    bare = [replace(one, low=math.nan, high=math.nan) for one in report.statistics]
    assert not re.search("interval|better|worse", words(render_page(replace(report, statistics=bare))))


def test_names_are_escaped():
    page = render_page(samples.hostile_run())
    assert "<script" not in page
    assert "<b id" not in page
    assert page.count("</pre>") == 1
    assert not re.search("[\x00-\x09\x0b-\x1f\u202e]", page)
    assert "{{ 7*7 }}" in page


def test_a_backtest_counts_periods_and_not_rows():
    assert "3 periods · every decision optimal" in words(render_page(samples.backtest(periods=3)))
