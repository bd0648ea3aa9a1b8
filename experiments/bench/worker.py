"""Time one model in this process: `python -m experiments.bench.worker JOB FILE LAUNCHED`.

JOB is a `measure.Job` in JSON. The findings go to FILE, since solvers print to standard output. LAUNCHED is the
clock's time when the process was started.
"""

from __future__ import annotations

import gc
import json
import resource
import signal
import statistics
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from . import data
from .answer import Answer
from .measure import Job, megabytes

_MOST_REPEATS = 15


def main(job: Job, file: Path, launched: float) -> None:
    module, function = job.model.split(".")
    model = getattr(import_module(f"{__package__}.with_{module}"), function)
    load = getattr(data, job.data)

    # A tiny solve triggers the lazy imports, and a second shows what it cost without them.
    # Only a failure on the real problem counts.
    signal.alarm(120)
    tiny = load(2) if len(job.size) == 1 else load(40, 4)
    for _ in range(2):
        start = time.perf_counter()
        with suppress(Exception):
            model(tiny, **job.options | ({"seconds": 0.5} if "seconds" in job.options else {}))
    warm_up = 2 * (time.perf_counter() - start)
    found = {"loaded_mb": megabytes(resource.getrusage(resource.RUSAGE_SELF))}
    file.write_text(json.dumps(found))

    inputs = load(*job.size)
    preparation = time.time() - launched - warm_up
    elapsed: list[float] = []
    processor: list[float] = []
    while not elapsed or (sum(elapsed) < job.repeat_for and len(elapsed) < _MOST_REPEATS):
        gc.collect()
        # With no handler the alarm ends the process, even inside a solver's compiled code.
        signal.setitimer(signal.ITIMER_REAL, job.limit)
        start, used = time.perf_counter(), time.process_time()
        try:
            answer = model(inputs, **job.options)
        except Exception as error:
            answer = Answer("failed", message=f"{type(error).__name__}: {error}")
        elapsed.append(time.perf_counter() - start)
        processor.append(time.process_time() - used)
        signal.setitimer(signal.ITIMER_REAL, 0)
        # The peak of one solve, which repeats could only inflate.
        found.setdefault("peak_mb", megabytes(resource.getrusage(resource.RUSAGE_SELF)))
        found.setdefault("script_seconds", preparation + elapsed[0])
        times = {"seconds": statistics.median(elapsed), "cpu_seconds": statistics.median(processor)}
        file.write_text(json.dumps(found | asdict(answer) | times | {"repeats": len(elapsed)}))
        if answer.status == "failed":
            break


if __name__ == "__main__":
    # Leave the working folder to the last, so that PYTHONPATH can choose another robx.
    sys.path.append(sys.path.pop(0))
    main(Job(**json.loads(sys.argv[1])), Path(sys.argv[2]), float(sys.argv[3]))
