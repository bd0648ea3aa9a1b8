"""A user's file in, a clean table out.

The other readers are in `sales`, `lookup` and `positions`. Import each where it is used: a config may name no file.
"""

from __future__ import annotations

from robx.data.encoding import decode_text
from robx.data.source import READER_VERSION, Folder, Kind, Source
from robx.data.table import Catalogue, Guess, Loaded, Positions, Sales, Table

__all__ = [
    "READER_VERSION",
    "Catalogue",
    "Folder",
    "Guess",
    "Kind",
    "Loaded",
    "Positions",
    "Sales",
    "Source",
    "Table",
    "decode_text",
    "load_table",
]


def load_table(source: Source, kind: Kind, base: Folder, *, listings: bool = False) -> Table:
    """Read `source`, whose paths are relative to `base`, and check that it holds values of this `kind`.

    With `listings`, the rows before an asset lists or after it is delisted are kept, with NaN for that asset.
    Raises `InputError` with the data file's name and line, and with `key` relative to the source.
    """
    from robx.data.load import load

    return load(source, kind, base, listings)
