"""`robx init`, `check` and `schema`: the commands that help to write a config."""

from __future__ import annotations

import json
import shlex
from pathlib import Path

import click

from robx.cli.options import PATH, config_argument, set_option
from robx.cli.terminal import examples, say


@click.command(
    epilog=examples("robx init", "robx init newsvendor_bernoulli", "robx init newsvendor_bernoulli --out try")
)
@click.argument("example", required=False)
@click.option("--out", type=PATH, default=".", metavar="FOLDER", help="Where the copy goes.  [default: here]")
def init(example: str | None, out: Path) -> None:
    """List the examples, or copy one with its data.

    No file is overwritten.
    """
    from robx.config import copy_example, list_examples

    if example is None:
        _say_pairs(list(list_examples().items()))
        say("")
        say("Copy one with: robx init EXAMPLE")
        return
    files = copy_example(example, out)
    for file in files:
        say(file)
    say(f"Run it with: robx run {shlex.quote(str(files[0]))}")


@click.command(epilog=examples("robx check study.yaml", "robx check study.yaml --set demand.date_order=dmy"))
@config_argument
@set_option
def check(config: Path, settings: tuple[str, ...]) -> None:
    """Show what CONFIG and its files were taken to say.

    Nothing is solved or written. Each guess about a file is shown with the key that overrides it.
    """
    from robx.cli.facts import check as understood
    from robx.config import load_config

    _say_pairs(understood(load_config(config, settings)))


@click.command(epilog=examples("robx schema > robx.schema.json"))
def schema() -> None:
    """Print the config's JSON Schema, for editors.

    Name the saved file on a config's first line: # yaml-language-server: $schema=robx.schema.json
    """
    from robx.config import json_schema

    print(json.dumps(json_schema(), indent=2))


def _say_pairs(pairs: list[tuple[str, str]]) -> None:
    """Two columns, with a repeated topic left blank."""
    width, last = max(len(topic) for topic, _ in pairs), ""
    for topic, text in pairs:
        say(f"{'' if topic == last else topic:<{width}}  {text}")
        last = topic
