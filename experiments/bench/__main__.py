"""`python -m experiments.bench`, or `make bench ARGS="..."`."""

from __future__ import annotations

import compileall
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import click

from . import output
from .cases import CASES, Case
from .commands import jobs, startup
from .entries import overhead, process
from .findings import Findings, Timing
from .measure import ROOT
from .shop import SHOP
from .solves import judge, time_case
from .two_stage import two_stage

_COMMANDS = {"overhead": overhead, "process": process, "jobs": jobs, "startup": startup} | SHOP
_SUITES = {case.name: case.suite for case in CASES} | dict.fromkeys(_COMMANDS, "command") | dict.fromkeys(SHOP, "shop")
_SUITES |= {"overhead": "entries", "process": "entries", "two_stage": "recourse"}
_MINUTES = {"peers": 4, "known": 0.2, "scale": 0.6, "ball": 1, "cvxpy": 0.1, "gaps": 4.5, "risk": 2}
_MINUTES |= {"entries": 0.6, "command": 1, "shop": 2, "recourse": 1.5}
"""About how long each suite takes on two idle cores."""


@click.command()
@click.argument("names", nargs=-1)
@click.option("--robx-only", is_flag=True, help="Leave out the alternatives.")
@click.option("--quick", is_flag=True, help="Use small sizes, which check the models and say nothing of speed.")
@click.option("--smps", multiple=True, metavar="FILE[:SAMPLES]", help="Run two_stage on this SMPS core file.")
@click.option("--list", "listing", is_flag=True, help="List the suites and their cases.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder of results. [default: results/bench, or results/bench/partial if quick or robx only]",
)
def main(
    names: tuple[str, ...], robx_only: bool, quick: bool, smps: tuple[str, ...], listing: bool, out: Path | None
) -> None:
    """Time robx and its alternatives on the suites or cases in NAMES, or on all of them.

    Each tool runs in a fresh process. Its time covers building and solving the model, after a tiny warm-up, and is the
    median of the repeats that start within 2 seconds. Its memory is the peak of the whole process.
    A comparison also times robx through its config, and as a whole process against the alternative's whole script.

    The ratio is to the fastest alternative whose optimum `agrees` with robx's. The others end as `inaccurate`,
    `failed`, `timeout`, or `slower` when stopped for being behind one that agrees.

    Each part is shown and saved as it ends, and replaces only its own saved results. PYTHONPATH may name another robx.

    The exit status is 1 if an answer is wrong or missing. A missed speed is only reported.
    """
    if listing:
        for suite in dict.fromkeys(_SUITES.values()):
            click.echo(
                f"{suite} (about {_MINUTES[suite]} min): {' '.join(name for name in _SUITES if _SUITES[name] == suite)}"
            )
        return
    if unknown := set(names) - {*_SUITES, *_SUITES.values()}:
        raise click.UsageError(f"no suite or case is called {', '.join(sorted(unknown))}. See --list.")
    names += ("two_stage",) if smps else ()
    chosen = [name for name, suite in _SUITES.items() if not names or name in names or suite in names]
    cases = {case.name: case.quick() if quick else case for case in CASES if case.name in chosen}
    _require_packages(list(cases.values()), robx_only)
    # As pip does on installing. Where Python writes no bytecode, a checkout would be compiled again in each process.
    compileall.compile_dir(Path(find_spec("robx").origin).parent, quiet=1)
    out = out or ROOT / "results" / "bench" / ("partial" if smps or robx_only or quick else "")

    def measured(name: str) -> tuple[str, Findings, dict[str, object]]:
        start, load = time.perf_counter(), round(os.getloadavg()[0], 2)
        if name in cases:
            found = Findings([*map(_announce, time_case(cases[name], 0 if quick else 2, robx_only))])
        else:
            found = _COMMANDS[name](quick) if name in _COMMANDS else two_stage(quick, smps, robx_only)
            found = replace(found, timings=[*map(_announce, found.timings)])
        return name, found, {"quick": quick, "seconds": round(time.perf_counter() - start), "load_at_start": load}

    def parts() -> Iterator[tuple[str, Findings, dict[str, object]]]:
        paired = [name for name in chosen if _SUITES[name] == "gaps"]
        yield from (measured(name) for name in chosen if name not in paired)
        # Each of these searches uses one thread.
        with ThreadPoolExecutor(2) as pool:
            yield from pool.map(measured, paired)

    findings = Findings()
    for name, found, run in parts():
        findings.timings.extend(found.timings)
        checks = list(judge(cases[name], findings.timings)) if name in cases else found.checks
        for check in checks:
            click.echo(f"{check.case}, {check.figure}: {check.measured}", err=True)
        findings.checks.extend(replace(c, required="", met=None) if quick and not c.essential else c for c in checks)
        output.save(Findings(found.timings, checks), out, name, run)
    output.show(findings)
    click.echo(f"Wrote {os.path.relpath(out)}", err=True)
    sys.exit(any(check.essential and check.met is False for check in findings.checks))


def _require_packages(cases: list[Case], robx_only: bool) -> None:
    needed = {"skfolio" for case in cases if case.data == "stocks"}
    if not robx_only and any(case.peers for case in cases):
        needed |= {"ecos", "rsome", "plotly", "pyscipopt"}
    if missing := sorted(package for package in needed if find_spec(package) is None):
        raise click.UsageError(f"not installed: {', '.join(missing)}. Run the benchmark with `make bench`.")


def _announce(timing: Timing) -> Timing:
    found = timing.measurement
    note = f" ({found.message})" if found.message else ""
    click.echo(
        f"{timing.case}, {timing.tool}: {found.status}, {found.seconds:.3g} s, {found.peak_mb:.0f} MB{note}", err=True
    )
    return timing


if __name__ == "__main__":
    main(prog_name="python -m experiments.bench")
