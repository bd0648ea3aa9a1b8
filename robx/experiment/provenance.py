"""What run.json records so that a run can be rebuilt anywhere: its config, and a copy of each input."""

from __future__ import annotations

import json
import os
import platform
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from robx._version import __version__
from robx.config import Config, Inputs, load_config, load_inputs
from robx.data import READER_VERSION
from robx.errors import InputError
from robx.experiment.folder import ELSEWHERE, Folder
from robx.experiment.manifest import INPUTS, is_input_name, sha256, sources, written
from robx.report.text import plain


class Provenance:
    """The config with each input's path replaced by that of its copy, so that no path of this machine matters."""

    def __init__(self, kind: str, config: Config, inputs: Inputs, folder: Path) -> None:
        self.text = "".join(f"# --set {plain(text)}\n" for text in config.settings.values()) + config.text
        """The config as the page shows it."""
        self.sweep = {name: list(values) for name, values in config.sweep.items()}
        self.inputs: dict[str, dict[str, Any]] = {}
        self.copies: dict[str, Path] = {}
        self._hashes: dict[str, str] = {}
        self._contents: dict[str, bytes] = {}
        held = {config.base / given: file for given, file in config.memory.files.items()}
        digests = {config.base / given: digest for given, digest in inputs.hashes.items()}
        digests |= {path: file.digest for path, file in held.items()}
        names: dict[Path, str] = {}

        companions = {config.base / given: list(smps.hashes) for given, smps in inputs.programs.items()}

        def saved_name(source: Path) -> str:
            if source in names:
                return names[source]
            # The file's own name is kept, since it may name an asset.
            together, taken = companions.get(source, [source]), set(map(str.casefold, self.inputs))
            clash = any(f"{INPUTS}/{each.name}".casefold() in taken for each in together)
            place = f"{INPUTS}/{len(self.inputs) + 1}" if clash else INPUTS
            return [save(each, f"{place}/{each.name}") for each in together][0]  # noqa: RUF015

        def save(source: Path, name: str) -> str:
            names[source], self._hashes[name] = name, digests[source]
            if source in held:
                self._contents[name], self.inputs[name] = held[source].content, {"source": "memory", "copied": True}
                return name
            source = source.expanduser()
            if is_input_name(name) and source.is_file():
                self.copies[name] = source
            self.inputs[name] = {"source": _relative(source, folder), "copied": name in self.copies}
            return name

        portable = config.resolved(saved_name)
        identity = {"kind": kind, "robx": __version__, "config": portable, "hashes": self._hashes}
        self.identity: dict[str, Any] = json.loads(json.dumps(identity)) | {"reader_version": READER_VERSION}
        """What must be the same for a run to be resumed."""

    def copy_inputs(self, folder: Folder) -> None:
        """Stage a copy of each input, unless the user keeps that very data under its name."""
        earlier, originals = written(folder.manifest()), sources({"inputs": self.inputs})
        for name, source in (self.copies | self._contents).items():
            if (name in originals or not folder.is_ours(name, earlier)) and folder.holds(name, self._hashes[name]):
                continue
            if name in originals:
                cause = f"the run reads this, and would replace it with a copy of {self.copies.get(name, 'the data')}"
                raise InputError(cause, ELSEWHERE, file=str(folder.path / name))
            folder.check_free([name], earlier)
            (folder.staging / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(source, bytes):
                (folder.staging / name).write_bytes(source)
            elif sha256(shutil.copyfile(source, folder.staging / name)) != self._hashes[name]:
                raise InputError("changed while it was being read", "Run again", file=str(source))


def as_saved(config: Config, saved: Mapping[str, Any]) -> Config:
    """`config`, reading its data files by the rules of the robx that wrote this manifest or journal."""
    data = config.resolved()
    for section, key in config.sources():
        data[section][key].setdefault("reader_version", saved.get("reader_version", 1))
    return load_config(data)


def check_same_scenarios(config: Config, inputs: Inputs, saved: Mapping[str, Any]) -> None:
    """Refuse to resume solves whose data files an earlier robx read as other scenarios."""
    if saved.get("reader_version") == READER_VERSION:
        return
    pairs = zip(inputs.tables.values(), load_inputs(as_saved(config, saved)).tables.values(), strict=True)
    if any(now.names != then.names or not np.array_equal(now.values, then.values) for now, then in pairs):
        raise InputError("cannot resume: an earlier robx read the data differently", "Run again without --resume")


def _relative(source: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(source.parent.resolve() / source.name, folder.resolve())).as_posix()
    except ValueError:  # Another drive.
        return source.absolute().as_posix()


def versions() -> dict[str, str]:
    """Python, and the numerical libraries."""
    from importlib import metadata

    found = {"robx": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "highspy", "daqp", "cvxpy", "clarabel"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = getattr(sys.modules.get(name), "__version__", None) or metadata.version(name)
    return found
