"""Linear constraints from text such as `D + E <= 35%`. The text is parsed, and never run as code."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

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
class _Sum:
    terms: dict[int, float]
    constant: float = 0.0

    def times(self, factor: float) -> _Sum:
        return _Sum({column: factor * value for column, value in self.terms.items()}, factor * self.constant)

    def add(self, other: _Sum, sign: float) -> None:
        for column, value in other.terms.items():
            self.terms[column] = self.terms.get(column, 0.0) + sign * value
        self.constant += sign * other.constant


def parse_constraints(
    texts: Sequence[str] | str | None,
    names: Sequence[str],
    groups: Mapping[str, Sequence[int]] | None = None,
    whole: Collection[int] = (),
) -> list[Constraint]:
    """One for each comparison in `texts`. A group stands for the sum of its columns; `whole` are integer columns."""
    if texts is None or isinstance(texts, str):
        texts = [] if texts is None else [texts]
    if not isinstance(texts, Collection) or isinstance(texts, Mapping):
        raise InputError("expected a list of constraints", _EXAMPLE, key="constraints")
    meanings = {**{name: [column] for column, name in enumerate(names)}, **(groups or {})}
    constraints = []
    for place, text in enumerate(texts):
        key = f"constraints[{place}]"
        if not isinstance(text, str):
            raise InputError(f"expected text, not {text!r:.40}", _EXAMPLE, key=key)
        if len(text) > MAX_LENGTH:
            raise InputError(f"the constraint has over {MAX_LENGTH:,} characters", "Use groups", key=key)
        try:
            constraints += _Parser(text, meanings).constraints(whole)
        except InputError as error:
            shown = text if len(text) <= 80 else f"{text[:77]}..."
            raise InputError(f"in {shown!r}: {error.cause}", error.remedy, key=key) from None
    return constraints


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

    def __init__(self, text: str, meanings: Mapping[str, Sequence[int]]) -> None:
        self.text, self.meanings, self.names = text.strip(), meanings, list(meanings)
        self.tokens = list(_tokens(text, meanings))[::-1]

    @property
    def ahead(self) -> str:
        return self.tokens[-1].kind

    def constraints(self, whole: Collection[int]) -> list[Constraint]:
        sides, comparisons = [self.sum(0)], []
        while self.ahead in _COMPARISONS:
            comparisons.append(self.tokens.pop().kind)
            sides.append(self.sum(0))
        if self.ahead != "end":
            raise InputError(f"unexpected {self.tokens[-1].text[:40]!r}", _EXAMPLE)
        if not comparisons:
            raise InputError("there is no comparison", "Use one of <=, >= and ==")
        pairs = zip(comparisons, pairwise(sides), strict=True)
        return [self.constraint(left, comparison, right, whole) for comparison, (left, right) in pairs]

    def constraint(self, left: _Sum, comparison: str, right: _Sum, whole: Collection[int]) -> Constraint:
        excess = left.times(1.0)
        excess.add(right, -1.0)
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
        lower = -math.inf if comparison[0] == "<" else 0.0 - excess.constant
        upper = math.inf if comparison[0] == ">" else 0.0 - excess.constant
        return Constraint(self.text, list(terms), lower, upper, np.array(list(terms.values())))

    def sum(self, depth: int) -> _Sum:
        total = self.product(depth)
        while self.ahead in ("+", "-"):
            sign = 1.0 if self.tokens.pop().kind == "+" else -1.0
            total.add(self.product(depth), sign)
        return total

    def product(self, depth: int) -> _Sum:
        result = self.factor(depth)
        # A number may stand straight before what it multiplies, as in `2 A`.
        while self.ahead in ("*", "/") or (self.ahead in ("name", "(") and not result.terms):
            dividing = self.ahead in ("*", "/") and self.tokens.pop().kind == "/"
            other = self.factor(depth)
            if other.terms and (dividing or result.terms):
                remedy = "Multiply and divide variables by numbers only: write A / B <= 2 as A <= 2 * B"
                raise InputError("it is not linear", remedy)
            if dividing and other.constant == 0:
                raise InputError("it divides by zero", "Correct the number")
            if dividing:
                result = result.times(1 / other.constant)
            else:
                result = other.times(result.constant) if other.terms else result.times(other.constant)
        return result

    def factor(self, depth: int) -> _Sum:
        if depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep", "Remove some brackets")
        token = self.tokens.pop()
        if token.kind == "number":
            return _Sum({}, token.value)
        if token.kind == "name":
            if self.ahead == "(" and token.text not in self.meanings:
                raise InputError(f"functions such as {token.text[:40]}() are not allowed", _EXAMPLE)
            name = token.text if token.text in self.meanings else self.names[find_name(token.text, self.names, "")]
            return _Sum(dict.fromkeys(self.meanings[name], 1.0))
        if token.kind in ("+", "-"):
            return self.factor(depth + 1).times(1.0 if token.kind == "+" else -1.0)
        if token.kind == "(":
            inner = self.sum(depth + 1)
            if self.tokens.pop().kind != ")":
                raise InputError("a bracket is not closed", "Close it")
            return inner
        place = "at the end" if token.kind == "end" else f"before {token.text!r}"
        raise InputError(f"a name or number is missing {place}", _EXAMPLE)
