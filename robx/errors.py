"""The errors that robx raises on purpose."""

from __future__ import annotations


class RobxError(Exception):
    """Base of every error that robx raises on purpose."""


class InputError(RobxError, ValueError):
    """Bad input: the cause, the remedy, and as much of the place as is known."""

    def __init__(
        self,
        cause: str,
        remedy: str | None = None,
        key: str | None = None,
        file: str | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause, remedy, key, file, line)
        self.cause, self.remedy, self.key, self.file, self.line = cause, remedy, key, file, line

    def __str__(self) -> str:
        line = None if self.line is None else f"line {self.line}"
        place = ", ".join(part for part in (self.file, line, self.key) if part)
        text = " ".join(part if part[-1] in ".?" else f"{part}." for part in (self.cause, self.remedy) if part)
        return f"{place}: {text}" if place else text


class NumericalTrouble(Exception):
    """A solve cannot go on. It never reaches a caller: the row is `failed`, with this message."""
