"""`robx backtest`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from robx.cli.grid import GridCommand, grid, grid_options
from robx.cli.options import conduct, config_argument, running_options
from robx.cli.terminal import examples


@click.command(
    cls=GridCommand,
    epilog=examples(
        "robx backtest study.yaml",
        "robx backtest study.yaml --set backtest.window=60 --set backtest.step=12",
        "robx backtest study.yaml --param distributions.radius --values 0,0.01,0.1 --jobs 4",
    ),
)
@config_argument
@grid_options
@running_options("results/NAME_backtest")
def backtest(
    config: Path,
    names: tuple[str, ...],
    values: tuple[str, ...],
    ranges: tuple[str, ...],
    zipped: bool,
    settings: tuple[str, ...],
    **options: Any,
) -> None:
    """Replay history, deciding from the past alone.

    CONFIG needs a line such as `backtest: {window: 120}`. Each method decides on a window of rows and is scored on
    the rows that follow, beside a plain baseline.
    """
    from robx.config import load_config
    from robx.experiment.backtest import backtest_config
    from robx.experiment.sweeps import swept

    parameters = grid(names, values, ranges, zipped)
    loaded = swept(config, settings, parameters, zipped) if parameters else load_config(config, settings)
    conduct(backtest_config, loaded, ("backtest", *(loaded.sweep if parameters else ())), **options)
