"""The `limits` section."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, TypeAlias

from pydantic import BeforeValidator

from robx.config.fields import Section
from robx.config.scalars import Number, parse_number
from robx.errors import InputError


def is_percentage(value: Any) -> bool:
    return isinstance(value, str) and value.rstrip().endswith("%")


def _amount(value: Any) -> float | str:
    number = parse_number(value)
    return str(value).strip() if is_percentage(value) else number


Amount: TypeAlias = Annotated[float | str, BeforeValidator(_amount)]
"""Money, or a percentage of wealth. That stays text, since wealth may yet be set or swept."""


class LimitsSection(Section):
    """Limits under `nominal`, where a loss is `wealth` less the outcome. A percentage is a share of wealth."""

    home: ClassVar[str] = "limits"

    max_cvar: Amount | None = None
    cvar_level: Number | None = None
    max_std: Amount | None = None
    min_mean: Amount | None = None
    max_tracking_error: Amount | None = None

    def in_money(self, wealth: float) -> dict[str, float]:
        limits = {}
        for key, value in self.entries().items():
            if is_percentage(value) and wealth <= 0:
                cause = f"{value} is a share of wealth, and this problem starts with none"
                raise InputError(cause, "Give an amount, in the outcome's units", key=f"limits.{key}")
            limits[key] = float(f"{wealth * parse_number(value):.15g}") if is_percentage(value) else value
        return limits
