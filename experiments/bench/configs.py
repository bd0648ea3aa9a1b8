"""The problems of `with_robx` as configs, and the files that a command reads."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import parameters
from .measure import ROOT

FIGURE_1 = ROOT / "configs" / "newsvendor_bernoulli.yaml"

_LOSS_AVERSE = {"type": "finite", "members": [{"type": "piecewise", "points": parameters.LOSS_AVERSE}]}
_CRRA = {"type": "finite", "members": [{"type": "crra", "risk_aversion": one} for one in parameters.RISK_AVERSIONS]}
_ROBUST = {"utilities": _LOSS_AVERSE, "methods": ["robust"]}
_SECTIONS = {
    "dominance": {
        "utilities": {"type": "preferences"},
        "benchmark": {"decision": "equal_weight"},
        "methods": ["dominance"],
    },
    "kl": _ROBUST | {"distributions": {"type": "kl", "radius": parameters.KL_RADIUS}},
    "wasserstein": _ROBUST | {"distributions": {"type": "wasserstein", "radius": parameters.WASSERSTEIN_RADIUS}},
    "regret": {
        "utilities": _CRRA,
        "distributions": {"type": "periods", "count": parameters.PERIODS},
        "methods": ["regret"],
    },
}
PROBLEMS = (*_SECTIONS, "figure_1")


def portfolio(problem: str, returns: dict[str, Any]) -> dict[str, Any]:
    # Through JSON, which makes lists of the tuples.
    return {"problem": {"type": "portfolio", "returns": returns}} | json.loads(json.dumps(_SECTIONS[problem]))


def write(folder: Path, config: dict[str, Any], data: str, size: Sequence[int]) -> str:
    """Save `config`, and beside it as data.csv what a function of `data` makes of `size`. Return the config's path."""
    # In a child, since this process must stay small.
    table = [sys.executable, "-m", f"{__package__}.data", data, str(folder / "data.csv"), *map(str, size)]
    subprocess.run(table, cwd=ROOT, check=True)
    (folder / "config.yaml").write_text(json.dumps(config))
    return str(folder / "config.yaml")
