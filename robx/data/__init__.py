"""A user's file in, a clean table out."""

from __future__ import annotations

from pathlib import Path

from robx.data.encoding import decode_text
from robx.data.source import READER_VERSION, Kind, Source
from robx.data.table import Guess, Table

__all__ = ["READER_VERSION", "Guess", "Kind", "Source", "Table", "decode_text", "load_table"]


def load_table(source: Source, kind: Kind, base: Path) -> Table:
    """Read `source`, whose paths are relative to `base`, and check that it holds values of this `kind`.

    Raises `InputError` with the data file's name and line, and with `key` relative to the source.
    """
    from robx.data.load import load

    return load(source, kind, base)
