"""The `problem` section. To add a problem, write its section and list it in `Study.problem`."""

from __future__ import annotations

import re
from abc import abstractmethod
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, TypeAdapter, WrapValidator, model_validator

from robx._arrays import Array
from robx.config import limits
from robx.config.fields import NOT_EMPTY, ByShape, ListOf, NumberOrList, Numbers, PerName, Section, Texts, within
from robx.config.grids import Range
from robx.config.history import History
from robx.config.scalars import NUMBER_PATTERN, Count, Number, Switch, Text, fold, parse_number, pick
from robx.config.sources import DataSource, TableSection, Values
from robx.data import Kind
from robx.errors import InputError
from robx.problem.base import Problem
from robx.problem.demand import named_demand
from robx.problem.linear import LinearProblem
from robx.problem.newsvendor import Newsvendor
from robx.problem.portfolio import Portfolio


def _number_or_equal_weight(value: Any) -> float | str:
    if isinstance(value, str) and value[:1].isalpha():
        return pick(fold(value).removesuffix("s"), ("equal_weight",), "decision")
    return parse_number(value)


Decision: TypeAlias = Annotated[
    Annotated[float | Literal["equal_weight"], BeforeValidator(_number_or_equal_weight)] | dict[str, Number], ByShape
]


@cache
def _decision_reader() -> TypeAdapter[Any]:
    return TypeAdapter(Decision)


def _file_or_decision(value: Any, _: Any) -> Any:
    """A mapping is a data source if it has a `file`, unless that is the weight of an asset of that name."""
    if isinstance(value, str) and re.search(r"\.[A-Za-z]{3,7}$", value):
        raise InputError("this looks like a file's name", f"Write {{file: {value}}}")
    files = [entry for key, entry in value.items() if fold(str(key)) == "file"] if isinstance(value, dict) else []
    if isinstance(value, DataSource) or (files and not re.match(NUMBER_PATTERN, str(files[0]))):
        return DataSource.model_validate(value)
    return _decision_reader().validate_python(value)


class Data(NamedTuple):
    """The key under which a section has its table of scenarios, what the table holds, and where it comes from."""

    key: str
    kind: Kind
    origin: Values | DataSource


class SectionWithData(Section):
    def data(self) -> Data | None:
        """The table of observations, if the section has one."""
        kinds: tuple[Kind, ...] = ("returns", "gross_returns", "prices", "values")
        for kind in kinds:
            if (origin := getattr(self, key := "scenarios" if kind == "values" else kind, None)) is not None:
                return Data(key, kind, origin)
        return None


class ProblemSection(SectionWithData):
    """The keys of one kind of problem."""

    home: ClassVar[str] = "problem"

    @abstractmethod
    def build(self, history: History | None, rows: slice) -> Problem:
        """The problem. `history` is the table of `data`, already cut to `rows`."""

    def check_rows_are_observations(self) -> None:
        """Refuse a problem whose scenarios cannot be replayed in order."""


class Grid(Section):
    """Evenly spaced demands."""

    grid: Range

    def scenarios(self) -> tuple[Array, Array | None]:
        with within("grid"):
            return np.array(self.grid.values(limits.GRID_POINTS)), None


class NamedDemand(Section):
    """Demand with a named distribution. A continuous one becomes `points` equally likely slices."""

    rivals = (("sd", "variance"),)
    synonyms: ClassVar[dict[str, str]] = {"std": "sd", "standard_deviation": "sd", "min": "low", "max": "high"}

    distribution: Text
    mean: Number | None = None
    sd: Number | None = None
    variance: Number | None = None
    low: Number | None = None
    high: Number | None = None
    points: Count | None = None

    def scenarios(self) -> tuple[Array, Array | None]:
        return named_demand(self.distribution, **self.entries("distribution"))


PER_ITEM = (
    "price", "price_cost_ratio", "cost", "salvage", "shortage_penalty", "min_order", "max_order", "integer",
    "on_hand", "pack_size", "service_level", "max_demand",
)  # fmt: skip
"""The keys of a newsvendor that may differ between items, and so may be columns of its catalogue."""


