"""The stochastic file: INDEP, BLOCKS and SCENARIOS, as independent factors that each set some entries of the core."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robx._arrays import Array, probability_vector
from robx.data.smps.core import IGNORED, OBJECTIVE, Core, Stages
from robx.data.smps.records import Record
from robx.errors import InputError

_LAWS = {"INDEP": ("DISCRETE", "NORMAL", "UNIFORM"), "BLOCKS": ("DISCRETE",), "SCENARIOS": ("DISCRETE",)}
_BOUNDS = ("UP", "LO", "FX")


class Entry(NamedTuple):
    """A place in the core: row −1 is the objective, and column −1 the right-hand side. Or a `bound` on a column."""

    row: int
    column: int
    bound: str = ""


@dataclass(frozen=True, eq=False)
class Discrete:
    """The entries take one row of `values` together."""

    entries: list[Entry]
    values: Array
    probabilities: Array

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return np.asarray(self.values[random.choice(len(self.values), count, p=self.probabilities)])


@dataclass(frozen=True, eq=False)
class Continuous:
    """One entry: `location + scale ×` a standard normal number, or a uniform one from 0 to 1."""

    entries: list[Entry]
    normal: bool
    location: float
    scale: float

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.location + self.scale * (random.standard_normal if self.normal else random.random)((count, 1))


@dataclass(eq=False)
class _Listed:
    """A discrete factor as it is read, from the record `first` on."""

    first: Record
    realisations: list[dict[Entry, float]] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)

    def add(self, record: Record, probability: str, values: dict[Entry, float]) -> dict[Entry, float]:
        if not 0 <= (chance := record.number(probability)) <= 1:
            raise record.error(f"the probability {probability} is out of range", "Use numbers from 0 to 1")
        self.realisations.append(values)
        self.probabilities.append(chance)
        return values


def read_stoch(records: Iterator[Record], core: Core, stages: Stages) -> list[Discrete | Continuous]:
    reader = _Reader(core, stages)
    for record in records:
        if record.fields and record.section in _LAWS:
            {"INDEP": reader.independent, "BLOCKS": reader.block, "SCENARIOS": reader.scenario}[record.section](record)
        elif record.fields or record.section not in ("STOCH", "NAME"):
            reader.start_section(record)
    factors = [reader.discrete(each) if isinstance(each, _Listed) else each for each in reader.factors.values()]
    if not any(factor.entries for factor in factors):
        raise InputError("nothing is random", f"Add a section: {', '.join(_LAWS)}")
    return factors


class _Reader:
    def __init__(self, core: Core, stages: Stages) -> None:
        self.core, self.stages = core, stages
        self.factors: dict[object, _Listed | Continuous] = {}
        self._owners: dict[Entry, object] = {}
        self._scenarios: dict[str, dict[Entry, float]] = {"ROOT": {}}
        self._open: tuple[object, dict[Entry, float]] | None = None
        """The block or the scenarios being read, and the realisation that the next values belong to."""
        self._law, self._rule = "DISCRETE", "REPLACE"

    def start_section(self, record: Record) -> None:
        if record.section not in _LAWS:
            raise record.error(f"the section {record.section[:40]} is not supported", f"Use {', '.join(_LAWS)}")
        self._law, self._rule, self._open = "DISCRETE", "REPLACE", None
        for word in record.header[1:]:
            if word in ("REPLACE", "ADD", "MULTIPLY"):
                self._rule = word
            elif word in (laws := _LAWS[record.section]):
                self._law = word
            else:
                raise record.error(f"{record.section} {word[:40]} is not supported", f"Use {', '.join(laws)}")

    def independent(self, record: Record) -> None:
        """The last field is a probability; for NORMAL the variance, and for UNIFORM the upper end."""
        bound = self._is_bound(record)
        fields = record.expect((5, 6) if bound else (4, 5), "a column, a row, a value, a period and a probability")
        entry, value = self._entry(record, fields[: 2 + bound]), record.number(fields[2 + bound])
        self._claim(record, entry, key := entry if self._law == "DISCRETE" else record.line)
        offset, factor = self._change(entry)
        if self._law == "DISCRETE":
            self._listed(record, key).add(record, fields[-1], {entry: offset + factor * value})
            return
        normal, last = self._law == "NORMAL", record.number(fields[-1])
        if (spread := last if normal else last - value) < 0:
            raise record.error("the variance is negative" if normal else "the upper end is below the lower")
        scale = math.sqrt(spread) if normal else spread
        self.factors[key] = Continuous([entry], normal, offset + factor * value, factor * scale)

    def block(self, record: Record) -> None:
        """A block's later realisations list only what differs from its first."""
        if record.fields[0].upper() != "BL" or record.fields[0] in self.core.columns:
            return self._values(record)
        fields = record.expect((3, 4), "BL, the block's name, its period and a probability")
        block = self._listed(record, key := ("block", fields[1]))
        self._open = key, block.add(record, fields[-1], dict(block.realisations[0]) if block.realisations else {})
        return None

    def scenario(self, record: Record) -> None:
        """A scenario lists only what differs from its parent, and ROOT is the core."""
        if record.fields[0].upper() != "SC" or record.fields[0] in self.core.columns:
            return self._values(record)
        _, name, parent, probability = record.expect((4, 5), "SC, a name, its parent, a probability and a period")[:4]
        if name in self._scenarios:
            raise record.error(f"the scenario {name} is named twice", "Rename one")
        inherited = record.find("ROOT" if parent.strip("'").upper() == "ROOT" else parent, self._scenarios, "scenario")
        self._scenarios[name] = self._listed(record, "scenarios").add(record, probability, dict(inherited))
        self._open = "scenarios", self._scenarios[name]
        return None

    def _values(self, record: Record) -> None:
        if self._open is None:
            raise record.error("the value belongs to no block or scenario", "Put a BL or SC line before it")
        fields, (key, realisation) = record.fields, self._open
        if self._is_bound(record):
            pairs = [(record.expect((4,), "a type, a name, a column and its bound")[:3], fields[3])]
        else:
            record.expect((3, 5), "a column, and one or two rows with their values")
            pairs = [((fields[0], row), text) for row, text in zip(fields[1::2], fields[2::2], strict=True)]
        for names, text in pairs:
            offset, factor = self._change(entry := self._entry(record, names))
            value = offset + factor * record.number(text)
            # Some files repeat the first stage's values in every scenario.
            if self._is_second_stage(entry) or value != self._in_core(entry):
                self._claim(record, entry, key)
                realisation[entry] = value

    def _is_bound(self, record: Record) -> bool:
        return record.fields[0].upper() in _BOUNDS and record.fields[0] not in self.core.columns

    def _entry(self, record: Record, names: tuple[str, ...]) -> Entry:
        core = self.core
        if len(names) == 3:
            return Entry(IGNORED, record.find(names[2], core.columns, "column"), names[0].upper())
        row = record.find(names[1], core.rows, "row")
        if names[0] not in core.columns:
            if names[0] == core.vectors.get("RHS") or names[0].upper() == "RHS":
                return Entry(row, -1)
            if names[0] == core.vectors.get("RANGES"):
                raise record.error("random ranges are not supported", "Write the range as a row of its own")
            if not core.vectors.get("RHS") and core.vectors.setdefault("random RHS", names[0]) == names[0]:
                return Entry(row, -1)  # The core has not named its right-hand side.
        return Entry(row, record.find(names[0], core.columns, "column"))

    def _is_second_stage(self, entry: Entry) -> bool:
        if entry.bound:
            return entry.column >= self.stages.column
        return entry.row == OBJECTIVE or entry.row >= self.stages.row

    def _claim(self, record: Record, entry: Entry, key: object) -> None:
        if not self._is_second_stage(entry):
            raise record.error("only the second stage and the objective may be random", "Check the time file")
        if self._owners.setdefault(entry, key) != key:
            raise record.error("this entry already has a distribution", "Remove one")

    def _in_core(self, entry: Entry) -> float:
        if entry.bound:
            return float((self.core.model.upper if entry.bound == "UP" else self.core.model.lower)[entry.column])
        return self.core.entries.get((entry.row, entry.column), 0.0)

    def _change(self, entry: Entry) -> tuple[float, float]:
        """A number x in the file stands for the value `offset + factor · x`."""
        own = self._in_core(entry)
        return {"REPLACE": (0.0, 1.0), "ADD": (own, 1.0), "MULTIPLY": (0.0, own)}[self._rule]

    def _listed(self, record: Record, key: object) -> _Listed:
        listed = self.factors.setdefault(key, _Listed(record))
        assert isinstance(listed, _Listed)
        return listed

    def discrete(self, listed: _Listed) -> Discrete:
        try:
            probabilities = probability_vector(listed.probabilities, "")
        except InputError as error:
            raise listed.first.error(f"from this line on, {error.cause}", error.remedy) from None
        usual = {entry: self._in_core(entry) for realisation in listed.realisations for entry in realisation}
        values = np.array([list((usual | realisation).values()) for realisation in listed.realisations])
        if not np.isfinite(values).all():
            raise listed.first.error("a random bound is infinite in some scenario", "Give it a value in each")
        return Discrete(list(usual), values[probabilities > 0], probabilities[probabilities > 0])
