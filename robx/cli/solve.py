"""`robx run`, `sweep` and `backtest`: the commands that solve and save."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from robx.cli.grid import GridCommand, Parameters
from robx.cli.options import CONFIG, PATH, config_argument, json_option, set_option, show
from robx.cli.terminal import examples, progress, say
from robx.errors import InputError

if TYPE_CHECKING:
    from robx.config import Config
    from robx.experiment.run import Results
    from robx.experiment.session import Options
    from robx.report.content import Report

Function = TypeVar("Function", bound=Callable[..., Any])


def _running_options(folder: str) -> Callable[[Function], Function]:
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

    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


@click.command(
    epilog=examples(
        "robx run study.yaml",
        "robx run study.yaml --set price=5 --set distributions.radius=0.1 --out results/dearer",
        "robx run study.yaml --jobs 4 --resume",
    )
)
@click.argument("config", type=CONFIG, required=False)
@_running_options("results/NAME")
def run(config: Path | None, settings: tuple[str, ...], **options: Any) -> None:
    """Solve what CONFIG describes, its sweep included.

    With no CONFIG, the only YAML file in this folder is used.
    """
    from robx.config import load_config
    from robx.experiment.run import run_config

    _conduct(run_config, load_config(config or _only_config(), settings), (), **options)


def _only_config() -> Path:
    found = sorted(path for path in Path().glob("[!.]*") if path.suffix.lower() in (".yaml", ".yml"))
    found = [path for path in found if not path.stem.endswith(".answers")]  # `robx elicit` writes these.
    if not found:
        raise InputError("there is no config in this folder", "Name one, or copy an example: `robx init restaurant`")
    if len(found) > 1:
        names = ", ".join(map(str, found[:5])) + ", ..." * (len(found) > 5)
        raise InputError(f"there are several configs here ({names})", f"Name one, as in `robx run {found[0]}`")
    say(f"note: using {found[0]}", error=True)
    return found[0]


@click.command(
    cls=GridCommand,
    epilog=examples(
        "robx sweep --param price_cost_ratio",
        "robx sweep study.yaml --param distributions.radius --values 0,0.01,0.1",
        "robx sweep study.yaml --param price --range 2:6:0.5 --param salvage --values 0,0.5",
        "robx sweep study.yaml --zip --param price --values 3,4,6 --param cost --values 1,2,2",
    ),
)
@click.argument("config", type=CONFIG, required=False)
@_running_options("results/NAME_sweep_PARAMETERS")
def sweep(config: Path | None, parameters: Parameters, zipped: bool, settings: tuple[str, ...], **options: Any) -> None:
    """Solve over a range of one or more parameters.

    A parameter with no values takes the config's range for it, or else values round its current one. Several make a
    grid, unless --zip pairs them. With no CONFIG, the paper's example that has the parameter is used.
    """
    from robx.config import example_path, example_with
    from robx.experiment.run import run_config
    from robx.experiment.sweeps import swept

    if config is None and parameters:
        example = example_with(*parameters)
        say(f"note: using the example {example}; `robx init {example}` copies it here", error=True)
        config = example_path(example)
    loaded = None if config is None else swept(config, settings, parameters, zipped)
    if loaded is None or not loaded.sweep:
        raise InputError("there is nothing to sweep", "Name a parameter, as in --param price_cost_ratio")
    _conduct(run_config, loaded, ("sweep", *loaded.sweep), **options)


@click.command(
    cls=GridCommand,
    epilog=examples(
        "robx backtest study.yaml",
        "robx backtest study.yaml --set backtest.window=60 --set backtest.step=12",
        "robx backtest study.yaml --param distributions.radius --values 0,0.01,0.1 --jobs 4",
    ),
)
@config_argument
@_running_options("results/NAME_backtest")
def backtest(config: Path, parameters: Parameters, zipped: bool, settings: tuple[str, ...], **options: Any) -> None:
    """Replay history, deciding from the past alone.

    CONFIG needs a line such as `backtest: {window: 120}`. Each method decides on a window of rows and is scored on
    the rows that follow, beside a plain baseline.
    """
    from robx.experiment.backtest import backtest_config
    from robx.experiment.sweeps import swept

    loaded = swept(config, settings, parameters, zipped)
    _conduct(backtest_config, loaded, ("backtest", *(loaded.sweep if parameters else ())), **options)


def _conduct(
    action: Callable[[Config, Options], tuple[Results, Report]],
    config: Config,
    suffixes: Sequence[str],
    *,
    out: Path | None,
    no_plots: bool,
    as_json: bool,
    **running: Any,
) -> NoReturn:
    """Do `action`, show its results, and exit. `suffixes` follow the config's name in the default folder."""
    from robx.experiment.session import Options
    from robx.experiment.sweeps import default_folder
    from robx.solver.solver import INTERRUPTED

    context = click.get_current_context()
    out = out or default_folder(config.name, *suffixes)
    context.meta["robx.if_interrupted"] = "; the same command with --resume goes on from the finished solves"
    # Whatever a library prints must not end up among the JSON.
    with progress("solves") as shown, redirect_stdout(sys.stderr):
        results, report = action(
            config, Options(out, not no_plots, progress=shown.advance, bounds=shown.bounds, **running)
        )
    show(report, results.rows, as_json)
    if not as_json:
        say("")
    say(f"Results are in {out}. Open {out / 'report.html'} for the full account.", error=as_json)
    stopped = any(row.get("message") == INTERRUPTED for row in results.rows)
    context.exit(128 + signal.SIGINT if stopped else 0 if results.ok else 1)
