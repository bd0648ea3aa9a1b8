"""A sweep: parameters that vary in a grid, or together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from robx.config import limits
from robx.config.fields import placing, within
from robx.config.grids import Range
from robx.config.parameters import overlap, path_of
from robx.config.risk_limits import is_percentage
from robx.config.scalars import fold, shown
from robx.config.study import SweepSection
from robx.config.validation import validate
from robx.errors import InputError

Value: TypeAlias = float | int | str | bool
Point: TypeAlias = Mapping[str, Value]

UNSWEPT = ("name", "methods", "sweep")
ZIP = "zip"


@dataclass(frozen=True)
class Sweep:
    """A grid, whose last axis varies fastest. An axis is one parameter, or several that take their values together."""

    axes: tuple[Mapping[str, Sequence[Value]], ...] = ()

    @property
    def values(self) -> dict[str, Sequence[Value]]:
        return {name: values for axis in self.axes for name, values in axis.items()}

    @property
    def zipped(self) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(axis) for axis in self.axes if len(axis) > 1)

    def points(self) -> list[dict[str, Value]]:
        """`[{}]` if nothing is swept."""
        steps = (zip(*axis.values(), strict=True) for axis in self.axes)
        names = list(self.values)
        return [dict(zip(names, itertools.chain(*step), strict=True)) for step in itertools.product(*steps)]

    def with_values(self, values: Mapping[str, Sequence[Value]]) -> Sweep:
        """The same axes with these values. A parameter that has none is left out."""
        axes = ({name: values[name] for name in axis if name in values} for axis in self.axes)
        return Sweep(tuple(filter(None, axes)))

    def as_data(self) -> dict[str, Any]:
        """The `sweep` section that gives this sweep."""
        data: dict[str, Any] = {}
        for axis in self.axes:
            columns = {name: list(values) for name, values in axis.items()}
            data |= {ZIP: columns} if len(axis) > 1 else columns
        return data


def read_sweep(data: Any) -> Sweep:
    """A `sweep` section, with its values still as they were written."""
    if not isinstance(data, dict):
        _columns(data, "sweep")
        return Sweep()
    axes: list[dict[str, Sequence[Any]]] = []
    names: list[str] = []
    for key, entry in data.items():
        zipped = fold(str(key)) == ZIP
        if zipped and not (isinstance(entry, dict) and entry):
            remedy = "Write it like `zip: {price: [3, 4], cost: [1, 2]}`"
            raise InputError(f"expected parameters with their values, found {shown(entry)}", remedy, key="sweep.zip")
        place = f"sweep.{ZIP}" if zipped else "sweep"
        axes.append(_columns(entry if zipped else {key: entry}, place))
        for name, values in axes[-1].items():
            with within(f"{place}.{name}"):
                _check_parameter(name, values, names, axes)
            names.append(name)
            if len(names) > limits.SWEEP_PARAMETERS:
                cause = f"there are more parameters than the limit of {limits.SWEEP_PARAMETERS}"
                raise InputError(cause, "Sweep fewer", key="sweep")
    return Sweep(tuple(filter(None, axes)))


def _columns(data: Any, place: str) -> dict[str, Sequence[Any]]:
    with placing(lambda error: InputError(error.cause, error.remedy, place + (error.key or "").removeprefix("sweep"))):
        written = validate(SweepSection, {"sweep": data}).sweep or {}
    columns: dict[str, Sequence[Any]] = {}
    for name, values in written.items():
        with within(f"{place}.{name}"):
            columns[name] = values.values(limits.SWEEP_POINTS) if isinstance(values, Range) else values
        if isinstance(values, Range) and path_of(name)[0] == "limits" and any(map(is_percentage, data[name].values())):
            columns[name] = [f"{100 * value:.12g}%" for value in columns[name]]
    return columns


def _check_parameter(
    name: str, values: Sequence[Any], earlier: Sequence[str], axes: Sequence[Mapping[str, Sequence[Any]]]
) -> None:
    """Check one parameter of the last of the `axes`."""
    path = path_of(name)
    if path[0] in UNSWEPT:
        raise InputError(f"{path[0]} cannot be swept", "Sweep a key of the problem or of one of the sets")
    if clash := [other for other in earlier if overlap(path, path_of(other)) or overlap(path_of(other), path)]:
        raise InputError(f"{clash[0]} is swept too, and sets the same thing", "Keep one of them")
    if odd := [value for value in values if not isinstance(value, Value)]:
        raise InputError(f"found {shown(odd[0])} among the values", "Sweep single numbers or words")
    first, its_values = next(iter(axes[-1].items()))
    if len(values) != len(its_values):
        cause = f"{name} has {len(values)} values and {first} has {len(its_values)}"
        raise InputError(cause, "Give zipped parameters the same number of values")
    if (count := math.prod(max(map(len, axis.values()), default=1) for axis in axes)) > limits.SWEEP_POINTS:
        cause = f"the sweep has {count:,} points or more, and the limit is {limits.SWEEP_POINTS:,}"
        raise InputError(cause, "Use fewer values or a larger step")
