"""`robx sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from robx.cli.grid import GridCommand, grid, grid_options
from robx.cli.options import CONFIG, conduct, running_options
from robx.cli.terminal import examples, say
from robx.errors import InputError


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
@grid_options
@running_options("results/NAME_sweep_PARAMETERS")
def sweep(
    config: Path | None,
    names: tuple[str, ...],
    values: tuple[str, ...],
    ranges: tuple[str, ...],
    zipped: bool,
    settings: tuple[str, ...],
    **options: Any,
) -> None:
    """Solve over a range of one or more parameters.

    A parameter with no values takes the config's range for it, or else values round its current one. Several make a
    grid, unless --zip pairs them. With no CONFIG, the paper's example that has the parameter is used.
    """
    from robx.config import example_path, example_with, load_config
    from robx.experiment.run import run_config
    from robx.experiment.sweeps import swept

    parameters = grid(names, values, ranges, zipped)
    if config is None and parameters:
        example = example_with(*parameters)
        say(f"note: using the example {example}; `robx init {example}` copies it here", error=True)
        config = example_path(example)
    loaded = (
        None
        if config is None
        else swept(config, settings, parameters, zipped)
        if names
        else load_config(config, settings)
    )
    if loaded is None or not loaded.sweep:
        raise InputError("there is nothing to sweep", "Name a parameter, as in --param price_cost_ratio")
    conduct(run_config, loaded, ("sweep", *loaded.sweep), **options)
