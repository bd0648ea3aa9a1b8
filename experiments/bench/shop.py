"""A shop's orders from a long file of sales, each as a whole process with two jobs and its page."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from . import configs
from .findings import Check, Findings, Timing
from .measure import ROBX, run

_DAYS, _QUICK_DAYS = 730, 70
_SHOP = {"type": "newsvendor", "price": 24, "cost": 10, "demand": {"file": "data.csv"}}
_EACH = {"problem": _SHOP | {"each_item": True}}


def _shop(name: str, command: str, config: dict[str, Any], counts: tuple[int, ...], quick: bool) -> Findings:
    """One run for each of the `counts` of items. Of two counts, the second is ten times the first."""
    findings, days = Findings(), _QUICK_DAYS if quick else _DAYS
    if command == "backtest":
        config = config | {"backtest": {"window": days - (3 if quick else 365)}}
    for items in (2, 20)[: len(counts)] if quick else counts:
        with tempfile.TemporaryDirectory() as folder:
            file = configs.write(Path(folder), config, "sales", (days, items))
            code, cost = run([*ROBX, command, file, "--jobs", "2", "--out", f"{folder}/out"], with_workers=True)
        findings.timings.append(Timing(name, f"{days} x {items}", f"robx {command} --jobs 2", cost))
        if code:
            findings.checks.append(Check(name, "exit status", str(code), "0", False, essential=True))
            return findings
    if len(counts) == 2:
        tenth, whole = (timing.measurement for timing in findings.timings)
        findings.checks.append(Check(name, "time, over a tenth's", f"{whole.seconds / tenth.seconds:.1f}"))
    return findings


SHOP = {
    name: partial(_shop, name, *rest)
    for name, *rest in (
        ("items-forecast", "run", _EACH | {"forecast": {}}, (100, 1000)),
        ("items-plain", "run", _EACH, (1000, 10_000)),
        ("year-backtest", "backtest", {"problem": _SHOP, "forecast": {}}, (1,)),
        ("items-together", "run", {"problem": _SHOP, "methods": ["risk_neutral"]}, (105,)),
    )
}
