"""The `robx` command. Each command imports the numerical libraries only when it runs, so `--help` is instant."""

from __future__ import annotations

import atexit
import gc

import click

from robx._version import __version__
from robx.cli.configs import check, init, schema
from robx.cli.elicit import elicit
from robx.cli.evaluate import evaluate
from robx.cli.solve import backtest, run, sweep
from robx.cli.terminal import Commands, examples
from robx.cli.verify import verify


@click.group(
    "robx",
    cls=Commands,
    commands=[init, check, run, sweep, evaluate, elicit, backtest, verify, schema],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples(
        "robx init newsvendor_bernoulli",
        "robx run newsvendor_bernoulli.yaml",
        "robx sweep --param price_cost_ratio",
    )
    + "\n\nExit status: 0 when every solve is optimal or bounded, 1 when one is not, 2 for bad input.",
)
@click.version_option(__version__, prog_name="robx")
def main() -> None:
    """Decisions with proved bounds, when neither the probabilities nor the attitude to risk is known exactly."""
    # The libraries' objects live to the end. Searching them for cycles, and again at exit, is a quarter of a short run.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
