"""Two-stage problems against their extensive form: a seeded capacity model, and SMPS files from the command line."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

from .findings import Check, Findings, Timing
from .measure import Job, Measurement, measure

_AGREEMENT = 2e-6
"""Relative: the gap of robx, and as much for HiGHS."""
_KL_RADIUS, _MOST_FOR_KL = 0.1, 3
_LIMIT = 900.0
"""Seconds for one solve by robx."""
_PATIENCE = 60.0
"""Seconds for the extensive form, or twice robx's time if that is more. A form that is stopped gives a lower limit."""


def two_stage(quick: bool, files: Sequence[str] = (), robx_only: bool = False) -> Findings:
    """Each of `files` is a core file, with `:SAMPLES` after it to draw that many scenarios."""
    cases = [] if files else [("capacity", "", 50 if quick else 5000)]
    for file in files:
        path, samples = re.fullmatch(r"(.*?)(?::(\d+))?", file).groups()
        cases.append((Path(path).stem, str(Path(path).resolve()), int(samples or 0)))
    findings = Findings()
    for case in cases:
        _compare(*case, robx_only, findings)
    return findings


def _compare(name: str, smps: str, samples: int, robx_only: bool, findings: Findings) -> None:
    size = f"{samples or 'all'} scenarios"

    def timed(tool: str, model: str, limit: float, **options: object) -> Measurement:
        found = measure(Job(f"two_stage.{model}", {"smps": smps, **options}, "count", [samples], limit, 0))
        findings.timings.append(Timing(name, size, tool, found))
        return found

    def check(figure: str, measured: str, required: str = "", met: bool | None = None, essential: bool = False) -> None:
        findings.checks.append(Check(f"{name}, {size}", figure, measured, required, met, essential))

    neutral = timed("robx", "decomposition", _LIMIT)
    robust = timed("robx, robust over a KL ball", "decomposition", _LIMIT, radius=_KL_RADIUS)
    check(
        "status", f"{neutral.status}, {robust.status}", "optimal", {neutral.status, robust.status} == {"optimal"}, True
    )
    if neutral.status != "optimal":
        return
    ratio = robust.seconds / neutral.seconds
    check("time of robust / risk_neutral", f"{ratio:.2f}", f"<= {_MOST_FOR_KL}", ratio <= _MOST_FOR_KL)
    if robx_only:
        return
    # The second method is stopped once it is behind the first.
    fastest, finished = max(_PATIENCE, 2 * neutral.seconds), False
    for solver in ("ipm", "simplex"):
        found = timed(f"extensive form, HiGHS {solver}", "extensive_form", fastest, solver=solver)
        if found.status == "optimal":
            agrees = math.isclose(found.values[0], neutral.values[0], rel_tol=_AGREEMENT, abs_tol=1e-9)
            check(f"optimum of {solver}", f"{found.values[0]:.9g}", f"{neutral.values[0]:.9g}", agrees, True)
            fastest, finished = min(fastest, found.seconds), True
    if finished or found.status == "timeout":
        check("speed-up on the extensive form", f"{'' if finished else '> '}{fastest / neutral.seconds:.1f}")
