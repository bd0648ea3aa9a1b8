"""Run a model or a command in a fresh process, and take its time and memory.

The calling process imports no numerical library, since on Linux a child's peak memory starts at its parent's.
"""

from __future__ import annotations

import json
import math
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parents[2]
ROBX = (sys.executable, "-P", "-m", "robx")
"""With -P the working folder is not searched, so PYTHONPATH can choose another robx."""
_SAMPLING = 0.25
"""Seconds between two readings of a command's memory."""


@dataclass(frozen=True)
class Job:
    """`model` is `module.function` of a `with_` module. It takes the `options`, and what `data` makes of `size`."""

    model: str
    options: dict[str, Any]
    data: str
    size: Sequence[int]
    limit: float
    """The seconds after which a solve is stopped."""
    repeat_for: float
    """A solve is repeated until it has taken this many seconds in all."""


@dataclass(frozen=True)
class Measurement:
    """An `Answer` with the median time of its repeats. After a time-out, `seconds` is the limit."""

    status: str
    seconds: float = math.nan
    cpu_seconds: float = math.nan
    repeats: int = 1
    peak_mb: float = math.nan
    loaded_mb: float = math.nan
    """The part of the peak that the interpreter and the libraries took before the data was loaded."""
    values: list[float] = field(default_factory=list)
    gap: float = math.nan
    message: str = ""
    figures: dict[str, str] = field(default_factory=dict)
    script_seconds: float = math.nan
    """What a script would take: the start of the interpreter, the imports, reading the data and one solve."""

    @property
    def relative_gap(self) -> float:
        return self.gap / abs(self.values[0]) if self.values and self.values[0] else math.nan


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measure(job: Job) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "found.json"
        arguments = json.dumps(asdict(job)), str(file), str(time.time())
        code, process = run([sys.executable, "-m", f"{__package__}.worker", *arguments])
        found = json.loads(file.read_text()) if file.exists() else None
    if found and "status" in found:
        return Measurement(**found)
    if found and code == -signal.SIGALRM:
        return Measurement("timeout", job.limit, peak_mb=process.peak_mb, **found)
    return Measurement("failed", peak_mb=process.peak_mb, message=process.message)


def run(command: Sequence[str], with_workers: bool = False) -> tuple[int, Measurement]:
    """A command's exit status and cost. The peak is that of its largest process, or `with_workers` of their sum."""
    with tempfile.TemporaryFile("w+") as errors, ThreadPoolExecutor(1) as pool:
        start = time.perf_counter()
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=errors) as process:
            summed = pool.submit(_summed_peak, psutil.Process(process.pid)) if with_workers else None
            _, ending, usage = os.wait4(process.pid, 0)
            code = process.returncode = os.waitstatus_to_exitcode(ending)
        seconds = time.perf_counter() - start
        errors.seek(0)
        last = "".join(errors.read().strip().splitlines()[-1:])
    status, message = ("failed", f"exit status {code}: {last}") if code else ("done", "")
    peak = max(megabytes(usage), summed.result() if summed else 0)
    return code, Measurement(status, seconds, usage.ru_utime + usage.ru_stime, 1, peak, message=message)


def _summed_peak(process: psutil.Process) -> float:
    """The most megabytes that a process and its descendants were seen to hold. A shared page counts in each."""
    peak = 0
    while process.is_running():
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        time.sleep(_SAMPLING)
    return peak / 1e6
