"""The answers file, which `robx elicit` writes and `utilities.answers` reads."""

from __future__ import annotations

import os
import uuid
from pathlib import Path
from typing import Any

import yaml

from robx.config.document import parse, read_bytes
from robx.config.fields import placing
from robx.config.notes import Notes
from robx.config.parameters import lookup
from robx.config.scalars import Count
from robx.config.utilities import Answers, StatedPreferences
from robx.config.validation import validate
from robx.data import decode_text
from robx.errors import InputError
from robx.utility.preferences import Comparison, Lottery

FORMAT = 1
_HEADER = "# Answers to `robx elicit`. In each pair, `better` is at least as good as `worse`.\n"


class _AnswersFile(StatedPreferences):
    format: Count


def read_answers(path: str | os.PathLike[str]) -> Answers:
    """The answers in a file."""
    return parse_answers(read_bytes(Path(path)), str(path))


def parse_answers(content: bytes, name: str) -> Answers:
    """The answers in the content of the file `name`."""
    document = parse(decode_text(content, name), name)
    with placing(document.locate):
        # Before the other keys, which a later format may have changed.
        if (version := lookup(document.data, ("format",))[1]) != str(FORMAT):
            if version is None:
                raise InputError("this is not an answers file", f"Start it with `format: {FORMAT}`")
            raise InputError(f"this version of robx reads only format {FORMAT}", "Upgrade robx", key="format")
        return Answers(*validate(_AnswersFile, document.data).pairs(Notes()))


def write_answers(path: str | os.PathLike[str], answers: Answers) -> None:
    """Replace the file in one step, so that an interruption leaves the old answers or the new."""
    lines = [_HEADER, f"format: {FORMAT}\n"]
    if answers.normalization is not None:
        lines.append(f"normalization: {_pair_text(answers.normalization)}")
    lines.append("comparisons:\n" if answers.comparisons else "comparisons: []\n")
    lines += [f"- {_pair_text(comparison)}" for comparison in answers.comparisons]
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("x", encoding="utf-8") as file:
                file.writelines(lines)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        remedy = "Name a file in a folder that you can write to"
        raise InputError(f"cannot save the answers: {error.strerror}", remedy, file=str(path)) from None


def _pair_text(comparison: Comparison) -> str:
    pair = {"better": _side(comparison.better), "worse": _side(comparison.worse)}
    if comparison.relative_to:
        pair["relative_to"] = comparison.relative_to
    return yaml.safe_dump(pair, default_flow_style=True, sort_keys=False, width=10**6)


def _side(lottery: Lottery) -> Any:
    values, probabilities = lottery.values.tolist(), lottery.probabilities.tolist()
    return values[0] if len(values) == 1 else {"values": values, "probabilities": probabilities}
