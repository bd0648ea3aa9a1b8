"""YAML text as plain data, with the line of every key.

Scalars stay text until a key says what they are, so `NO`, `007` and `1e-6` never meet YAML's own guesses.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from robx.config import limits
from robx.config.fields import placing
from robx.config.scalars import fold, shown
from robx.errors import InputError

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NOTHING = ("", "~", "null", "Null")
_UNPRINTABLE = re.compile("[^\t\n\x20-\x7e\xa0-\u2027\u202a-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_INDENT = re.compile(r"^[ \t]*(?:-[ \t]+)*", re.MULTILINE)
_QUOTED_OR_TAB = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\t""")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # comes along when a config is copied from a page
_TAB_WIDTHS = (2, 4, 8)
_LONGEST_MARKED_KEY = 200  # bounds the memory of the lines; a longer key gets the line of one above it
_USE_A_FILE = "Keep data in a file of its own, and name it with {file: PATH}"
_TOO_MANY = f"there are more values than the limit of {limits.VALUES:,}, with aliases expanded", _USE_A_FILE
_REMEDIES = {
    "escape|hexdecimal": "Put a Windows path in single quotes, or write it with forward slashes",
    "quoted scalar": "Close the quotes",
    "flow": "Close each [ and {, and put commas between the entries",
    "simple key": "Write `key: value`, with a space after the colon",
    "mapping values": "Line up the keys of a section, put a space after each colon, and quote text that holds a colon",
    "any token|alias|anchor|directive": "Put text that starts with a symbol in quotes",
}


@dataclass(frozen=True)
class Document:
    """Plain data, and where in `file` its keys are."""

    data: Any
    file: str | None = None
    lines: dict[str, int] = field(default_factory=dict)
    """By dotted key, folded. An entry on the same line as its parent is left out."""

    def locate(self, error: InputError) -> InputError:
        """`error` with the file, and the line of its key or else of the nearest key above it."""
        if error.file is not None:
            return error
        key = fold(re.sub(r"\[(\d+)\]", r".\1", error.key or ""))
        while key and key not in self.lines:
            key = key.rpartition(".")[0]
        return InputError(error.cause, error.remedy, error.key, self.file, error.line or self.lines.get(key))

    def without(self, section: str) -> Document:
        """The document with no lines for a section that has been replaced."""
        return replace(self, lines={key: line for key, line in self.lines.items() if key.split(".")[0] != section})


