"""A YAML file or a dict in, a checked config out."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from robx.config.config import Config, blaming, checked_sweep, locate, with_point
from robx.config.document import Document, parse, read_bytes
from robx.config.fields import placing
from robx.config.grids import parse_value
from robx.config.memory import Memory
from robx.config.parameters import KeyPath, assign, dotted, is_given, lookup, overlap, path_of
from robx.config.plain import plain
from robx.config.scalars import fold, shown
from robx.config.study import Study
from robx.config.sweep import ZIP, read_sweep
from robx.config.validation import validate
from robx.data import decode_text
from robx.errors import InputError


def load_config(
    source: str | os.PathLike[str] | Mapping[str, Any],
    settings: Iterable[str] = (),
    *,
    sweep: Mapping[str, Any] | None = None,
    base: str | os.PathLike[str] | None = None,
    objects: bool = False,
) -> Config:
    """Read and check a config. No data file is opened.

    `settings` are `KEY=VALUE` strings, and setting a swept parameter pins it. `sweep` replaces the config's own. Paths
    are relative to `base`: by default the file's folder, or for a dict the current one. With `objects`, a dict's
    tables and regressors are kept apart from it, in `Config.memory`.
    """
    settings, memory = list(settings), Memory()
    if isinstance(source, Mapping):
        if objects:
            source = memory.take(source, _changed(settings, sweep or source.get("sweep")))
        document, text, name, folder = Document(plain(source)), None, "study", Path()
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        text = decode_text(read_bytes(path), str(path))
        document, name, folder = parse(text, str(path)), path.stem, path.parent
    else:
        raise InputError(f"expected a config's path or a dict, found a {type(source).__name__}")
    data, origin = document.data, replace(document, data=None)
    applied: dict[str, str] = {}
    with placing(lambda error: locate(error, origin, applied)):
        if not isinstance(data, dict) or not data:
            cause = f"expected the keys of a config, found {shown(data or None)}"
            raise InputError(cause, "A config is a YAML file with at least `problem:`; `robx init` gives examples")
        if sweep is not None:
            data, origin = assign(data, ("sweep",), plain(sweep)), origin.without("sweep")
        for setting in settings:
            data = _with_setting(data, setting, applied)
        grid = read_sweep(lookup(data, ("sweep",))[1])
        absent = {name: column[0] for name, column in grid.values.items() if not is_given(data, path_of(name))}
        with blaming(absent):
            study = validate(Study, with_point(assign(data, ("sweep",), None), absent))
        methods, swept = study.labelled_methods(), checked_sweep(study, grid)
    folder = Path(base or folder).absolute()
    return Config(study, study.name or name, methods, folder, origin, text, swept, applied, memory=memory)


def _changed(settings: Iterable[str], sweep: Any) -> list[KeyPath]:
    """The parameters that are set or swept. A name that is none is refused later, with its place."""
    swept = sweep if isinstance(sweep, Mapping) else {}
    zipped = swept[ZIP] if isinstance(swept.get(ZIP), Mapping) else {}
    paths = []
    for name in (*(setting.partition("=")[0] for setting in settings), *swept, *zipped):
        with suppress(InputError):
            paths.append(path_of(str(name)))
    return paths


def _unpinned(sweep: dict[str, Any], path: KeyPath) -> dict[str, Any]:
    """The `sweep` section without the parameters that setting `path` replaces."""
    left: dict[str, Any] = {}
    for name, values in sweep.items():
        if fold(name) == ZIP and isinstance(values, dict):
            left |= {name: inner} if (inner := _unpinned(values, path)) else {}
        elif not overlap(path, path_of(name)):
            left[name] = values
    return left


def _with_setting(data: dict[str, Any], setting: str, applied: dict[str, str]) -> Any:
    name, equals, text = setting.partition("=")
    with placing(lambda error: InputError(error.cause, error.remedy, file=f"--set {setting}")):
        if not equals:
            raise InputError("expected KEY=VALUE", "Write it like price=5 or distributions.radius=0.1")
        path = path_of(name)
        if isinstance(sweep := lookup(data, ("sweep",))[1], dict):
            data = assign(data, ("sweep",), _unpinned(sweep, path))
        applied[dotted(path)] = setting
        return assign(data, path, parse_value(text))
