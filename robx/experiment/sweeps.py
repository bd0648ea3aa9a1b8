"""Choosing the values of a sweep, and the folder that results go to by default."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from robx.config import Config, build, load_config, load_inputs
from robx.config.sweep import ZIP
from robx.errors import InputError
from robx.experiment import log
from robx.report.text import is_number, plain

STEPS = 10
RATES = ("trading_cost", "riskless_rate", "riskless_gross_return")
"""Parameters that are a few parts in a thousand away from nothing."""


def swept(
    path: str | Path, settings: Sequence[str], parameters: Mapping[str, Sequence[Any] | None], zipped: bool = False
) -> Config:
    """The config, swept over any `parameters` alone. One with no values takes the config's, or some round its value."""
    if not parameters:
        return load_config(path, settings)

    def section(values: dict[str, list[Any]]) -> dict[str, Any]:
        return {ZIP: values} if zipped else values

    given = {name: list(values) for name, values in parameters.items() if values is not None}
    sweep = dict(given)
    if len(given) < len(parameters):
        try:
            own = load_config(path, settings)
        except InputError:
            if not given:
                raise
            own = load_config(path, settings, sweep=section(given))  # They may supply a key that the file lacks.
        sweep = {name: given.get(name) or list(own.swept_values(name) or _around(own, name)) for name in parameters}
    config = load_config(path, settings, sweep=section(sweep))
    if not config.sweep:
        raise InputError("--set pins every swept parameter", "Remove --set, or use `robx run`")
    return config


def _around(config: Config, name: str) -> list[float]:
    """From half to one and a half times the current value, less any values that the parameter cannot take."""
    current, key = config.value(name), name.rpartition(".")[2].casefold()
    if not is_number(current):
        # A name that is not a key at all gets the config's own message, with the nearest key.
        if current is None:
            config.with_sweep({name: [1]})
        cause = f"{name} has no {'value' if current is None else 'single number'} to sweep round"
        raise InputError(cause, "Give --values or --range", key="--param")
    origin = 1.0 if key == "riskless_gross_return" else 0.0
    size = current - origin
    low, high = sorted((0.5 * size, 1.5 * size)) if size else (0.0, 0.01 if key in RATES else 1.0)
    grid = [origin + low + (high - low) * step / STEPS for step in range(STEPS + 1)]
    values = dict.fromkeys(round(value) if isinstance(current, int) else float(f"{value:.12g}") for value in grid)
    allowed = []
    for value in values:
        with suppress(InputError):
            config.with_sweep({name: [value]})
            allowed.append(value)
    if allowed:
        config = config.with_sweep({name: allowed})
        inputs, built = load_inputs(config), list[Any]()
        for point in config.points():
            with suppress(InputError):
                build(config, inputs, point)
                built += point.values()
        allowed = [value for value in allowed if value in built]
    allowed = allowed or [current]
    log.info("%s is %g, so it is swept from %g to %g", plain(name), current, allowed[0], allowed[-1])
    return allowed


def default_folder(*parts: str) -> Path:
    """`results/<parts>`, as a name that stays inside `results` on every system."""
    name = re.sub(r"[^\w.-]+", "_", "_".join(parts)).strip("._-")
    name = name.encode()[:150].decode(errors="ignore") or "study"
    reserved = re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name, re.IGNORECASE)
    return Path("results", f"_{name}" if reserved else name)