def read_bytes(path: Path) -> bytes:
    """The content of a config or an answers file."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the path", file=str(path)) from None
    except (OSError, ValueError) as error:
        cause = f"cannot read the file: {getattr(error, 'strerror', error)}"
        raise InputError(cause, "Give the path of a YAML file", file=str(path)) from None
    if len(content) > limits.FILE_BYTES:
        cause = f"the file is larger than the limit of {limits.FILE_BYTES // 10**6} MB"
        raise InputError(cause, _USE_A_FILE, file=str(path))
    return content


def parse(text: str, file: str | None = None) -> Document:
    """Read YAML with any line ends, and with tabs as long as their width does not change the meaning."""
    text = re.sub("\r\n|[\r\x85\u2028\u2029]", "\n", text.lstrip("\ufeff").rstrip("\x1a\x00"))
    text = text.translate({0xA0: " ", 0x202F: " ", 0x200B: None})
    text = _CODE_FENCE.sub("", text)
    with placing(Document(None, file).locate):
        # Far quicker than reading the values to count them.
        if text.count(",") + text.count("- ") + text.count("-\t") > limits.VALUES:
            raise InputError(*_TOO_MANY)
        if odd := _UNPRINTABLE.search(text):
            line = text.count("\n", 0, odd.start()) + 1
            raise InputError(f"found the character {odd.group()!r}", "Save the file as plain UTF-8 text", line=line)
        data, lines = _read_with_tabs(text) if "\t" in text else _Reader(text).read()
    return Document(data, file, lines)


def _read_with_tabs(text: str) -> tuple[Any, dict[str, int]]:
    readings, errors = [], []
    for spaced in dict.fromkeys(_expand_tabs(text, width) for width in _TAB_WIDTHS):
        try:
            readings.append(_Reader(spaced).read())
        except InputError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.line or 0)
    if any(data != readings[0][0] for data, _ in readings[1:]):
        line = next(number for number, row in enumerate(text.split("\n"), 1) if re.match(r"[ -]*\t", row))
        raise InputError("tabs and spaces are mixed, so the nesting is unclear", "Indent with spaces only", line=line)
    return readings[0]


def _expand_tabs(text: str, width: int) -> str:
    text = _INDENT.sub(lambda match: match.group().expandtabs(width), text)
    return _QUOTED_OR_TAB.sub(lambda match: match.group(1) or " ", text)


class _Reader:
    """Builds data from the parser's events, so that a limit stops the work as soon as it is passed."""

    def __init__(self, text: str) -> None:
        self.events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.lines: dict[str, int] = {}
        self.count = self.deepest = 0

    def read(self) -> tuple[Any, dict[str, int]]:
        data = None
        try:
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    part = self.node(next(self.events), "", 0)
                    if data is not None and part is not None:
                        raise _error(event, "a second document starts here", "Remove the `---`, or split the file")
                    data = part if data is None else data
        except yaml.MarkedYAMLError as error:
            raise _syntax_error(error) from None
        except InputError:
            raise
        except (yaml.YAMLError, ValueError):
            raise InputError("the text is not YAML", "Save the file as plain UTF-8 text") from None
        return data, self.lines

    def node(self, event: Any, key: str, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                cause = f"the alias *{event.anchor} has no finished anchor before it"
                raise _error(event, cause, f"Mark an earlier value with &{event.anchor}", key)
            value, count, height = self.anchors[str(event.anchor)]
            self.spend(event, count, depth + height)
            return value
        if event.tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float|bool|seq|map)", event.tag):
            raise _error(event, f"the YAML tag {shown(event.tag)} is not supported", "Write a plain value", key)
        count_before, deepest_before, self.deepest = self.count, self.deepest, depth
        self.spend(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(event, key, depth + 1)
        else:
            value = self.mapping(key, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - count_before, self.deepest - depth
        self.deepest = max(self.deepest, deepest_before)
        return value

    def spend(self, event: Any, count: int, depth: int) -> None:
        self.count += count
        self.deepest = max(self.deepest, depth)
        if depth > limits.DEPTH:
            raise _error(event, f"the nesting is deeper than the limit of {limits.DEPTH}", "Check the brackets")
        if self.count > limits.VALUES:
            raise _error(event, *_TOO_MANY)

    def mark(self, key: str, event: Any) -> None:
        if len(key) <= _LONGEST_MARKED_KEY:
            self.lines[key] = _line(event)

    def sequence(self, start: Any, key: str, depth: int) -> list[Any]:
        items: list[Any] = []
        gaps: list[int | None] = []
        previous, folded = None, _folded(key)
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            if not start.flow_style or event.start_mark.line != start.start_mark.line:
                self.mark(f"{folded}.{len(items)}", event)
            items.append(self.node(event, f"{key}.{len(items)}", depth))
            if previous is not None:
                same_line = event.start_mark.line == previous.line
                gaps.append(event.start_mark.column - previous.column if same_line else None)
            previous = event.end_mark
        if start.flow_style and (number := _number_with_comma(items, gaps)):
            remedy = "Write numbers like 1234.5, and put a space after every comma of the list"
            raise _error(start, f"{number} could be one number or two", remedy, key)
        return items

    def mapping(self, key: str, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        folded = _folded(key)
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent) or len(event.value) > limits.KEY_LENGTH:
                raise _error(event, "a key must be a short name", "Check the brackets and colons here", key)
            name = _scalar(event) or event.value
            inner = f"{key}.{name}" if key else name
            if name in first_lines:
                cause = f"the key is repeated; it is also on line {first_lines[name]}"
                raise _error(event, cause, "Keep one of them", inner)
            if len(first_lines) == limits.KEYS:
                raise _error(event, f"there are more keys than the limit of {limits.KEYS:,}", _USE_A_FILE, key)
            first_lines[name] = _line(event)
            self.mark(f"{folded}.{fold(name)}" if key else fold(name), event)
            value = self.node(next(self.events), inner, depth)
            if name != "<<":
                entries[name] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise _error(event, "only mappings can be merged", "Write `<<: *anchor`", inner)
                merged |= {name: entry for name, entry in part.items() if name not in merged}
        return merged | entries


def _folded(key: str) -> str:
    return fold(key) if len(key) <= _LONGEST_MARKED_KEY else key


def _scalar(event: Any) -> str | None:
    text: str = event.value
    if event.style:
        return text
    if len(text) > 1 and text[0] + text[-1] in ("“”", "‘’", "„“"):
        return text[1:-1]
    return None if text in _NOTHING else text


def _number_with_comma(items: list[Any], gaps: list[int | None]) -> str | None:
    """In `[1,000, 2,500]` or `[0,1, 0,9]`, the first number that YAML would split in two."""
    tight = [
        (left, right)
        for (left, right), gap in zip(pairwise(items), gaps, strict=True)
        if gap == 1 and isinstance(left, str) and isinstance(right, str) and left[-1:].isdigit() and right[:1].isdigit()
    ]
    spaced = any(gap is not None and gap > 1 for gap in gaps)
    if not tight or not (spaced or any(re.fullmatch(r"0\d\d", right) for _, right in tight)):
        return None
    numbers = (f"{left},{right}" for left, right in tight)
    return next((text for text in numbers if re.fullmatch(r"[-+]?(\d+,\d+(\.\d+)?|\d+\.\d{3},\d+)%?", text)), None)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _error(event: Any, cause: str, remedy: str, key: str = "") -> InputError:
    return InputError(cause, remedy, key or None, line=_line(event))


def _syntax_error(error: yaml.MarkedYAMLError) -> InputError:
    words = f"{error.problem} {error.context or ''}".strip()
    remedy = next((text for sign, text in _REMEDIES.items() if re.search(sign, words)), None)
    # The parser notices an unclosed bracket or a missing colon only later; its context is where the fault is.
    mark = (error.context_mark if remedy else None) or error.problem_mark
    remedy = remedy or "Indent the entries of a section by the same number of spaces"
    return InputError(f"this is not valid YAML: {words}", remedy, line=mark.line + 1 if mark else None)
