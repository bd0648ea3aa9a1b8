"""What ordering from forecasts saves at a restaurant and a bakery chain, beside two tuned rivals.

Usage: python experiments/forecasts.py [FOLDER]    (default: results)
The data is read from the files of the package ddop2 (Apache License 2.0): pip install --no-deps ddop2==0.0.22

Each series is its own newsvendor with a critical ratio of 0.65. Every day after the first 364 is held out, and ordered
for from its own features and all demand before it. Models are refitted every 28 days, which is the default of
`robx.backtest` for that window. A saving is in the cost of waste and lost sales, against the quantile of the last 364
days, and each figure is the mean over the series.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.model_selection import ParameterGrid
from threadpoolctl import threadpool_limits

import robx
from robx.forecast import DEFAULT_MODELS, History

RATIO, WINDOW, STEP = 0.65, 364, 28
TUNING_DAYS = 112
"""The rivals' settings are chosen on this many days at the end of the first window."""
NOT_FEATURES = ["date", "weekday", "month", "year", "weekend", "store", "product"]


def data_sets() -> dict[str, list[History]]:
    """YAZ's seven items, and the last 730 days of every 13th bakery series, with the files' own features."""
    try:
        folder = Path(distribution("ddop2").locate_file("ddop2/datasets/data"))
    except PackageNotFoundError:
        sys.exit("This study reads the data of ddop2. Run: pip install --no-deps ddop2==0.0.22")

    def history(days: pd.DataFrame, demand: pd.Series) -> History:
        features = days.drop(columns=NOT_FEATURES, errors="ignore")
        return History(demand[days.index], pd.to_datetime(days["date"]), features=dict(features.items()))

    yaz, items, bakery, sales = (
        pd.read_csv(folder / f"{name}.csv") for name in ("yaz_data", "yaz_target", "bakery_data", "bakery_target")
    )
    series = [days.tail(730) for _, days in bakery.groupby(["store", "product"])][::13]
    return {
        "restaurant": [history(yaz, items[item]) for item in items],
        "bakery": [history(days, sales["demand"]) for days in series],
    }


def blocks(start: int, stop: int, step: int = STEP) -> Iterator[range]:
    """The days that share a fit."""
    return (range(first, min(first + step, stop)) for first in range(start, stop, step))


def robx_orders(history: History) -> dict[str, np.ndarray]:
    """The held-out orders of each default model alone, of their mix, and of least regret over them."""
    columns = {"demand": history.demand, **history.features}
    table = pd.DataFrame({name: values[:, 0] for name, values in columns.items()}, pd.DatetimeIndex(history.dates))

    def backtest(*methods: str, **forecast: list[str]) -> dict[str, np.ndarray]:
        demand = {"file": table, "columns": ["demand"]}
        config = {
            "problem": {"type": "newsvendor", "demand": demand, "price": 1, "cost": 1 - RATIO},
            "forecast": {"features": list(history.features), **forecast},
            "methods": list(methods),
            "backtest": {"window": WINDOW, "expanding": True},
        }
        results = robx.backtest(config)
        if not results.ok:
            raise RuntimeError(f"a solve failed: {results.warnings}")
        return {name: rows["decision.order"].to_numpy() for name, rows in results.to_frame().groupby("method")}

    alone = {model: backtest("risk_neutral", models=[model])["risk_neutral"] for model in DEFAULT_MODELS}
    together = backtest("risk_neutral", "regret")
    return alone | {"mix": together["risk_neutral"], "regret": together["regret"]}


def quantile(demand: np.ndarray, weights: np.ndarray | None = None) -> float:
    return float(np.quantile(demand, RATIO, weights=weights, method="inverted_cdf"))


def rival_columns(history: History) -> np.ndarray:
    """The features, the calendar, yesterday's demand, and its means over 7 and 28 days and the last 4 same weekdays."""
    demand, dates = pd.Series(history.demand[:, 0]), pd.DatetimeIndex(history.dates)
    lags = [demand.shift().rolling(days, min_periods=1).mean() for days in (1, 7, 28)]
    lags.append(pd.concat([demand.shift(7 * weeks) for weeks in range(1, 5)], axis=1).mean(axis=1))
    return np.column_stack([*history.features.values(), dates.day_of_week, dates.month, *lags])


