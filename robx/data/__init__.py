"""A user's file in, a clean table out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from robx.data.encoding import decode_text
from robx.data.source import READER_VERSION, Kind, Source
from robx.data.table import Catalogue, Guess, Positions, Sales, Table

__all__ = [
    "READER_VERSION",
    "Catalogue",
    "Guess",
    "Kind",
    "Positions",
    "Sales",
    "Source",
    "Table",
    "decode_text",
    "join_features",
    "load_catalogue",
    "load_positions",
    "load_sales",
    "load_table",
]


def load_table(source: Source, kind: Kind, base: Path, *, listings: bool = False) -> Table:
    """Read `source`, whose paths are relative to `base`, and check that it holds values of this `kind`.

    With `listings`, the rows before an asset lists or after it is delisted are kept, with NaN for that asset.
    Raises `InputError` with the data file's name and line, and with `key` relative to the source.
    """
    from robx.data.load import load

    return load(source, kind, base, listings)


def load_sales(source: Source, base: Path, side: Mapping[str, str] | None = None, *, each_item: bool = False) -> Sales:
    """Demand with its periods to decide, its sold-out rows, and the `side` columns, each with its key for errors.

    A past row is dropped if any item lacks it, unless `each_item` gives every item its own history.
    """
    from robx.data import sales

    return sales.load(source, base, side or {}, each_item)


def join_features(sales: Sales, source: Source, base: Path) -> Sales:
    """`sales` with the columns of `source` beside it, matched by date, and by item if it names any."""
    from robx.data import lookup

    return lookup.join_features(sales, source, base)


def load_positions(source: Source, base: Path, assets: Sequence[str]) -> Positions:
    """A file with one row a holding of these `assets`, or of cash, as weights or as amounts."""
    from robx.data import positions

    return positions.load(source, base, assets)


def load_catalogue(source: Source, base: Path, keys: Sequence[str], items: Sequence[str] = ()) -> Catalogue:
    """A file with one row an item, and columns named after `keys`. The `items` help to tell which column names them."""
    from robx.data import lookup

    return lookup.load_catalogue(source, base, keys, items)
