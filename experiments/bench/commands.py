"""The `robx` command as a user runs it, so with its start-up and its files."""

from __future__ import annotations

import json
import math
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from . import configs
from .findings import Check, Findings, Timing
from .measure import ROBX, ROOT, run

_NUMERICAL = {"cvxpy", "highspy", "matplotlib", "numpy", "pandas", "pyarrow", "scipy"}
_SPEEDUP = 1.6


def jobs(quick: bool) -> Findings:
    """`robust` over a KL ball for each of many radii, with one job and with two."""
    days, assets, points = (200, 10, 8) if quick else (2000, 50, 400)
    timings, tables = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = Path(configs.write(folder, _sweep(points), "synthetic", (days, assets)))
        for count in (1, 2):
            out = folder / f"jobs-{count}"
            code, cost = run([*ROBX, "run", str(config), "--no-plots", "--jobs", str(count), "--out", str(out)])
            timings.append(Timing("jobs", f"{points} of {days} x {assets}", f"robx run --jobs {count}", cost))
            if code:
                return Findings(timings, [Check("jobs", "exit status", str(code), "0", False, essential=True)])
            tables.append((out / "results.csv").read_bytes())
        # The control: two cores that share their hardware give less than twice the speed of one.
        config.write_text(json.dumps(_sweep(points // 2)))
        halves = [[*ROBX, "run", str(config), "--no-plots", "--out", str(folder / f"half-{half}")] for half in (1, 2)]
        with ThreadPoolExecutor(2) as pool:
            apart = max((cost for _, cost in pool.map(run, halves)), key=lambda cost: cost.seconds)
        timings.append(Timing("jobs", f"2 x {points // 2} of {days} x {assets}", "two separate runs at once", apart))
    ratio, same = timings[0].measurement.seconds / timings[1].measurement.seconds, tables[0] == tables[1]
    checks = [
        Check("jobs", "results.csv", "same" if same else "differs", "same", same, essential=True),
        Check("jobs", "speed-up of two jobs", f"{ratio:.2f}", f">= {_SPEEDUP}", ratio >= _SPEEDUP),
        Check(
            "jobs", "speed-up of two separate runs", f"{timings[0].measurement.seconds / apart.seconds:.2f}", "", None
        ),
    ]
    return Findings(timings, checks)


def _sweep(points: int) -> dict[str, object]:
    radii = [round(0.2 * (point + 1) / points, 6) for point in range(points)]
    return configs.portfolio("kl", {"file": "data.csv"}) | {"sweep": {"distributions.radius": radii}}


def startup(quick: bool) -> Findings:
    """The time of `robx --help` beside that of an idle interpreter, and what it imports."""
    timings = []
    for tool, command in (("robx --help", [*ROBX, "--help"]), ("python -c pass", [sys.executable, "-c", "pass"])):
        costs = [run(command)[1] for _ in range(3 if quick else 15)]
        middle = statistics.median_low(cost.seconds for cost in costs)
        typical = next(cost for cost in costs if cost.seconds == middle)
        # Its peak is left out, since this process's own would hide it.
        timings.append(Timing("startup", "", tool, replace(typical, repeats=len(costs), peak_mb=math.nan)))
    traced = [sys.executable, "-X", "importtime", *ROBX[1:], "--help"]
    trace = subprocess.run(traced, cwd=ROOT, capture_output=True, text=True, check=False)
    if trace.returncode:
        return Findings(timings, [Check("startup", "exit status", str(trace.returncode), "0", False, essential=True)])
    heavy = _NUMERICAL & {line.rpartition("|")[2].strip() for line in trace.stderr.splitlines()}
    imported = ", ".join(sorted(heavy)) or "none"
    return Findings(timings, [Check("startup", "numerical libraries", imported, "none", not heavy, essential=True)])
