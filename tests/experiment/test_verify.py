import json
import shutil
from pathlib import Path

import pytest

from robx.errors import InputError
from robx.experiment.records import NUMBERS
from robx.experiment.run import run
from robx.experiment.verify import verify
from tests.experiment.studies import bakery, demands, newsvendor, rewrite, snapshot, write_demand

FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    home = tmp_path_factory.mktemp("verify")
    run(bakery(home / "study", sweep={"price": [2, 3]}), home / "out", plots=False)
    shutil.rmtree(home / "study")
    return home / "out"


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def test_results_hold_after_they_move_and_the_data_is_gone(folder):
    found = verify(folder)
    assert (found.rows, found.faults) == (6, [])


def test_a_spreadsheets_save_is_no_edit(folder):
    def resave(rows):
        rows.reverse()
        for row in rows:
            row.update({name: f"{float(row[name]):.15g}" for name in ("price", "decision.order", *NUMBERS)})

    rewrite(folder / "results.csv", resave)
    assert verify(folder).faults == []


@pytest.mark.parametrize("column", ["decision.order", "value", "lower_bound", "upper_bound", "mean"])
@pytest.mark.parametrize("change", [-0.5, 0.5])
def test_an_edited_number_fails(folder, column, change):
    rewrite(folder / "results.csv", lambda rows: rows[5].update({column: float(rows[5][column]) + change}))
    faults = verify(folder).faults
    assert faults and all(fault.startswith("regret at price=3") for fault in faults)


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows[1].update(status="bounded"),
        lambda rows: rows[1].update(status="failed"),
        lambda rows: rows[1].update(status="great"),
        lambda rows: rows[1].update(value="many"),
        lambda rows: rows[1].update({"decision.order": ""}),
        lambda rows: rows[1].update(price=2.5),
        lambda rows: rows.pop(),
        lambda rows: rows.append(rows[0]),
        lambda rows: rows.append(rows[0] | {"method": "mine"}),
    ],
)
def test_other_edits_fail(folder, edit):
    rewrite(folder / "results.csv", edit)
    assert not verify(folder).ok


@pytest.mark.parametrize("columns", [["decision.order"], ["value", "lower_bound", "upper_bound"]])
def test_the_same_edit_in_both_files_is_caught_by_the_solver(folder, columns):
    records = [json.loads(line) for line in (folder / "solutions.jsonl").read_text().splitlines()]

    def edit(rows):
        for column in columns:
            rows[1][column] = number = float(rows[1][column]) - 1
            records[1].update({"decision": {"order": number}} if column == "decision.order" else {column: number})

    rewrite(folder / "results.csv", edit)
    (folder / "solutions.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    faults = verify(folder).faults
    assert faults and not any("the run gave" in fault for fault in faults)


def test_an_edited_input_fails(folder):
    write_demand(folder / "inputs/sales.csv", demands(seed=2))
    assert "has changed" in verify(folder).faults[0]


def edit_manifest(folder, change):
    manifest = json.loads((folder / "run.json").read_text())
    change(manifest)
    (folder / "run.json").write_text(json.dumps(manifest))


def test_verifying_writes_nothing(folder):
    shutil.rmtree(folder / ".robx")
    before = snapshot(folder.parent)
    assert verify(folder).ok and snapshot(folder.parent) == before


def test_an_input_that_was_not_copied_is_read_only_from_the_folder(folder, tmp_path):
    (folder / "inputs/sales.csv").rename(tmp_path / "sales.csv")
    entry = {"source": "../sales.csv", "copied": False}
    edit_manifest(folder, lambda manifest: manifest["inputs"]["inputs/sales.csv"].update(entry))
    assert "copy it there from ../sales.csv" in verify(folder).faults[0]
    shutil.copy(tmp_path / "sales.csv", folder / "inputs")
    assert verify(folder).ok


@pytest.mark.parametrize("name", ["run.json", "results.csv", "solutions.jsonl", "worst_case_models.csv", "inputs"])
def test_a_link_out_of_the_folder_is_not_read(folder, tmp_path, name):
    (folder / name).symlink_to((folder / name).rename(tmp_path / name))
    with pytest.raises(InputError, match="leads out"):
        verify(folder)


@pytest.mark.parametrize("name", ["../sales.csv", "inputs/../../sales.csv", "{home}/sales.csv"])
@pytest.mark.parametrize("count", [1, -1])
def test_a_name_outside_the_folder_is_not_read(folder, tmp_path, name, count):
    shutil.copy(folder / "inputs/sales.csv", tmp_path)
    text = (folder / "run.json").read_text()
    (folder / "run.json").write_text(text.replace("inputs/sales.csv", name.format(home=tmp_path.as_posix()), count))
    with pytest.raises(InputError, match=r"not in inputs/|no hash"):
        verify(folder)


def test_a_config_outside_the_folder_is_not_read(folder, tmp_path):
    edit_manifest(folder, lambda manifest: manifest.update(config=str(bakery(tmp_path / "study"))))
    with pytest.raises(InputError, match="damaged"):
        verify(folder)


def test_swept_files_of_one_name_are_kept_apart(tmp_path):
    config = bakery(tmp_path / "study", sweep={"demand.file": ["sales.csv", "../sales.csv"]})
    write_demand(tmp_path / "sales.csv", demands(seed=2))
    rows = run(config, tmp_path / "out", plots=False).rows
    assert rows[0]["value"] != rows[3]["value"]
    assert verify(tmp_path / "out").faults == []


@pytest.mark.parametrize("fail_fast", [False, True])
def test_failed_and_infeasible_rows_hold_as_such(tmp_path, fail_fast):
    config = newsvendor(sweep={"min_order": [0, 20], "salvage": [0, 5]})
    assert not run(config, tmp_path, plots=False, fail_fast=fail_fast).ok
    found = verify(tmp_path)
    assert (found.rows, found.faults) == (4 if fail_fast else 12, [])


@pytest.mark.parametrize(("change", "words"), [({"format": 2}, "Upgrade robx"), ({"inputs": 3}, "damaged")])
def test_an_unreadable_run_json_is_refused(folder, change, words):
    (folder / "run.json").write_text(json.dumps(json.loads((folder / "run.json").read_text()) | change))
    with pytest.raises(InputError, match=words):
        verify(folder)


@pytest.mark.parametrize("name", ["listed", "preferences", "backtest"])
def test_folders_of_format_1_keep_opening(name):
    """These were written by robx 0.1.0. Never write them again: a change that fails here breaks users' folders."""
    found = verify(FORMAT_1 / name)
    assert found.rows and found.faults == []


@pytest.mark.parametrize("name", ["worst_case_models.csv", "worst_case_distributions.csv"])
def test_an_edited_weight_fails_and_another_order_does_not(folder, name):
    rewrite(folder / name, lambda rows: rows.reverse())
    assert verify(folder).ok
    rewrite(folder / name, lambda rows: rows[0].update(weight=0.123))
    assert name in verify(folder).faults[0]


def test_another_separator_is_named_as_the_fault(folder):
    path = folder / "results.csv"
    path.write_text(path.read_text().replace(",", ";"))
    assert "commas" in verify(folder).faults[0]
