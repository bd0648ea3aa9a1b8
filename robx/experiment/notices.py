"""Notes and warnings, each said once however many solves give it."""

from __future__ import annotations

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from robx.experiment import log
from robx.experiment.formats import read_number
from robx.experiment.records import SOLVED
from robx.experiment.workers import Record
from robx.report.text import counted, plain, setting

MOST_LINES = 30
_NUMBER = re.compile(r"[-+−]?\d[\d,.]*(e[-+]?\d+)?")


class Notices:
    """What the user has been told. It goes to the logger `robx`, and is kept for the page."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._said: set[str] = set()

    def note(self, *texts: str) -> None:
        self._say(texts, self.notes, logging.INFO)

    def warn(self, *texts: str) -> None:
        self._say(texts, self.warnings, logging.WARNING)

    def _say(self, texts: Iterable[str], kept: list[str], level: int) -> None:
        for text in texts:
            if text not in self._said:
                self._said.add(text)
                kept.append(text)
                log.log(level, "%s", plain(text))

    def summarise(self, records: Sequence[Record], place: Callable[[Record], str], unit: str) -> None:
        """Say what the solves had to say. `place` names a record's `unit`: its sweep point, or its window."""
        places = [place(record) for record in records]

        def merged(texts: Callable[[Record], Iterable[str]], by_method: bool) -> list[str]:
            return at_most(_merged(records, places, texts, unit, by_method))

        self.note(*merged(lambda record: record.get("notes", ()), False))
        self.warn(*merged(lambda record: record.get("build_warnings", ()), False))
        self.warn(*merged(lambda record: record.get("warnings", ()), True))
        self.warn(*merged(_trouble, True))


def at_most(texts: Iterable[str]) -> list[str]:
    """A thousand items must not give a thousand lines."""
    lines = list(texts)
    if len(lines) <= MOST_LINES + 1:
        return lines
    return [*lines[:MOST_LINES], f"and {len(lines) - MOST_LINES:,} more such lines; solutions.jsonl has them all"]


def _trouble(record: Record) -> list[str]:
    return [] if record["status"] in SOLVED else [f"{record['status']}: {record['message']}"]


def _merged(
    records: Sequence[Record], places: Sequence[str], texts: Callable[[Record], Iterable[str]], unit: str, named: bool
) -> list[str]:
    """One line for the texts that differ from place to place only in their numbers."""
    groups: dict[tuple[str, int], list[tuple[str, str, str]]] = {}
    shapes: dict[str, str] = {}
    for record, place in zip(records, places, strict=True):
        seen: Counter[str] = Counter()
        for text in texts(record):
            shape = shapes.get(text) or shapes.setdefault(text, _NUMBER.sub("#", text))
            seen[shape] += 1
            groups.setdefault((shape, seen[shape]), []).append((text, place, record["method"]))
    lines, everywhere = [], len(set(places))
    for group in groups.values():
        wordings, where, methods = (list(dict.fromkeys(column)) for column in zip(*group, strict=True))
        if len(where) == 1 and named and len(wordings) > 1:
            lines += [f"{method}{at(place)}: {text}" for text, place, method in group]
            continue
        line = wordings[0]
        if named and not line.startswith(tuple(methods)):
            line = f"{', '.join(methods)}: {line}"
        if where[0] and (len(wordings) > 1 or len(where) < everywhere):
            others = f"; likewise at {counted(len(where) - 1, f'other {unit}')}" if len(where) > 1 else ""
            line = f"{line.rstrip('.')} (at {where[0]}{others})"
        lines.append(line)
    return lines


def point_name(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={setting(value)}" for name, value in point.items())


def at(place: str) -> str:
    return f" at {place}" if place else ""


def gap(record: Mapping[str, Any]) -> float:
    return read_number(record["upper_bound"]) - read_number(record["lower_bound"])


def gap_text(record: Mapping[str, Any]) -> str:
    size = abs(read_number(record["value"]))
    share = f" ({100 * gap(record) / size:.3g}% of the value)" if size and math.isfinite(gap(record) / size) else ""
    return f"a gap of {gap(record):.3g}{share}"


def bounded_warning(record: Mapping[str, Any], place: str = "") -> str:
    low, high = read_number(record["lower_bound"]), read_number(record["upper_bound"])
    cause = f": {record['message']}" if record["message"] else ""
    return f"{record['method']}{at(place)} is bounded between {low:.8g} and {high:.8g}, {gap_text(record)}{cause}"
