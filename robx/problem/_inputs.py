"""Checks that turn a caller's tables and per-name settings into arrays."""

from __future__ import annotations

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.errors import InputError


def number(value: Any, key: str, least: float = -math.inf) -> float:
    """One finite number, no smaller than `least`."""
    try:
        if isinstance(value, bool):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected one number, not {value!r:.40}", key=key) from None
    if not math.isfinite(result):
        raise InputError("the value is missing or infinite", "Give a finite number", key=key)
    if result < least:
        raise InputError(f"{result:g} is below {least:g}", f"Use {least:g} or more", key=key)
    return result


def show(value: float) -> str:
    """A number as the user would have typed it."""
    return f"{value + 0.0:.12g}"


def distinct_names(labels: Iterable[Any], key: str) -> tuple[str, ...]:
    names = tuple(str(label) for label in labels)
    if not all(name.strip() for name in names):
        raise InputError("a name is empty", "Give each one a name", key=key)
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise InputError(f"the name {repeated!r} is used twice", "Rename or remove one", key=key)
    return names


def find_name(label: Any, names: Sequence[str], key: str) -> int:
    """The place of `label` in `names`. Case and padding matter only where they tell two names apart."""
    text = str(label)
    if text in names:
        return names.index(text)
    folded = [name.strip().casefold() for name in names]
    wanted = text.strip().casefold()
    if folded.count(wanted) == 1:
        return folded.index(wanted)
    near = difflib.get_close_matches(wanted[:100], folded, n=1)
    known = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    remedy = f"Did you mean {names[folded.index(near[0])]}?" if near else f"Use one of {known}"
    raise InputError(f"unknown name {text[:60]!r}", remedy, key=key)


def named_table(table: Any, key: str, stem: str) -> tuple[tuple[str, ...], Array]:
    """Names and values, (rows, columns), of a list, array, mapping or DataFrame. Unnamed columns are `stem_1`, ..."""
    labels = None
    if hasattr(table, "columns"):
        labels, values = list(table.columns), finite_array(table, key)
    elif hasattr(table, "keys") and not hasattr(table, "ndim"):
        labels = list(table)
        columns = [finite_array(table[label], f"{key}.{label}") for label in labels]
        for label, column in zip(labels, columns, strict=True):
            if column.ndim != 1:
                raise InputError("expected a list of numbers, one for each scenario", key=f"{key}.{label}")
            if len(column) != len(columns[0]):
                cause = f"{label} has {len(column)} values and {labels[0]} has {len(columns[0])}"
                raise InputError(cause, "Give each one value for each scenario", key=key)
        values = np.array(columns).T
    else:
        values = finite_array(table, key)
        if values.ndim == 1:
            labels, values = [getattr(table, "name", None) or stem], values[:, None]
    if not values.size:
        raise InputError("there are no values", "Give at least one scenario", key=key)
    if values.ndim != 2:
        raise InputError("expected a list of numbers, or a table with one row for each scenario", key=key)
    return distinct_names(labels or (f"{stem}_{i + 1}" for i in range(values.shape[1])), key), values


def scenario_table(scenarios: Any, count: int) -> tuple[tuple[str, ...], Array | None]:
    """The names and values of the coordinates of `count` scenarios, if they are given."""
    names, table = ((), None) if scenarios is None else named_table(scenarios, "scenarios", "scenario")
    if table is not None and len(table) != count:
        raise InputError(f"{len(table)} rows for {count} scenarios", "Give one row for each scenario", key="scenarios")
    return names, table


def is_one_number(setting: Any) -> bool:
    return isinstance(setting, str) or not hasattr(setting, "__len__") or getattr(setting, "ndim", 1) == 0


def by_name(setting: Any, names: Sequence[str], key: str, least: float = -math.inf) -> dict[int, float]:
    """By their place in `names`: the numbers of a mapping, of a list in that order, one number for all, or none."""
    if setting is None:
        return {}
    if is_one_number(setting):
        return dict.fromkeys(range(len(names)), number(setting, key, least))
    if not hasattr(setting, "keys"):
        if len(setting) != len(names):
            raise InputError(f"{len(setting)} numbers for {len(names)} names", "Write {name: number}", key=key)
        return {place: number(value, key, least) for place, value in enumerate(setting)}
    found: dict[int, float] = {}
    for label, value in setting.items():
        place = find_name(label, names, key)
        if place in found:
            raise InputError(f"{names[place]} is given twice", "Remove one", key=key)
        found[place] = number(value, f"{key}.{label}", least)
    return found


def per_name(setting: Any, names: Sequence[str], key: str, missing: float | None, least: float = -math.inf) -> Array:
    """One number for each name. A name left out of a mapping gets `missing`, or is an error if that is None."""
    if is_one_number(setting):
        return np.array([number(setting, key, least)] * len(names))
    found = by_name(setting, names, key, least)
    if missing is None and len(found) < len(names):
        absent = next(name for place, name in enumerate(names) if place not in found)
        raise InputError(f"{absent} has no {key}", "Give a number for each name, or one number for all", key=key)
    return np.array([found.get(place, missing) for place in range(len(names))], dtype=float)
