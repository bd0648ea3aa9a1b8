"""What the ways into robx add to a solve: `robx.run` and `robx.backtest` on a DataFrame, and the command on a file."""

from __future__ import annotations

import csv
import json
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from . import configs
from .findings import Check, Findings, Timing
from .measure import ROBX, Job, Measurement, measure, run

_LIMIT = 120.0
"""Seconds for one call."""
_REPEATS = 3


def whole_process(problem: str, data: str, size: Sequence[int], repeats: int, plots: bool = False) -> Measurement:
    """The median of some runs of `robx run`, with the optima that it saved."""
    with tempfile.TemporaryDirectory() as name:
        folder, costs = Path(name), []
        if problem == "figure_1":
            ratios = [round(1.1 + 8.9 * place / (size[0] - 1), 10) for place in range(size[0])]
            arguments = [str(configs.FIGURE_1), "--set", f"sweep={json.dumps({'price_cost_ratio': ratios})}"]
        else:
            arguments = [configs.write(folder, configs.portfolio(problem, {"file": "data.csv"}), data, size)]
        for repeat in range(repeats):
            out = folder / str(repeat)
            code, cost = run([*ROBX, "run", *arguments, "--out", str(out), *([] if plots else ["--no-plots"])])
            if code:
                return cost
            costs.append(cost)
        values = [float(row["value"]) for row in csv.DictReader((out / "results.csv").read_text().splitlines())]
    return replace(sorted(costs, key=lambda cost: cost.seconds)[repeats // 2], repeats=repeats, values=values)


def overhead(quick: bool) -> Findings:
    """`robust` over a KL ball through a config, against the same solves through `robx.solve`."""
    findings = Findings()
    small, medium, large = (250, 20), (8312, 20), (100_000, 100)
    for entry, solves, options, sizes in (
        ("run", "kl", {"problem": "kl"}, (small, medium, large)),
        ("backtest", "windows", {}, (small, medium)),
    ):
        for size in [(80, 4)] if quick else sizes:
            name, shape = f"{entry}-{size[0]}x{size[1]}", f"{size[0]} x {size[1]}"
            job = Job(f"robx.{solves}", {}, "synthetic", size, _LIMIT, 0 if quick else 1)
            bare, whole = measure(job), measure(replace(job, model=f"robx.{entry}", options=options))
            findings.timings.extend([Timing(name, shape, "robx", bare), Timing(name, shape, f"robx.{entry}", whole)])
            if failed := {bare.status, whole.status} - {"optimal"}:
                findings.checks.append(Check(name, "status", failed.pop(), "optimal", False, essential=True))
                continue
            findings.checks.append(Check(name, "time, over its solves'", f"{whole.seconds / bare.seconds:.2f}"))
            findings.checks.append(Check(name, "added ms", f"{1000 * (whole.seconds - bare.seconds):.0f}"))
    return findings


def process(quick: bool) -> Findings:
    """`robust` over a KL ball on all the days of the 20 stocks, without figures and with them."""
    findings, size = Findings(), (80, 4) if quick else (8312, 20)
    for tool, plots in (("robx run --no-plots", False), ("robx run", True)):
        cost = whole_process("kl", "stocks", size, 1 if quick else _REPEATS, plots)
        findings.timings.append(Timing("process", f"{size[0]} x {size[1]}", tool, cost))
        if cost.status != "done":
            findings.checks.append(Check("process", "status", cost.status, "done", False, essential=True))
    return findings
