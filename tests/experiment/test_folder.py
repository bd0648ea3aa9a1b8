import json
import shutil
import signal
from pathlib import Path

import pytest

from robx.errors import InputError
from robx.experiment.folder import writing
from robx.experiment.run import run
from robx.experiment.verify import verify
from tests.experiment.studies import bakery, contents, demands, snapshot, write_demand

MANIFEST = {"format": 1, "kind": "run", "robx": "0.1.0", "config": {}, "hashes": {}, "inputs": {}}


def publish(path, **files):
    with writing(path) as folder:
        for name, text in files.items():
            folder.write(name.replace("_", "."), text)
        folder.commit(MANIFEST)


def test_new_results_replace_the_old_and_nothing_else(tmp_path):
    publish(tmp_path, results_csv="old", sweep_png="old")
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "outcomes.png").write_text("mine")
    publish(tmp_path, results_csv="new")
    files = contents(tmp_path)
    assert json.loads(files.pop("run.json"))["files"] == ["results.csv"]
    assert files == {"results.csv": b"new", "notes.txt": b"mine", "outcomes.png": b"mine"}


@pytest.mark.parametrize("name", ["results.csv", "run.json"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=r"would replace|not written by robx"):
        publish(tmp_path, results_csv="new")
    assert contents(tmp_path) == {name: b"mine"}


def test_an_edited_list_of_files_removes_nothing_else(tmp_path):
    out = tmp_path / "out"
    publish(out, results_csv="old")
    for path in (tmp_path / "outside.txt", out / "notes.txt"):
        path.write_text("mine")
    names = ["results.csv", "../outside.txt", "inputs/../../outside.txt", str(tmp_path / "outside.txt"), "notes.txt"]
    (out / "run.json").write_text(json.dumps(MANIFEST | {"files": names}))
    publish(out, results_csv="new")
    assert (tmp_path / "outside.txt").exists()
    assert (out / "notes.txt").exists()


def test_a_linked_inputs_folder_is_refused(tmp_path):
    (tmp_path / "data").mkdir()
    with writing(tmp_path / "out") as folder:
        (folder.path / "inputs").symlink_to(tmp_path / "data")
        with pytest.raises(InputError, match="would replace"):
            folder.check_free(["inputs/sales.csv"])


def test_an_interruption_before_the_commit_changes_nothing(tmp_path):
    publish(tmp_path, results_csv="old")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt), writing(tmp_path) as folder:
        folder.write("results.csv", "half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", [0, 1, 3, 6])
def test_a_commit_that_dies_midway_verifies_untouched_and_is_finished_by_the_next_run(tmp_path, monkeypatch, moves):
    config, out = bakery(tmp_path / "study"), tmp_path / "out"
    run(config, out, plots=False)
    write_demand(tmp_path / "study/sales.csv", demands(seed=2))
    replace, left, killed = Path.replace, iter(range(moves, -1, -1)), tmp_path / "killed"

    def watched(source, target):
        if "ready" in source.parts and next(left, None) == 0:
            shutil.copytree(out, killed)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    rows = run(config, out, plots=False).rows
    before = snapshot(killed)
    assert verify(killed).ok and snapshot(killed) == before
    assert run(config, killed, plots=False, resume=True).rows == rows
    assert verify(killed).ok and [path.name for path in (killed / ".robx").iterdir() if path.is_dir()] == []


@pytest.mark.parametrize("name", ["report.html", "results.csv", "sweep.png", "run.json"])
def test_a_file_that_is_held_open_leaves_the_folder_whole(tmp_path, monkeypatch, name):
    publish(tmp_path, results_csv="old", report_html="old", sweep_png="old", backtest_csv="old")
    before = contents(tmp_path)

    def refusing(action):
        def act(*paths):
            if tmp_path / name in paths:
                raise PermissionError(13, "Access is denied")
            return action(*paths)

        return act

    monkeypatch.setattr(Path, "replace", refusing(Path.replace))
    monkeypatch.setattr(Path, "unlink", lambda path, unlink=Path.unlink, **_: refusing(unlink)(path))
    with pytest.raises(InputError, match="cannot be replaced") as caught:
        publish(tmp_path, results_csv="new", report_html="new", outcomes_png="new")
    assert caught.value.file == str(tmp_path / name) and contents(tmp_path) == before
    assert not (tmp_path / ".robx/ready").exists()


