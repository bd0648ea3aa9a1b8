"""What the reader tells the user: its guesses, its warnings, and the wording they share."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from robx.data.names import fold, matches, printable
from robx.data.source import Source
from robx.data.table import Guess
from robx.errors import InputError

BAD = math.inf
"""Under `each_item`, the value of a bad cell. Unlike a gap, it spoils its day's sum and is never counted as 0."""


@dataclass(frozen=True)
class Account:
    """The guesses and warnings about one file."""

    file: str
    source: Source
    guesses: list[Guess] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    each_item: bool = False
    """Whether items stand alone, so that a bad cell costs one item one period and does not stop the reading."""

    def guess(self, what: str, value: str, key: str) -> None:
        """Record a guess, unless the source set `key` and there was nothing to guess."""
        if getattr(self.source, key) is None:
            self.guesses.append(Guess(self.file, what, value, key))

    def doubt(self, key: str, text: str) -> None:
        """Warn of a guess that changes the answer and that the file does not prove, unless the source set `key`."""
        if getattr(self.source, key) is None:
            self.warn(text)

    def refuse_cells(self, first: InputError, count: int) -> None:
        """Raise the error of the first of `count` bad cells, or under `each_item` warn of it."""
        if not self.each_item:
            raise first
        where = f" (line {first.line})" if first.line else ""
        self.warn(f"{counted(count, 'value')} left out: {first.cause}{where}")

    @property
    def legacy(self) -> bool:
        """Whether to leave out the rules that version 1 of the reader lacked."""
        return self.source.reader_version == 1

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.file}: {text}")


def quoted(text: str) -> str:
    text = printable(text[:200])
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listed(items: Iterable[object], most: int = 12) -> str:
    texts = [printable(str(item)[:80]) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def find(wanted: str, names: Sequence[str], noun: str, key: str) -> int:
    """The one position of `wanted` in `names`, or an error that lists the choices."""
    found = matches(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{counted(len(found), noun)} are named {quoted(wanted)}", "Rename them in the file", key)
    spellings = {fold(name): name for name in names}
    near = difflib.get_close_matches(fold(wanted), spellings, n=1)
    hint = f"Did you mean {quoted(spellings[near[0]])}? " if near else ""
    raise InputError(f"there is no {noun} {quoted(wanted)}", f"{hint}The choices are {listed(names, 30)}", key)


def is_none(setting: object) -> bool:
    """Whether a key was set to the word `none`."""
    return isinstance(setting, str) and fold(setting) == "none"
