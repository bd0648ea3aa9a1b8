"""The names in a results folder, and its run.json, which says which files robx wrote.

A folder may come from anyone, so no name in it is trusted to stay inside it.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from robx.errors import InputError
from robx.experiment.formats import NOT_OURS, read_json
from robx.report.content import FIGURE_NAMES

MANIFEST = "run.json"
PAGE = "report.html"
SOLUTIONS = "solutions.jsonl"
RUN_TABLES = RESULTS, MODELS, DUAL = "results.csv", "worst_case_models.csv", "worst_case_distributions.csv"
ORDERS, TRADES, RECOURSE = "orders.csv", "trades.csv", "recourse.csv"
BACKTEST_TABLES = PERIODS, SUMMARY = "backtest.csv", "backtest_summary.csv"
FIGURES = tuple(f"{name}.{suffix}" for name in FIGURE_NAMES for suffix in ("png", "pdf"))
INPUTS = "inputs"

_OUTPUTS = frozenset({PAGE, SOLUTIONS, ORDERS, TRADES, RECOURSE, *RUN_TABLES, *BACKTEST_TABLES, *FIGURES})
_INPUT = re.compile(rf"{INPUTS}/(\d+/)?(?!\.\.?$)[^/\\\x00]+")


def is_input_name(name: str) -> bool:
    return bool(_INPUT.fullmatch(name))


def inside(folder: Path, name: str) -> Path:
    """The path of a file to read. It is refused if `name` or a link leads out of the folder, or to no plain file."""
    path = folder / name
    if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
        raise InputError("leads out of the results folder", "Put the file itself in the folder", file=str(path))
    if path.exists() and not path.is_file():
        raise InputError("is not a plain file", "Move it", file=str(path))
    return path


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_manifest(path: Path) -> dict[str, Any] | None:
    """A run.json of robx, or None if there is no file. Anyone else's is refused."""
    if not os.path.lexists(path):
        return None
    manifest = read_json(path)
    shapes = {"kind": str, "robx": str, "config": dict, "hashes": dict, "inputs": dict, "files": list}
    sound = all(isinstance(manifest.get(key), shape) for key, shape in shapes.items())
    if not (sound and all(isinstance(entry, dict) for entry in manifest["inputs"].values())):
        raise InputError(*NOT_OURS, file=str(path))
    return manifest


def manifest_text(manifest: Mapping[str, Any], file_hashes: Mapping[str, str]) -> str:
    content = {**manifest, "files": list(file_hashes), "file_hashes": file_hashes}
    return json.dumps(content | {"checksum": _checksum(content)}, indent=1) + "\n"


def is_edited(manifest: Mapping[str, Any]) -> bool:
    return "checksum" in manifest and manifest["checksum"] != _checksum(manifest)


def _checksum(manifest: Mapping[str, Any]) -> str:
    content = {key: value for key, value in manifest.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def written(manifest: Mapping[str, Any] | None) -> dict[str, str | None]:
    """The files that a run wrote, each with its hash; None where robx 0.1.0 saved none.

    Only names that robx uses count, whatever an edited run.json lists. An input that was read in place is the user's.
    """
    if manifest is None:
        return {}
    hashes = manifest.get("file_hashes")
    hashes = hashes if isinstance(hashes, dict) else manifest["hashes"]
    names = (name for name in map(str, manifest["files"]) if name in _OUTPUTS or is_input_name(name))
    return {name: hashes.get(name) for name in names if name in _OUTPUTS or name not in sources(manifest)}


def sources(manifest: Mapping[str, Any]) -> set[str]:
    """Where a run read its inputs, relative to the folder."""
    return {str(entry.get("source")) for entry in manifest["inputs"].values()}
