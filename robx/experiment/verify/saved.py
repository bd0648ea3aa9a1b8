"""A results folder, opened only to be read. Nothing is written, and nothing outside it is opened."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from robx.config import Config, load_config
from robx.errors import InputError
from robx.experiment.folder import READY, Folder
from robx.experiment.formats import reason
from robx.experiment.journal import read_solutions
from robx.experiment.manifest import MANIFEST, SOLUTIONS, inside, is_input_name, read_manifest, sha256
from robx.experiment.provenance import as_saved
from robx.experiment.session import key_of

DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, OSError)


@contextmanager
def undamaged(path: Path) -> Iterator[None]:
    """Blame `path` for data of the wrong shape."""
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"is damaged ({reason(error)})", "Run again", file=str(path)) from None


class SavedRun:
    """The last committed run of a folder. If its moves are `pending`, each file is read where it now lies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with undamaged(folder / MANIFEST):
            self.pending = inside(folder, f"{READY}/{MANIFEST}").exists()
            manifest = read_manifest(self.file(MANIFEST))
            if manifest is None:
                raise _no_results(folder)
            self.kind, self._manifest = manifest["kind"], manifest
            self.solves = None if manifest["complete"] else int(manifest["solves"])
            self._inputs = {name: self._input(name) for name in manifest["inputs"]}
            self.config = self._config()
            # The config names the copy of a swept file, and the rows name the original.
            self.points = self.config.grid.with_values(manifest["sweep"]).points()
            self.records = {key_of(record): record for record in read_solutions(self.file(SOLUTIONS))}

    def file(self, name: str) -> Path:
        if self.pending and (waiting := inside(self.folder, f"{READY}/{name}")).exists():
            return waiting
        return inside(self.folder, name)

    def wrote(self, name: str) -> bool:
        """Whether the run wrote this file, and it is still there. In an older folder the name may be the user's."""
        return name in self._manifest["files"] and self.file(name).exists()

    def _input(self, name: str) -> Path:
        """An input's copy; or, if robx 0.1.0 made none, its original where that is in the folder."""
        if not is_input_name(name):
            raise InputError(f"names the input {name}, which is not in inputs/", file=str(self.folder / MANIFEST))
        entry = self._manifest["inputs"][name]
        source = Path(entry["source"])
        if entry["copied"] or self.file(name).exists() or source.anchor or ".." in source.parts:
            return self.file(name)
        return inside(self.folder, entry["source"])

    def input_faults(self) -> Iterator[str]:
        for name, path in self._inputs.items():
            entry = self._manifest["inputs"][name]
            if not path.exists():
                yield f"the input {path} is missing; copy it there from {entry['source']}, relative to the folder"
            elif sha256(path) != self._manifest["hashes"][name]:
                yield f"the input {path} has changed since the run"

    def _config(self) -> Config:
        """The config, reading the saved inputs and no other file."""
        config = load_config(self._manifest["config"], base=self.folder)
        places = {config.base / name: path.absolute() for name, path in self._inputs.items()}
        places |= {path: path for path in places.values()}

        def place(path: Path) -> str:
            if path not in places:
                cause = f"names the file {path.name}, and has no hash for it"
                raise InputError(cause, file=str(self.folder / MANIFEST))
            return str(places[path])

        config = as_saved(load_config(config.resolved(place)), self._manifest)
        for variant in config.variants()[1:]:
            variant.resolved(place)  # A swept key may bring in a file that the config as it stands lacks.
        return config


def _no_results(path: Path) -> InputError:
    remedy = "Give the folder that a run wrote"
    near = path.parent.glob(MANIFEST) if path.is_file() else path.glob(f"*/{MANIFEST}")
    if Folder(path).journal.exists():
        remedy = "Finish the run with --resume"
    elif found := min(near, default=None):
        remedy += f", such as {found.parent}"
    return InputError(f"holds no {MANIFEST}" if path.is_dir() else "is not a folder", remedy, file=str(path))
