"""Workers on a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import pkgutil
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from robx._version import __version__
from robx.errors import InputError
from robx.experiment import log
from robx.experiment.formats import reason
from robx.experiment.threads import one_thread
from robx.experiment.workers import Record, Work, run_batch

try:
    import distributed
except ImportError:
    raise InputError("a cluster needs Dask", "Install robx[cluster]", key="--scheduler") from None

CONNECT_SECONDS = 10
WORKER_SECONDS = 120
"""How long a cluster may be without workers."""


def connect(address: str) -> Any:
    """A client of the scheduler at `address`, if its workers can run this version of robx."""
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        remedy = "Check the address, such as tcp://HOST:8786, and that `dask scheduler` runs with the same Dask"
        raise InputError(f"cannot reach {address} ({reason(error)})", remedy, key="--scheduler") from None
    with ExitStack() as stack:
        stack.callback(client.close)
        if differences := _differences(client, "python"):
            raise InputError(differences, "Use the same Python everywhere, as Dask requires", key="--scheduler")
        for worker, version in client.run(pkgutil.resolve_name, "robx:__version__", on_error="return").items():
            if version != __version__:
                raise _wrong_robx(worker, version if isinstance(version, str) else None)
        stack.pop_all()
    return client


def _differences(client: Any, package: str) -> str:
    """Which process has another major or minor version of `package` than this one, in words; empty if none has."""
    found = client.get_versions(check=False)
    ours = found["client"]["packages"][package]
    for name, each in {"the scheduler": found["scheduler"], **found["workers"]}.items():
        theirs = each.get("packages", {}).get(package)
        if theirs and theirs.split(".")[:2] != ours.split(".")[:2]:
            return f"{name} has {package} {theirs}, and this is {ours}"
    return ""


def _wrong_robx(worker: str, version: str | None) -> InputError:
    cause = f"the worker {worker} has {f'robx {version}' if version else 'no robx'}, and this is robx {__version__}"
    return InputError(cause, f"Install robx {__version__} on every worker", key="--scheduler")


def _remote_parts(name: str, owner: str, version: str) -> tuple[Any, Callable[[str, bytes], Any]]:
    """A scheduler plugin that cleans up after the client `owner`, even a killed one; and the task that runs a batch.

    They are local so that Dask pickles them by value. A process that cannot unpickle a message loses its connection,
    so neither may need robx in order to arrive.
    """

    class Cleanup(distributed.SchedulerPlugin):  # type: ignore[misc]
        async def start(self, scheduler: Any) -> None:
            # Not Dask's metadata, which a task that starts after the clean-up would leave behind.
            self.started: set[str] = set()
            scheduler.handlers[name] = self.is_rerun

        def is_rerun(self, key: str) -> bool:
            seen = key in self.started
            self.started.add(key)
            return seen

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                del scheduler.handlers[name]
                if name in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    def task(key: str, call: bytes) -> Any:
        try:
            theirs = pkgutil.resolve_name("robx:__version__")
        except (ImportError, AttributeError):
            theirs = None
        return pickle.loads(call)(name, key) if theirs == version else (distributed.get_worker().address, theirs)

    return Cleanup(), task


_starting = threading.Lock()


def _run_on_worker(batch: Sequence[Any], name: str, key: str) -> list[Record]:
    # Dask reruns a task whose worker dies, by default three times. A mark on the scheduler stops the rerun.
    client = distributed.get_client()
    if client.sync(getattr(client.scheduler, name), key=key):
        raise RuntimeError("Dask lost it during this solve")
    plugin = distributed.get_worker().plugins[name]
    with _starting:
        if not hasattr(plugin, "work"):
            plugin.work, plugin.pickled = pickle.loads(plugin.pickled), b""
            # Held until Dask removes the plugin: a worker's threads would undo one another's limits.
            limits = one_thread()
            plugin.teardown = lambda worker: limits.restore_original_limits()
    return run_batch(plugin.work, batch)


class Cluster:
    """The workers of the scheduler at `address`. They need robx installed, and none of the user's files.

    A worker plugin carries the work to each worker once, those that join later included. Scattered data would be lost
    with its workers. The plugin holds only bytes, so it does no harm to a worker without robx.
    """

    def __init__(self, work: Work, address: str) -> None:
        self._name = f"robx-{uuid.uuid4().hex}"
        self._threads, self._checked, self._staffed = 0, float("-inf"), time.monotonic()
        self._warned, self._mismatch = False, ""
        self._client = connect(address)
        cleanup, self._task = _remote_parts(self._name, self._client.id, __version__)
        payload = distributed.WorkerPlugin()
        payload.pickled = pickle.dumps(work, pickle.HIGHEST_PROTOCOL)
        try:
            self._mismatch = _differences(self._client, "distributed")
            for plugin in (cleanup, payload):
                self._client.register_plugin(plugin, name=self._name)
        except BaseException as error:
            self.close()
            if not isinstance(error, Exception):
                raise
            raise self._gone(f"the cluster refused the work ({reason(error)})") from None

    def capacity(self) -> int:
        now = time.monotonic()
        if self._client.status != "running":
            raise self._gone("the scheduler has gone")
        if now - self._checked >= 1:
            try:
                self._threads, self._checked = sum(self._client.nthreads().values()), now
            except Exception:
                raise self._gone("the scheduler has gone") from None
        if self._threads:
            self._staffed = now
        elif now - self._staffed > WORKER_SECONDS:
            raise self._gone(f"the cluster has had no worker for {WORKER_SECONDS} s")
        elif not self._warned:
            self._warned = True
            log.warning("the cluster has no workers; waiting up to %d s for one", WORKER_SECONDS)
        # Two batches a thread hide the network's delay.
        return 2 * self._threads

    def _gone(self, cause: str) -> InputError:
        remedy = "Install the same Dask everywhere" if self._mismatch else "Start it again"
        cause = f"{self._mismatch}; {cause}" if self._mismatch else cause
        return InputError(cause, f"{remedy}, and add --resume to keep the finished solves", key="--scheduler")

    def submit(self, batch: Sequence[Any]) -> Any:
        key = f"robx-{uuid.uuid4().hex}"
        return self._client.submit(self._task, key, pickle.dumps(partial(_run_on_worker, batch)), key=key)

    def result(self, future: Any) -> list[Record]:
        try:
            found = future.result()
        except Exception as error:
            if self._mismatch or self._client.status != "running":
                raise self._gone(f"a task was lost ({reason(error)})") from None
            raise
        if isinstance(found, tuple):
            raise _wrong_robx(*found)
        return list(found)

    def close(self) -> None:
        with suppress(Exception):
            if self._client.status == "running":
                self._client.unregister_worker_plugin(self._name)
        # Dask logs a traceback when it is closed while looking for a lost scheduler.
        theirs = logging.getLogger("distributed.client")
        disabled, theirs.disabled = theirs.disabled, True
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)
        theirs.disabled = disabled
