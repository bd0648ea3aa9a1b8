"""What the config's sections are made of."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeAlias, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, WrapValidator, model_validator
from pydantic_core import core_schema

from robx.config.scalars import Number, Spelled, Text, fold, nearest, pick, shown, suggestion
from robx.errors import InputError

UNKNOWN_KEY = "unknown key"


class Section(BaseModel):
    """A mapping with known keys, in any letter case. A key with no value counts as left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    home: ClassVar[str] = ""
    """Where the section goes, for the message about a key that is in the wrong place."""
    rivals: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that exclude one another. Setting or sweeping one of them removes the others."""
    needs: ClassVar[tuple[str, ...]] = ()
    """Keys of which one must be given."""
    synonyms: ClassVar[dict[str, str]] = {}
    """Other names for a key."""
    example: ClassVar[str] = ""
    """How the section looks, where its first key does not show that."""

    @classmethod
    @cache
    def keys_to_fields(cls) -> dict[str, str]:
        """The name of the attribute for each key."""
        return {field.alias or name: name for name, field in cls.model_fields.items()}

    def given(self) -> dict[str, Any]:
        """The keys that were written, and their values."""
        written = self.model_fields_set
        return {key: getattr(self, name) for key, name in self.keys_to_fields().items() if name in written}

    def entries(self, *omit: str) -> dict[str, Any]:
        """The keys that have a value, defaults included."""
        pairs = ((key, getattr(self, name)) for key, name in self.keys_to_fields().items() if key not in omit)
        return {key: value for key, value in pairs if value is not None}

    def replaced(self, name: str, value: Any) -> Self:
        """A copy with one field set to a value that is already checked, and without what was cached."""
        copy = self.model_copy(update={name: value})
        for cached in copy.__dict__.keys() - self.keys_to_fields().values():
            del copy.__dict__[cached]
        return copy

    def implied(self, key: str) -> Any:
        """The value that a key which was left out has in effect, if it has one."""
        return None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        known = cls.keys_to_fields()
        if not isinstance(data, dict):
            remedy = f"Write it like {{{next(iter(known))}: ...}}; the keys are {', '.join(known)}"
            raise InputError(f"expected keys and their values, found {shown(data)}", remedy)
        entries: dict[str, Any] = {}
        for name, value in data.items():
            key = name if name in known else next((key for key in known if fold(key) == fold(name)), None)
            key = key or cls.synonyms.get(fold(name))
            if key is None:
                raise InputError(UNKNOWN_KEY, _remedy_for_key(name, cls), key=name)
            if key in entries:
                raise InputError("the key is repeated, in another spelling", "Keep one of them", key=name)
            entries[key] = value
        entries = {key: value for key, value in entries.items() if value is not None}
        for group in cls.rivals:
            if len(both := [key for key in entries if key in group]) > 1:
                raise InputError(f"{both[0]} and {both[1]} are both given", "Keep one of them", key=both[1])
        if cls.needs and not any(key in entries for key in cls.needs):
            raise InputError("a key is missing", f"Add {' or '.join(cls.needs)}")
        return entries


def sections(parent: type[Section] = Section) -> Iterator[type[Section]]:
    """Every kind of section."""
    for child in parent.__subclasses__():
        yield child
        yield from sections(child)


def type_of(section: type[Section]) -> str | None:
    """The value of `type` that selects a section, if it has one."""
    default = section.model_fields["type"].default if "type" in section.model_fields else None
    return default if isinstance(default, str) else None


def _remedy_for_key(name: str, section: type[Section]) -> str:
    if ":" in name or "=" in name:
        return "Write `key: value`, with a space after the colon"
    if name.isdigit():
        return "If this is part of a number, use a decimal point and no thousands mark"
    known = section.keys_to_fields()
    owners = [other for other in sections() if other.home and fold(name) in other.keys_to_fields()]
    if owners and not nearest(name, known, cutoff=0.8):
        if siblings := [kind for other in owners if other.home == section.home and (kind := type_of(other))]:
            return f"It is a key of the type {' or '.join(siblings)}; the keys here are {', '.join(known)}"
        home = owners[0].home
        return "It belongs at the top, not indented" if home == "top" else f"Did you mean {home}.{fold(name)}?"
    top = (key for other in sections() if other.home == "top" for key in other.keys_to_fields())
    if not nearest(name, known) and (near := nearest(name, top, cutoff=0.8)):
        return f"Did you mean {near}?"
    return suggestion(name, known)


@contextmanager
def placing(place: Callable[[InputError], InputError]) -> Iterator[None]:
    """Raise `place(error)` for an error from inside, which knows less of its key, file or line than the caller."""
    try:
        yield
    except InputError as error:
        raise place(error) from None


def within(key: str) -> AbstractContextManager[None]:
    """Put `key` before the key of an error from inside a section."""
    return placing(lambda e: InputError(e.cause, e.remedy, f"{key}.{e.key}" if e.key else key, e.file, e.line))


class ByShape:
    """Marks a union whose member is chosen by the look of the value, so that an error speaks of that member alone.

    A list takes the list member and a mapping the section that its `type`, or else its first known key, belongs to.
    """

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        chooser = _Chooser(get_args(source))
        # The union's own schema is kept only for the JSON Schema.
        return core_schema.no_info_wrap_validator_function(
            lambda value, _: chooser.read(value), handler(source), metadata={"types": list(chooser.types)}
        )

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        union, types = handler(schema), schema["metadata"]["types"]
        return {"anyOf": [*union["anyOf"], {"enum": types}]} if types else union


def _file_names(value: Any) -> str | None:
    """`value` as it would follow `file:`, if it looks like a path or a list of them."""
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) and re.fullmatch(r".{1,200}\.[A-Za-z]{2,7}", name) for name in names):
        return None
    return f"[{', '.join(names[:3])}{', ...' * (len(names) > 3)}]" if isinstance(value, list) else str(value)


class _Chooser:
    def __init__(self, members: Iterable[Any]) -> None:
        self.sections: list[type[Section]] = []
        self.others: dict[Any, Any] = {}
        self.adapters: dict[Any, TypeAdapter[Any]] = {}
        for member in members:
            bare = get_args(member)[0] if get_origin(member) is Annotated else member
            if isinstance(bare, type) and issubclass(bare, Section):
                self.sections.append(bare)
            else:
                self.others[get_origin(bare) if get_origin(bare) in (list, dict) else None] = member
        self.types = {kind: section for section in self.sections if (kind := type_of(section))}
        self.leading = {next(iter(section.keys_to_fields())): section for section in self.sections}

    def read(self, value: Any) -> Any:
        if isinstance(value, Section):
            return value
        if self.types:
            return self.typed({"type": value} if isinstance(value, str) else value)
        if isinstance(value, dict) and self.sections:
            return self.by_keys(value).model_validate(value)
        shape = type(value) if type(value) in self.others else None
        if shape not in self.others:
            forms = ["a list such as [1, 2]"] * (list in self.others)
            forms += [section.example or f"{{{key}: ...}}" for key, section in self.leading.items()]
            if "file" in self.leading and (files := _file_names(value)):
                forms = [f"{{file: {files}}}"]
            raise InputError(f"found {shown(value)}, which does not fit here", f"Write {' or '.join(forms)}")
        if shape not in self.adapters:
            self.adapters[shape] = TypeAdapter(self.others[shape])
        return self.adapters[shape].validate_python(value)

    def typed(self, value: Any) -> Section:
        remedy = f"Write `type:` and one of {', '.join(self.types)}"
        if not isinstance(value, dict):
            raise InputError(f"expected a type and its keys, found {shown(value)}", remedy)
        key = next((key for key in value if fold(key) == "type"), None)
        if key is None or value[key] is None:
            joined = (name for name in value if ":" in name or "=" in name)
            if key is None and (typo := nearest("type", value, cutoff=0.7) or next(joined, None)):
                raise InputError(UNKNOWN_KEY, _remedy_for_key(typo, self.sections[0]), key=typo)
            raise InputError("the key `type` is missing", remedy)
        if fold(str(value[key])) not in self.types:
            home = f"{self.sections[0].home}.members."
            if any(other.home.startswith(home) and type_of(other) == value[key] for other in sections()):
                remedy = f"Write {{type: finite, members: [{{type: {value[key]}, ...}}]}}"
                raise InputError(f"{value[key]} is the type of one member, not of the set", remedy, key=key)
        kind = pick(value[key], self.types, "type", key)
        return self.types[kind].model_validate(value | {key: kind})

    def by_keys(self, value: dict[str, Any]) -> type[Section]:
        for cutoff in (1.0, 0.7):
            for name in value:
                if key := nearest(name, self.leading, cutoff):
                    return self.leading[key]
        if len(self.leading) == 1:
            return self.sections[0]
        remedy = f"Add one of the keys {', '.join(self.leading)}"
        if "values" in self.leading:
            remedy += "; columns of numbers go under `values`"
        raise InputError("it is not clear where the numbers come from", remedy)


def _skip_if_clean(numbers: Any, check: Callable[[Any], Any]) -> Any:
    """A long list that was read before is not read again at each sweep point."""
    clean = isinstance(numbers, list) and set(map(type, numbers)) == {float} and math.isfinite(sum(numbers))
    return numbers if clean else check(numbers)


ONE_OR_MORE = Spelled(lambda value: value if isinstance(value, list) else [value], lambda schema: schema["items"])
"""Marks a list whose brackets may be left out when it has one entry."""
NOT_EMPTY = Field(min_length=1)

Item = TypeVar("Item")
ListOf: TypeAlias = Annotated[list[Item], Field(fail_fast=True)]
"""Only the first fault is reported, and collecting a million of them would take minutes."""
Texts: TypeAlias = Annotated[ListOf[Text], ONE_OR_MORE]
Numbers: TypeAlias = Annotated[ListOf[Number], NOT_EMPTY, WrapValidator(_skip_if_clean)]
NumberOrList: TypeAlias = Annotated[Number | Numbers, ByShape]
PerName: TypeAlias = Annotated[Number | dict[str, Number], ByShape]
