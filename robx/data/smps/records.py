"""The records of an MPS-like file. A header starts in the first column, a record after it, and a comment with `*`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from robx.data.limits import check_bytes
from robx.errors import InputError

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Record:
    """The fields of one line that are not empty, under the words of its section's `header`. A header has none."""

    line: int
    header: tuple[str, ...]
    fields: tuple[str, ...]

    @property
    def section(self) -> str:
        return self.header[0]

    def error(self, cause: str, remedy: str | None = None) -> InputError:
        return InputError(cause, remedy, line=self.line)

    def expect(self, counts: tuple[int, ...], layout: str) -> tuple[str, ...]:
        if len(self.fields) not in counts:
            raise self.error(f"the line has {len(self.fields)} field(s)", f"Write {layout}")
        return self.fields

    def number(self, text: str, finite: bool = True) -> float:
        try:
            value = float(text.upper().replace("D", "E"))  # Fortran writes 1D3.
        except ValueError:
            value = math.nan
        if math.isnan(value) or (finite and math.isinf(value)):
            raise self.error(f"expected a number, not {text[:40]!r}")
        return value

    def find(self, name: str, known: Mapping[str, T], kind: str) -> T:
        if name not in known:
            raise self.error(f"unknown {kind} {name[:40]!r}", "Check its spelling")
        return known[name]


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError("there is no such file", "Check the path", file=str(path))
        check_bytes(path.stat().st_size, path.name)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", file=str(path)) from None


def parse(data: bytes, path: Path, read: Callable[[Iterator[Record]], T]) -> T:
    """`read` in free form; or else in fixed form, whose names may have spaces. An error is the later of the two."""
    errors = []
    for fixed in (False, True):
        try:
            return read(_records(data, fixed))
        except InputError as error:
            errors.append(error)
    furthest = max(errors, key=lambda error: error.line or math.inf)
    raise InputError(furthest.cause, furthest.remedy, file=str(path), line=furthest.line)


def _records(data: bytes, fixed: bool) -> Iterator[Record]:
    header: tuple[str, ...] = ()
    number = 1
    for number, raw in enumerate(data.removeprefix(b"\xef\xbb\xbf").splitlines(), 1):
        try:
            line = raw.decode()
        except UnicodeDecodeError:
            line = raw.decode("latin-1")
        if not line.strip() or line.startswith("*"):
            continue
        if not line[0].isspace():
            header = tuple(line.upper().split())
            if header[0] == "ENDATA":
                return
            yield Record(number, header, ())
        elif not header:
            raise InputError("expected the name of a section, from the first column", line=number)
        else:
            fields = tuple(filter(None, (line[a:b].strip() for a, b in _FIXED_FIELDS) if fixed else line.split()))
            if fixed and "".join(fields).replace(" ", "") != line.replace(" ", ""):
                raise InputError("a field is outside its columns", "Align it as on the other lines", line=number)
            yield Record(number, header, fields)
    raise InputError("the file ends without ENDATA", "Check that it is complete", line=number)
