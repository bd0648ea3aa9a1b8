"""Parameters by name: reading one from a config, and setting one."""

from __future__ import annotations

import math
import re
from functools import cache, lru_cache
from typing import Any, TypeAlias, get_args, get_type_hints

from robx.config import limits
from robx.config.fields import PerName, Section, sections, type_of
from robx.config.scalars import Number, fold, shown
from robx.config.study import Study
from robx.config.validation import as_data
from robx.criteria import CRITERIA
from robx.errors import InputError

KeyPath: TypeAlias = tuple[str, ...]

_PART = r"""(?:"([^"]+)"|'([^']+)'|([^."'][^.]*))"""


@lru_cache(maxsize=1024)
def path_of(name: str) -> KeyPath:
    """The keys that lead to a parameter from the top of the config. A bare name is a key of `problem`."""
    dotted = re.sub(r"\[(\d+)\]", r".\1", name.strip())
    if len(name) > limits.KEY_LENGTH or not re.fullmatch(rf"{_PART}(?:\.{_PART}){{0,{limits.DEPTH}}}", dotted):
        remedy = "Use a key of `problem`, or a dotted path such as distributions.radius"
        raise InputError(f"{shown(name)} is not the name of a parameter", remedy)
    first, *rest = ("".join(groups).strip() for groups in re.findall(_PART, dotted))
    return (fold(first), *rest) if fold(first) in Study.keys_to_fields() else ("problem", first, *rest)


def dotted(path: KeyPath) -> str:
    """A path in a form that all its spellings share."""
    return fold(".".join(path))


def overlap(path: KeyPath, other: KeyPath) -> bool:
    """Whether setting `path` replaces `other`: it is the same key, a key above it, or its rival."""
    keys = (path[-1], *_rivals(path))
    return any(f"{dotted(other)}.".startswith(f"{dotted((*path[:-1], key))}.") for key in keys)


def lookup(node: Any, path: KeyPath) -> tuple[KeyPath, Any]:
    """`path` as the config spells it, and the value there: None if it has none."""
    if not path:
        return (), node
    entries = node.entries() if isinstance(node, Section) else node
    if isinstance(node, list):
        entries = {path[0]: node[int(path[0])]} if _is_index(path[0], node) else {}
    if not isinstance(entries, dict):
        return path, None
    key, rest = _step(entries, path)
    if isinstance(node, Section) and key not in entries:
        return (fold(key), *rest), None if rest else node.implied(fold(key))
    spelled, value = lookup(entries.get(key), rest)
    return (key, *spelled), value


def is_given(data: Any, path: KeyPath) -> bool:
    """Whether plain data has the key, or a rival of it."""
    return any(lookup(data, (*path[:-1], key))[1] is not None for key in (path[-1], *_rivals(path)))


def assign(node: Any, path: KeyPath, value: Any, done: KeyPath = ()) -> Any:
    """A copy of `node` with `value` at `path`. Sections off the path are shared, and are not checked again."""
    if not path:
        return value
    if done == ("methods",) and not isinstance(node, list):
        node = node.split(",") if isinstance(node, str) else [node] if node else None
    if node is None and len(done) == 1 and done[0] in Study.model_fields:
        default = Study.model_fields[done[0]].get_default(call_default_factory=True)
        node = as_data(default) if isinstance(default, Section | list) else None
    if isinstance(node, list):
        if not _is_index(path[0], node):
            cause = f"{'.'.join(done)} is a list of {len(node)}, and has no entry {shown(path[0])}"
            raise InputError(cause, "Give a position, counting from 0")
        items, place = list(node), int(path[0])
        items[place] = assign(node[place], path[1:], value, (*done, path[0]))
        return items
    home = _home(done)
    if isinstance(node, str) and fold(node) in (CRITERIA if home == "methods.0" else _typed_sections(home)):
        node = {"type": node}
    entries = node.given() if isinstance(node, Section) else {} if node is None else node
    if not isinstance(entries, dict):
        cause = f"{'.'.join(done)} is the single value {shown(node)}, so {shown(path[0])} cannot be set alone"
        raise InputError(cause, "Write it as {name: number} in the config")
    key, rest = _step(entries, path)
    if key not in entries and (done == ("sweep",) or _holds_numbers_by_name(done)):
        key, rest = ".".join(path), ()
    stale = set(_rivals((*done, key)) if value is not None else ())
    if fold(key) == "type" and not rest:
        stale = _keys_of_old_type_only(done, entries.get(key), value)
    entries = {name: entry for name, entry in entries.items() if fold(name) not in stale}
    if value is None and not rest:
        return {name: entry for name, entry in entries.items() if name != key}
    return entries | {key: assign(entries.get(key), rest, value, (*done, fold(key)))}


def with_number(node: object, path: KeyPath, value: Any) -> Section | None:
    """`node` with one number changed, as at nearly every sweep point; None if the change needs checking.

    It is several times quicker than `assign` and a check of the whole study.
    """
    if not isinstance(node, Section) or (name := node.keys_to_fields().get(path[0])) is None:
        return None
    current = getattr(node, name)
    if len(path) > 1:
        inner = with_number(current, path[1:], value)
        return None if inner is None else node.replaced(name, inner)
    if type(current) is not float or type(value) is not float or not math.isfinite(value):
        return None
    return node.replaced(name, value) if _takes_any_number(type(node), name) else None


@cache
def _takes_any_number(section: type[Section], name: str) -> bool:
    annotation = get_type_hints(section, include_extras=True)[name]
    return any(annotation in (kind, kind | None) for kind in (Number, PerName))


def _step(entries: dict[str, Any], path: KeyPath) -> tuple[str, KeyPath]:
    """The key that starts `path`, and the rest. A name such as BRK.B takes several parts."""
    for length in range(len(path), 0, -1):
        if (key := ".".join(path[:length])) in entries:
            return key, path[length:]
    folded = {fold(key): key for key in entries}
    for length in range(len(path), 0, -1):
        if (key := dotted(path[:length])) in folded:
            return folded[key], path[length:]
    return path[0], path[1:]


def _is_index(part: str, items: list[Any]) -> bool:
    return part.isascii() and part.isdigit() and int(part) < len(items)


def _home(path: KeyPath) -> str:
    return ".".join("0" if part.isdigit() else fold(part) for part in path)


@lru_cache(maxsize=1024)
def _holds_numbers_by_name(path: KeyPath) -> bool:
    """Whether all that follows `path` is one name, dots and all."""

    def allows(annotation: Any) -> bool:
        return annotation == dict[str, Number] or any(map(allows, get_args(annotation)))

    owners = (section for section in sections() if path and section.home and section.home == _home(path[:-1]))
    return any(allows(field.annotation) for section in owners if (field := section.model_fields.get(path[-1])))


@cache
def _typed_sections(home: str) -> dict[str, type[Section]]:
    return {kind: section for section in sections() if section.home == home and (kind := type_of(section))}


@lru_cache(maxsize=1024)
def _rivals(path: KeyPath) -> tuple[str, ...]:
    home, key = _home(path[:-1]), fold(path[-1])
    groups = (group for section in sections() if home and section.home == home for group in section.rivals)
    return tuple({rival: None for group in groups if key in group for rival in group if rival != key})


def _keys_of_old_type_only(path: KeyPath, old: Any, new: Any) -> set[str]:
    """The keys that a change of `type` leaves with no meaning."""
    before, after = (_typed_sections(_home(path)).get(fold(str(kind))) for kind in (old, new))
    if before is None or after is None:
        return set()
    return {fold(key) for key in before.keys_to_fields() if key not in after.keys_to_fields()}
