"""Numbers, switches and names as people type them, and the types of the keys that take them."""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field
from pydantic_core import core_schema

from robx.errors import InputError

_DECIMAL = r"(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?"
NUMBER_PATTERN = rf"^\s*([-+]?{_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?\s*$"
_NUMBER = re.compile(NUMBER_PATTERN, re.ASCII)
_LONGEST_NUMBER = 400
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def parse_number(value: object) -> float:
    """A finite number, from a number or from text such as `1e-6`, `1/3` or `5%`."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf
    elif isinstance(value, str) and (match := _NUMBER.match(value[:_LONGEST_NUMBER].replace("−", "-"))):
        digits, percent, divisor = match.groups()
        if len(value) > _LONGEST_NUMBER:
            raise InputError(f"{shown(value)} is too long for a number", "Round it")
        if divisor and not float(divisor):
            raise InputError(f"{shown(value)} divides by zero", "Correct the fraction")
        # Moving the point keeps 1.1% equal to 0.011, which a division by 100 does not.
        number = float(Decimal(digits).scaleb(-2)) if percent else float(digits) / float(divisor or 1)
    else:
        remedy = "Write it like 12, 0.5, 1e-6, 1/3 or 5%"
        if isinstance(value, str) and re.search(r"\d,\d", value):
            remedy = "Use a decimal point and no thousands mark, as in 1234.5"
        elif isinstance(value, str) and re.fullmatch(r"[-+]?\.?inf(inity)?", value, re.IGNORECASE):
            remedy = "Use a finite number, or leave a limit out"
        raise InputError(f"expected a number, found {shown(value)}", remedy)
    if not math.isfinite(number):
        raise InputError(f"{shown(value)} is not a finite number", "Use a finite number")
    return number


def parse_whole(value: object) -> int:
    """A whole number, in any spelling of a number."""
    number = parse_number(value)
    if not number.is_integer():
        raise InputError(f"expected a whole number, found {shown(value)}", "Round it")
    return int(number)


def parse_switch(value: object) -> bool:
    """True or false, also spelled yes/no, on/off or 1/0."""
    if isinstance(value, str | int) and (switch := _SWITCHES.get(str(value).strip().lower())) is not None:
        return switch
    raise InputError(f"expected true or false, found {shown(value)}", "Write true or false")


def parse_text(value: object) -> str:
    """Text. A number from Python, such as the asset 2020, counts as its digits."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"expected text, found {shown(value)}", "Put it in quotes if it holds a colon or brackets")
    return str(value)


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """What two spellings of a key have in common: `Risk-neutral` and `risk_neutral` fold alike."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip()).casefold()


def pick(value: object, known: Iterable[str], what: str, key: str | None = None) -> str:
    """The one of `known` that `value` spells, or an error with the nearest."""
    known = tuple(known)
    if isinstance(value, str):
        matches = [value] if value in known else [name for name in known if fold(name) == fold(value)]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"unknown {what} {shown(value)}", suggestion(str(value), known), key=key)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that is most like `name`, if any is much like it."""
    folded = {fold(option): option for option in known}
    matches = difflib.get_close_matches(fold(name[:100]), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not known."""
    known = tuple(known)
    choices = f"{', '.join(known[:25])}{', ...' if len(known) > 25 else ''}"
    if near := nearest(name, known, cutoff=0.75):
        return f"Did you mean {near}?"
    near = nearest(name, known)
    return f"Did you mean {near}? The choices are {choices}" if near else f"Use one of: {choices}"


def shown(value: object) -> str:
    """A value for a message: short, and with control characters escaped."""
    if value is None:
        return "nothing"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, Mapping):
        return "a mapping of keys to values"
    if isinstance(value, int) and abs(value) >= 1e308:
        return "a number of over 300 digits"
    return repr(value[:57] + "..." if isinstance(value, str) and len(value) > 60 else value)


@dataclass(frozen=True)
class Spelled:
    """Reads a value with `parse`, and adds the spellings that it takes to the JSON Schema."""

    parse: Callable[[Any], Any]
    also: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(self.parse, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        strict = handler(schema)
        return {"anyOf": [strict, self.also(strict)]}


@dataclass(frozen=True)
class OneOf:
    """Marks text that must be one of `known`, in any letter case."""

    what: str
    known: tuple[str, ...]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        names = core_schema.literal_schema(list(self.known))
        return core_schema.no_info_before_validator_function(lambda value: pick(value, self.known, self.what), names)


def _written_number(_: Any) -> dict[str, str]:
    return {"type": "string", "pattern": NUMBER_PATTERN}


Number: TypeAlias = Annotated[float, Spelled(parse_number, _written_number)]
Positive: TypeAlias = Annotated[float, Field(gt=0), Spelled(parse_number, _written_number)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0), Spelled(parse_number, _written_number)]
Whole: TypeAlias = Annotated[int, Field(ge=0), Spelled(parse_whole, _written_number)]
Count: TypeAlias = Annotated[int, Field(ge=1), Spelled(parse_whole, _written_number)]
Switch: TypeAlias = Annotated[bool, BeforeValidator(parse_switch)]
Text: TypeAlias = Annotated[str, Field(min_length=1), Spelled(parse_text, lambda _: {"type": "number"})]
