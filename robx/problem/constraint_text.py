"""Linear constraints from text such as `D + E <= 35%`. The text is parsed, and never run as code."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.problem._inputs import find_name
from robx.problem.constraints import Constraint

MAX_LENGTH = 100_000
MAX_DEPTH = 50

_NUMBER = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(\s*%)?")
_WORD = re.compile(r"\w+(?:\.\w+)*")
_QUOTES = {'"': '"', "'": "'", "`": "`", "“": "”", "‘": "’"}
_SYMBOLS = {
    **{symbol: symbol for symbol in ("<=", ">=", "<", ">", "=", "+", "-", "*", "/", "(", ")")},
    **{"==": "=", "=<": "<=", "=>": ">=", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "*", "·": "*"},
}
_COMPARISONS = ("<=", ">=", "<", ">", "=")
_EXAMPLE = "Write a linear constraint such as A + 2 * B <= 0.5"


class _Token(NamedTuple):
    kind: str
    """`number`, `name`, `end`, or the symbol itself."""
    text: str
    value: float = 0.0


@dataclass
class Affine:
    """A coefficient for each column, and a constant. Each is a number, or an array with one for each scenario."""

    terms: dict[int, Any]
    constant: Any = 0.0

    def times(self, factor: Any) -> Affine:
        return Affine({column: factor * value for column, value in self.terms.items()}, factor * self.constant)

    def add(self, other: Affine, sign: float) -> None:
        for column, value in other.terms.items():
            self.terms[column] = self.terms.get(column, 0.0) + sign * value
        self.constant = self.constant + sign * other.constant


def parse_constraints(
    texts: Sequence[str] | str | None,
    names: Sequence[str],
    groups: Mapping[str, Sequence[int]] | None = None,
    whole: Collection[int] = (),
) -> list[Constraint]:
    """One for each comparison in `texts`. A group stands for the sum of its columns; `whole` are integer columns."""
    meanings = {**{name: [column] for column, name in enumerate(names)}, **(groups or {})}
    constraints = []
    for key, text in _listed(texts, "constraints"):
        with _reading(text, key):
            parser = _Parser(text, meanings)
            constraints += [parser.constraint(*comparison, whole) for comparison in parser.comparisons()]
    return constraints


def parse_random_constraints(
    texts: Sequence[str] | str | None, names: Sequence[str], numbers: Mapping[str, Array], key: str
) -> list[tuple[str, Affine, float, float]]:
    """Each comparison as its text, a function and that function's limits. `numbers` are the random numbers by name."""
    meanings, rows = {name: [column] for column, name in enumerate(names)}, []
    for place, text in _listed(texts, key):
        with _reading(text, place):
            for excess, comparison in _Parser(text, meanings, numbers).comparisons():
                if not excess.terms:
                    raise InputError("a comparison involves no variable", _EXAMPLE)
                rows.append((text.strip(), _finite(excess), *_limits(comparison, 0.0)))
    return rows


def parse_random_sum(text: str, names: Sequence[str], numbers: Mapping[str, Array], key: str) -> Affine:
    """An expression such as `price * sold - 238 bought`."""
    with _reading(text, key):
        parser = _Parser(text, {name: [column] for column, name in enumerate(names)}, numbers)
        total = parser.sum(0)
        parser.finish()
        return _finite(total)


def _listed(texts: Sequence[str] | str | None, key: str) -> list[tuple[str, str]]:
    if texts is None or isinstance(texts, str):
        texts = [] if texts is None else [texts]
    if not isinstance(texts, Collection) or isinstance(texts, Mapping):
        raise InputError("expected a list of constraints", _EXAMPLE, key=key)
    return [(f"{key}[{place}]", text) for place, text in enumerate(texts)]


@contextmanager
def _reading(text: str, key: str) -> Iterator[None]:
    """Check that `text` is text, and put it and its key in any error."""
    if not isinstance(text, str):
        raise InputError(f"expected text, not {text!r:.40}", _EXAMPLE, key=key)
    if len(text) > MAX_LENGTH:
        raise InputError(f"the constraint has over {MAX_LENGTH:,} characters", "Use groups", key=key)
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        shown = text if len(text) <= 80 else f"{text[:77]}..."
        raise InputError(f"in {shown!r}: {error.cause}", error.remedy, key=key) from None


def _finite(function: Affine) -> Affine:
    if not all(np.isfinite(value).all() for value in (*function.terms.values(), function.constant)):
        raise InputError("a number is too large or too small", "Restate it in other units")
    return function


def _limits(comparison: str, side: float) -> tuple[float, float]:
    return -math.inf if comparison[0] == "<" else side, math.inf if comparison[0] == ">" else side


