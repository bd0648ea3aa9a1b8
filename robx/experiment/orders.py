"""What a newsvendor's run says to order, for the page, the terminal and orders.csv."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robx.config import Built, Config, Inputs
from robx.config.problems import NewsvendorSection
from robx.experiment.records import SOLVED
from robx.experiment.workers import Record
from robx.forecast import Forecast
from robx.problem.newsvendor import Newsvendor
from robx.report.order_content import RANGE_LEVELS, RECENT_PERIODS, Order, Orders, Range, Recent


def places_orders(config: Config) -> bool:
    """Whether a run is one shop's decision, and not a study of a model."""
    section = config.study.problem
    if config.sweep or config.point or not isinstance(section, NewsvendorSection):
        return False
    return config.study.reads_sales or section.has_ordering_rules


def items_record(built: Built) -> dict[str, Any]:
    """What is shown beside each item's order. A worker has it at hand, so no problem is built twice."""
    problem, forecast, nominal = built.problem, built.forecast, built.instance.nominal
    assert isinstance(problem, Newsvendor)
    mix = Forecast("", ("nominal",), problem.demand, nominal[None], np.zeros(problem.demand.shape, dtype=bool))
    ranges = mix.quantiles(RANGE_LEVELS)[0].T.tolist()
    models = {}
    if forecast:
        # An unseen tail is shown where `nominal` has it: halfway up to the largest scenario.
        halfway = (forecast.scenarios + problem.demand.max(axis=0)) / 2
        shown = replace(forecast, scenarios=np.where(forecast.unseen, halfway, forecast.scenarios))
        models = dict(zip(forecast.models, shown.quantiles(RANGE_LEVELS), strict=True))
    return {
        name: {
            "unit_cost": float(problem.cost[item]),
            "pack_size": float(problem.pack_size[item]),
            "on_hand": float(problem.on_hand[item]),
            "demand": ranges[item],
            "forecasts": {model: levels[:, item].tolist() for model, levels in models.items()},
            "notes": list(built.item_notes),
        }
        for item, name in enumerate(problem.items)
    }


def orders(config: Config, inputs: Inputs, first: Built, records: Sequence[Record]) -> Orders:
    """The orders of every method, led by a regret if one was run."""
    regrets = (method for method in config.methods if method.criterion.against == "best")
    lead = next(regrets, config.methods[0]).label
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        groups[record.get("period", ""), record.get("item", "")].append(record)
    names = first.instance.problem.coordinate_names
    lines = [line for (_, item), group in groups.items() for line in _lines(group, (item,) if item else names, lead)]
    return Orders(lead, sorted(lines, key=lambda line: (len(line.period), line.period)), _recent(config, inputs))


def _lines(records: Sequence[Record], items: Sequence[str], lead: str) -> Iterator[Order]:
    """The orders of one problem."""
    facts: dict[str, Any] = next((record["items"] for record in records if "items" in record), {})
    leader = next((record for record in records if record["method"] == lead), records[-1])
    trouble = () if leader["status"] in SOLVED else (leader["message"],)
    for item in items:
        variable, known = item if len(items) > 1 else "order", facts.get(item, {})
        yield Order(
            item,
            leader.get("period", ""),
            {record["method"]: record["decision"].get(variable, math.nan) for record in records},
            leader["status"],
            unit_cost=known.get("unit_cost", math.nan),
            pack_size=known.get("pack_size") or math.nan,
            on_hand=known.get("on_hand", 0.0),
            demand=Range(*known["demand"]) if known else None,
            forecasts={model: Range(*levels) for model, levels in known.get("forecasts", {}).items()},
            notes=(*trouble, *known.get("notes", ())),
        )


def _recent(config: Config, inputs: Inputs) -> dict[str, Recent]:
    if demand := inputs.demand(config):
        sales = demand.sales
        names, values, dates, sold_out, end = sales.names, sales.demand, sales.dates, sales.sold_out, sales.end
    elif (history := inputs.history(config)) and history.dates is not None:
        names, values, dates, sold_out, end = history.names, history.values, history.dates, None, len(history.values)
    else:
        return {}
    rows = slice(max(end - RECENT_PERIODS, 0), end)
    dates = None if dates is None else dates[rows]
    return {
        name: Recent(values[rows, item], dates, None if sold_out is None else sold_out[rows, item])
        for item, name in enumerate(names)
    }
