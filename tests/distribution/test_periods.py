import numpy as np
import pytest

from robx.distribution.finite import FiniteDistributions
from robx.distribution.periods import periods
from robx.errors import InputError

DAYS = np.arange(np.datetime64("1969-11-01"), np.datetime64("1970-05-01"), np.timedelta64(1, "D"))


def test_blocks_are_those_of_array_split():
    subject = periods(10, count=3)
    assert subject.labels == ("rows 1 to 4", "rows 5 to 7", "rows 8 to 10")
    for member, block in zip(subject.members, np.array_split(np.arange(10), 3), strict=True):
        assert member == pytest.approx(np.isin(np.arange(10), block) / len(block))
    assert periods(4, count=2, dates=DAYS[:4]).labels == ("1969-11-01 to 1969-11-02", "1969-11-03 to 1969-11-04")


@pytest.mark.parametrize(
    ("by", "label"),
    [
        ("year", lambda day: f"{day:%Y}"),
        ("quarter", lambda day: f"{day.year} Q{(day.month + 2) // 3}"),
        ("month", lambda day: f"{day:%Y-%m}"),
        ("weekday", lambda day: f"{day:%A}"),
        ("month_of_year", lambda day: f"{day:%B}"),
    ],
)
def test_calendar_periods(by, label):
    subject = periods(len(DAYS), by=by, dates=DAYS.astype("datetime64[ns]"))
    assert [subject.labels[i] for i in subject.members.argmax(axis=0)] == [label(day) for day in DAYS.tolist()]
    assert subject.members.sum(axis=1) == pytest.approx(1)


def test_periods_are_conditioned_on_the_nominal():
    subject = periods(6, count=3, nominal=[0, 0, 0.1, 0.3, 0.6, 0])
    assert subject.members == pytest.approx(np.array([[0, 0, 0.25, 0.75, 0, 0], [0, 0, 0, 0, 1, 0]]))
    assert "rows 1 to 2" in subject.notes[0]


def test_a_stub_of_a_period_is_noted():
    assert "1970-01" in periods(63, by="month", dates=DAYS[:63]).notes[0]


def test_many_periods_agree_with_the_plain_list():
    subject = periods(100, count=30)
    values = np.random.default_rng(0).normal(size=(5, 100))
    values[0, ::7] = np.inf
    assert subject.worst(values)[0] == pytest.approx(FiniteDistributions(subject.members).worst(values)[0])
    assert subject.contains(np.full(100, 0.01)) and not subject.contains(np.eye(100)[0])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (5, {}, "exactly one"),
        (5, {"count": 6}, "at most 5"),
        (5, {"count": 1.5}, "whole number"),
        (5, {"by": "year"}, "no dates"),
        (5, {"by": "week", "dates": DAYS[:5]}, "weekday"),
        (5, {"by": "year", "dates": DAYS[:4]}, "4 dates for 5"),
        (2, {"by": "year", "dates": ["2020-01-01", "NaT"]}, "row 2 has no date"),
        (2, {"by": "year", "dates": [20200101, 20210101]}, "expected dates"),
        (2, {"by": "year", "dates": np.array([20200101, 20210101], dtype=object)}, "expected dates"),
        (100_000, {"count": 1000}, "at most 250"),
    ],
)
def test_bad_input(rows, options, message):
    with pytest.raises(InputError, match=message):
        periods(rows, **options)
