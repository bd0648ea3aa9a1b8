"""A portfolio's risk and return, its trades and its efficient frontier."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from robx._arrays import Array
from robx.config import Config, build_problem
from robx.config.holdings import capital
from robx.config.parameters import dotted, path_of
from robx.config.problems import PortfolioSection
from robx.experiment.formats import Row
from robx.experiment.points import Case, Points
from robx.experiment.records import SOLVED
from robx.experiment.workers import Record
from robx.problem.portfolio import Portfolio
from robx.report.portfolio_content import HELD, Frontier, Profile, Trades
from robx.report.text import percent
from robx.utility.measures import CVaR

_USUAL_LEVEL, _MOST_LEVELS = 0.95, 4
_SPACINGS = {252: (1, 1), 52: (7, 7), 12: (28, 31), 4: (89, 92)}
"""For so many periods a year, the range of the usual number of days between rows."""


def periods_a_year(dates: Array | None) -> int | None:
    """None unless the rows are days, weeks, months or quarters."""
    if dates is None or len(dates) < 3:
        return None
    days = np.median(np.diff(dates) / np.timedelta64(1, "D"))
    count = next((count for count, (least, most) in _SPACINGS.items() if least <= days <= most), None)
    open_daily = count == 252 and np.is_busday(dates.astype("datetime64[D]")).mean() < 0.8
    return 365 if open_daily else count


def _levels(config: Config) -> list[float]:
    """The levels of CVaR that the config names, the limit's first."""
    limits = config.study.limits
    levels = [limits.cvar_level] if limits and limits.cvar_level is not None else []
    levels = levels or [_USUAL_LEVEL] * bool(limits and limits.max_cvar is not None)
    for member in getattr(config.study.utilities, "members", ()):
        levels += filter(None, getattr(member, "levels", [getattr(member, "level", 0.0)]))
    return list(dict.fromkeys(levels))[:_MOST_LEVELS] or [_USUAL_LEVEL]


def _profile(case: Case, returns: Array, trading_cost: float = 0.0) -> Profile:
    nominal, benchmark = case.built.instance.nominal, case.built.instance.benchmark

    def deviation(values: Array) -> float:
        return float(np.sqrt(nominal @ (values - nominal @ values) ** 2))

    cvar = {level: -CVaR(level).worth(returns, nominal) for level in _levels(case.config)}
    tracking = None if benchmark is None else deviation(returns - benchmark / case.config.study.wealth)
    mean, worst = float(nominal @ returns), float(returns[nominal > 0].min())
    return Profile(mean, deviation(returns), cvar, worst, tracking, trading_cost)


def profiles(case: Case, decisions: Mapping[str, Mapping[str, float]]) -> dict[str, Profile]:
    """Those of the labelled decisions, and then of what is held now. Another kind of problem has none."""
    problem = case.built.problem
    if not isinstance(problem, Portfolio):
        return {}
    weights = {label: np.array([decision[name] for name in problem.names]) for label, decision in decisions.items()}
    if lists_trades(case.config):
        weights.setdefault(HELD, problem.current_weights)
    return {
        label: _profile(
            case, problem.outcomes(each) / problem.wealth - 1, float(problem.trading_cost @ problem.trades(each))
        )
        for label, each in weights.items()
    }


def lists_trades(config: Config) -> bool:
    section = config.study.problem
    return isinstance(section, PortfolioSection) and section.current_weights is not None


def trade_rows(work: Points, records: Sequence[Record]) -> Iterator[Row]:
    """The rows of trades.csv."""
    solved = (record for record in records if record["status"] in SOLVED and record["decision"])
    for place, group in itertools.groupby(solved, lambda record: record["point"]):
        config = work.config.at(point := work.points[place])
        section, problem = config.study.problem, build_problem(config, work.inputs)
        assert isinstance(section, PortfolioSection) and isinstance(problem, Portfolio)
        scale = capital(section, work.inputs.positions_for(config)) / problem.wealth
        for record in group:
            for trade in problem.trade_list(record["decision"]):
                in_money = trade._replace(amount=scale * trade.amount, cost=scale * trade.cost)
                yield {**point, "method": record["method"], **in_money._asdict()}


def leading_trades(work: Points, case: Case, records: Sequence[Record]) -> Trades | None:
    """Those of a regret if one has a decision, else of a robust method, else of the first."""
    if not lists_trades(case.config):
        return None
    criteria = {method.label: method.criterion for method in case.config.methods}
    lead = min(records, key=lambda r: (criteria[r["method"]].against != "best", criteria[r["method"]].form == "mean"))
    positions = work.inputs.positions_for(case.config)
    in_money = case.config.study.wealth != 1 or bool(positions and positions.total)
    return Trades(lead["method"], list(trade_rows(work, [lead])), in_money)


def frontier(work: Points, case: Case, records: Sequence[Record]) -> Frontier | None:
    """If only a limit on risk is swept, the decisions of `risk_neutral` trace the efficient frontier."""
    config, problem = work.config, case.built.problem
    swept = [dotted(path_of(name)) for name in config.sweep]
    tracer = next((method.label for method in config.methods if method.criterion.form == "mean"), None)
    if not isinstance(problem, Portfolio) or not tracer or swept not in (["limits.max_cvar"], ["limits.max_std"]):
        return None
    level, by_cvar = _levels(case.config)[0], swept == ["limits.max_cvar"]

    def place(profile: Profile) -> tuple[float, float]:
        return profile.cvar[level] if by_cvar else profile.volatility, profile.mean

    (limits,) = config.sweep.values()
    solved = sorted((record for record in records if record["decision"]), key=lambda record: limits[record["point"]])
    traced = {str(record["point"]): record["decision"] for record in solved if record["method"] == tracer}
    loosest = {record["method"]: record["decision"] for record in solved if record["method"] != tracer}
    if len(traced) < 2:
        return None
    return Frontier(
        f"CVaR at {percent(level, 4)}" if by_cvar else "volatility",
        [place(profile) for label, profile in profiles(case, traced).items() if label != HELD],
        {label: place(profile) for label, profile in profiles(case, loosest).items()},
        {name: place(_profile(case, own)) for name, own in zip(problem.assets, problem.returns.T, strict=True)},
    )
