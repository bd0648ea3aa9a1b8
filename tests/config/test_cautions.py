import numpy as np
import pytest


@pytest.fixture
def warnings(built, write):
    def warnings(unit, *settings):
        dates = (np.datetime64("2020-01", unit) + np.arange(30) * np.timedelta64(1, unit)).astype("datetime64[D]")
        write("date,A,B\n" + "".join(f"{date},0.01,-0.01\n" for date in dates), "r.csv")
        return built("problem: {type: portfolio, returns: {file: r.csv}}", *settings).warnings

    return warnings


@pytest.mark.parametrize(
    ("unit", "setting", "words"),
    [
        ("M", "riskless_rate=4%", "set riskless_rate to 0.00327"),
        ("D", "riskless_gross_return=1.04", "365 rows a year"),
        ("D", "max_weight=40", "write 40%"),
        ("D", "trading_cost={A: 0.1}", "write 0.1%"),
        ("D", "solver.gap=5", "share of the value"),
    ],
)
def test_likely_slips(warnings, unit, setting, words):
    (warning,) = warnings(unit, setting)
    assert words in warning


def test_ordinary_settings_pass_quietly(warnings):
    assert not warnings("M", "riskless_rate=0.4%", "max_weight=1.3", "trading_cost=0.5%")
    assert not warnings("Y", "riskless_rate=30%")
