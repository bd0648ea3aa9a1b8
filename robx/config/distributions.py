"""The `distributions` section. To add a set, write its section and list it in `Distributions`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from robx._arrays import Array
from robx.config.fields import NOT_EMPTY, ByShape, ListOf, NumberOrList, Numbers, Section
from robx.config.scalars import Count, NonNegative, Number, OneOf, Text, fold, parse_number, shown
from robx.data.names import matches
from robx.distribution.base import DistributionSet
from robx.distribution.box import Box
from robx.distribution.chi2 import Chi2
from robx.distribution.finite import FiniteDistributions, Nominal
from robx.distribution.kl import KL
from robx.distribution.moments import Moments
from robx.distribution.off_sample import OffSampleWasserstein
from robx.distribution.periods import periods
from robx.distribution.polytope import Polytope
from robx.distribution.simplex import Simplex
from robx.distribution.total_variation import TotalVariation
from robx.distribution.wasserstein import Wasserstein
from robx.errors import InputError
from robx.problem.base import Problem

Rows: TypeAlias = Annotated[ListOf[Numbers], NOT_EMPTY]
NumberOrRange: TypeAlias = Annotated[Number | ListOf[Number | None], ByShape] | None
Moment: TypeAlias = Annotated[Number | ListOf[NumberOrRange] | dict[str, NumberOrRange], ByShape]


@dataclass(frozen=True, eq=False)
class Scenarios:
    """What a set of distributions is built from."""

    problem: Problem
    nominal: Array
    dates: Array | None
    rivals: DistributionSet | None = None
    """The forecasts, or what the stock-outs leave possible."""
    observations: int | None = None
    """How many rows the `rivals` come from."""

    @property
    def count(self) -> int:
        return self.problem.scenario_count

    @property
    def coordinates(self) -> Array:
        if self.problem.coordinates is None:
            remedy = "Give the problem `scenarios: {values: {name: [...]}}`"
            raise InputError("this set needs numbers that describe each scenario", remedy, key="type")
        return self.problem.coordinates

    def check_rows(self, rows: list[list[float]], key: str) -> None:
        for place, row in enumerate(rows):
            if len(row) != self.count:
                cause = f"{len(row)} numbers for {self.count} scenarios"
                raise InputError(cause, "Give one for each scenario", key=f"{key}.{place}")


class DistributionSection(Section):
    """The keys of one kind of set."""

    home: ClassVar[str] = "distributions"
    per_row: ClassVar[tuple[str, ...]] = ()
    """The keys that, as lists, give one number a scenario, and so cannot follow a backtest's window."""

    @abstractmethod
    def build(self, scenarios: Scenarios) -> DistributionSet:
        """The set."""


class NominalSection(DistributionSection):
    """The nominal distribution alone."""

    type: Literal["nominal"] = "nominal"

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return Nominal(scenarios.nominal)


class ForecastsSection(DistributionSection):
    """The forecast models as rivals, each with its unseen tail anywhere."""

    type: Literal["forecasts"] = "forecasts"

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return scenarios.rivals or Nominal(scenarios.nominal)


class KaplanMeierSection(DistributionSection):
    """Kaplan and Meier's estimate from sales and stock-outs, with its unseen tail anywhere."""

    type: Literal["kaplan_meier"] = "kaplan_meier"

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return scenarios.rivals or Nominal(scenarios.nominal)


class FiniteSection(DistributionSection):
    """Listed distributions, and so their convex hull."""

    per_row = ("members",)

    type: Literal["finite"] = "finite"
    members: Rows
    labels: ListOf[Text] | None = None

    def build(self, scenarios: Scenarios) -> DistributionSet:
        scenarios.check_rows(self.members, "members")
        return self._set

    @cached_property
    def _set(self) -> DistributionSet:
        """Built once for all the sweep points that share this section."""
        return FiniteDistributions(self.members, self.labels)


class PeriodsSection(DistributionSection):
    """One distribution for each of `count` blocks of rows, or for each calendar period or pooled group."""

    rivals = (("count", "by"),)
    needs = rivals[0]

    type: Literal["periods"] = "periods"
    count: Count | None = None
    by: Annotated[str, OneOf("period", ("year", "quarter", "month", "weekday", "month_of_year"))] | None = None

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return periods(scenarios.count, self.count, self.by, scenarios.dates, scenarios.nominal)


class SimplexSection(DistributionSection):
    """Every distribution over the scenarios."""

    type: Literal["simplex"] = "simplex"

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return Simplex(scenarios.count)


class BoxSection(DistributionSection):
    """`lower ≤ p ≤ upper`, each one number a scenario or one for all."""

    per_row = ("lower", "upper")

    type: Literal["box"] = "box"
    lower: NumberOrList = 0.0
    upper: NumberOrList = 1.0

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return Box(self.lower, self.upper, scenarios.count)


