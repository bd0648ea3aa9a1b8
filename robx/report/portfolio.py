"""A portfolio's risk, return and trades, as an investor reads them."""

from __future__ import annotations

import math
from collections.abc import Mapping

from robx.report.content import Study
from robx.report.portfolio_content import Profile, Trades
from robx.report.tables import Cell, Entries, Table, name_cell, tabulate
from robx.report.text import counted, money, percent, plain, signed
from robx.report.wording import amount, period_name

FILE = "trades.csv"


def share(value: float) -> str:
    return percent(round(value, 10))


def profile_words(study: Study, profile: Profile) -> str:
    level, cvar = next(iter(profile.cvar.items()))
    words = (
        f"Nominal return a {period_name(study)}: mean {share(profile.mean)}, volatility {share(profile.volatility)}, "
        f"CVaR {share(cvar)} at the {percent(level, 4)} level."
    )
    if count := study.periods_a_year:
        words += (
            f" A year: mean {share(profile.yearly_mean(count))}, volatility {share(count**0.5 * profile.volatility)}."
        )
    return words


def profile_table(study: Study, profiles: Mapping[str, Profile]) -> Table:
    """The figures down, and the portfolios across."""
    count, columns = study.periods_a_year, [_figures(profile, study.periods_a_year) for profile in profiles.values()]
    body: Entries = [[Cell(name), *(column[name] for column in columns)] for name in next(iter(columns), ())]
    notes = ["CVaR is the mean loss beyond its level."]
    if count:
        notes.append(f"A year is {count} times the mean, and sqrt({count}) times the volatility.")
    if any(profile.trading_cost for profile in profiles.values()):
        notes.append("Trading costs are taken off in full" + ", and once a year" * bool(count) + ".")
    title = f"Nominal return and risk, a {period_name(study)}" + " (and a year)" * bool(count)
    return tabulate(["figure", *(plain(label, 60) for label in profiles)], body, title, notes)


def _figures(profile: Profile, periods_a_year: int | None) -> dict[str, str]:
    def both(value: float, yearly: float) -> str:
        return share(value) + f" ({share(yearly)})" * bool(periods_a_year)

    count = periods_a_year or 1
    deviations = {"volatility": profile.volatility, "tracking error": profile.tracking_error}
    return {
        "mean": both(profile.mean, profile.yearly_mean(count)),
        **{name: both(value, math.sqrt(count) * value) for name, value in deviations.items() if value is not None},
        **{f"CVaR {percent(level, 4)}": share(value) for level, value in profile.cvar.items()},
        "worst loss": share(-profile.worst),
    }


def trade_table(study: Study, trades: Trades, limit: int) -> Table:
    """The sales and then the purchases; of too many, the largest."""
    made = [row for row in trades.rows if row["weight"]]
    shown = sorted(sorted(made, key=lambda row: -abs(row["weight"]))[:limit], key=lambda row: row["weight"])
    costs = sum(row["cost"] for row in made)
    header = ["asset", "trade", "held", "target", "change", *["amount"] * trades.in_money]
    body: Entries = []
    for row in shown:
        texts = [amount(study, row["held"]), amount(study, row["target"]), signed(amount(study, row["weight"]))]
        texts += [money(abs(row["amount"]))] * trades.in_money
        body.append([name_cell(row["asset"]), Cell("buy" if row["weight"] > 0 else "sell"), *texts])
    words = f"{counted(len(made), 'trade')}{f', of which these are the {limit} largest' * (len(made) > limit)}."
    if costs:
        words += f" Trading costs {money(costs) if trades.in_money else f'{share(costs)} of wealth'}."
    title = f"The trades that lead to the portfolio of {plain(trades.method, 40)}"
    nothing: Entries = [[Cell("none"), Cell(""), *("" for _ in header[2:])]]
    return tabulate(header, body or nothing, title, [f"{words} {FILE} has those of every method."])
