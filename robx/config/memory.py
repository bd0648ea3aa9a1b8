"""Tables and regressors that a Python caller puts in a config.

Each is taken out and replaced by a name, so that the config stays small plain data. A table's name is that of a file,
and the file is written only if the results are saved.
"""

from __future__ import annotations

import hashlib
import io
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from robx.config.parameters import KeyPath, dotted
from robx.config.scalars import fold, parse_text
from robx.data import READER_VERSION, Folder, Source, Table
from robx.errors import InputError

ARRAYS = ".npz"
_FOLDER = "in-memory"
_TABLE_KEYS = {
    "problem": ("demand", "returns", "gross_returns", "prices", "scenarios", "items", "current_weights"),
    "benchmark": ("returns", "gross_returns", "prices"),
    "forecast": ("features",),
}
_FEW_VALUES = 200
"""A table with no more numbers than this stays in the config, where it can be read."""


@dataclass(frozen=True, eq=False)
class MemoryFile:
    """A table of finite numbers, or else the text of a CSV file."""

    data: Table | str

    @cached_property
    def content(self) -> bytes:
        if isinstance(self.data, str):
            return self.data.encode()
        file, table = io.BytesIO(), self.data
        dates: dict[str, Any] = {} if table.dates is None else {"dates": table.dates}
        np.savez(file, names=np.array(table.names, dtype=str), values=table.values, **dates)
        return file.getvalue()

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True, eq=False)
class Memory:
    """What was taken out of a config, under the names that stand for it."""

    files: dict[str, MemoryFile] = field(default_factory=dict)
    regressors: dict[str, Any] = field(default_factory=dict)

    def take(self, config: Mapping[str, Any], changed: Collection[KeyPath]) -> dict[str, Any]:
        """`config` with names in place of its objects. A table stays if a `changed` parameter is one of its numbers."""
        data, paths = dict(config), [f"{dotted(path)}." for path in changed]
        problem = _entry(config, "problem")
        # A forecast takes dates, gaps and categories from a DataFrame, as it does from a file.
        dated = _entry(config, "forecast") is not None or any(path.startswith("forecast.") for path in paths)
        apart = bool(_entry(problem, "each_item"))
        for name, section in config.items():
            if not isinstance(section, Mapping):
                continue
            data[name] = entries = dict(section)
            for key, value in section.items():
                place = f"{fold(str(name))}.{fold(str(key))}"
                if place == "forecast.models":
                    models = value if isinstance(value, list | tuple) else [value]
                    entries[key] = None if value is None else [self._model(model) for model in models]
                elif fold(str(key)) in _TABLE_KEYS.get(fold(str(name)), ()):
                    inner = [path.removeprefix(f"{place}.") for path in paths if path.startswith(f"{place}.")]
                    if not any(rest.startswith("values.") or rest[:1].isdigit() for rest in inner):
                        entries[key] = self._source(place, value, dated or any(inner), apart)
        return data

    def _model(self, model: Any) -> Any:
        if isinstance(model, type) or not all(hasattr(model, name) for name in ("fit", "predict", "get_params")):
            return model
        import joblib
        from sklearn.base import clone

        # The hash tells --resume of a change in parameters that the description is too short to show.
        key = f"{' '.join(repr(model).split())} {joblib.hash(model := clone(model))[:8]}"
        self.regressors[key] = model
        return {"type": "regressor", "name": type(model).__name__, "regressor": key}

    def _source(self, place: str, value: Any, dated: bool, apart: bool) -> Any:
        """`value`, or a data source in its place. A DataFrame is read as a file if it may be more than numbers."""
        keys = value if isinstance(value, Mapping) else {}
        key = next((key for key in keys if fold(str(key)) in ("file", "values")), None)
        given: Any = value if key is None else keys[key]
        rest = {name: entry for name, entry in keys.items() if name != key}
        frame, columns = hasattr(given, "to_csv"), hasattr(given, "columns")
        # Under `values`, and as a bare list of demands, only the numbers count.
        listed = fold(str(key)) == "values" or (key is None and place == "problem.demand" and not keys and not columns)
        if not (frame or listed) or (rest and not frame):
            return value
        long = frame and (apart or not listed) and given.index.nlevels > 1
        whole = long or (
            frame and (dated or rest or place in ("problem.items", "problem.current_weights", "forecast.features"))
        )
        if not whole and (table := _numbers(given, with_dates=frame and (apart or not listed))):
            few = listed and table.dates is None and table.values.size <= _FEW_VALUES
            return value if few else {"file": self._keep(place + ARRAYS, table)}
        if listed and not (whole or (frame and apart)):
            return value
        counted = given.index.name is None and given.index.dtype.kind in "iu"
        text = given.to_csv(index=not counted, index_label=_index_label(given), lineterminator="\n")
        return {"file": self._keep(f"{place}.csv", text), "separator": ",", "decimal": ".", **rest}

    def _keep(self, name: str, data: Table | str) -> str:
        self.files[name := f"{_FOLDER}/{name.removeprefix('problem.')}"] = MemoryFile(data)
        return name

    def folder(self, source: Source, base: Path) -> Folder:
        """Where the data reader finds a source's files: in memory, or else in `base`."""
        held = self.files.keys() >= set(source.files)
        return {name: self.files[name].content for name in source.files} if held else base

    def arrays(self, source: Source, base: Path) -> Table:
        """The table of a file that ends in `ARRAYS`: the one in memory, or one that was saved with its results."""
        if replace(source, last=None, reader_version=READER_VERSION) != Source(name := source.files[0]):
            remedy = "Select the rows and columns in Python, or give a DataFrame as {file: FRAME, ...}"
            raise InputError("an array takes no key of a data source but `last`", remedy)
        if name in self.files and isinstance(table := self.files[name].data, Table):
            return table
        try:
            content = (base / name).read_bytes()
            with np.load(io.BytesIO(content), allow_pickle=False) as saved:
                names, values, dates = tuple(map(str, saved["names"])), saved["values"], saved.get("dates")
            if values.shape != (len(values if dates is None else dates), len(names) or 1) or values.dtype != float:
                raise ValueError("the arrays do not fit together")
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            cause = f"{name} is not a table that robx saved"
            raise InputError(cause, "Check the path, or give a CSV, xlsx or Parquet file", key="file") from None
        return Table(names, values, dates, hashes={name: hashlib.sha256(content).hexdigest()})


