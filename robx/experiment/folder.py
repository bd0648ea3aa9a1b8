"""Writing a results folder: one writer at a time, all of a run's files or none, and no loss of anyone else's.

A run writes into `.robx/staging`. Renaming that to `.robx/ready` commits it, and its files are then moved into place.
If a move fails, those before it are undone. If the process is killed among them, the next writer finishes them.
"""

from __future__ import annotations

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from robx.errors import InputError
from robx.experiment import log
from robx.experiment.formats import reason
from robx.experiment.manifest import MANIFEST, inside, is_edited, manifest_text, read_manifest, sha256, sources, written

READY = ".robx/ready"
ELSEWHERE = "Move it, or choose another folder with --out"


class Folder:
    """A results folder. `writing` gives one that is locked."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.private = path / ".robx"
        self.staging, self.ready = self.private / "staging", path / READY
        self.journal = self.private / "journal.jsonl"

    def manifest(self) -> dict[str, Any] | None:
        """The run.json of the results now in place."""
        return read_manifest(inside(self.path, MANIFEST))

    def check_free(self, names: Iterable[str], earlier: Mapping[str, str | None] | None = None) -> None:
        """Refuse to replace anything but the unchanged files of the `earlier` run, by default the one in place."""
        manifest = self.manifest()
        if manifest and is_edited(manifest):
            remedy = "Undo the change, or choose another folder with --out"
            raise InputError("has been changed since robx wrote it", remedy, file=str(self.path / MANIFEST))
        earlier = written(manifest) if earlier is None else earlier
        for name in names:
            if blocked := self._obstacle(name):
                cause = "the results would replace this, and robx did not write it"
                raise InputError(cause, ELSEWHERE, file=str(blocked))
            if (self.path / name).exists() and not self.is_ours(name, earlier):
                why = "it has been changed since robx wrote it" if name in earlier else "robx did not write it"
                raise InputError(f"the results would replace this, and {why}", ELSEWHERE, file=str(self.path / name))

    def holds(self, name: str, digest: str | None) -> bool:
        """Whether `name` is a plain file in the folder, with this hash if one is given."""
        path = self.path / name
        return not self._obstacle(name) and path.exists() and digest in (None, sha256(path))

    def is_ours(self, name: str, earlier: Mapping[str, str | None]) -> bool:
        return name in earlier and self.holds(name, earlier[name])

    def _obstacle(self, name: str) -> Path | None:
        """A link on the way to `name`, or something that is not the folder or the plain file needed there."""
        for part in (*reversed(Path(name).parents[:-1]), Path(name)):
            path = self.path / part
            if _is_link(path) or (path.exists() and not (path.is_file() if part == Path(name) else path.is_dir())):
                return path
        return None

    def write(self, name: str, parts: str | Iterable[str]) -> None:
        with (self.staging / name).open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines([parts] if isinstance(parts, str) else parts)

    def commit(self, manifest: Mapping[str, Any]) -> None:
        """Replace the earlier results with what is staged, or raise and leave them whole."""
        names = sorted(path.relative_to(self.staging).as_posix() for path in self.staging.rglob("*") if path.is_file())
        self.write(MANIFEST, manifest_text(manifest, {name: sha256(self.staging / name) for name in names}))
        for name in (*names, MANIFEST):
            with (self.staging / name).open("rb+") as file:
                os.fsync(file.fileno())
        with _uninterrupted():
            self.staging.rename(self.ready)
            try:
                self.finish()
            except InputError:
                self.ready.rename(self.staging)
                raise

    def finish(self) -> None:
        """Move committed files into place, and remove those that only the earlier run wrote. Safe to repeat."""
        if new := read_manifest(inside(self.path, f"{READY}/{MANIFEST}")):
            names = [name for name in written(new) if (self.ready / name).is_file()]
            earlier = written(manifest := self.manifest())
            if manifest is None and "file_hashes" not in new:
                earlier = dict.fromkeys(names)  # robx 0.1.0 removed run.json before its moves.
            self.check_free(names, earlier)
            needed = {*written(new), *new["inputs"], *sources(new)}
            stale = [name for name in earlier if name not in needed and self.is_ours(name, earlier)]
            unhashed = [name for name in (*stale, *names) if earlier.get(name, "") is None and self.holds(name, None)]
            self._swap([*stale, *names, MANIFEST], keep=bool(unhashed))
        shutil.rmtree(self.ready, ignore_errors=True)

    def _swap(self, names: Iterable[str], keep: bool) -> None:
        """Replace each file by its committed one, or by nothing. With `keep`, the old ones stay in `.robx`."""
        backup = Path(tempfile.mkdtemp(prefix="earlier-", dir=self.private if keep else self.ready))
        with ExitStack() as undo:
            undo.callback(shutil.rmtree, backup)
            for name in names:
                try:
                    self._swap_file(name, backup / name, undo)
                except OSError as error:
                    remedy = "Close any program that has it open, and add --resume to keep the finished solves"
                    cause = f"cannot be replaced ({reason(error)}), so the folder is as it was"
                    raise InputError(cause, remedy, file=str(self.path / name)) from None
            undo.pop_all()
        if keep:
            log.warning("the earlier results had no hashes to show them unchanged, so they are kept in %s", backup)

    def _swap_file(self, name: str, old: Path, undo: ExitStack) -> None:
        target, new = self.path / name, self.ready / name
        for path in (target, old):
            path.parent.mkdir(parents=True, exist_ok=True)
        if existed := target.exists():
            shutil.copy2(target, old)
        if arrives := new.is_file():
            new.replace(target)
        else:
            target.unlink()
            with suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (self.path / parent).rmdir()
        if existed:
            undo.callback(old.replace, target)
            undo.callback(target.parent.mkdir, parents=True, exist_ok=True)
        if arrives:
            undo.callback(target.replace, new)


@contextmanager
def writing(path: Path) -> Iterator[Folder]:
    """Create and lock a folder. Whatever is staged and not committed is dropped at the end."""
    folder = Folder(path)
    try:
        folder.check_free([MANIFEST], {MANIFEST: None})
        with _locked(folder):
            with _uninterrupted():
                folder.finish()
            shutil.rmtree(folder.staging, ignore_errors=True)
            folder.staging.mkdir()
            try:
                yield folder
            finally:
                shutil.rmtree(folder.staging, ignore_errors=True)
    except OSError as error:
        remedy = "Close any program that has its files open, free some space, or choose another folder with --out"
        file = str(error.filename or path)
        if isinstance(error, FileExistsError | NotADirectoryError):
            raise InputError("is not a folder", "Give --out a folder", file=file) from None
        raise InputError(f"cannot write the results: {reason(error)}", remedy, file=file) from None


@contextmanager
def _locked(folder: Folder) -> Iterator[None]:
    from filelock import FileLock, Timeout

    _refuse_links(folder.private)
    folder.private.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.private / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        remedy = "Wait for it to end, or choose another folder with --out"
        raise InputError("another run is writing to this folder", remedy, file=str(folder.path)) from None
    try:
        if not (folder.private / ".gitignore").exists():
            (folder.private / ".gitignore").write_text("*\n")
        yield
    finally:
        lock.release()


def _is_link(path: Path) -> bool:
    """Whether this is a symbolic link, or a junction on Windows."""
    return path.is_symlink() or Path(os.path.realpath(path)) != Path(os.path.realpath(path.parent), path.name)


def _refuse_links(path: Path) -> None:
    """robx puts only plain files and folders in `.robx`, and opens them with no further check."""
    if _is_link(path) or (path.exists() and not (path.is_file() or path.is_dir())):
        raise InputError("is a link or a special file, which robx did not write", ELSEWHERE, file=str(path))
    with suppress(FileNotFoundError):  # Another run may be clearing its staging.
        for entry in path.iterdir() if path.is_dir() else ():
            _refuse_links(entry)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block ends."""
    caught: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if main and signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
