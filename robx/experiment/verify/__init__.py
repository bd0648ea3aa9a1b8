"""Recheck a results folder from nothing but its own files."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from robx.experiment import log
from robx.experiment.folder import READY
from robx.experiment.manifest import MANIFEST
from robx.experiment.session import Progress
from robx.experiment.threads import one_thread
from robx.experiment.verify.rows import check_backtest, check_run
from robx.experiment.verify.saved import SavedRun, undamaged


@dataclass
class Verification:
    """What `verify` found: the `faults`, if any, among the `rows` that it checked."""

    kind: str
    rows: int = 0
    faults: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.faults


def verify(folder: str | os.PathLike[str], *, progress: Progress | None = None) -> Verification:
    """Recheck saved results. A folder that holds none, or that cannot be read, raises `InputError`.

    For a run, each decision in results.csv is scored afresh, and the other bound is recomputed from the saved models.
    For a backtest, every outcome and statistic is recomputed from the saved decisions. Nothing is written, and nothing
    outside the folder is read.
    """
    saved = SavedRun(Path(folder))
    if saved.pending:
        log.warning(
            "a run was stopped while moving its files into place; those still in %s are checked, and not the ones "
            "that they replace. Its command with --resume finishes the move",
            READY,
        )
    with undamaged(saved.file(MANIFEST)):
        if faults := list(saved.input_faults()):
            return Verification(saved.kind, faults=faults)
    if saved.solves is not None:
        log.warning("this run was stopped by --fail-fast, so it has only its first rows")
    with one_thread():
        rows, faults = check_backtest(saved) if saved.kind == "backtest" else check_run(saved, progress)
    return Verification(saved.kind, rows, faults)
