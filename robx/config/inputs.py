"""Everything that a config reads from files, held in memory so that building needs no disk."""

from __future__ import annotations

import hashlib
import math
import os
from dataclasses import dataclass, field, replace
from typing import Any

from robx.config.answers import parse_answers
from robx.config.config import Config
from robx.config.document import read_bytes
from robx.config.fields import within
from robx.config.history import History, as_history, with_index
from robx.config.memory import ARRAYS
from robx.config.problems import Data
from robx.config.sources import DataSource, Values
from robx.config.utilities import Answers
from robx.data import READER_VERSION, Guess, Kind, Source, Table, load_table
from robx.errors import InputError
from robx.problem.base import Problem


@dataclass(frozen=True, eq=False)
class Inputs:
    """The tables and answers of a config and of every point of its sweep. Make one with `load_inputs`."""

    tables: dict[str, Table]
    answer_files: dict[str, Answers]
    hashes: dict[str, str]
    """The SHA-256 of each file, under the path that the config gives."""
    answers: Answers | None = None
    warnings: tuple[str, ...] = ()
    guesses: tuple[Guess, ...] = ()
    _latest: list[tuple[dict[str, Data], History | None]] = field(default_factory=list, repr=False)
    last_problem: list[tuple[object, History | None, Problem]] = field(default_factory=list, repr=False)
    """The last problem built, with its section and history. Sweep points that leave it alone share all its work."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": [], "last_problem": []}

    def with_answers(self, answers: Answers) -> Inputs:
        """The same inputs, with `answers` in place of the answers file, if any."""
        return replace(self, answers=answers, answer_files={})

    def answers_for(self, config: Config) -> Answers | None:
        return self.answer_files.get(getattr(config.study.utilities, "answers", ""), self.answers)

    def history(self, config: Config) -> History | None:
        """The scenarios of a config at one point. Neighbouring points and windows share them, so the last is kept."""
        data = config.data()
        for known, history in self._latest:
            if known == data:
                return history
        history = self._history(data)
        self._latest[:] = [(data, history)]
        return history

    def _history(self, data: dict[str, Data]) -> History | None:
        problem, index = data.get("problem"), data.get("benchmark")
        if index and not (problem and problem.kind in ("prices", "returns", "gross_returns")):
            remedy = "Give the benchmark a `decision` or `outcomes`"
            raise InputError("only a portfolio can be compared with an index", remedy, key=f"benchmark.{index.key}")
        if problem is None:
            return None
        with within(f"problem.{problem.key}"):
            table = self._table(problem, "demand" if problem.kind == "demand" else "asset")
            history = as_history(table, problem.kind)
        if index is None:
            return history
        with within(f"benchmark.{index.key}"):
            return with_index(table, problem.kind, self._table(index, "index"), index.kind)

    def _table(self, data: Data, name: str) -> Table:
        if isinstance(data.origin, Values):
            return data.origin.table(name)
        source = data.origin.source()
        table = self.tables.get(_identity(source, data))
        if table is None:
            raise InputError("this file was not read with the inputs", "Load them after setting the sweep", key="file")
        rows = slice(-source.last - (data.kind == "prices") if source.last else None, None)
        dates = None if table.dates is None else table.dates[rows]
        return replace(table, names=table.names or (name,), values=table.values[rows], dates=dates)


def load_inputs(config: Config, *, missing_answers: bool = False) -> Inputs:
    """Read every file that the config or its sweep names. With `missing_answers`, an absent answers file is empty."""
    with config.locating():
        variants = config.variants()
        tables = _tables(variants)
        hashes = {name: digest for table in tables.values() for name, digest in table.hashes.items()}
        answer_files: dict[str, Answers] = {}
        for variant in variants:
            name, path = getattr(variant.study.utilities, "answers", ""), variant.answers_path
            if path is None or name in answer_files:
                continue
            try:
                content = read_bytes(path)
            except InputError as error:
                if missing_answers and not os.path.lexists(path):
                    answer_files[name] = Answers()
                    continue
                remedy = "Check the path, or create the file with `robx elicit`"
                raise InputError(f"{name}: {error.cause}", remedy, key="utilities.answers") from None
            answer_files[name], hashes[name] = parse_answers(content, str(path)), hashlib.sha256(content).hexdigest()
        inputs = Inputs(tables, answer_files, hashes)
        history = inputs.history(config)
        if history is None:
            with within("problem"):  # Its scenarios are in the config itself, so building it is what checks them.
                config.study.problem.build(None, slice(None))
        warnings = [text for table in tables.values() for text in table.warnings]
        return replace(
            inputs,
            answers=inputs.answers_for(config),
            warnings=tuple(dict.fromkeys([*warnings, *(history.warnings if history else ())])),
            guesses=tuple(dict.fromkeys(guess for table in tables.values() for guess in table.guesses)),
        )


def _identity(source: Source, data: Data) -> str:
    """What sources share when they differ only in `last`."""
    return f"{data.kind} {replace(source, last=None)}"


def _tables(variants: list[Config]) -> dict[str, Table]:
    """Each source, read once with the longest `last` that any variant asks for."""
    wanted: dict[str, tuple[str, Data, Source]] = {}
    for variant in variants:
        for section, data in variant.data().items():
            if isinstance(data.origin, DataSource):
                source = data.origin.source()
                identity = _identity(source, data)
                if identity not in wanted or (source.last or math.inf) > (wanted[identity][2].last or math.inf):
                    wanted[identity] = section, data, source
    tables = {}
    for identity, (section, data, source) in wanted.items():
        with within(f"{section}.{data.key}"):
            tables[identity] = _read(variants[0], source, data.kind)
    return tables


def _read(config: Config, source: Source, kind: Kind) -> Table:
    if not source.files[0].endswith(ARRAYS):
        with config.memory.folder(source.files, config.base) as folder:
            return load_table(source, kind, folder)
    if replace(source, last=None, reader_version=READER_VERSION) != Source(source.files[0]):
        remedy = "Select the rows and columns in Python, or give a DataFrame as {file: FRAME, ...}"
        raise InputError("an array takes no key of a data source but `last`", remedy)
    return config.memory.arrays(source.files[0], config.base)
