"""A newsvendor's per-item keys, from the config and its catalogue together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.config.problems import PER_ITEM, NewsvendorSection
from robx.data import Catalogue
from robx.problem._inputs import find_name


class ItemKeys:
    """A key's value is the config's for that item by name, else the catalogue's, else the config's one number."""

    def __init__(self, section: NewsvendorSection, catalogue: Catalogue | None, names: Sequence[str]) -> None:
        self.section, self._catalogue, self._names = section, catalogue, names
        self._places = {name: place for place, name in enumerate(names)}
        self._listed = catalogue.of(names) if catalogue else {}
        varying = (key for key in PER_ITEM if key in self._listed or isinstance(getattr(section, key), dict))
        self._columns = {key: self._column(key) for key in varying}
        self._fixed: dict[str, Any] = {}
        if {"price", "price_cost_ratio"} <= self._listed.keys() | section.entries().keys():
            prices, from_ratio = self._column("price"), self._column("price_cost_ratio") * self._column("cost")
            self._columns["price"] = np.where(np.isnan(prices), from_ratio, prices)
            self._columns.pop("price_cost_ratio", None)
            self._fixed["price_cost_ratio"] = None

    def _column(self, key: str) -> Array:
        """NaN for an item that has no value."""
        setting = getattr(self.section, key)
        # An empty cell is not a cost of 1.
        unset = key == "cost" and key in self._listed and key not in self.section.model_fields_set
        values = np.full(len(self._names), np.nan if unset or not isinstance(setting, float | bool) else float(setting))
        if key in self._listed:
            values = np.where(np.isnan(self._listed[key]), values, self._listed[key])
        for name, value in setting.items() if isinstance(setting, dict) else ():
            values[self._places[name] if name in self._places else find_name(name, self._names, key)] = value
        return values

    def of(self, names: Sequence[str]) -> NewsvendorSection:
        """The section for a problem of these items alone."""
        if not self._columns:
            return self.section
        keys = dict(self._fixed)
        for key, column in self._columns.items():
            kind, values = bool if key == "integer" else float, ((name, column[self._places[name]]) for name in names)
            keys[key] = {name: kind(value) for name, value in values if not np.isnan(value)}
        return self.section.model_copy(update=keys)

    def warnings(self) -> Iterator[str]:
        if self._catalogue and (absent := self._catalogue.lacks(self._names)):
            more = f" and {len(absent) - 3} more" if len(absent) > 3 else ""
            yield f"the catalogue has no row for {', '.join(absent[:3])}{more}"
        for key, column in self._listed.items():
            single = key in self.section.model_fields_set and not isinstance(getattr(self.section, key), dict)
            if single and not np.isnan(column).any():
                yield f"problem.{key} has no effect, since the catalogue gives it for every item"
