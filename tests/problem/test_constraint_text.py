import math
import random

import numpy as np
import pytest

from robx.errors import InputError
from robx.problem.constraint_text import parse_constraints

NAMES = ("A", "E", "BRK-B", "Real Estate", "7203.T", "3M", "100")
INF = math.inf


def parsed(text):
    constraints = parse_constraints([text], NAMES, {"both": [0, 1]})
    return [
        ({NAMES[c]: v for c, v in zip(r.columns, r.coefficients, strict=True)}, r.lower, r.upper) for r in constraints
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A + E <= 0.35", [({"A": 1, "E": 1}, -INF, 0.35)]),
        ("A >= 0.5 * E", [({"A": 1, "E": -0.5}, 0, INF)]),
        ("2E + 1e1 a = 50%", [({"E": 2, "A": 10}, 0.5, 0.5)]),
        ("-(A - 2*(E+1))/4 ≥ 1/4", [({"A": -0.25, "E": 0.5}, -0.25, INF)]),
        ("10% <= Both - A < .5", [({"E": -1}, -INF, -0.1), ({"E": 1}, -INF, 0.5)]),
        ("BRK-B-A + 7203.T + 3M == 0", [({"BRK-B": 1, "A": -1, "7203.T": 1, "3M": 1}, 0, 0)]),
        ("'Real Estate' + real estate + “100” <= 100", [({"Real Estate": 2, "100": 1}, -INF, 100)]),
    ],
)
def test_what_people_type(text, expected):
    assert parsed(text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A + E", "no comparison"),
        ("A * E <= 1", "not linear"),
        ("1 / A <= 1", "not linear"),
        ("A / 0 <= 1", "zero"),
        ("A <= 0,35", "comma"),
        ("A <=", "missing at the end"),
        ("A E <= 1", "unexpected 'E'"),
        ("A <= 1 000", "unexpected"),
        ("(A <= 1", "bracket"),
        ("'A <= 1", "quote"),
        ("A - A <= 1", "no variable"),
        ("bth <= 1", "Did you mean both"),
        ("A + 100 <= 1", "both a number and a name"),
        ("1e999 * A <= 1", "too large"),
        ("abs(A) <= 1", "functions"),
        pytest.param("(" * 5000 + "A", "nested", id="deep"),
        pytest.param("A+" * 60_000, "characters", id="long"),
        (0.5, "expected text"),
    ],
)
def test_refusals_say_why(text, words):
    with pytest.raises(InputError, match=words):
        parsed(text)


def test_ambiguous_text_is_refused():
    with pytest.raises(InputError, match="Quote"):
        parse_constraints(["A-B <= 1"], ["A", "B", "A-B"])
    with pytest.raises(InputError, match="whole numbers"):
        parse_constraints(["x < 5"], ["x"], whole={0})
    assert parse_constraints(["a <= 1"], ["A", "a"])[0].columns == [1]


def test_any_text_gives_constraints_or_an_input_error():
    parts, choose = [*NAMES, *"+-*/()'\"%.,= ²ß\0\n", "<=", ">=", "0", "1e308", "1e-320"], random.Random(0)
    accepted = 0
    for _ in range(5000):
        stray = chr(choose.randrange(0x11000))
        text = "".join(choose.choices([*parts, stray], k=choose.randrange(8))) + choose.choice(["", "<=A"])
        try:
            constraints = parse_constraints([text], NAMES)
        except InputError as error:
            assert error.key == "constraints[0]" and str(error)
        else:
            assert constraints and all(np.isfinite(constraint.coefficients).all() for constraint in constraints)
            accepted += 1
    assert accepted > 50
