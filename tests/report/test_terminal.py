import io

import pytest
from rich.cells import cell_len
from rich.console import Console

from robx.criteria import CRITERIA
from robx.report.content import Evaluation, MethodLabel
from robx.report.terminal import print_tables
from tests.report import samples

EVERY = tuple(MethodLabel(name, name) for name in CRITERIA)


def printed(report, encoding="utf-8", **options):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    options = {"force_terminal": False, "color_system": None, **options}
    print_tables(report, Console(file=stream, width=80, height=25, **options))
    stream.seek(0)
    return stream.read()


def lines(report):
    return [" ".join(line.split()) for line in printed(report).splitlines()]


def test_a_run_shows_each_method_with_or_without_an_answer():
    shown = lines(samples.run(status={(0, 1): "infeasible"}))
    assert "regret optimal 1 3 1.5 3" in shown
    assert "robust infeasible" in shown


@pytest.mark.parametrize(
    "report",
    [
        samples.run([f"asset {at}" for at in range(500)], EVERY),
        samples.run(methods=EVERY, sweep={"price": range(50), "cost": [1, 2]}),
        samples.backtest(radii=range(30), periods=3),
    ],
    ids=["500 assets", "long sweep", "swept backtest"],
)
def test_large_results_are_short_and_fit_80_columns_with_every_method(report):
    text = printed(report, force_terminal=True)
    assert max(map(cell_len, text.splitlines())) <= 80
    assert len(text.splitlines()) < 65
    assert "…" not in text
    assert all(method.label in text for method in report.study.methods)


def test_a_sweep_reports_failures_that_its_table_skips():
    report = samples.run(sweep={"price": range(500)}, status={(1, 2): "failed", (2, 2): "failed"})
    assert lines(report)[0].endswith("1,498 optimal, 2 failed")


def test_an_evaluation_does_not_call_the_users_decision_optimal():
    rows = [samples.row("regret", {}, value=2.5, best=1.0)]
    shown = lines(Evaluation(samples.run(methods=samples.THREE[2:]).study, {"order": 7}, rows))
    assert shown[0] == "study: order 7"
    assert "regret exact 2.5 1" in shown


def test_a_backtest_marks_more_risk_as_worse():
    assert "std dev 4% 4.2% 4.4%! 4.6%!" in lines(samples.backtest())


def test_a_backtest_shows_net_returns_or_money_and_never_marks_the_worst_period():
    assert "worst period -10% -9.8% -9.6% -9.4%" in lines(samples.backtest())
    assert "mean profit 1.01 1.012 1.014* 1.016*" in lines(samples.backtest(("order",)))


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
@pytest.mark.parametrize("sweep", [False, True])
def test_names_stay_text_in_any_encoding(encoding, sweep):
    text = printed(samples.hostile_run(sweep), encoding)
    assert "[bold red]x[/oops]" in text
    assert ":smile:" in text
    assert not set("\x07\x1b\u202e") & set(text)


def test_a_long_parameter_is_not_broken():
    assert "utilities.members.1.risk_aversion" in printed(
        samples.run(sweep={"utilities.members.1.risk_aversion": [1, 2]})
    )
