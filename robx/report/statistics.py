"""How a backtest's statistics are named, shown and read."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from robx.report.content import BacktestReport, Statistic
from robx.report.rows import SOLVED, Group, key_of
from robx.report.text import ROUNDING, counted, number, percent, plain, signed
from robx.report.wording import outcome_noun

LOWER_IS_BETTER = ("std", "turnover", "drawdown", "waste")
_FRACTIONS = ("turnover", "drawdown", "fill_rate")
_OUTCOMES = ("mean", "worst", "cvar", "certainty_equivalent")


def title(report: BacktestReport, statistic: Statistic, *, short: bool = False) -> str:
    return {
        "mean": "mean return" if _is_return(report) else f"mean {outcome_noun(report.study)}",
        "std": "std dev" if short else "standard deviation",
        "worst": "worst period",
        "cvar": f"CVaR, worst {percent(report.tail)}",
        "drawdown": "largest drawdown",
        "certainty_equivalent": f"{'CE' if short else 'certainty equivalent'}, {plain(statistic.utility, 60)}",
    }.get(statistic.name, statistic.name.replace("_", " "))


def _is_return(report: BacktestReport) -> bool:
    """Whether outcomes are gross returns, which read better as net percentages: 0.86%, not 1.0086."""
    return report.study.problem == "portfolio" and outcome_noun(report.study) == "gross return"


def is_percent(report: BacktestReport, statistic: Statistic) -> bool:
    return statistic.name in _FRACTIONS or _is_return(report)


def level(report: BacktestReport, statistic: Statistic) -> float:
    """The statistic's value as it is shown."""
    return statistic.value - (_is_return(report) and statistic.name in _OUTCOMES)


def shown(report: BacktestReport, statistic: Statistic) -> str:
    if is_percent(report, statistic):
        return percent(round(level(report, statistic), 10))
    return number(statistic.value, 6 if statistic.name in _OUTCOMES else 4)


def yearly(report: BacktestReport, statistic: Statistic, periods: int) -> str:
    """A portfolio's mean or standard deviation over a year of so many periods, without compounding."""
    share = statistic.value / (report.study.wealth or 1.0)
    return percent(round(periods * (share - 1) if statistic.name == "mean" else math.sqrt(periods) * share, 10))


def difference(report: BacktestReport, statistic: Statistic) -> tuple[str, str]:
    """The difference from the reference, and its interval. Both are empty for the reference, or with no interval."""
    values = (statistic.difference, statistic.low, statistic.high)
    if statistic.method == report.reference or any(map(math.isnan, values)):
        return "", ""
    in_percent = is_percent(report, statistic)
    middle, low, high = (signed(percent(round(one, 10), 2) if in_percent else number(one, 3)) for one in values)
    return middle, f"{low} to {high}"


def verdict(statistic: Statistic) -> str:
    """`better` or `worse` than the reference where the interval leaves out zero; else empty.

    The worst period gets none: a bootstrap's interval for a minimum hangs on one observation.
    """
    noise = ROUNDING * abs(statistic.value)
    if statistic.name != "worst" and (statistic.low > noise or statistic.high < -noise):
        return "better" if (statistic.low > 0) != (statistic.name in LOWER_IS_BETTER) else "worse"
    return ""


def by_kind(statistics: Iterable[Statistic]) -> list[dict[str, Statistic]]:
    """For each kind of statistic at one point, each method's."""
    kinds: dict[tuple[str, str], dict[str, Statistic]] = {}
    for statistic in statistics:
        kinds.setdefault((statistic.name, statistic.utility), {})[statistic.method] = statistic
    return list(kinds.values())


def by_point(report: BacktestReport) -> dict[tuple[Any, ...], list[Statistic]]:
    found: dict[tuple[Any, ...], list[Statistic]] = {}
    for statistic in report.statistics:
        found.setdefault(key_of(report.study, statistic.parameters), []).append(statistic)
    return found


def at_point(report: BacktestReport, parameters: Mapping[str, Any]) -> list[Statistic]:
    return by_point(report).get(key_of(report.study, parameters), [])


def scheme(report: BacktestReport, point: Group) -> str:
    """How the history was replayed."""
    periods = list(dict.fromkeys(plain(row["period"]) for row in point.rows))
    span = f", {periods[0]} to {periods[-1]}" if periods else ""
    past = (
        f"all earlier rows (at least {report.window:,})"
        if report.expanding
        else f"the {report.window:,} rows before it"
    )
    again = f", and was held for {report.step:,} periods" if report.step > 1 else ""
    text = f"Each decision used only {past}{again}."
    if report.refitted:
        often = f"every {report.step:,} periods" if report.step > 1 else "every period"
        text = f"Each had its own decision, from forecasts that were refitted {often} on {past.removesuffix(' it')}."
    sales = " Each method saw only what its own orders sold." * report.own_sales
    return f"{counted(len(periods), 'held-out period')}{span}. {text}{sales}"


def held_words(report: BacktestReport) -> list[str]:
    """For each method whose windows did not all give an answer, how many periods that affected."""
    missed = Counter(row["method"] for row in report.rows if row["status"] not in SOLVED)
    return [
        f"{plain(method.label, 40)} had no answer for {counted(missed[method.label], 'period')}, "
        "and held its last decision where it had one."
        for method in report.study.methods
        if missed[method.label] and method.type != "baseline"
    ]
