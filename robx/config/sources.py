"""Where a table of scenarios comes from: the config itself, or a file."""

from __future__ import annotations

import os
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field

from robx.config.fields import NOT_EMPTY, ByShape, ListOf, Numbers, Section, Texts
from robx.config.scalars import Count, OneOf, Switch, Text, Whole, parse_text
from robx.data import Source, Table
from robx.errors import InputError


def _path(value: Any) -> str:
    """A path that was typed on Windows works elsewhere too."""
    text = parse_text(value)
    if "\x00" in text:
        raise InputError("a path cannot hold the character 0", "Remove it")
    return os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 - Path raises on an unknown user


FilePath: TypeAlias = Annotated[str, Field(min_length=1), BeforeValidator(_path)]


class Values(Section):
    """Numbers in the config: a list for each asset or item, with one number a scenario."""

    values: Annotated[Numbers | Annotated[dict[str, Numbers], NOT_EMPTY], ByShape]

    def table(self, name: str) -> Table:
        """The table. A bare list is one column, called `name`."""
        columns = self.values if isinstance(self.values, dict) else {name: self.values}
        first, *others = columns
        for other in others:
            if len(columns[other]) != len(columns[first]):
                cause = f"{other} has {len(columns[other])} values and {first} has {len(columns[first])}"
                raise InputError(cause, "Give each one value for each scenario", key=f"values.{other}")
        return Table(tuple(columns), np.array(list(columns.values())).T)


class DataSource(Section):
    """A CSV, TSV, xlsx or Parquet file, or several, with one row a scenario. Keys left out are guessed."""

    file: Annotated[FilePath | Annotated[ListOf[FilePath], NOT_EMPTY], ByShape]
    columns: Texts | None = None
    sheet: Text | None = None
    table: Text | None = None
    units: Annotated[str, OneOf("unit", ("percent", "fraction"))] | None = None
    start: Text | None = Field(None, alias="from")
    end: Text | None = Field(None, alias="to")
    last: Count | None = None
    where: dict[str, Text] | None = None
    encoding: Text | None = None
    separator: Text | None = None
    decimal: Annotated[str, OneOf("decimal mark", (".", ","))] | None = None
    thousands: Text | None = None
    header_row: Whole | None = None
    date_column: Text | None = None
    date_order: Annotated[str, OneOf("date order", ("dmy", "mdy", "ymd"))] | None = None
    missing: Texts | None = None
    missing_as_zero: Switch | None = None
    name_column: Texts | None = None
    value_column: Text | None = None
    duplicates: Annotated[str, OneOf("rule", ("refuse", "sum", "keep"))] | None = None
    transpose: Switch | None = None
    refunds: Annotated[str, OneOf("rule", ("subtract", "ignore"))] | None = None
    open_days: Annotated[str, OneOf("choice of days", ("picked", "file", "all"))] | None = None
    stack: Switch | None = None
    stock_column: Text | None = None
    sold_out_column: Text | None = None
    reader_version: Count | None = None

    def source(self) -> Source:
        """The same keys, as the data reader takes them."""
        return Source(**{name: value for name, value in self if value is not None})


TableSection: TypeAlias = Annotated[Values | DataSource, ByShape]
