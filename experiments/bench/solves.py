"""Measure a case with robx and each alternative, and judge the figures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from . import configs
from .cases import TOLERANCES, Case
from .entries import whole_process
from .findings import Check, Timing
from .measure import Job, Measurement, measure

_ROBX_LIMIT = 150.0
_LONGEST_PEER_LIMIT = 120.0
_ROBX_GAP = 1e-6
_CONFIG, _COMMAND = "robx.run", "robx run --no-plots"


def time_case(case: Case, repeat_for: float, robx_only: bool) -> Iterator[Timing]:
    """robx by each entry, then each alternative. One that falls behind an accurate one is stopped as `slower`."""
    size = " x ".join(map(str, case.size))
    job = Job(f"{case.module}.{case.problem}", case.options, case.data, case.size, _ROBX_LIMIT, repeat_for)
    ours = measure(job)
    yield Timing(case.name, size, "robx", ours)
    if ours.status != "optimal":
        return
    if case.peers and case.problem in configs.PROBLEMS:
        found = measure(replace(job, model="robx.run", options={"problem": case.problem}, repeat_for=repeat_for / 2))
        yield Timing(case.name, size, _CONFIG, found, _difference(ours, found))
        found = whole_process(case.problem, case.data, case.size, 3 if repeat_for else 1)
        yield Timing(case.name, size, _COMMAND, found, _difference(ours, found))
    if robx_only:
        return
    # Long enough that a time-out shows the required ratio.
    limit = min(max(case.peer_limit, 1.1 * (case.speedup or 0) * ours.seconds), _LONGEST_PEER_LIMIT)
    lost = math.inf
    for peer in case.peers:
        theirs = measure(replace(job, model=peer.model, options=peer.options, limit=min(limit, lost)))
        difference = _difference(ours, theirs)
        if difference is None:
            if theirs.status == "timeout" and lost < limit:
                theirs = replace(theirs, status="slower")
        elif difference <= TOLERANCES[case.problem]:
            lost = min(lost, 1.2 * theirs.seconds + 0.5)
            flagged = "" if theirs.status == "optimal" else f"the solver says {theirs.status}"
            theirs = replace(theirs, status="agrees", message=flagged)
        else:
            theirs = replace(theirs, status="inaccurate", message=f"the solver says {theirs.status}")
        yield Timing(case.name, size, peer.name, theirs, difference)


def _difference(ours: Measurement, theirs: Measurement) -> float | None:
    if not theirs.values:
        return None
    differences = [abs(a - b) for a, b in zip(ours.values, theirs.values, strict=True)]
    return max(differences) if all(map(math.isfinite, differences)) else math.inf


def judge(case: Case, timings: Sequence[Timing]) -> Iterator[Check]:
    """The checks of one case, given all the timings so far."""
    first, *others = (timing for timing in timings if timing.case == case.name)
    entries = [timing for timing in others if timing.tool in (_CONFIG, _COMMAND)]
    ours, peers = first.measurement, others[len(entries) :]
    accepted = ("optimal", "bounded") if "seconds" in case.options else ("optimal",)
    if ours.status not in accepted:
        yield Check(case.name, "status", ours.status, " or ".join(accepted), False, essential=True)
        return
    if case.known:
        optimum, rounding = case.known
        met = abs(ours.values[0] - optimum) <= rounding + _ROBX_GAP * abs(optimum)
        yield Check(case.name, "optimum", f"{ours.values[0]:.9g}", f"{optimum}", met, essential=True)
    yield from (Check(case.name, *figure) for figure in ours.figures.items())
    if case.suite == "gaps" and ours.values:
        yield Check(case.name, "proved gap", f"{100 * ours.relative_gap:.3g}%")
    if case.gap is not None:
        gap = ours.relative_gap
        yield Check(case.name, "proved gap", f"{100 * gap:.3g}%", f"< {case.gap:.0%}", gap < case.gap)
    if case.seconds:
        yield _at_most(case, "seconds", ours.seconds, case.seconds)
    if case.megabytes:
        yield _at_most(case, "peak MB", ours.peak_mb, case.megabytes)
    for tenth in (timing.measurement for timing in timings if timing.case == case.tenth):
        if tenth.status == "optimal":
            yield _at_most(case, "time, over a tenth's", ours.seconds / tenth.seconds, 15)
            yield _at_most(case, "peak, over a tenth's", ours.peak_mb / tenth.peak_mb, 12)
    if peers:
        yield from _against(case, ours, peers)
    for entry in entries:
        yield from _through(case, entry, [peer.measurement for peer in peers if peer.measurement.status == "agrees"])


def _through(case: Case, entry: Timing, agreeing: Sequence[Measurement]) -> Iterator[Check]:
    """A config is set against the fastest alternative's solve, and the command against the fastest whole script."""
    if entry.difference is None or entry.difference > TOLERANCES[case.problem]:
        yield Check(case.name, f"optimum of {entry.tool}", "differs", "same", False, essential=True)
    elif agreeing:
        best = min(peer.script_seconds if entry.tool == _COMMAND else peer.seconds for peer in agreeing)
        yield Check(case.name, f"speed-up of {entry.tool}", f"{best / entry.measurement.seconds:.1f}")


def _at_most(case: Case, figure: str, measured: float, most: float) -> Check:
    return Check(case.name, figure, f"{measured:.1f}", f"<= {most:g}", measured <= most)


def _against(case: Case, ours: Measurement, peers: Sequence[Timing]) -> Iterator[Check]:
    differences = [peer.difference for peer in peers if peer.difference is not None]
    tolerance = TOLERANCES[case.problem]
    closest = f"{min(differences):.1e}" if differences else "no answer"
    agreed = min(differences) <= tolerance if differences else None
    yield Check(case.name, "difference of optima", closest, f"<= {tolerance:g}", agreed, essential=True)

    required = f">= {case.speedup:g}" if case.speedup else ""
    # The fastest right answer sets the ratio. Failing that a wrong one does, or a time-out gives a lower bound.
    for statuses in (("agrees",), ("inaccurate", "timeout")):
        if ranked := [peer for peer in peers if peer.measurement.status in statuses]:
            best = min(ranked, key=lambda peer: peer.measurement.seconds)
            status, ratio = best.measurement.status, best.measurement.seconds / ours.seconds
            met = ratio >= case.speedup if case.speedup else None
            figure = f"speed-up over {best.tool}" + ("" if status == "agrees" else f" ({status})")
            if status == "timeout":
                yield Check(case.name, figure, f"> {ratio:.1f}", required, met or None)
            else:
                yield Check(case.name, figure, f"{ratio:.2f}", required, met)
            return
    yield Check(case.name, "speed-up", "every alternative failed", required)
