"""`python -m experiments.bench`, or `make bench ARGS="..."`."""

from __future__ import annotations

import os
import sys
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import click

from . import output
from .cases import CASES, Case
from .commands import COMMANDS
from .findings import Findings, Timing
from .measure import ROOT
from .solves import judge, time_case
from .two_stage import two_stage

_SUITES = {case.name: case.suite for case in CASES} | dict.fromkeys(COMMANDS, "command") | {"two_stage": "recourse"}


@click.command()
@click.argument("names", nargs=-1)
@click.option("--robx-only", is_flag=True, help="Leave out the alternatives.")
@click.option("--quick", is_flag=True, help="Use small sizes, which check the models and say nothing of speed.")
@click.option("--smps", multiple=True, metavar="FILE[:SAMPLES]", help="Run two_stage on this SMPS core file.")
@click.option("--list", "listing", is_flag=True, help="List the suites and their cases.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder of results. [default: results/bench for a full run, else results/bench/partial]",
)
def main(
    names: tuple[str, ...], robx_only: bool, quick: bool, smps: tuple[str, ...], listing: bool, out: Path | None
) -> None:
    """Time robx and its alternatives on the suites or cases in NAMES, or on all of them.

    Each tool runs in a fresh process. Its time covers building and solving the model, after a tiny warm-up, and is the
    median of the repeats that start within 2 seconds. Its memory is the peak of the whole process.

    The ratio is to the fastest alternative whose optimum `agrees` with robx's. The others end as `inaccurate`,
    `failed`, `timeout`, or `slower` when stopped for being behind one that agrees.

    The exit status is 1 if an answer is wrong or missing. A missed speed is only reported.
    """
    if listing:
        for suite in dict.fromkeys(_SUITES.values()):
            click.echo(f"{suite}: {' '.join(name for name in _SUITES if _SUITES[name] == suite)}")
        return
    if unknown := set(names) - {*_SUITES, *_SUITES.values()}:
        raise click.UsageError(f"no suite or case is called {', '.join(sorted(unknown))}. See --list.")
    names += ("two_stage",) if smps else ()
    chosen = [name for name, suite in _SUITES.items() if not names or name in names or suite in names]
    cases = {case.name: case.quick() if quick else case for case in CASES if case.name in chosen}
    _require_packages(list(cases.values()), robx_only)
    out = out or ROOT / "results" / "bench" / ("partial" if names or robx_only or quick else "")

    findings, start, load = Findings(), time.perf_counter(), round(os.getloadavg()[0], 2)
    for name in chosen:
        if name not in cases:
            found = COMMANDS[name](quick) if name in COMMANDS else two_stage(quick, smps, robx_only)
            findings.timings.extend(map(_announce, found.timings))
            checks = found.checks
        else:
            findings.timings.extend(map(_announce, time_case(cases[name], 0 if quick else 2, robx_only)))
            checks = list(judge(cases[name], findings.timings))
        findings.checks.extend(replace(c, required="", met=None) if quick and not c.essential else c for c in checks)
        # After every case, so that an interrupted run keeps what it measured.
        minutes = round((time.perf_counter() - start) / 60, 1)
        output.save(findings, out, {"quick": quick, "minutes": minutes, "load_at_start": load})
    output.show(findings)
    click.echo(f"Wrote {os.path.relpath(out)}", err=True)
    sys.exit(any(check.essential and check.met is False for check in findings.checks))


def _require_packages(cases: list[Case], robx_only: bool) -> None:
    needed = {"skfolio" for case in cases if case.data == "stocks"}
    if not robx_only and any(case.peers for case in cases):
        needed |= {"ecos", "rsome"}
    if missing := sorted(package for package in needed if find_spec(package) is None):
        raise click.UsageError(f"not installed: {', '.join(missing)}. Run the benchmark with `make bench`.")


def _announce(timing: Timing) -> Timing:
    found = timing.measurement
    note = f" ({found.message})" if found.message else ""
    click.echo(f"{timing.case}, {timing.tool}: {found.status}, {found.seconds:.3g} s{note}", err=True)
    return timing


if __name__ == "__main__":
    main(prog_name="python -m experiments.bench")
