"""A portfolio's risk, return and trades, as an investor reads them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

from robx.report.content import Study
from robx.report.portfolio_content import Profile, Trades
from robx.report.tables import Cell, Table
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
        words += f" A year: mean {share(count * profile.mean)}, volatility {share(count**0.5 * profile.volatility)}."
    return words


def profile_table(study: Study, profiles: Mapping[str, Profile]) -> Table:
    """The figures down, and the portfolios across."""

    def row(title: str, figure: Callable[[Profile], float], yearly: float | None = None) -> list[Cell]:
        values = [figure(profile) for profile in profiles.values()]
        texts = [share(value) + (f" ({share(yearly * value)})" if yearly else "") for value in values]
        return [Cell(title), *(Cell(text, numeric=True) for text in texts)]

    if not profiles:
        return Table("", [], [])
    count, first = study.periods_a_year, next(iter(profiles.values()))
    root = math.sqrt(count) if count else None
    body = [row("mean", lambda one: one.mean, count), row("volatility", lambda one: one.volatility, root)]
    if first.tracking_error is not None:
        body.append(row("tracking error", lambda one: one.tracking_error or 0.0, root))
    body += [row(f"CVaR {percent(level, 4)}", partial(_cvar, level)) for level in first.cvar]
    body.append(row("worst loss", lambda one: -one.worst))
    notes = ["CVaR is the mean loss beyond its level."]
    if count:
        notes.append(f"A year is {count} times the mean, and sqrt({count}) times the volatility.")
    title = f"Nominal return and risk, a {period_name(study)}" + " (and a year)" * bool(count)
    return Table(title, [Cell("figure"), *(Cell(plain(label, 60), numeric=True) for label in profiles)], body, notes)


def _cvar(level: float, profile: Profile) -> float:
    return profile.cvar[level]


def trade_table(study: Study, trades: Trades, limit: int) -> Table:
    """The sales and then the purchases; of too many, the largest."""
    made = [row for row in trades.rows if row["weight"]]
    shown = sorted(sorted(made, key=lambda row: -abs(row["weight"]))[:limit], key=lambda row: row["weight"])
    costs = sum(row["cost"] for row in made)
    header = [Cell("asset"), Cell("trade")]
    header += [Cell(name, numeric=True) for name in ("held", "target", "change", *["amount"] * trades.in_money)]
    body = []
    for row in shown:
        texts = [amount(study, row["held"]), amount(study, row["target"]), signed(amount(study, row["weight"]))]
        texts += [money(abs(row["amount"]))] * trades.in_money
        side = Cell("buy" if row["weight"] > 0 else "sell")
        body.append([Cell(plain(row["asset"], 60)), side, *(Cell(text, numeric=True) for text in texts)])
    words = f"{counted(len(made), 'trade')}{f', of which these are the {limit} largest' * (len(made) > limit)}."
    if costs:
        words += f" Trading costs {money(costs) if trades.in_money else f'{share(costs)} of wealth'}."
    title = f"The trades that lead to the portfolio of {plain(trades.method, 40)}"
    nothing = [[Cell("none"), *(Cell("") for _ in header[1:])]]
    return Table(title, header, body or nothing, [f"{words} {FILE} has those of every method."])
