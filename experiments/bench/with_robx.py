"""Each problem in robx, through its public interface and with its default gap."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

import robx

from . import configs, parameters
from .answer import Answer
from .data import Array

_WINDOWS = 20


def dominance(returns: Array) -> Answer:
    problem = robx.Portfolio(returns=returns)
    return _answer(robx.solve(problem, robx.Preferences(), None, "dominance", benchmark=1 + returns.mean(axis=1)))


def kl(returns: Array) -> Answer:
    ball = robx.KL(_equal(returns), parameters.KL_RADIUS)
    return _answer(robx.solve(robx.Portfolio(returns=returns), _loss_averse(), ball, "robust"))


def wasserstein(returns: Array) -> Answer:
    ball = robx.Wasserstein(_equal(returns), parameters.WASSERSTEIN_RADIUS, returns)
    return _answer(robx.solve(robx.Portfolio(returns=returns), _loss_averse(), ball, "robust"))


def regret(returns: Array) -> Answer:
    periods = robx.periods(len(returns), parameters.PERIODS)
    return _answer(robx.solve(robx.Portfolio(returns=returns), _crra(), periods, "regret"))


def shortfall(returns: Array) -> Answer:
    problem, periods = robx.Portfolio(returns=returns), robx.periods(len(returns), parameters.PERIODS)
    return _answer(robx.solve(problem, _preferences(), periods, "shortfall", benchmark=1 + returns.mean(axis=1)))


def kl_regret(returns: Array, seconds: float, confidence: float | None = None) -> Answer:
    ball = robx.KL(_equal(returns), parameters.KL_RADIUS if confidence is None else None, confidence)
    return _answer(robx.solve(robx.Portfolio(returns=returns), _crra(), ball, "regret", time_limit=seconds))


def figure_1(ratios: Array) -> Answer:
    utilities = robx.FiniteUtilities([robx.Power(1 / 3, scale=3), robx.Exponential(0.1, scale=2, shift=10)])
    distributions = robx.FiniteDistributions([[0.1, 0.9], [0.7, 0.3]])
    solutions = [
        robx.solve(robx.Newsvendor([5, 10], price=ratio), utilities, distributions, method, nominal=[0.1, 0.9])
        for ratio in ratios
        for method in ("risk_neutral", "robust", "regret")
    ]
    return Answer(_status(one.status for one in solutions), [one.value for one in solutions])


def cvar(returns: Array, max_assets: int | None = None) -> Answer:
    from robx.utility.measures import CVaR

    problem = robx.Portfolio(returns=returns, max_assets=max_assets)
    found = _answer(robx.solve(problem, robx.FiniteUtilities([CVaR(parameters.CVAR_LEVEL)]), None, "robust"))
    return replace(found, values=[1 - found.values[0]])


def robust_cvar(returns: Array) -> Answer:
    """The least worst mean loss plus CVaR, where probability may move to any returns above −1."""
    from robx.distribution.off_sample import OffSampleWasserstein
    from robx.utility.measures import CVaR

    problem, measure = robx.Portfolio(returns=returns), CVaR(parameters.CVAR_LEVEL, mean_weight=0.5)
    ball = OffSampleWasserstein(_equal(returns), parameters.CVAR_RADIUS, returns, norm=1, support={"min": -1})
    found = _answer(robx.solve(problem, robx.FiniteUtilities([measure]), ball, "robust"))
    return replace(found, values=[2 * (1 - found.values[0])], gap=2 * found.gap)


def run(inputs: Array, problem: str) -> Answer:
    """One of the functions above, through its config."""
    if problem == "figure_1":
        rows = robx.run(configs.FIGURE_1, sweep={"price_cost_ratio": inputs.tolist()}).rows
    else:
        rows = robx.run(_config(problem, inputs)).rows
    values = [np.nan if row["value"] is None else row["value"] for row in rows]
    return Answer(_status(row["status"] for row in rows), values)


def backtest(returns: Array) -> Answer:
    window, step = _window_and_step(returns)
    rows = robx.backtest(_config("kl", returns) | {"backtest": {"window": window, "step": step}}).rows
    return Answer(_status(row["status"] for row in rows if row["status"] != "baseline"))


def windows(returns: Array) -> Answer:
    """The solves of `backtest`, which adds `risk_neutral`."""
    (window, step), statuses = _window_and_step(returns), []
    for end in range(window, len(returns), step):
        past = returns[end - window : end]
        statuses += [kl(past).status, robx.solve(robx.Portfolio(returns=past), None, None, "risk_neutral").status]
    return Answer(_status(statuses))


def _window_and_step(returns: Array) -> tuple[int, int]:
    step = len(returns) // (2 * _WINDOWS)
    return len(returns) - _WINDOWS * step, step


def _config(problem: str, returns: Array) -> dict[str, Any]:
    import pandas as pd

    return configs.portfolio(problem, {"values": pd.DataFrame(returns, copy=False).add_prefix("asset")})


def _status(statuses: Iterable[str]) -> str:
    return next((status for status in statuses if status != "optimal"), "optimal")


def _answer(solution: robx.Solution) -> Answer:
    return Answer(solution.status, [solution.value], solution.upper_bound - solution.lower_bound, solution.message)


def _equal(returns: Array) -> Array:
    return np.full(len(returns), 1 / len(returns))


def _loss_averse() -> robx.FiniteUtilities:
    return robx.FiniteUtilities([robx.Piecewise(parameters.LOSS_AVERSE)])


def _crra() -> robx.FiniteUtilities:
    return robx.FiniteUtilities([robx.CRRA(aversion) for aversion in parameters.RISK_AVERSIONS])


def _preferences() -> robx.Preferences:
    """Seeded coin flips of daily size, each placed between the sure amounts that CRRA 3 and CRRA 10 would accept."""
    random, comparisons = np.random.default_rng(0), []
    halves = np.full(2, 0.5)
    for _ in range(parameters.COMPARISONS // 2):
        values = 1 + random.uniform(0.005, 0.08, 2) * [-1, 1]
        most, least = (robx.CRRA(aversion).certainty_equivalent(values, halves) for aversion in (3, 10))
        flip = robx.Lottery(values, halves)
        comparisons += [robx.Comparison(most, flip), robx.Comparison(flip, least)]
    # Under the default normalization a utility can be flat over every daily outcome, and the optimum is a trivial 0.
    return robx.Preferences(robx.Comparison(1.01, 0.99), comparisons)
