"""Finished solves, saved one a line as they finish, and read back by `--resume`."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

from robx.errors import InputError
from robx.experiment import log
from robx.experiment.folder import Folder
from robx.experiment.formats import FORMAT, check_format, json_line, parsed_json, reason
from robx.experiment.manifest import SOLUTIONS, inside
from robx.experiment.workers import Record


class Journal:
    """The journal of the run with this `identity`. An earlier one stays as it is until the first new solve ends."""

    def __init__(self, folder: Folder, identity: Mapping[str, Any], resume: bool) -> None:
        self._path, self._identity = folder.journal, identity
        self._file: IO[str] | None = None
        self.saved, records = _finished(folder, identity) if resume else (identity, [])
        """The identity of the run that is resumed."""
        self.earlier = _settled(records)
        if not resume and self._path.exists():
            log.info("starting afresh; --resume would have continued the unfinished run in this folder")

    def add(self, record: Record) -> str:
        """Save a record, and return its line."""
        if self._file is None:
            # Rewritten, not appended to, since a kill may have left half a line.
            fresh = self._path.with_suffix(".new")
            fresh.unlink(missing_ok=True)
            with fresh.open("w", encoding="utf-8") as file:
                file.writelines(map(json_line, [{"format": FORMAT, **self._identity}, *self.earlier]))
            fresh.replace(self._path)
            self._file = self._path.open("a", encoding="utf-8")
        self._file.write(line := json_line(record))
        self._file.flush()
        return line

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def discard(self) -> None:
        self.close()
        self._path.unlink(missing_ok=True)


def read_solutions(path: Path) -> list[Record]:
    """The solves of a finished run."""
    try:
        with path.open("rb") as file:
            return _records(file)
    except OSError as error:
        raise InputError(f"cannot be read: {reason(error)}", "Run again", file=str(path)) from None


def _finished(folder: Folder, identity: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[Record]]:
    if folder.journal.exists():
        with folder.journal.open("rb") as file:
            saved = check_format(parsed_json(file.readline()), folder.journal)
            _check_same(saved, identity, folder.path)
            return saved, _records(file)
    if manifest := folder.manifest():
        _check_same(manifest, identity, folder.path)
        return manifest, read_solutions(inside(folder.path, SOLUTIONS))
    log.info("there is nothing to resume; starting from the beginning")
    return identity, []


def _settled(records: list[Record]) -> list[Record]:
    """Without the solves that were cut short, which deserve another try, and the later windows that built on them."""

    def series(record: Record) -> tuple[Any, ...]:
        return tuple(map(record.get, ("point", "item", "period", "method")))

    lost: dict[tuple[Any, ...], float] = defaultdict(lambda: math.inf)
    for record in records:
        if record.get("lost") or record.get("interrupted"):
            lost[series(record)] = min(lost[series(record)], record.get("window", 0))
    return [record for record in records if record.get("window", 0) < lost[series(record)]]


def _records(lines: Iterable[bytes]) -> list[Record]:
    """The lines that are whole."""
    needed = {"point", "method", "status", "decision", "message", "seconds"}
    return [record for record in map(parsed_json, lines) if isinstance(record, dict) and needed <= record.keys()]


def _check_same(saved: Mapping[str, Any], identity: Mapping[str, Any], folder: Path) -> None:
    if saved.get("kind") != identity["kind"]:
        cause = f"it holds a {saved.get('kind')}, and this is a {identity['kind']}"
    elif saved.get("robx") != identity["robx"]:
        cause = f"it was started with robx {saved.get('robx')}, and this is {identity['robx']}"
    elif keys := _changes(saved.get("config"), identity["config"], ""):
        cause = f"the config has changed ({', '.join(keys[:5])})"
    elif changed := _changes(saved.get("hashes"), identity["hashes"], ""):
        cause = f"the data has changed ({', '.join(Path(name).name for name in changed[:5])})"
    else:
        return
    remedy = "Undo the change, or leave out --resume to start again"
    raise InputError(f"cannot resume: {cause}", remedy, file=str(folder))


def _changes(before: Any, after: Any, key: str) -> list[str]:
    """The keys at which two documents differ. Order counts, since it sets the order of rows and of assets."""
    if json.dumps(before) == json.dumps(after):
        return []
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return [key]
    inner = (_changes(before.get(name), after.get(name), f"{key}.{name}" if key else name) for name in before | after)
    return [name for names in inner for name in names] or [f"the order of {key or 'its keys'}"]
