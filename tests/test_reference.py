"""Known answers. The first line of each config says where its answers come from."""

import csv
import math
from pathlib import Path

import pytest

import robx

CASES = sorted((Path(__file__).parent / "reference").glob("*/*.yaml"))
ANSWERS = {"method", "status", "value", "value_tolerance", "decision_tolerance"}


def same(value, text):
    return value == text if isinstance(value, str) else math.isclose(value, float(text))


@pytest.mark.parametrize("config", CASES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_known_answers(config):
    rows = robx.run(config).rows
    with config.with_suffix(".csv").open(newline="") as file:
        expected = list(csv.DictReader(file))
    assert expected
    for want in expected:
        swept = [key for key in want if key not in ANSWERS and not key.startswith("decision.")]
        (row,) = (
            row for row in rows if row["method"] == want["method"] and all(same(row[key], want[key]) for key in swept)
        )
        brackets = want["status"] == "brackets"
        assert row["status"] in (("optimal", "bounded") if brackets else want["status"].split("|")), row
        if want.get("value"):
            value, slack = float(want["value"]), float(want["value_tolerance"])
            assert math.isfinite(row["upper_bound"] - row["lower_bound"])
            assert row["lower_bound"] - slack <= value <= row["upper_bound"] + slack, row
            assert brackets or row["value"] == pytest.approx(value, abs=slack), row
        for key in (key for key in want if key.startswith("decision.") and want[key]):
            assert row[key] == pytest.approx(float(want[key]), abs=float(want["decision_tolerance"])), row
