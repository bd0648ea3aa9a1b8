"""Two-stage problems through configs: their tables, their page, and what is refused."""

import copy
import csv
import math
import re
import shutil

import pytest

import robx
from robx.config import load_config
from robx.config.examples import example_path
from robx.experiment import two_stage
from robx.experiment.evaluate import evaluate
from robx.solver.instance import assemble

FARMER = example_path("farmer")
CORE = """NAME stock
ROWS
 N cost
 L room
 L held
 L wanted
COLUMNS
 order cost 1 room 1
 order held -1
 sold cost -3 held 1
 sold wanted 1
RHS
 rhs room 10 wanted 4
ENDATA
"""
TIME = "TIME stock\nPERIODS\n order room one\n sold held two\nENDATA\n"
STOCH = "STOCH stock\nINDEP DISCRETE\n rhs wanted 2 two 0.5\n rhs wanted {} two 0.5\nENDATA\n"


def smps_files(folder, high=6):
    folder.mkdir(exist_ok=True)
    for suffix, text in (("cor", CORE), ("tim", TIME), ("sto", STOCH.format(high))):
        (folder / f"stock.{suffix}").write_text(text)
    return str(folder / "stock.cor")


def capacity(demand=(3, 5, 4), **keys):
    """All demand must be served, so a capacity below it has no recourse."""
    problem = {
        "type": "two_stage",
        "variables": {"capacity": {"min": 0, "max": 10}},
        "scenarios": {"values": {"demand": list(demand)}},
        "recourse": {"variables": {"served": {"min": "demand"}}, "constraints": ["served <= capacity"]},
        "outcome": "20 - served - 2 capacity",
    }
    return {"problem": problem, "methods": ["risk_neutral"], **keys}


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def words(folder):
    return " ".join(re.sub("<[^>]*>", " ", (folder / "report.html").read_text()).split())


def test_the_farmer_has_the_textbooks_recourse_and_values(tmp_path):
    assert not robx.run(FARMER, tmp_path, plots=False).warnings
    bad_year = table(tmp_path / "recourse.csv")[2]
    found = [float(bad_year[name]) for name in ("outcome", "recourse.buy_corn", "recourse.sell_wheat")]
    assert found == pytest.approx([48820, 48, 140], abs=0.2)
    assert re.search(r"stochastic solution 11(50|49\.9).*perfect information 7015\.[56]", words(tmp_path))
    assert robx.verify(tmp_path).ok


@pytest.mark.parametrize(("served", "outcome"), [(2, 8), (4, 6), (3, 8)], ids=["infeasible", "not best", "misstated"])
def test_verify_finds_a_wrong_recourse(tmp_path, served, outcome):
    robx.run(capacity(), tmp_path, plots=False)
    lines = (tmp_path / "recourse.csv").read_text().splitlines()
    lines[1] = f"risk_neutral,1,0.3,{outcome},{served}"
    (tmp_path / "recourse.csv").write_text("\n".join(lines))
    (fault,) = robx.verify(tmp_path).faults
    assert "scenario 1 " in fault


def test_a_row_does_not_depend_on_the_methods_before_it():
    def rows(methods):
        found = robx.run(FARMER, settings=[f"methods={methods}"]).rows
        return {row["method"]: row | {"seconds": 0} for row in found}

    assert rows("[risk_neutral,robust,regret]") == rows("[regret,robust,risk_neutral]")


def test_swept_smps_files_of_one_name_are_copied_side_by_side(tmp_path):
    files = [smps_files(tmp_path / "a"), smps_files(tmp_path / "b", high=8)]
    config = {"problem": {"type": "two_stage", "smps": files[0]}, "methods": ["risk_neutral"]}
    rows = robx.run(config, tmp_path / "out", sweep={"smps": files}, plots=False).rows
    assert [row["value"] for row in rows] == pytest.approx([6, 7])
    shutil.rmtree(tmp_path / "a")
    shutil.rmtree(tmp_path / "b")
    assert robx.verify(tmp_path / "out").ok
    (tmp_path / "out/inputs/stock.sto").write_text(STOCH.format(7))
    assert "stock.sto has changed" in robx.verify(tmp_path / "out").faults[0]


