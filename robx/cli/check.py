"""`robx check`."""

from __future__ import annotations

from pathlib import Path

import click

from robx.cli.options import config_argument, set_option
from robx.cli.terminal import examples, say


@click.command(epilog=examples("robx check study.yaml", "robx check study.yaml --set demand.date_order=dmy"))
@config_argument
@set_option
def check(config: Path, settings: tuple[str, ...]) -> None:
    """Show what CONFIG and its files were taken to say.

    Nothing is solved or written. Each guess about a file is shown with the key that overrides it.
    """
    from robx.cli.facts import check as understood
    from robx.config import load_config

    facts = understood(load_config(config, settings))
    width, last = max(len(topic) for topic, _ in facts), ""
    for topic, fact in facts:
        say(f"{'' if topic == last else topic:<{width}}  {fact}")
        last = topic