@pytest.mark.parametrize("name", ["results.csv", "report.html", "inputs/sales.csv", "run.json"])
def test_a_changed_file_is_never_replaced(tmp_path, name, solved):
    config = bakery(tmp_path)
    run(config, tmp_path, plots=False)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(b"ea", b"EA", 1))
    before = contents(tmp_path)
    solved.clear()
    with pytest.raises(InputError, match="changed since") as caught:
        run(config, tmp_path, plots=False)
    assert caught.value.file == str(tmp_path / name) and contents(tmp_path) == before and not solved


@pytest.mark.parametrize("edited", [False, True])
def test_a_copy_that_the_user_has_made_their_data_outlives_later_runs(tmp_path, edited):
    config, data = bakery(tmp_path), tmp_path / "inputs/sales.csv"
    run(config, tmp_path, plots=False)
    kept = write_demand(data, demands(seed=1 + edited)).read_bytes()
    run(config, tmp_path, plots=False, settings=["demand.file=inputs/sales.csv"])
    assert verify(tmp_path).ok
    run(config, tmp_path, plots=False, settings=["demand=[5, 10]"])
    assert data.read_bytes() == kept


def test_a_released_folder_loses_nothing_that_may_have_been_edited(tmp_path):
    out = shutil.copytree(Path(__file__).with_name("format_1") / "listed", tmp_path / "out")
    for name in ("results.csv", "inputs/sales.csv"):
        (out / name).write_text("mine")
    publish(out, results_csv="new")
    assert contents(out).keys() == {"results.csv", "run.json", "inputs/sales.csv"}
    assert [path.read_text() for path in out.glob(".robx/earlier-*/results.csv")] == ["mine"]


def test_a_users_run_json_with_a_format_is_not_ours(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 1, "files": ["results.csv"]}')
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="not written by robx"):
        publish(tmp_path, report_html="new")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    "name",
    [
        *("run.json", "results.csv", "solutions.jsonl", "inputs", "inputs/sales.csv", ".robx", ".robx/lock"),
        *(".robx/journal.jsonl", ".robx/journal.new", ".robx/staging", ".robx/ready", ".robx/ready/inputs"),
    ],
)
def test_no_link_is_followed_out_of_the_folder(tmp_path, name):
    config, out, outside = bakery(tmp_path / "study"), tmp_path / "out", tmp_path / "outside"
    run(config, out, plots=False)
    outside.mkdir()
    (out / name).parent.mkdir(exist_ok=True)
    if (out / name).exists():
        (out / name).rename(outside / "target")
    (out / name).symlink_to(outside / "target")
    before = snapshot(outside)
    with pytest.raises(InputError) as caught:
        run(config, out, plots=False, resume=True)
    assert caught.value.file == str(out / name) and snapshot(outside) == before


def test_a_pending_move_writes_through_no_link(tmp_path):
    config, out, outside = bakery(tmp_path / "study"), tmp_path / "out", tmp_path / "outside"
    run(config, tmp_path / "first", plots=False)
    shutil.copytree(tmp_path / "first", out / ".robx/ready")
    outside.mkdir()
    (out / "inputs").symlink_to(outside)
    assert verify(out).ok
    with pytest.raises(InputError, match="would replace"):
        run(config, out, plots=False)
    assert not list(outside.iterdir())


def test_ctrl_c_waits_for_a_commit(tmp_path, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: signal.raise_signal(signal.SIGTERM) or replace(*paths))
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            publish(tmp_path, results_csv="new", report_html="new")
    finally:
        signal.signal(signal.SIGTERM, before)
    assert contents(tmp_path).keys() == {"results.csv", "report.html", "run.json"}


def test_a_second_writer_is_refused(tmp_path):
    with writing(tmp_path) as folder:
        folder.write("results.csv", "first")
        with pytest.raises(InputError, match="another run"):
            publish(tmp_path, results_csv="second")
        folder.commit(MANIFEST)
    assert (tmp_path / "results.csv").read_text() == "first"


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="not a folder"):
        publish(tmp_path / "out", results_csv="new")