def test_each_point_of_a_sweep_has_its_recourse(tmp_path):
    robx.run(capacity(), tmp_path, sweep={"recourse.variables.served.min": [1, 2]}, plots=False)
    served = [float(row["recourse.served"]) for row in table(tmp_path / "recourse.csv")]
    assert served == pytest.approx([1, 1, 1, 2, 2, 2])
    assert robx.verify(tmp_path).ok


def test_a_sample_is_scored_on_fresh_draws(tmp_path):
    problem = {"type": "two_stage", "smps": smps_files(tmp_path), "samples": 40, "seed": 3}
    (row,) = robx.run({"problem": problem, "methods": ["risk_neutral"]}, tmp_path / "out", plots=False).rows
    page = words(tmp_path / "out")
    assert "the proof covers only the sample" in page
    low, high = map(float, re.search(r"95% interval.*? (\S+) to (\S+) ", page).groups())
    order = row["decision.order"]
    assert low < 1.5 * (min(order, 2) + min(order, 6)) - order < high


def test_a_long_table_keeps_the_worst_scenarios(tmp_path, monkeypatch):
    monkeypatch.setattr(two_stage, "MOST_CELLS", 15)
    notes = robx.run(capacity([1, 5, 2, 4, 3]), tmp_path, plots=False).notes
    assert [row["scenario"] for row in table(tmp_path / "recourse.csv")] == ["2", "4", "5"]
    assert any("only the 3 worst" in note for note in notes)
    assert robx.verify(tmp_path).ok


def test_an_impossible_scenario_without_a_recourse_has_no_outcome(tmp_path):
    robx.run(capacity([3, 9, 4], nominal=[0.5, 0, 0.5]), tmp_path, plots=False)
    assert [bool(row["outcome"]) for row in table(tmp_path / "recourse.csv")] == [True, False, True]
    assert "Lowest outcome in any scenario: 8." in words(tmp_path)
    assert robx.verify(tmp_path).ok


def test_a_backtest_gives_no_outcome_where_there_is_no_recourse(tmp_path):
    results = robx.backtest(capacity([3, 5, 4, 7, 6], backtest={"window": 2}), tmp_path, plots=False)
    assert [row["outcome"] for row in results.rows] == [pytest.approx(6), None, pytest.approx(0, abs=1e-4)]
    assert "no feasible recourse" in results.rows[1]["message"]
    assert any("no feasible recourse" in warning for warning in results.warnings)
    assert robx.verify(tmp_path).ok


def test_evaluate_takes_the_first_stage_alone():
    good, short = (evaluate(load_config(capacity()), {"capacity": size}).rows[0] for size in (6, 4))
    assert good["value"] == pytest.approx(4)
    assert (short["status"], short["mean"]) == ("infeasible", None)
    assert "scenario 2" in short["message"]


def test_the_first_search_for_a_feasible_decision_stops_at_the_time_limit():
    keys = capacity([3, 11])["problem"]
    problem = robx.TwoStageProblem(keys["variables"], keys["recourse"], keys["outcome"], keys["scenarios"]["values"])
    assert assemble(copy.copy(problem), time_limit=math.inf).problem.conflict()
    assert not assemble(problem, time_limit=-1.0).problem.conflict()
    assert robx.solve(problem, method="risk_neutral").status == "infeasible"


SERVED = {"served": {"min": 0}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"recourse": {"variables": SERVED, "recourse": {}}}, "more than two stages"),
        ({"recourse": {"variables": {"served": {"min": 0, "integer": True}}}}, "integer recourse"),
        ({"recourse": {"variables": SERVED}, "outcome": "served"}, "unbounded"),
        ({"outcome": "served * capacity"}, "product|multipl"),
        ({"outcome": None}, "`outcome` is missing"),
        ({"samples": 5}, "only the scenarios of SMPS"),
        ({"smps": "model.cor"}, "both given"),
    ],
)
def test_refusals_give_the_cause(keys, cause):
    config = capacity()
    with pytest.raises(robx.InputError, match=cause):
        robx.run(config | {"problem": config["problem"] | keys})


def test_a_benchmark_without_a_recourse_is_refused():
    with pytest.raises(robx.InputError, match="no outcome in some scenario"):
        robx.run(capacity(benchmark={"decision": 4}, methods=["shortfall"]))


def test_a_broken_smps_file_is_named_with_its_line(tmp_path):
    with pytest.raises(robx.InputError) as caught:
        robx.run({"problem": {"type": "two_stage", "smps": smps_files(tmp_path, high="six")}})
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "stock.sto"), 4)
