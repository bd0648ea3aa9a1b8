"""Reading a newsvendor's table with all that goes beside the demand: features, forecasts and stock."""

from __future__ import annotations

from robx.config.config import Config
from robx.config.demand import with_periods
from robx.config.fields import placing, within
from robx.config.memory import ARRAYS
from robx.config.scalars import pick
from robx.config.sources import DataSource, Values
from robx.data import Sales, Table
from robx.errors import InputError


def sales_identity(config: Config) -> str:
    """What configs share when they read the same sales."""
    study, origin = config.study, config.data()["problem"].origin
    section = study.forecast
    return repr((origin, study.each_item, section and (section.features, section.column_names(), section.horizon)))


def read_sales(config: Config) -> Sales:
    study, origin, memory = config.study, config.data()["problem"].origin, config.memory
    section, side = study.forecast, dict[str, str]()
    if section is not None:
        side = dict.fromkeys(section.feature_names(), "forecast.features")
        side |= dict.fromkeys(section.column_names(), "forecast.models")
    with placing(_at_its_key):
        if isinstance(origin, Values):
            sales = _from_table(origin.table("demand"), side)
        elif (source := origin.source()).files[0].endswith(ARRAYS):
            sales = _from_table(memory.arrays(source, config.base), side)
        else:
            from robx.data.sales import load_sales

            sales = load_sales(source, memory.folder(source, config.base), side, each_item=study.each_item)
    if section is None or not isinstance(section.features, DataSource):
        return sales
    from robx.data.lookup import join_features

    # The demand's calendar says which periods come next: a file of weather has closed days too.
    sales, source = with_periods(sales, section.horizon)[0], section.features.source()
    with within("forecast.features"):
        return join_features(sales, source, memory.folder(source, config.base))


def _from_table(table: Table, side: dict[str, str]) -> Sales:
    names = table.names or ("demand",)
    places = {name: names.index(pick(name, names, "column", key)) for name, key in side.items()}
    if not (items := [place for place in range(len(names)) if place not in places.values()]):
        raise InputError("every column is a feature or a forecast", "Add a column of demand")
    columns = {name: table.values[:, [place]] for name, place in places.items()}
    demand = table.values[:, items]
    return Sales(tuple(names[place] for place in items), demand, table.dates, side=columns, hashes=table.hashes)


def _at_its_key(error: InputError) -> InputError:
    key = error.key if (error.key or "").startswith("forecast.") else f"problem.demand.{error.key or ''}".rstrip(".")
    return InputError(error.cause, error.remedy, key, error.file, error.line)
