"""The whole config as one pydantic model, and its JSON Schema."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import Field

from robx.config.benchmark import BenchmarkSection
from robx.config.distributions import Distributions, NominalSection
from robx.config.fields import (
    NOT_EMPTY,
    ByShape,
    Count,
    ListOf,
    Numbers,
    OneOf,
    Positive,
    Section,
    Spelled,
    Switch,
    Text,
    sections,
    type_of,
    within,
)
from robx.config.grids import Range
from robx.config.problems import Problems
from robx.config.scalars import pick
from robx.config.utilities import LinearUtility, ListedUtilities, Utilities
from robx.criteria import ALGORITHMS, CRITERIA, OBJECTIVES, Method
from robx.errors import InputError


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
    """Decide from `window` rows (all so far if `expanding`), score on the next `step` rows, and move on."""

    home: ClassVar[str] = "backtest"

    window: Count
    step: Count = 1
    expanding: Switch = False


class SweepSection(Section):
    """The `sweep` key alone, which is read before the rest since it may supply a required key."""

    sweep: dict[str, Annotated[Range | Annotated[list[Any], NOT_EMPTY], ByShape]] | None = None


class Study(SweepSection):
    """A robx config."""

    home: ClassVar[str] = "top"

    name: Text | None = None
    problem: Problems
    utilities: Utilities = Field(default_factory=lambda: ListedUtilities(members=[LinearUtility()]))
    distributions: Distributions = Field(default_factory=NominalSection)
    nominal: Numbers | None = None
    benchmark: BenchmarkSection | None = None
    methods: Annotated[
        ListOf[Annotated[MethodSection, Spelled(_method, lambda _: {"enum": list(CRITERIA)})]],
        NOT_EMPTY,
        Spelled(_methods, lambda schema: schema["items"]),
    ] = Field(default_factory=lambda: [MethodSection(type=name) for name in ("risk_neutral", "robust", "regret")])
    solver: SolverSection = Field(default_factory=SolverSection)
    backtest: Backtest | None = None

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
