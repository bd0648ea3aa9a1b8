"""The whole config as one pydantic model, and its JSON Schema."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from robx.config.benchmark import BenchmarkSection
from robx.config.distributions import Distributions, ForecastsSection, KaplanMeierSection, NominalSection, Support
from robx.config.fields import NOT_EMPTY, ByShape, ListOf, Numbers, Section, sections, type_of, within
from robx.config.forecast import ForecastSection
from robx.config.grids import Range
from robx.config.problems import LinearSection, NewsvendorSection, PortfolioSection
from robx.config.risk_limits import LimitsSection
from robx.config.scalars import Count, OneOf, Positive, Spelled, Switch, Text, pick
from robx.config.two_stage import TwoStageSection
from robx.config.utilities import LinearUtility, ListedUtilities, Utilities
from robx.criteria import ALGORITHMS, CRITERIA, OBJECTIVES, Method
from robx.errors import InputError

_FITS_A_WINDOW, _LONGEST_FIT = 13, 28
"""By default a backtest refits its forecasts this often in a window's length, and at least once in so many rows."""


class MethodSection(Section):
    """A criterion, the algorithm that solves it, and its label in the results."""

    home: ClassVar[str] = "methods.0"

    type: Annotated[str, OneOf("method", tuple(CRITERIA))]
    algorithm: Annotated[str, OneOf("algorithm", ALGORITHMS)] = "auto"
    label: Text | None = None
    objective: Annotated[str, OneOf("objective", OBJECTIVES)] | None = None


def _method(value: Any) -> Any:
    return {"type": pick(value, CRITERIA, "method")} if isinstance(value, str) else value


def _methods(value: Any) -> Any:
    if isinstance(value, str):
        return value.split(",")
    return value if isinstance(value, list) else [value]


class SolverSection(Section):
    """When a solve stops: at the relative `gap` between its bounds, or after `time_limit` seconds."""

    home: ClassVar[str] = "solver"

    gap: Positive = 1e-6
    time_limit: Positive = 600.0


class Backtest(Section):
    """Decide from `window` rows (all so far if `expanding`), score on the next `step` rows, and move on.

    With a forecast each row is decided, and `step` is the rows between fits. With `observe: sales`, a method sees only
    what its own orders sold.
    """

    home: ClassVar[str] = "backtest"

    window: Count
    step: Count = 1
    expanding: Switch = False
    observe: Annotated[str, OneOf("observation", ("demand", "sales"))] | None = None


class SweepSection(Section):
    """The `sweep` key alone, which is read before the rest since it may supply a required key."""

    sweep: dict[str, Annotated[Range | Annotated[list[Any], NOT_EMPTY], ByShape]] | None = None


