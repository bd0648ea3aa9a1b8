import hashlib
import json
from dataclasses import replace

import pytest

from robx.config import load_config
from robx.errors import InputError
from robx.experiment import session
from robx.experiment.run import run, run_config
from robx.solver.solver import Solver
from tests.experiment.studies import bakery, contents, newsvendor, prices, read

COLUMNS = ["method", "status", "value", "lower_bound", "upper_bound", "mean", "variance", "algorithm", "message"]
# The outcome is not concave where the salvage value is above the price, 3.
BAD_MIDDLE = {"salvage": [0, 5, 0.5]}


def test_rows_and_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = run(newsvendor(), sweep={"price": [1.05, 3], "wealth": [0, 100]})
    assert results.ok and results.folder is None and not list(tmp_path.iterdir())
    assert list(results.rows[0]) == ["price", "wealth", *COLUMNS, "decision.order"]
    assert [row["method"] for row in results.rows] == ["risk_neutral", "robust", "regret"] * 4
    neutral = results.to_frame().query("method == 'risk_neutral'")
    assert neutral["decision.order"].tolist() == pytest.approx([5, 5, 10, 10])
    assert neutral["value"].tolist() == pytest.approx([0.25, 100.25, 18.5, 118.5])


def test_the_folder(tmp_path):
    config, out = bakery(tmp_path / "study"), tmp_path / "out"
    results = run(config, out, plots=False)
    files, manifest = contents(out), json.loads((out / "run.json").read_text())
    assert files.keys() == {"run.json", *manifest["files"]}
    assert {"results.csv", "report.html", "solutions.jsonl", "inputs/sales.csv"} <= files.keys()
    assert [float(row["value"]) for row in read(out / "results.csv")] == [row["value"] for row in results.rows]
    digest = hashlib.sha256((tmp_path / "study/sales.csv").read_bytes()).hexdigest()
    assert (manifest["format"], manifest["hashes"]) == (1, {"inputs/sales.csv": digest})
    assert not [name for name, content in files.items() if str(tmp_path).encode() in content]
    for table in ("worst_case_models.csv", "worst_case_distributions.csv"):
        weights = [float(row["weight"]) for row in read(out / table) if row["method"] == "regret"]
        assert sum(weights) == pytest.approx(1)


def test_a_later_run_leaves_no_stale_file(tmp_path):
    results = run(bakery(tmp_path / "study"), tmp_path / "out")
    assert not [warning for warning in results.warnings if "could not" in warning or "leaves out" in warning]
    assert {"decisions.png", "decisions.pdf", "outcomes.png"} <= contents(tmp_path / "out").keys()
    for out in ("out", "fresh"):
        run(newsvendor(), tmp_path / out, plots=False)
    assert contents(tmp_path / "out").keys() == contents(tmp_path / "fresh").keys()
    assert not (tmp_path / "out/inputs").exists()


def test_a_bad_point_loses_no_other(tmp_path):
    results = run(newsvendor(sweep=BAD_MIDDLE), tmp_path, plots=False)
    assert [row["status"] for row in read(tmp_path / "results.csv")] == ["optimal"] * 3 + ["failed"] * 3 + [
        "optimal"
    ] * 3
    assert "salvage" in results.rows[3]["message"] and results.rows[3]["decision.order"] is None
    assert not results.ok and sum("salvage=5" in warning for warning in results.warnings) == 1


@pytest.mark.parametrize(
    "changes",
    [{"sweep": {"salvage": [5, 6]}}, {"methods": ["robust", "shortfall"], "sweep": prices(2)}, {"nominal": [1, 1]}],
)
def test_bad_input_is_refused_before_anything_is_solved_or_written(tmp_path, solved, changes):
    with pytest.raises(InputError):
        run(newsvendor(**changes), tmp_path / "out")
    assert not solved and not (tmp_path / "out").exists()


def test_a_crash_in_one_solve_is_one_failed_row(monkeypatch):
    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda self, method: 1 / 0 if method.type == "robust" else solve(self, method))
    rows = run(newsvendor()).rows
    assert [row["status"] for row in rows] == ["optimal", "failed", "optimal"]
    assert "ZeroDivisionError" in rows[1]["message"]


def test_a_crash_in_the_figures_loses_no_row(tmp_path, monkeypatch):
    monkeypatch.setattr("robx.report.figures.write", lambda report, folder: (folder / "decisions.png").touch() or 1 / 0)
    assert "figures" in run(newsvendor(), tmp_path).warnings[-1]
    assert len(read(tmp_path / "results.csv")) == 3 and not (tmp_path / "decisions.png").exists()


def test_every_bounded_row_has_a_warning_with_its_gap(monkeypatch):
    solve = Solver.solve

    def loose(self, method):
        solution = solve(self, method)
        return replace(solution, status="bounded", upper_bound=solution.lower_bound + 0.25, warnings=("mind this",))

    monkeypatch.setattr(Solver, "solve", loose)
    results = run(newsvendor(methods=["robust"], sweep=prices(3)))
    assert results.ok
    assert [sum(words in warning for warning in results.warnings) for words in ("gap of 0.25", "mind this")] == [3, 1]


def test_fail_fast_stops_and_resume_does_the_rest(tmp_path, solved):
    config = newsvendor(sweep=BAD_MIDDLE)
    stopped = run(config, tmp_path, plots=False, fail_fast=True)
    assert [row["status"] for row in stopped.rows] == ["optimal"] * 3 + ["failed"] and len(solved) == 3
    resumed = run(config, tmp_path, plots=False, resume=True)
    assert len(solved) == 6
    assert resumed.rows == run(config).rows


def test_each_decision_is_scored_under_each_other_method(tmp_path, monkeypatch):
    monkeypatch.setattr("robx.report.figures.write", lambda report, folder: ())
    results, report = run_config(load_config(newsvendor(sweep=prices(5))), session.Options(tmp_path))
    assert [point.parameters["price"] for point in report.points] == [1.5, 3.75, 6]
    scores = {(score.decision, score.method): score.value for score in report.points[0].scores}
    assert len(scores) == 6
    assert scores["robust", "risk_neutral"] == pytest.approx(results.rows[1]["mean"])
    assert scores["risk_neutral", "regret"] > results.rows[2]["value"]


def test_the_page_gives_each_decision_a_guarantee_in_money(tmp_path, monkeypatch):
    monkeypatch.setattr("robx.experiment.details.TRIVIAL_SECONDS", 600)
    run(newsvendor(methods=["risk_neutral"]), tmp_path, plots=False)
    # An order of 10 makes 5 or 20, and the worse distribution puts 0.7 on the first.
    assert "under any of your distributions: at least 9.5." in (tmp_path / "report.html").read_text("utf-8")