def _tokens(text: str, names: Collection[str]) -> Iterator[_Token]:
    folded = {name.strip().casefold() for name in names}
    lengths = sorted({len(name.strip()) for name in names} - {0}, reverse=True)
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        if text[at] in _QUOTES:
            end = text.find(_QUOTES[text[at]], at + 1)
            if end < 0:
                raise InputError("a quote is not closed", "Close it")
            yield _Token("name", text[at + 1 : end])
            at = end + 1
            continue
        # Known names come first, so that BRK-B and 7203.T need no quotes.
        spans = (text[at : at + length] for length in lengths if _ends_word(text, at + length))
        known = [span for span in spans if span.casefold() in folded and span[0] not in _SYMBOLS]
        number = _NUMBER.match(text, at)
        if known and not (number and len(number[0]) >= len(known[0])):
            if len(known) > 1 and known[0][len(known[1]) :].lstrip()[:1] in ("+", "-", "*", "/"):
                remedy = "Quote the name, or each name in the sum"
                raise InputError(f"{known[0]} is a name, and so is {known[1]}", remedy)
            token = _Token("name", known[0])
        elif number:
            if number[0] in known and not any(quote in text for quote in _QUOTES):
                raise InputError(f"{number[0]} is both a number and a name", "Put the names in quotes")
            token = _Token("number", number[0], float(number[1]) / (100 if number[2] else 1))
        elif symbol := next((s for s in (text[at : at + 2], text[at]) if s in _SYMBOLS), None):
            token = _Token(_SYMBOLS[symbol], symbol)
        elif word := _WORD.match(text, at):
            token = _Token("name", word[0])
        elif text[at] == ",":
            raise InputError("unexpected comma", "Write numbers like 1250.5, and each constraint on its own")
        else:
            raise InputError(f"unexpected {text[at]!r}", f"{_EXAMPLE}, with quotes round unusual names")
        yield token
        at += len(token.text)
    yield _Token("end", "")


def _ends_word(text: str, at: int) -> bool:
    return at == len(text) or (at < len(text) and not (text[at].isalnum() or text[at] in "_."))


class _Parser:
    """Recursive descent over `sum (comparison sum)+`, with the usual precedence."""

    def __init__(
        self, text: str, meanings: Mapping[str, Sequence[int]], numbers: Mapping[str, Array] | None = None
    ) -> None:
        self.text, self.meanings, self.numbers = text.strip(), meanings, numbers or {}
        self.names = [*meanings, *self.numbers]
        self.tokens = list(_tokens(text, self.names))[::-1]

    @property
    def ahead(self) -> str:
        return self.tokens[-1].kind

    def finish(self) -> None:
        if self.ahead != "end":
            raise InputError(f"unexpected {self.tokens[-1].text[:40]!r}", _EXAMPLE)

    def comparisons(self) -> list[tuple[Affine, str]]:
        """Each comparison, with its left side less its right."""
        sides, comparisons = [self.sum(0)], []
        while self.ahead in _COMPARISONS:
            comparisons.append(self.tokens.pop().kind)
            sides.append(self.sum(0))
        self.finish()
        if not comparisons:
            raise InputError("there is no comparison", "Use one of <=, >= and ==")
        for left, right in pairwise(sides):
            left.add(right, -1.0)
        return list(zip(sides, comparisons, strict=False))

    def constraint(self, excess: Affine, comparison: str, whole: Collection[int]) -> Constraint:
        terms = {column: value for column, value in excess.terms.items() if value != 0}
        if not terms:
            raise InputError("a comparison involves no variable", _EXAMPLE)
        sizes = [abs(value) for value in terms.values()]
        if not all(math.isfinite(value / min(sizes)) for value in (*sizes, excess.constant)):
            raise InputError("a number is too large or too small", "Restate the constraint in other units")
        if comparison in ("<", ">") and all(column in whole for column in terms):
            raise InputError(
                f"{comparison} on whole numbers is unclear", f"Use {comparison}= and the last value allowed"
            )
        lower, upper = _limits(comparison, 0.0 - excess.constant)
        return Constraint(self.text, list(terms), lower, upper, np.array(list(terms.values())))

    def sum(self, depth: int) -> Affine:
        total = self.product(depth)
        while self.ahead in ("+", "-"):
            sign = 1.0 if self.tokens.pop().kind == "+" else -1.0
            total.add(self.product(depth), sign)
        return total

    def product(self, depth: int) -> Affine:
        result = self.factor(depth)
        # A number may stand straight before what it multiplies, as in `2 A`.
        while self.ahead in ("*", "/") or (self.ahead in ("name", "(") and not result.terms):
            dividing = self.ahead in ("*", "/") and self.tokens.pop().kind == "/"
            other = self.factor(depth)
            if other.terms and (dividing or result.terms):
                remedy = "Multiply and divide variables by numbers only: write A / B <= 2 as A <= 2 * B"
                cause = "it divides by a variable" if dividing else "it has a product of two variables"
                raise InputError(f"it is not linear: {cause}", remedy)
            if dividing and not np.all(other.constant):
                raise InputError("it divides by zero", "Correct the number")
            if dividing:
                result = result.times(1 / other.constant)
            else:
                result = other.times(result.constant) if other.terms else result.times(other.constant)
        return result

    def factor(self, depth: int) -> Affine:
        if depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep", "Remove some brackets")
        token = self.tokens.pop()
        if token.kind == "number":
            return Affine({}, token.value)
        if token.kind == "name":
            if self.ahead == "(" and token.text not in self.names:
                raise InputError(f"functions such as {token.text[:40]}() are not allowed", _EXAMPLE)
            name = token.text if token.text in self.meanings else self.names[find_name(token.text, self.names, "")]
            if name in self.numbers:
                return Affine({}, self.numbers[name])
            return Affine(dict.fromkeys(self.meanings[name], 1.0))
        if token.kind in ("+", "-"):
            return self.factor(depth + 1).times(1.0 if token.kind == "+" else -1.0)
        if token.kind == "(":
            inner = self.sum(depth + 1)
            if self.tokens.pop().kind != ")":
                raise InputError("a bracket is not closed", "Close it")
            return inner
        place = "at the end" if token.kind == "end" else f"before {token.text!r}"
        raise InputError(f"a name or number is missing {place}", _EXAMPLE)