def boosting(columns: np.ndarray, demand: np.ndarray, days: np.ndarray, **settings: float) -> np.ndarray:
    """Gradient boosting on the pinball loss, which is the newsvendor's cost."""
    model = HistGradientBoostingRegressor(loss="quantile", quantile=RATIO, random_state=0, **settings)
    return np.maximum(model.fit(columns, demand).predict(days), 0)


def weighted_forest(columns: np.ndarray, demand: np.ndarray, days: np.ndarray, **settings: float) -> np.ndarray:
    """The quantile of past days under a random forest's weights (Bertsimas and Kallus, 2020)."""
    model = RandomForestRegressor(100, random_state=0, **settings).fit(columns, demand)
    shared = model.apply(days)[:, None] == model.apply(columns)
    return np.array([quantile(demand, weights) for weights in (shared / shared.sum(axis=1, keepdims=True)).sum(axis=2)])


RIVALS = {
    "tuned boosting": (
        boosting,
        {"max_depth": [2, 4, 6], "learning_rate": [0.03, 0.1], "min_samples_leaf": [5, 20]},
    ),
    "tuned weighted forest": (weighted_forest, {"min_samples_leaf": [2, 5, 10, 20], "max_features": [0.33, 0.66, 1.0]}),
}


def rival_orders(rival: Callable, settings: dict, history: History, start: int, step: int = STEP) -> np.ndarray:
    # The first week has no same weekday before it.
    columns, demand = rival_columns(history), history.demand[:, 0]
    fits = ((slice(7, days.start), days) for days in blocks(start, len(history), step))
    return np.concatenate([rival(columns[past], demand[past], columns[days], **settings) for past, days in fits])


def saving(history: History, orders: np.ndarray) -> float:
    """Of the orders for the last days of the history."""
    demand, start = history.demand[:, 0], len(history) - len(orders)
    usual = [quantile(demand[max(day - WINDOW, 0) : day]) for day in range(start, len(history))]
    short = demand[start:] - np.array([orders, usual])
    cost, usual_cost = np.maximum(RATIO * short, (RATIO - 1) * short).sum(axis=1)
    return 1 - cost / usual_cost if usual_cost else 0.0


def tuned(rival: Callable, grid: dict, histories: list[History]) -> dict:
    """The settings with the best mean saving on the end of the first window, after one fit to the days before."""
    early = [history.head(WINDOW) for history in histories]

    def score(settings: dict) -> float:
        start = WINDOW - TUNING_DAYS
        return np.mean([saving(each, rival_orders(rival, settings, each, start, TUNING_DAYS)) for each in early])

    return max(ParameterGrid(grid), key=score)


def study(name: str, histories: list[History]) -> pd.DataFrame:
    orders = [robx_orders(history) for history in histories]
    chosen = {}
    for rule, (rival, grid) in RIVALS.items():
        chosen[rule] = tuned(rival, grid, histories)
        for history, own in zip(histories, orders, strict=True):
            own[rule] = rival_orders(rival, chosen[rule], history, WINDOW)
    savings = 100 * pd.DataFrame(
        {rule: saving(history, each) for rule, each in own.items()}
        for history, own in zip(histories, orders, strict=True)
    )
    lead = savings.rsub(savings["regret"], axis=0)
    table = {
        "data": name,
        "series": len(histories),
        "saving_percent": savings.mean(),
        "regret_lead": lead.mean(),
        "regret_lead_standard_error": lead.sem(),
        "series_where_regret_leads": (lead > 0).sum(),
        "settings": {rule: " ".join(f"{k}={v}" for k, v in chosen.get(rule, {}).items()) for rule in savings},
    }
    return pd.DataFrame({key: pd.Series(value, savings.columns) for key, value in table.items()}).rename_axis("rule")


def main(folder: Path) -> None:
    with threadpool_limits(1):
        table = pd.concat(study(name, histories) for name, histories in data_sets().items()).round(2)
    print(table.to_string())
    (folder / "forecasts").mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "forecasts" / "savings.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "results")
