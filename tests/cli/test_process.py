"""What only a real process shows: its imports, its streams, and signals."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from robx.experiment.run import run
from tests.experiment.studies import ENVIRONMENT, contents, newsvendor, prices, saved


def imports_and_output(folder, *arguments):
    command = [sys.executable, "-X", "importtime", "-m", "robx", *arguments]
    result = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}, result.stdout


def test_help_imports_no_numerical_library(tmp_path):
    modules, output = imports_and_output(tmp_path, "--help")
    assert "click" in modules and "Usage: robx" in output
    assert not modules & {"numpy", "scipy", "highspy", "pydantic"}


def test_a_run_imports_only_what_it_uses_and_prints_only_json(tmp_path):
    saved(tmp_path / "shop.yaml", newsvendor())
    modules, output = imports_and_output(tmp_path, "run", "shop.yaml", "--no-plots", "--json")
    assert "numpy" in modules and not modules & {"cvxpy", "scipy", "pandas", "matplotlib", "joblib", "distributed"}
    assert [row["status"] for row in json.loads(output)] == ["optimal"] * 3


def test_modules_in_the_current_folder_are_not_imported(tmp_path):
    saved(tmp_path / "shop.yaml", newsvendor())
    for name in ("random", "csv", "click", "numpy"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('{name}.py was imported')")
    _, output = imports_and_output(tmp_path, "run", "shop.yaml", "--no-plots", "--json", "--jobs", "2")
    assert [row["status"] for row in json.loads(output)] == ["optimal"] * 3


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_stopping_a_parallel_run_keeps_earlier_results_and_leaves_no_worker(tmp_path, how):
    out = tmp_path / "out"
    run(newsvendor(), out, plots=False)
    before = contents(out)
    config = saved(tmp_path / "long.yaml", newsvendor(sweep=prices(100) | {"wealth": list(range(100))}))
    command = [sys.executable, "-m", "robx", "run", config, "--out", out, "--jobs", "2", "--no-plots"]
    options = {"env": ENVIRONMENT, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    # A shell starts its background jobs with Ctrl-C ignored.
    process = subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options)
    try:
        while not (out / ".robx/journal.jsonl").exists():
            assert process.poll() is None
            time.sleep(0.02)
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        # The workers hold the pipe too, so this ends only when they do.
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert contents(out) == before
    if how == "ctrl-c":
        assert process.returncode == 130 and "--resume" in errors and "Traceback" not in errors
