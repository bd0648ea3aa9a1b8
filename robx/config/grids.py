"""Evenly spaced values, and the text of `--values` and `--range`."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from robx.config import limits
from robx.config.document import parse
from robx.config.fields import Section, placing
from robx.config.scalars import Number, parse_number, shown
from robx.errors import InputError

_STOP_SLACK = Fraction(1, 10**9)
"""In steps: a stop that was typed rounded still counts as reached."""


class Range(Section):
    """From `start` to `stop`, which is included if a whole number of steps reaches it."""

    example = "{start: 1, stop: 10, step: 0.5}"

    start: Number
    stop: Number
    step: Number = 1.0

    def values(self, limit: int) -> tuple[float, ...]:
        """The values, in exact arithmetic, so that 1.1 + 2 × 0.1 is 1.3."""
        start, stop, step = map(_as_typed, (self.start, self.stop, self.step))
        if not step or (stop - start) * step < 0:
            cause = f"steps of {self.step:g} do not lead from {self.start:g} to {self.stop:g}"
            raise InputError(cause, f"Use a {'positive' if stop >= start else 'negative'} step", key="step")
        count = math.floor((stop - start) / step + _STOP_SLACK) + 1
        if count > limit:
            raise InputError(f"the range has more values than the limit of {limit:,}", "Use a larger step", key="step")
        unit = math.lcm(start.denominator, step.denominator)
        first, stride = int(start * unit), int(step * unit)
        return tuple((first + index * stride) / unit for index in range(count))


def _as_typed(number: float) -> Fraction:
    simple = Fraction(number).limit_denominator(10_000)
    return simple if float(simple) == number else Fraction(repr(number))


def parse_range(text: str) -> tuple[float, ...]:
    """The values of `START:STOP:STEP`."""
    with placing(lambda error: InputError(error.cause, error.remedy, key="--range")):
        if len(parts := text.split(":")) != 3:
            raise InputError(f"{shown(text)} is not a range", "Write START:STOP:STEP, such as 1:10:0.5")
        start, stop, step = map(parse_number, parts)
        return Range(start=start, stop=stop, step=step).values(limits.SWEEP_POINTS)


def parse_values(text: str) -> tuple[Any, ...]:
    """The values of `1,2,3`, as text: `Config.with_sweep` reads each as its parameter requires."""
    parts = [part.strip() for part in text.strip().removeprefix("[").removesuffix("]").removesuffix(",").split(",")]
    if not all(parts):
        raise InputError(f"{shown(text)} has an empty value", "Write values such as 1,2,3", key="--values")
    return tuple(parts)


def parse_value(text: str) -> Any:
    """The value in `--set KEY=VALUE`: one word or number, or YAML."""
    text = text.strip()
    if not text or text == "null":
        return None
    return parse(text).data if text[0] in "[{'\"" else text
