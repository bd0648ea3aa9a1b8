"""The core file and the time file.

HiGHS gives ranges, bounds and integer markers their meaning. It passes over an unknown name and reports no line, so
each record is checked here first, and handed on in free form with numbers for names.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from robx.data.smps.records import Record
from robx.errors import InputError
from robx.numerics.lp import MpsModel, read_mps

OBJECTIVE, IGNORED = -1, -2
"""The numbers of the first free row, and of any other."""
_SECTIONS = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_WITH_VALUE, _WITHOUT_VALUE = ("UP", "LO", "FX", "UI", "LI"), ("FR", "MI", "PL", "BV")
_LARGEST = 1e15
"""Absolute: HiGHS refuses a larger coefficient."""


@dataclass(eq=False)
class Core:
    """`rows` and `columns` number the names. `entries` holds the file's own values, with column −1 for the RHS."""

    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    entries: dict[tuple[int, int], float] = field(default_factory=dict)
    vectors: dict[str, str] = field(default_factory=dict)
    """For RHS, RANGES and BOUNDS, the name of the vector that counts: the first."""
    maximise: bool = False
    model: MpsModel = field(init=False)

    @property
    def row_names(self) -> list[str]:
        return [name for name, row in self.rows.items() if row >= 0]


@dataclass(frozen=True)
class Stages:
    """The first column and the first row of the second stage."""

    column: int
    row: int


def read_core(records: Iterator[Record]) -> Core:
    core, lines, height = Core(), {section: list[str]() for section in _SECTIONS}, 0
    for record in records:
        section = record.section
        if section == "OBJSENSE":
            core.maximise |= any(word.upper().startswith("MAX") for word in (*record.header, *record.fields))
        elif section not in _SECTIONS:
            if section != "NAME" or record.fields:
                raise record.error(f"the section {section[:40]} is not supported", f"Use {', '.join(_SECTIONS)}")
        elif record.fields and section == "ROWS":
            lines[section] += _row(record, core, height)
            height += core.rows[record.fields[1]] >= 0
        elif record.fields:
            lines[section] += {"COLUMNS": _column, "BOUNDS": _bound}.get(section, _side)(record, core)
    if OBJECTIVE not in core.rows.values() or not core.columns:
        raise InputError("the core has no objective row, or no column", "Give it ROWS with an N row, and COLUMNS")
    text = "".join(f"{section}\n" + "".join(f" {line}\n" for line in lines[section]) for section in _SECTIONS)
    model = read_mps(f"NAME core\n{text}ENDATA\n")
    if model is None or model.matrix.shape != (height, len(core.columns)):
        raise InputError("HiGHS cannot read the core", "Check its bounds and its integer markers")
    core.model = model
    return core


def _row(record: Record, core: Core, height: int) -> list[str]:
    kind, name = record.expect((2,), "a type and a name")
    if (kind := kind.upper()) not in ("N", "L", "G", "E"):
        raise record.error(f"unknown type of row {kind[:40]!r}", "Use N, L, G or E")
    if name in core.rows:
        raise record.error(f"the row {name} is named twice", "Rename one")
    core.rows[name] = row = height if kind != "N" else IGNORED if OBJECTIVE in core.rows.values() else OBJECTIVE
    return [] if row == IGNORED else [f"{kind} r{row}"]


def _column(record: Record, core: Core) -> list[str]:
    name, *pairs = record.expect((3, 5), "a column, and one or two rows with their values")
    if pairs[0].strip("'").upper() == "MARKER" and pairs[0] not in core.rows:
        marker = record.find(pairs[1].strip("'").upper(), {"INTORG": "INTORG", "INTEND": "INTEND"}, "marker")
        return [f"m 'MARKER' '{marker}'"]
    if (column := core.columns.setdefault(name, len(core.columns))) != len(core.columns) - 1:
        raise record.error(f"the column {name} comes again after another", "Keep a column's lines together")
    lines = [f"c{column} r{row} {value!r}" for row, value in _values(record, pairs, core, column)]
    # A column whose line has only rows that are ignored must still be declared.
    return lines if lines or (OBJECTIVE, column) in core.entries else [f"c{column} r{OBJECTIVE} 0"]


def _side(record: Record, core: Core) -> list[str]:
    fields = record.expect((2, 3, 4, 5), "a name, and one or two rows with their values")
    name, pairs = (fields[0], fields[1:]) if len(fields) % 2 else ("", fields)
    if core.vectors.setdefault(record.section, name) != name:
        return []
    column = -1 if record.section == "RHS" else -2
    return [f"v r{row} {value!r}" for row, value in _values(record, list(pairs), core, column)]


def _values(record: Record, pairs: list[str], core: Core, column: int) -> Iterator[tuple[int, float]]:
    for name, text in zip(pairs[::2], pairs[1::2], strict=True):
        row, value = record.find(name, core.rows, "row"), record.number(text)
        if column >= 0 and abs(value) >= _LARGEST:
            raise record.error(f"{text} is too large", "Restate the model in other units")
        if core.entries.get((row, column), value) != value:
            raise record.error(f"the row {name} already has another value here", "Remove one")
        if row != IGNORED and (row, column) not in core.entries:
            core.entries[row, column] = value
            yield row, value


def _bound(record: Record, core: Core) -> list[str]:
    if (kind := record.fields[0].upper()) not in _WITH_VALUE + _WITHOUT_VALUE:
        raise record.error(f"unknown type of bound {kind[:40]!r}", f"Use {', '.join(_WITH_VALUE + _WITHOUT_VALUE)}")
    valued = kind in _WITH_VALUE
    fields = record.expect((3, 4) if valued else (2, 3, 4), "a type, a name, a column and its bound")[1:]
    *vector, name = fields[:-1] if valued else fields[:2]
    column = record.find(name, core.columns, "column")
    if core.vectors.setdefault("BOUNDS", "".join(vector)) != "".join(vector):
        return []
    return [f"{kind} b c{column} " + (repr(record.number(fields[-1], finite=False)) if valued else "")]


def read_time(records: Iterator[Record], core: Core) -> Stages:
    """Implicit periods: each line names the first column and the first row of a stage."""
    starts = []
    for record in records:
        if record.section not in ("TIME", "NAME", "PERIODS") or "EXPLICIT" in record.header[1:2]:
            raise record.error("only implicit periods are supported", "Under PERIODS, name each first column and row")
        if record.fields:
            column, row = record.expect((3, 4), "a column, a row and the period's name")[:2]
            starts.append((record, record.find(column, core.columns, "column"), record.find(row, core.rows, "row")))
    if len(starts) != 2:
        line = starts[min(2, len(starts) - 1)][0].line if starts else None
        raise InputError(f"the model has {len(starts)} stages", "Give one with exactly two stages", line=line)
    record, column_number, row_number = starts[1]
    if starts[0][1] != 0 or column_number == 0 or row_number < max(starts[0][2], 0):
        raise record.error("the periods are not in the order of the core", "Name the first column and row of each")
    if len(early := core.model.matrix[:row_number, column_number:].nonzero()[0]):
        cause = f"the first-stage row {core.row_names[early[0]]} has a second-stage column"
        raise record.error(cause, "Check where the second period starts")
    return Stages(column_number, row_number)
