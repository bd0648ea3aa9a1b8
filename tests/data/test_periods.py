import numpy as np
import pytest

from robx.data.periods import DAY, MONTH

MONTHS = np.arange("2020-01", "2021-01", dtype="datetime64[M]")


def starts(months):
    return months.astype("datetime64[D]")


def ends(months, length=1):
    return starts(months + length * MONTH) - DAY


def text(dates, name, first=1):
    return f"date,{name}\n" + "".join(f"{date},{100 + n}\n" for n, date in enumerate(dates, first))


@pytest.mark.parametrize(
    ("ours", "theirs", "warned"),
    [
        (starts(MONTHS), ends(MONTHS), True),
        (np.busday_offset(ends(MONTHS), 0, "backward"), ends(MONTHS), False),
        (np.busday_offset(starts(MONTHS), 0, "forward"), starts(MONTHS), False),
        (starts(MONTHS[::3]), ends(MONTHS[::3], 3), True),
        (starts(MONTHS[0] + 12 * np.arange(4) * MONTH), ends(MONTHS[0] + 12 * np.arange(4) * MONTH, 12), True),
    ],
)
def test_files_that_date_a_period_differently_are_matched(load, ours, theirs, warned):
    table = load({"a.csv": text(ours, "A"), "b.csv": text(theirs[1:], "B", 2)})
    assert table.values.tolist() == [[100 + n] * 2 for n in range(2, len(ours) + 1)]
    assert (table.dates == np.maximum(ours, theirs)[1:]).all()
    assert any("by calendar" in warning for warning in table.warnings) == warned


def test_an_unfinished_month_is_not_matched_with_a_whole_one(load):
    unfinished = np.append(ends(MONTHS[:-1]), np.datetime64("2020-12-14"))
    for other in (ends(MONTHS), starts(MONTHS)):
        table = load({"a.csv": text(unfinished, "A"), "b.csv": text(other, "B")})
        assert (table.dates == unfinished[:-1]).all()


def test_dates_in_the_middle_of_a_month_match_only_exactly(load):
    with pytest.raises(ValueError, match="dates match"):
        load({"a.csv": text(starts(MONTHS) + 14 * DAY, "A"), "b.csv": text(ends(MONTHS), "B")})
