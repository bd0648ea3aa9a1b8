"""Clean tables, and the account of how they were read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.data.names import positions


@dataclass(frozen=True)
class Guess:
    """Something that was inferred from `file`: `what` was taken to be `value`, and `key` overrides it."""

    file: str
    what: str
    value: str
    key: str

    def __str__(self) -> str:
        return f"{self.file}: {self.what}: {self.value} (override with `{self.key}`)"


@dataclass(frozen=True, eq=False, kw_only=True)
class Loaded:
    """What comes with anything that was read from files."""

    warnings: tuple[str, ...] = ()
    guesses: tuple[Guess, ...] = ()
    hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file, under the path that the source gives."""


@dataclass(frozen=True, eq=False)
class Table(Loaded):
    """Finite numbers, one column an asset or item and one row a date."""

    names: tuple[str, ...]
    values: Array
    """Rows x columns, oldest first. Prices stay prices; percentages are already divided by 100."""
    dates: Array | None = None
    """One a row: datetime64[D], or datetime64[s] if a day has several times. A month or year is its first day."""

    def take(self, rows: Array | slice) -> Table:
        return replace(self, values=self.values[rows], dates=None if self.dates is None else self.dates[rows])


@dataclass(frozen=True, eq=False)
class Sales(Loaded):
    """Demand and what is known beside it, a row a period: the past ones, then those to decide."""

    names: tuple[str, ...]
    demand: Array
    """Rows x items, with NaN where it is not known."""
    dates: Array | None = None
    side: dict[str, Array] = field(default_factory=dict)
    """Each is rows x 1 or rows x items: floats with NaN for a gap, or strings with ""."""
    sold_out: Array | None = None
    notes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """What was wrong with an item's own cells, by its name."""

    @cached_property
    def end(self) -> int:
        """The first row after the last known demand."""
        return int(np.flatnonzero(~np.isnan(self.demand).all(axis=1)).max(initial=-1)) + 1

    def item(self, index: int) -> Sales:
        """One item alone: the rows in which its demand is known, then those to decide."""
        name, rows = self.names[index], ~np.isnan(self.demand[:, index])
        rows[self.end :] = True

        def own(table: Array) -> Array:
            column = table[rows, index if table.shape[1] > 1 else 0, None]
            return column.astype(str) if column.dtype == object else column

        return Sales(
            (name,),
            own(self.demand),
            None if self.dates is None else self.dates[rows],
            {key: own(table) for key, table in self.side.items()},
            None if self.sold_out is None else own(self.sold_out),
            {name: self.notes[name]} if name in self.notes else {},
        )

    def extended(self, dates: Array) -> Sales:
        """With rows for these later `dates`, of which nothing is known."""

        def padded(table: Array) -> Array:
            return np.vstack([table, np.full((len(dates), table.shape[1]), gap(table), dtype=table.dtype)])

        return replace(
            self,
            demand=padded(self.demand),
            dates=None if self.dates is None else np.concatenate([self.dates, dates.astype(self.dates.dtype)]),
            side={key: padded(table) for key, table in self.side.items()},
            sold_out=None if self.sold_out is None else padded(self.sold_out),
        )


def gap(values: Array) -> object:
    """What stands for a missing one among `values`."""
    return {"f": np.nan, "b": False}.get(values.dtype.kind, "")


@dataclass(frozen=True, eq=False)
class Positions(Loaded):
    """Each asset's share of all that is held, of which the rest is cash; and that `total`, if the file gave amounts."""

    weights: dict[str, float]
    total: float | None = None


@dataclass(frozen=True, eq=False)
class Catalogue(Loaded):
    """One row an item, and one column a key such as `price`, with NaN for an empty cell."""

    names: tuple[str, ...]
    columns: dict[str, Array]

    def of(self, items: Sequence[str]) -> dict[str, Array]:
        """The columns in the order of `items`, with NaN for one that has no row."""
        rows = positions(items, self.names)
        return {key: np.append(values, np.nan)[rows] for key, values in self.columns.items()}

    def lacks(self, items: Sequence[str]) -> list[str]:
        return [item for item, row in zip(items, positions(items, self.names), strict=True) if row < 0]