class Study(SweepSection):
    """A robx config."""

    home: ClassVar[str] = "top"

    name: Text | None = None
    problem: Annotated[NewsvendorSection | PortfolioSection | LinearSection | TwoStageSection, ByShape]
    forecast: ForecastSection | None = None
    utilities: Utilities = Field(default_factory=lambda: ListedUtilities(members=[LinearUtility()]))
    distributions: Distributions = Field(default_factory=NominalSection)
    nominal: Numbers | None = None
    benchmark: BenchmarkSection | None = None
    limits: LimitsSection | None = None
    methods: Annotated[
        ListOf[Annotated[MethodSection, Spelled(_method, lambda _: {"enum": list(CRITERIA)})]],
        NOT_EMPTY,
        Spelled(_methods, lambda schema: schema["items"]),
    ] = Field(default_factory=lambda: [MethodSection(type=name) for name in ("risk_neutral", "robust", "regret")])
    solver: SolverSection = Field(default_factory=SolverSection)
    backtest: Backtest | None = None

    @property
    def wealth(self) -> float:
        return float(getattr(self.problem, "wealth", 0.0))

    @property
    def support(self) -> Support | None:
        """Where probability may move, if it may leave the scenarios."""
        return getattr(self.distributions, "support", None)

    @property
    def each_item(self) -> bool:
        return isinstance(self.problem, NewsvendorSection) and bool(self.problem.each_item)

    @property
    def observes_sales(self) -> bool:
        return self.backtest is not None and self.backtest.observe == "sales"

    @property
    def censored(self) -> bool:
        """Whether a row may be sold out."""
        return self.observes_sales or (isinstance(self.problem, NewsvendorSection) and self.problem.reads_stock)

    @property
    def reads_sales(self) -> bool:
        """Whether the problem's table is more than a list of its scenarios."""
        return self.forecast is not None or self.each_item or self.censored

    def rows_given(self) -> dict[str, Any]:
        """The keys that give one number a row."""
        listed = {f"distributions.{key}": getattr(self.distributions, key) for key in self.distributions.per_row}
        listed["nominal"] = self.nominal
        outcomes = self.benchmark.outcomes if self.benchmark else None
        # A vector outcome that serves for all scenarios is a list too.
        if isinstance(outcomes, list) and len(outcomes) > 1:
            vector = len(getattr(self.problem, "outcomes", ())) > 1 and not isinstance(outcomes[0], list)
            listed["benchmark.outcomes"] = None if vector else outcomes
        return {key: value for key, value in listed.items() if isinstance(value, list)}

    @model_validator(mode="after")
    def _with_sales(self) -> Self:
        """Fill in the defaults that follow from a forecast or stock-outs, and refuse what cannot go with them."""
        if "distributions" not in self.model_fields_set and (self.forecast or self.censored):
            self.__dict__["distributions"] = ForecastsSection() if self.forecast else KaplanMeierSection()
        if self.forecast and self.backtest and "step" not in self.backtest.model_fields_set:
            step = min(max(self.backtest.window // _FITS_A_WINDOW, 1), _LONGEST_FIT)
            self.__dict__["backtest"] = self.backtest.model_copy(update={"step": step})
        kind, key = self.distributions.type, "distributions.type"
        if kind == "forecasts" and not self.forecast:
            raise InputError("there is no forecast", "Add `forecast: {}`", key)
        if kind == "kaplan_meier" and self.forecast:
            raise InputError("the forecasts allow for stock-outs themselves", "Use `forecasts`", key)
        if not self.reads_sales:
            return self
        if not isinstance(self.problem, NewsvendorSection):
            key = "forecast" if self.forecast else "backtest.observe"
            raise InputError(f"this is for a newsvendor's demand, not a {self.problem.type}", "Remove it", key)
        with within("problem"):
            self.problem.check_rows_are_observations()
        if kind == "periods" and (self.forecast or self.censored):
            cause = "the scenarios of a forecast or of stock-outs are not dated rows, so they have no periods"
            raise InputError(cause, "Remove `distributions`, or use a ball; a forecast knows the weekday", key)
        for key in self.rows_given():
            cause = "this gives one number a row, and with a forecast, stock-outs or each_item the scenarios are others"
            raise InputError(cause, "Remove it, or use what is built from the data, such as a ball", key)
        return self

    def labelled_methods(self) -> tuple[Method, ...]:
        """The methods. Where two of a type have no label, what tells them apart is added to it."""
        methods: dict[str, Method] = {}
        for place, section in enumerate(self.methods):
            label = section.label or section.type
            if not section.label and sum(section.type == (other.label or other.type) for other in self.methods) > 1:
                details = (section.objective or "mean", section.algorithm)
                label += "".join(f"_{detail}" for detail in details if detail not in ("mean", "auto"))
            key = f"methods.{place}"
            if label in methods:
                raise InputError(f"two methods are both called {label!r}", "Remove one, or give it a `label`", key=key)
            with within(key):
                methods[label] = method = Method(section.type, section.algorithm, label, section.objective or "mean")
            if method.criterion.against == "benchmark" and self.benchmark is None:
                remedy = "Add one, such as `benchmark: {decision: equal_weight}` or `benchmark: {outcomes: 100}`"
                raise InputError(f"{method.type} needs a benchmark", remedy, key=key)
        return tuple(methods.values())


def json_schema() -> dict[str, Any]:
    """The config's JSON Schema, for editors. It has each key in its usual spelling."""
    schema = Study.model_json_schema()
    for section in sections():
        if (definition := schema["$defs"].get(section.__name__)) is None:
            continue
        if type_of(section):
            definition["required"] = ["type", *definition.get("required", ())]
        for entry in definition["properties"].values():
            entry.pop("title", None)
    sweep = next(option for option in schema["properties"]["sweep"]["anyOf"] if option.get("type") == "object")
    sweep["properties"] = {"zip": dict(sweep)}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "robx config"}
