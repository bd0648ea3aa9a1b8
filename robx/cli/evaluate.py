"""`robx evaluate`."""

from __future__ import annotations

import re
from pathlib import Path

import click

from robx.cli.options import config_argument, item_option, json_option, period_option, set_option, show
from robx.cli.terminal import examples
from robx.errors import InputError


@click.command(
    epilog=examples(
        "robx evaluate study.yaml --decision order=7",
        "robx evaluate funds.yaml --decision stocks=60%,bonds=40% --compare",
        "robx evaluate funds.yaml --decision equal_weight",
        "robx evaluate funds.yaml --decision current_weights",
    )
)
@config_argument
@click.option(
    "--decision",
    "parts",
    multiple=True,
    required=True,
    metavar="NAME=VALUE",
    help="A variable's value. Repeat it, or separate several with commas. An asset left out has weight 0.",
)
@click.option("--compare", is_flag=True, help="Also solve each method, and show the value of its own decision.")
@item_option
@period_option
@set_option
@json_option
def evaluate(
    config: Path,
    parts: tuple[str, ...],
    compare: bool,
    item: str | None,
    period: str | None,
    settings: tuple[str, ...],
    as_json: bool,
) -> None:
    """Score a decision of your own under each method."""
    from robx.config import load_config
    from robx.experiment.evaluate import evaluate as score
    from robx.experiment.records import SOLVED

    evaluation = score(load_config(config, settings), _decision(parts), compare, item, period)
    show(evaluation, [dict(row) for row in evaluation.rows], as_json)
    click.get_current_context().exit(0 if all(row["status"] in SOLVED for row in evaluation.rows) else 1)


def _decision(parts: tuple[str, ...]) -> dict[str, str] | str:
    """`{name: value}`, or one word or number. A name may hold commas and equals signs; a value holds neither."""
    if len(parts) == 1 and "=" not in parts[0]:
        return parts[0].strip()
    decision: dict[str, str] = {}
    for part in parts:
        pair = re.compile(r"\s*(.+?)\s*=([^=,]+)(?:,|$)")
        if not part.strip() or pair.sub("", part).strip():
            raise InputError(f"cannot read {part!r}", "Write it like order=7 or A=0.6,B=0.4", key="--decision")
        for name, value, *_ in pair.findall(part):
            if name in decision:
                raise InputError(f"{name} is given twice", "Keep one of them", key="--decision")
            decision[name] = value.strip()
    return decision
