"""Names as users mean them: whatever their case, padding, spaces and underscores."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from robx._arrays import Array


def printable(text: str) -> str:
    """`text` on one line, with no padding and nothing that could steer a terminal."""
    return "".join(char for char in " ".join(unicodedata.normalize("NFC", text).split()) if char.isprintable())


def fold(name: str) -> str:
    """`name` without the case and padding that users do not mean."""
    return printable(name).casefold()


def essence(name: str) -> str:
    """What `Loaf`, `loaf.` and their full-width forms have in common."""
    return unicodedata.normalize("NFKC", name).casefold().strip(" .,;*")


def squeeze(name: str) -> str:
    return re.sub("[ _]", "", fold(name))


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, fold, squeeze)


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of `wanted` in `names`: exact spellings, else in any case, else with any spacing."""
    for spell in _SPELLINGS:
        spelled = spell(wanted)
        if found := [index for index, name in enumerate(names) if spell(name) == spelled]:
            return found
    return []


def positions(wanted: Sequence[str], names: Sequence[str]) -> Array:
    """For each of `wanted`, one of its `matches` in `names`, or -1."""
    found = np.full(len(wanted), -1, dtype=np.int32)
    for spell in _SPELLINGS:
        if len(lacking := np.flatnonzero(found < 0)):
            known = {spell(name): index for index, name in enumerate(names)}
            found[lacking] = [known.get(spell(wanted[index]), -1) for index in lacking.tolist()]
    return found
