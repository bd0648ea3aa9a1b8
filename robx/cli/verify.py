"""`robx verify`."""

from __future__ import annotations

from pathlib import Path

import click

from robx.cli.options import PATH
from robx.cli.terminal import examples, progress, say

FAULTS_SHOWN = 50


@click.command(epilog=examples("robx verify results/study"))
@click.argument("folder", type=PATH)
def verify(folder: Path) -> None:
    """Recheck the results saved in FOLDER.

    Each decision in results.csv is scored afresh, and the other bound is recomputed from the saved worst-case models.
    For a backtest, the outcomes and statistics are recomputed from the saved decisions. Exit status 1 means a fault.
    """
    from robx.experiment.verify import verify as recheck
    from robx.report.text import counted

    with progress("rows") as shown:
        found = recheck(folder, progress=shown.advance)
    for fault in found.faults[:FAULTS_SHOWN]:
        say(f"fault: {fault}", error=True)
    if not found.ok:
        say(f"{folder} does not hold: {counted(len(found.faults), 'fault')}.")
    elif found.kind == "backtest":
        say(f"Verified {counted(found.rows, 'row')}: the outcomes and statistics follow from the saved decisions.")
    else:
        say(f"Verified {counted(found.rows, 'row')}: every decision, status and bound holds.")
    click.get_current_context().exit(0 if found.ok else 1)