def _entry(section: Any, key: str) -> Any:
    names = section if isinstance(section, Mapping) else ()
    return next((section[name] for name in names if fold(str(name)) == key), None)


def _index_label(frame: Any) -> str | None:
    if frame.index.nlevels > 1 or frame.index.name is not None:
        return None
    return "date" if frame.index.dtype.kind == "M" else "item" if isinstance(frame.index[0], str) else None


def _numbers(given: Any, with_dates: bool) -> Table | None:
    """A copy of a list, a mapping of lists or a DataFrame, if it is finite numbers. A bare list has no name."""
    named = isinstance(given, Mapping) or hasattr(given, "columns")
    try:
        names = tuple(parse_text(getattr(name, "item", lambda n=name: n)()) for name in given) if named else ()
        if isinstance(given, Mapping):
            values = np.array([np.asarray(column) for column in given.values()]).T
        else:
            values = np.asarray(given) if named else np.asarray(given)[:, None]
    except (InputError, ValueError, IndexError, TypeError):
        return None
    if values.ndim != 2 or values.dtype.kind not in "iuf" or not values.size or len(set(names)) < len(names):
        return None
    dates = None
    if with_dates and given.index.dtype.kind == "M":
        if not (given.index.is_monotonic_increasing and given.index.is_unique):
            return None
        dates = given.index.tz_localize(None).to_numpy().astype("datetime64[s]")
        dates = days if (dates == (days := dates.astype("datetime64[D]"))).all() else dates
    return Table(names, np.array(values, dtype=float, order="F"), dates) if np.isfinite(values).all() else None
