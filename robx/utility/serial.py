"""Rebuild a utility from its saved form."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from robx.errors import InputError
from robx.utility.base import Utility
from robx.utility.families import FAMILIES
from robx.utility.finite import Normalized
from robx.utility.measures import MEASURES
from robx.utility.members import MEMBER_TYPES


def utility_from_dict(saved: Mapping[str, Any]) -> Utility:
    """The inverse of `Utility.to_dict`."""
    types: dict[str, Callable[..., Any]] = {**FAMILIES, **MEASURES, **MEMBER_TYPES}
    try:
        arguments = dict(saved)
        ends = arguments.pop("normalize", None)
        utility = types[arguments.pop("type")](**arguments)
        rebuilt: Utility = utility if ends is None else Normalized(utility, *ends)
    except (KeyError, TypeError):
        raise InputError(f"{str(saved)[:80]} is not a utility that this version knows") from None
    return rebuilt
