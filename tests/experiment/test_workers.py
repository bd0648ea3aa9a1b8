import subprocess
import sys

from robx.experiment.run import run
from robx.experiment.workers import execute
from tests.experiment.studies import ENVIRONMENT, Fragile, bakery, contents, prices


def test_files_do_not_depend_on_jobs(tmp_path, solved):
    config = bakery(tmp_path / "study", sweep=prices(6) | {"salvage": [0, 2]})
    run(config, tmp_path / "two", plots=False, jobs=2)
    assert not solved
    run(config, tmp_path / "one", plots=False)
    one, two = ({n: text for n, text in contents(tmp_path / out).items() if ".csv" in n} for out in ("one", "two"))
    assert one == two


def test_a_task_that_kills_its_worker_costs_only_itself(tmp_path):
    records = []
    execute(Fragile(tmp_path / "died"), [(n,) for n in range(20)], lambda record: records.append(record) or (), jobs=2)
    assert sorted(record["task"] for record in records) == list(range(20))
    assert [record["task"] for record in records if "worker stopped" in record["message"]] == [3]
    assert sorted((tmp_path / "died").read_text()) == ["0", "3", "3"]


def test_workers_import_nothing_from_the_current_folder(tmp_path):
    config = bakery(tmp_path)
    for name in ("random", "signal", "numpy"):
        (tmp_path / f"{name}.py").write_text("open('imported', 'w').close(); raise SystemExit(1)")
    script = "import sys, robx; sys.exit(not robx.run(sys.argv[1], jobs=2).ok)"
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/main.py").write_text(script)
    done = subprocess.run([sys.executable, "bin/main.py", config], cwd=tmp_path, env=ENVIRONMENT, timeout=120)
    assert done.returncode == 0 and not (tmp_path / "imported").exists()
