"""The options that several commands share, and what `run`, `sweep` and `backtest` do with them."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from robx.cli.terminal import progress, say
from robx.errors import InputError

if TYPE_CHECKING:
    from robx.config import Config
    from robx.experiment.formats import Row
    from robx.experiment.run import Results
    from robx.experiment.session import Options
    from robx.report.content import Evaluation, Report

Function = TypeVar("Function", bound=Callable[..., Any])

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
json_option = click.option("--json", "as_json", is_flag=True, help="Print the rows as JSON, and nothing else.")


def running_options(folder: str) -> Callable[[Function], Function]:
    """The options of a command that solves and saves. `folder` describes its default `--out`."""
    options = [
        click.option("--out", type=PATH, metavar="FOLDER", help=f"Where the results go.  [default: {folder}]"),
        set_option,
        click.option("--no-plots", is_flag=True, help="Draw no figures."),
        json_option,
        click.option("--jobs", "-j", type=click.IntRange(min=1), default=1, metavar="N", help="Use N local processes."),
        click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address."),
        click.option("--resume", is_flag=True, help="Keep the solves that an earlier run in the folder finished."),
        click.option("--fail-fast", is_flag=True, help="Stop at the first solve that is not optimal or bounded."),
    ]

    return stacked(options)


def stacked(options: Sequence[Callable[[Any], Any]]) -> Callable[[Function], Function]:
    """Several options as one decorator."""

    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def conduct(
    action: Callable[[Config, Options], tuple[Results, Report]],
    config: Config,
    suffixes: Sequence[str],
    *,
    out: Path | None,
    no_plots: bool,
    as_json: bool,
    jobs: int,
    scheduler: str | None,
    resume: bool,
    fail_fast: bool,
) -> NoReturn:
    """Do `action`, show its results, and exit. `suffixes` follow the config's name in the default folder."""
    from robx.experiment.session import Options
    from robx.experiment.sweeps import default_folder

    context = click.get_current_context()
    out = out or default_folder(config.name, *suffixes)
    context.meta["robx.if_interrupted"] = "; the same command with --resume goes on from the finished solves"
    # Whatever a library prints must not end up among the JSON.
    with progress("solves") as advance, redirect_stdout(sys.stderr):
        results, report = action(config, Options(out, not no_plots, jobs, scheduler, resume, fail_fast, advance))
    show(report, results.rows, as_json)
    if not as_json:
        say("")
    say(f"Results are in {out}. Open {out / 'report.html'} for the full account.", error=as_json)
    context.exit(0 if results.ok else 1)


def show(report: Report | Evaluation, rows: Sequence[Row], as_json: bool) -> None:
    if as_json:
        from robx.experiment.formats import rows_json

        print(rows_json(rows))
    else:
        from robx.report import print_tables

        print_tables(report)
