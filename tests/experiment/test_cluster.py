import importlib
import itertools
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import distributed
import pytest

from robx import __version__
from robx.errors import InputError
from robx.experiment.cluster import Cluster
from robx.experiment.run import run
from robx.experiment.workers import execute
from tests.experiment.shops import shelves, shop
from tests.experiment.studies import ENVIRONMENT, Fragile, bakery, prices

KILLED_CLIENT = """
import os, sys, robx
robx.run(sys.argv[1], scheduler=sys.argv[2], progress=lambda done, _: done and os._exit(9))
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A client of two worker processes on loopback, each restarted when it dies."""
    home = str(tmp_path_factory.mktemp("cluster"))
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=home, **places) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def leftovers(client):
    scheduler = client.cluster.scheduler
    held = client.run(lambda dask_worker: list(dask_worker.plugins), on_error="ignore").values()
    names = itertools.chain(
        scheduler.plugins, scheduler.worker_plugins, scheduler.task_metadata, scheduler.handlers, *held
    )
    return [name for name in names if name.startswith("robx")]


def eventually(condition):
    return any(condition() or time.sleep(0.1) for _ in range(600))


def test_items_are_forecast_on_the_cluster(client, solved):
    config = shop(shelves(), {"each_item": True}, forecast={"models": "weekday"})
    rows = run(config, scheduler=client.scheduler.address).rows
    assert not solved
    assert rows == run(config).rows


def test_a_killed_worker_loses_and_doubles_no_row(tmp_path, client, solved):
    victim = min(client.run(os.getpid).values())
    config, counts = bakery(tmp_path / "study", sweep=prices(30)), []
    alone = run(config, tmp_path / "alone", plots=False)

    def progress(done, total):
        counts.append(done)
        if done == 0:
            (tmp_path / "study/sales.csv").unlink()  # No worker can be reading it.
        if done == 12:
            os.kill(victim, signal.SIGKILL)

    solved.clear()
    together = run(config, tmp_path / "out", plots=False, scheduler=client.scheduler.address, progress=progress)
    assert not solved and counts == list(range(91))
    assert together.rows == alone.rows
    assert (tmp_path / "out/results.csv").read_bytes() == (tmp_path / "alone/results.csv").read_bytes()
    assert eventually(lambda: not leftovers(client))


def test_a_fatal_task_kills_two_workers_and_costs_only_itself(tmp_path, client):
    records, cluster = [], partial(Cluster, address=client.scheduler.address)
    tasks = [(n,) for n in range(1, 12)]
    execute(Fragile(tmp_path / "died"), tasks, lambda record: records.append(record) or (), cluster=cluster)
    assert sorted(record["task"] for record in records) == list(range(1, 12))
    assert [record["task"] for record in records if record.get("lost")] == [3]
    assert (tmp_path / "died").read_text() == "33"


def test_a_killed_client_leaves_nothing_on_the_cluster(tmp_path, client):
    command = [sys.executable, "-c", KILLED_CLIENT, bakery(tmp_path), client.scheduler.address]
    assert subprocess.run(command, env=ENVIRONMENT, timeout=120).returncode == 9
    assert eventually(lambda: not leftovers(client))


def test_what_is_sent_to_a_cluster_unpickles_without_robx(tmp_path, client):
    pool = Cluster(Fragile(tmp_path / "died"), client.scheduler.address)
    sent = [*client.cluster.scheduler.worker_plugins.values(), distributed.protocol.pickle.dumps(pool._task)]
    pool.close()
    script = "import pickle, sys; sys.modules['robx'] = None; [*map(pickle.loads, pickle.load(sys.stdin.buffer))]"
    subprocess.run([sys.executable, "-c", script], input=pickle.dumps(sent), check=True, timeout=120)


@pytest.mark.parametrize("solves_before", [None, 1])
def test_another_version_of_robx_is_named(tmp_path, client, solves_before):
    def install(version):
        client.run(lambda: setattr(importlib.import_module("robx"), "__version__", version))

    client.wait_for_workers(2, timeout=120)
    if solves_before is None:
        install("0.0.1")
    try:
        with pytest.raises(InputError, match=r"worker tcp\S+ has robx 0\.0\.1"):
            config, address = bakery(tmp_path, sweep=prices(30)), client.scheduler.address
            run(config, scheduler=address, progress=lambda done, _: done == solves_before and install("0.0.1"))
    finally:
        install(__version__)


def test_an_unreachable_scheduler_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr("robx.experiment.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach"):
            run(bakery(tmp_path / "study"), tmp_path / "out", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("package", ["python", "distributed"])
def test_another_python_or_dask_is_named_as_the_cause(tmp_path, client, monkeypatch, package):
    versions = client.get_versions()
    versions["scheduler"]["packages"] = versions["scheduler"]["packages"] | {package: "1.0.0"}
    monkeypatch.setattr(distributed.Client, "get_versions", lambda *_, **__: versions)
    monkeypatch.setattr(distributed.Client, "nthreads", lambda _: 1 / 0)
    with pytest.raises(InputError, match=f"the scheduler has {package} 1.0.0"):
        run(bakery(tmp_path), scheduler=client.scheduler.address)