class MomentsSection(DistributionSection):
    """A known `mean`, and with a fixed mean a known `variance`: each a number or `[low, high]`, or one a column."""

    type: Literal["moments"] = "moments"
    mean: Moment
    variance: Moment | None = None

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return Moments(scenarios.coordinates, self.mean, self.variance, scenarios.problem.coordinate_names)


class PolytopeSection(DistributionSection):
    """`A p ≤ b`."""

    per_row = ("A",)

    type: Literal["polytope"] = "polytope"
    A: Rows
    b: NumberOrList

    def build(self, scenarios: Scenarios) -> DistributionSet:
        scenarios.check_rows(self.A, "A")
        return Polytope(self.A, self.b if isinstance(self.b, list) else [self.b] * len(self.A))


class TotalVariationSection(DistributionSection):
    """`½ Σ |p − p̂| ≤ radius`."""

    type: Literal["total_variation"] = "total_variation"
    radius: NonNegative

    def build(self, scenarios: Scenarios) -> DistributionSet:
        return TotalVariation(scenarios.nominal, self.radius)


class _DivergenceSection(DistributionSection):
    ball: ClassVar[type[KL | Chi2]]
    rivals = (("radius", "confidence"),)
    needs = rivals[0]

    radius: NonNegative | None = None
    confidence: Number | None = None

    def build(self, scenarios: Scenarios) -> DistributionSet:
        if self.confidence is None or (count := scenarios.observations) is None:
            return self.ball(scenarios.nominal, self.radius, self.confidence)
        of_rows = self.ball(np.full(count, 1 / count), confidence=self.confidence)
        found = self.ball(scenarios.nominal, of_rows.radius)
        found.notes += of_rows.notes
        return found


class KlSection(_DivergenceSection):
    """`Σ p log(p/p̂) ≤ radius`. `confidence` sets the radius from the number of scenarios."""

    ball = KL
    type: Literal["kl"] = "kl"


class Chi2Section(_DivergenceSection):
    """`Σ (p − p̂)²/p̂ ≤ radius`. `confidence` sets the radius from the number of scenarios."""

    ball = Chi2
    type: Literal["chi2"] = "chi2"


class Support(Section):
    """Where probability may move. Each end is one number, or one for each column, and is open if left out."""

    min: Annotated[Number | Numbers | dict[str, Number], ByShape] | None = None
    max: Annotated[Number | Numbers | dict[str, Number], ByShape] | None = None

    def ends(self, names: Sequence[str]) -> dict[str, list[float]]:
        """The ends that are given, for the columns with these names."""
        ends = {}
        for end, given in self.entries().items():
            if isinstance(given, dict):
                if absent := [name for name in names if not matches(name, list(given))]:
                    raise InputError(f"{absent[0]} has no number", "Give one for each column", key=f"support.{end}")
                given = [list(given.values())[matches(name, list(given))[0]] for name in names]
            ends[end] = given if isinstance(given, list) else [given] * len(names)
            if len(ends[end]) != len(names):
                cause = f"{len(given)} numbers for {len(names)} column(s)"
                raise InputError(cause, "Give one, or one for each column", key=f"support.{end}")
        return ends


def _norm(value: Any) -> int | str:
    if fold(str(value)).lstrip(".") in ("inf", "infinity"):
        return "inf"
    with suppress(InputError):
        if (number := parse_number(value)) in (1, 2):
            return int(number)
    raise InputError(f"unknown norm {shown(value)}", "Use 1, 2 or inf")


class WassersteinSection(DistributionSection):
    """Mass moved, times the distance in `norm` (default 2) of the demands or returns, is at most `radius`.

    It moves between the scenarios, or with `support` to any point within that.
    """

    type: Literal["wasserstein"] = "wasserstein"
    radius: NonNegative
    norm: Annotated[Literal[1, 2, "inf"], BeforeValidator(_norm)] | None = None
    support: Support | None = None

    def build(self, scenarios: Scenarios) -> DistributionSet:
        ball = scenarios.nominal, self.radius, scenarios.coordinates, self.norm or 2
        if self.support is None:
            return Wasserstein(*ball)
        return OffSampleWasserstein(*ball, self.support.ends(scenarios.problem.coordinate_names))

    def implied(self, key: str) -> Any:
        return 2 if key == "norm" else None


Distributions: TypeAlias = Annotated[
    NominalSection
    | ForecastsSection
    | KaplanMeierSection
    | FiniteSection
    | PeriodsSection
    | SimplexSection
    | BoxSection
    | MomentsSection
    | PolytopeSection
    | TotalVariationSection
    | KlSection
    | Chi2Section
    | WassersteinSection,
    ByShape,
]
