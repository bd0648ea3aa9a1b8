"""The terminal's tables and the files."""

from __future__ import annotations

import csv
import json
import math
import os
import platform
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from . import parameters
from .findings import Findings, Timing

_PACKAGES = ("robx", "numpy", "scipy", "highspy", "daqp", "cvxpy", "clarabel", "ecos", "scs", "rsome", "skfolio")
_PACKAGES += ("pyscipopt", "pandas", "scikit-learn")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
_VERDICTS = {True: "yes", False: "NO", None: ""}


def show(findings: Findings) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = 160
    timings = ("case", "size", "tool", "status", "seconds", "peak MB", "optimum", "difference")
    console.print(_table(timings, 4, map(_cells, findings.timings)))
    if findings.checks:
        checks = ((c.case, c.figure, c.measured, c.required, _VERDICTS[c.met]) for c in findings.checks)
        console.print(_table(("case", "figure", "measured", "required", "met"), 2, checks))


def _table(headers: Sequence[str], words: int, rows: Iterable[Sequence[str]]) -> Table:
    """The first `words` columns are text, and the rest figures. Each case is named once."""
    columns = [Column(h, justify="left" if i < words else "right", overflow="fold") for i, h in enumerate(headers)]
    table, previous = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False), ""
    for case, *cells in rows:
        table.add_row("" if case == previous else case, *map(Text, cells))
        previous = case
    return table


def _cells(timing: Timing) -> tuple[str, ...]:
    found = timing.measurement
    seconds = ("> " if found.status in ("timeout", "slower") else "") + _number(found.seconds, ".3f")
    optimum = _number(found.values[0], ".9g") if len(found.values) == 1 else ""
    figures = seconds, _number(found.peak_mb, ".0f"), optimum, _number(timing.difference, ".1e")
    return timing.case, timing.size, timing.tool, found.status, *figures


def _number(value: float | None, form: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, form)


def save(findings: Findings, folder: Path, part: str, run: dict[str, Any]) -> None:
    """Replace what `folder` holds of this part, and keep the rest."""
    folder.mkdir(parents=True, exist_ok=True)
    timings = [_row(timing) for timing in findings.timings]
    checks = [{"case": c.case, "figure": c.figure, "measured": c.measured} for c in findings.checks]
    cases = {row["case"] for row in timings + checks}
    _merge(folder / "timings.csv", timings, cases)
    _merge(folder / "checks.csv", checks, cases)
    file = folder / "environment.json"
    parts = json.loads(file.read_text()).get("parts", {}) if file.exists() else {}
    parts[part] = run | {"date": date.today().isoformat()}
    file.write_text(json.dumps(_environment() | {"parts": parts}, indent=2) + "\n")


def _row(timing: Timing) -> dict[str, Any]:
    found = timing.measurement
    return {
        "case": timing.case,
        "size": timing.size,
        "tool": timing.tool,
        "status": found.status,
        "seconds": _number(found.seconds, ".4g"),
        "cpu_seconds": _number(found.cpu_seconds, ".4g"),
        "script_seconds": _number(found.script_seconds, ".4g"),
        "repeats": found.repeats,
        "peak_mb": _number(found.peak_mb, ".0f"),
        "loaded_mb": _number(found.loaded_mb, ".0f"),
        "optimum": _number(found.values[0], ".12g") if len(found.values) == 1 else "",
        "relative_gap": _number(found.relative_gap, ".2e"),
        "difference": _number(timing.difference, ".2e"),
        # A path in an error is cut to its last name.
        "message": re.sub(r"(?<![\w.])(/[^/\s]+)+/", "", found.message),
    }


def _merge(file: Path, rows: list[dict[str, Any]], cases: set[str]) -> None:
    saved = csv.DictReader(file.read_text(encoding="utf-8").splitlines(keepends=True) if file.exists() else [])
    if merged := [row for row in saved if row["case"] not in cases] + rows:
        with file.open("w", newline="", encoding="utf-8") as stream:
            writer = csv.DictWriter(stream, list(merged[-1]), extrasaction="ignore", lineterminator="\n")
            writer.writeheader()
            writer.writerows(merged)
    else:
        file.unlink(missing_ok=True)


def _environment() -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9, 1),
        "thread_limits": {name: os.environ[name] for name in _THREADS if name in os.environ},
        "versions": versions,
        "parameters": {name.lower(): value for name, value in vars(parameters).items() if name.isupper()},
    }


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()