class NewsvendorSection(ProblemSection):
    """Order each item before its demand is known. A per-item key takes one number or `{item: number}`."""

    rivals = (("price", "price_cost_ratio"),)
    needs = (*rivals[0], "items")

    type: Literal["newsvendor"] = "newsvendor"
    demand: Annotated[Numbers | Values | DataSource | Grid | NamedDemand, ByShape]
    price: PerName | None = None
    price_cost_ratio: PerName | None = None
    cost: PerName = 1.0
    salvage: PerName = 0.0
    shortage_penalty: PerName = 0.0
    wealth: Number = 0.0
    min_order: PerName | None = None
    max_order: PerName | None = None
    budget: Number | None = None
    integer: Annotated[Switch | dict[str, Switch], ByShape] = False
    on_hand: PerName | None = None
    pack_size: PerName | None = None
    service_level: PerName | None = None
    max_demand: PerName | None = None
    constraints: Texts | None = None
    items: DataSource | None = None
    each_item: Switch | None = None

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.items is not None and self.data() is None:
            raise InputError("a catalogue is for named items", "Give observed demands, or remove it", key="items")
        for key in ("budget", "constraints") if self.each_item else ():
            if getattr(self, key) is not None:
                cause = f"each_item decides every item alone, and {key} ties them together"
                raise InputError(cause, "Remove one of the two", key=key)
        return self

    @property
    def reads_stock(self) -> bool:
        source = self.demand
        return isinstance(source, DataSource) and bool(source.stock_column or source.sold_out_column)

    @property
    def has_ordering_rules(self) -> bool:
        rules = self.on_hand, self.pack_size, self.service_level, self.constraints, self.items
        return any(rule is not None for rule in rules)

    def entries(self, *omit: str) -> dict[str, Any]:
        # Saved as if it were given, the default would fill the catalogue's empty cells.
        unset = ("cost",) if self.items and "cost" not in self.model_fields_set else ()
        return super().entries(*omit, *unset)

    def data(self) -> Data | None:
        if isinstance(self.demand, list):
            return Data("demand", "demand", Values.model_construct(values=self.demand))
        return None if isinstance(self.demand, Grid | NamedDemand) else Data("demand", "demand", self.demand)

    def build(self, history: History | None, rows: slice) -> Problem:
        keys = self.entries("type", "demand", "items", "each_item")
        history = history or self.stated_demand()
        return Newsvendor(history.columns(), probabilities=history.probabilities, **keys)

    def with_max_demand(self, names: tuple[str, ...], highest: Array) -> Self:
        return self.replaced("max_demand", dict(zip(names, highest.tolist(), strict=True)))

    def stated_demand(self) -> History:
        """The scenarios of a grid or of a named distribution."""
        assert isinstance(self.demand, Grid | NamedDemand)
        with within("demand"):
            demand, probabilities = self.demand.scenarios()
        return History("demand", ("demand",), demand[:, None], probabilities=probabilities)

    def check_rows_are_observations(self) -> None:
        if self.data() is None:
            raise InputError("these demands are not a history", "Give observed demands, oldest first", key="demand")

    def implied(self, key: str) -> Any:
        if isinstance(self.cost, float):
            if key == "price_cost_ratio" and isinstance(self.price, float) and self.cost:
                return self.price / self.cost
            if key == "price" and isinstance(self.price_cost_ratio, float):
                return self.price_cost_ratio * self.cost
        return 0.0 if key in ("min_order", "on_hand") else None


class PortfolioSection(ProblemSection):
    """Split wealth between assets. A per-asset key takes one number or `{asset: number}`."""

    rivals = (("returns", "gross_returns", "prices"), ("riskless_rate", "riskless_gross_return"))
    needs = rivals[0]

    type: Literal["portfolio"] = "portfolio"
    returns: TableSection | None = None
    gross_returns: TableSection | None = None
    prices: TableSection | None = None
    riskless_rate: Number | None = None
    riskless_gross_return: Number | None = None
    wealth: Number = 1.0
    min_weight: PerName | None = None
    max_weight: PerName | None = None
    constraints: Texts | None = None
    groups: dict[str, Texts] | None = None
    current_weights: Annotated[Decision | DataSource, WrapValidator(_file_or_decision)] | None = None
    trading_cost: PerName = 0.0
    max_turnover: Number | None = None
    max_assets: Count | None = None
    min_holding: PerName | None = None

    def build(self, history: History | None, rows: slice) -> Problem:
        assert history is not None
        keys = self.entries("type", *self.needs)
        keys[history.kind] = history.columns()
        return Portfolio(**keys)

    def implied(self, key: str) -> Any:
        if key == "riskless_rate" and self.riskless_gross_return is not None:
            return round(self.riskless_gross_return - 1, 15)
        if key == "riskless_gross_return" and self.riskless_rate is not None:
            return 1 + self.riskless_rate
        return 0.0 if key == "min_weight" else None


def no_limit(sign: str) -> BeforeValidator:
    """Reads an infinite limit as none."""
    infinite = re.compile(rf"{sign}\.?inf(inity)?", re.IGNORECASE)
    return BeforeValidator(
        lambda value: None if isinstance(value, str | float) and infinite.fullmatch(str(value)) else value
    )


class Variable(Section):
    """A decision variable of a linear problem. A limit that is left out does not apply."""

    min: Annotated[Number | None, no_limit("-")] = None
    max: Annotated[Number | None, no_limit(r"\+?")] = None
    integer: Switch = False


def limits_of(variables: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {name: variable.entries() if variable else {} for name, variable in variables.items()}


class Piece(Section):
    """`constant + Σ coefficient · variable`, with one number a scenario or one for all."""

    constant: NumberOrList = 0.0
    coefficients: dict[str, NumberOrList] | None = None

    def cut(self, rows: slice) -> dict[str, Any]:
        def window(numbers: float | list[float]) -> float | list[float]:
            return numbers[rows] if isinstance(numbers, list) and len(numbers) > 1 else numbers

        coefficients = {name: window(numbers) for name, numbers in (self.coefficients or {}).items()}
        return {"constant": window(self.constant), "coefficients": coefficients}


class LinearSection(ProblemSection):
    """Any problem whose outcomes are each the minimum of linear pieces."""

    type: Literal["linear"] = "linear"
    variables: Annotated[dict[str, Variable | None], NOT_EMPTY]
    outcomes: Annotated[dict[str, Annotated[Piece | Annotated[ListOf[Piece], NOT_EMPTY], ByShape]], NOT_EMPTY]
    constraints: Texts | None = None
    scenarios: TableSection | None = None

    def build(self, history: History | None, rows: slice) -> Problem:
        variables = limits_of(self.variables)
        outcomes = {
            name: [piece.cut(rows) for piece in pieces] if isinstance(pieces, list) else pieces.cut(rows)
            for name, pieces in self.outcomes.items()
        }
        return LinearProblem(variables, outcomes, self.constraints or (), history.columns() if history else None)
