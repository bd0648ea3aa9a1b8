"""Plain data to sections, with pydantic's findings as robx's errors, and back."""

from __future__ import annotations

from typing import Any, TypeVar

from pydantic import ValidationError

from robx.config.fields import Section
from robx.config.scalars import shown
from robx.errors import InputError

SectionT = TypeVar("SectionT", bound=Section)

_WORDING = {
    "missing": ("the key is missing", "Add it"),
    "list_type": ("expected a list, found {found}", "Write it in brackets, as in [1, 2]"),
    "dict_type": ("expected names and their values, found {found}", "Write it like {{name: value}}"),
    "too_short": ("there are {actual_length} entries", "Give at least {min_length}"),
    "too_long": ("there are {actual_length} entries", "Give at most {max_length}"),
    "string_too_short": ("the text is empty", "Fill it in"),
    "greater_than": ("{found} is too small", "Use a number above {gt:g}"),
    "greater_than_equal": ("{found} is too small", "Use {ge:g} or more"),
    "less_than": ("{found} is too large", "Use a number below {lt:,}"),
    "less_than_equal": ("{found} is too large", "Use {le:,} or less"),
}


def validate(section: type[SectionT], data: Any) -> SectionT:
    """`data` as a section, or an error with the dotted key of its first fault."""
    try:
        return section.model_validate(data)
    except ValidationError as failure:
        fault = failure.errors(include_url=False)[0]
    path, context = [str(part) for part in fault["loc"]], fault.get("ctx", {})
    if isinstance(error := context.get("error"), InputError):
        raise InputError(error.cause, error.remedy, ".".join([*path, error.key] if error.key else path) or None)
    if fault["type"] not in _WORDING:
        raise InputError(fault["msg"], "Correct the value", ".".join(path))
    cause, remedy = (text.format(found=shown(fault["input"]), **context) for text in _WORDING[fault["type"]])
    raise InputError(cause, remedy, ".".join(path))


def as_data(value: Any) -> Any:
    """Sections as plain data, with their defaults."""
    if isinstance(value, Section):
        entries = value.entries()
        value = {"type": entries["type"]} | entries if "type" in entries else entries
    if isinstance(value, dict):
        return {key: as_data(entry) for key, entry in value.items()}
    return [as_data(item) for item in value] if isinstance(value, list) else value
