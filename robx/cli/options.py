"""The options that several commands share."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robx.errors import InputError

if TYPE_CHECKING:
    from robx.experiment.formats import Row
    from robx.report.content import Evaluation, Report

PATH = click.Path(readable=False, path_type=Path)
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")


class _ConfigPath(click.Path):
    """A config's path, with a remedy for what newcomers give in its place."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = Path(value)
        if path.suffix.lower() in _DATA_SUFFIXES:
            example = f"problem: {{type: newsvendor, price: 3, cost: 1, demand: {{file: {path.name}}}}}"
            remedy = f"Name it in a YAML file such as `{example}`, and give that; `robx init` has examples"
            raise InputError("this is data, not a config", remedy, file=str(path))
        if not os.path.lexists(path):
            from robx.config import list_examples

            if os.path.lexists(f"{path}.yaml"):
                raise InputError("there is no such file", f"Did you mean {path}.yaml?", file=str(path))
            if path.stem in list_examples():
                remedy = f"`robx init {path.stem}` copies the example here, as {path.stem}.yaml"
                raise InputError("there is no such file", remedy, file=str(path))
        return path


CONFIG = _ConfigPath(readable=False)
config_argument = click.argument("config", type=CONFIG)
set_option = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a key. Setting a swept parameter pins it."
)
item_option = click.option("--item", metavar="NAME", help="With each_item, which item.  [default: the first]")
period_option = click.option("--period", metavar="DATE", help="With a forecast, which period.  [default: the first]")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the rows as JSON, and nothing else.")


def show(report: Report | Evaluation, rows: Sequence[Row], as_json: bool) -> None:
    if as_json:
        from robx.experiment.formats import rows_json

        print(rows_json(rows))
    else:
        from robx.report.terminal import print_tables

        print_tables(report)
