"""The `utilities` section. To add a family, write its section and list it in `Families`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field

from robx.config.fields import NOT_EMPTY, ONE_OR_MORE, ByShape, ListOf, NumberOrList, Numbers, Section, within
from robx.config.notes import Notes
from robx.config.scalars import Number, OneOf
from robx.config.sources import FilePath
from robx.utility.families import FAMILIES
from robx.utility.family import Family
from robx.utility.finite import FiniteUtilities
from robx.utility.measures import MEASURES
from robx.utility.preferences import Comparison, Lottery, Preferences
from robx.utility.utility_set import UtilitySet


@dataclass(frozen=True)
class Answers:
    """A person's choices, and the normalization under which they were asked."""

    normalization: Comparison | None = None
    comparisons: tuple[Comparison, ...] = ()


TwoNumbers: TypeAlias = Annotated[ListOf[Number], Field(min_length=2, max_length=2)]


class FamilySection(Section):
    """`scale` times a function of `y = x − shift`."""

    home: ClassVar[str] = "utilities.members.0"

    type: str
    scale: Number = 1.0
    shift: Number = 0.0

    def build(self) -> Family:
        return (FAMILIES | MEASURES)[self.type](**self.entries("type"))


class LinearUtility(FamilySection):
    """`y`: risk neutrality."""

    type: Literal["linear"] = "linear"


class PowerUtility(FamilySection):
    """`y^exponent`, with 0 < exponent ≤ 1."""

    type: Literal["power"] = "power"
    exponent: Number


class LogUtility(FamilySection):
    """`log y`."""

    type: Literal["log"] = "log"


class CrraUtility(FamilySection):
    """`(y^(1−g) − 1) / (1 − g)`, with g = risk_aversion."""

    type: Literal["crra"] = "crra"
    risk_aversion: Number


class ExponentialUtility(FamilySection):
    """`−exp(−risk_aversion · y)`."""

    type: Literal["exponential"] = "exponential"
    risk_aversion: Number


class PiecewiseUtility(FamilySection):
    """Straight lines through `points`, `[[x, u], ...]`, extended at both ends."""

    type: Literal["piecewise"] = "piecewise"
    points: ListOf[TwoNumbers]


class CvarMeasure(FamilySection):
    """`mean_weight · mean + (1 − mean_weight) · (the mean of the worst 1 − level of the outcomes)`."""

    type: Literal["cvar"] = "cvar"
    level: Number = 0.95
    mean_weight: Number = 0.0


class SpectralMeasure(FamilySection):
    """The sum over `levels` of its weight times the mean of the worst `1 − level` of the outcomes."""

    type: Literal["spectral"] = "spectral"
    levels: Numbers
    weights: Numbers


class MeanVarianceMeasure(FamilySection):
    """`mean − risk_aversion · variance / 2`."""

    type: Literal["mean_variance"] = "mean_variance"
    risk_aversion: Number


Families: TypeAlias = Annotated[
    LinearUtility
    | PowerUtility
    | LogUtility
    | CrraUtility
    | ExponentialUtility
    | PiecewiseUtility
    | CvarMeasure
    | SpectralMeasure
    | MeanVarianceMeasure,
    ByShape,
]


class ListedUtilities(Section):
    """Listed utilities and risk measures. `normalize: [a, b]` rescales each to u(a) = 0 and u(b) = 1."""

    home: ClassVar[str] = "utilities"

    type: Literal["finite"] = "finite"
    members: Annotated[ListOf[Families], NOT_EMPTY, ONE_OR_MORE]
    normalize: TwoNumbers | None = None

    def build(self, answers: Answers | None, notes: Notes) -> UtilitySet:
        return self._set

    @cached_property
    def _set(self) -> UtilitySet:
        """Built once for all the sweep points that share this section."""
        members = []
        for place, member in enumerate(self.members):
            with within(f"members.{place}"):
                members.append(member.build())
        return FiniteUtilities(members, self.normalize)


class LotterySection(Section):
    """A gamble. Its values are vectors if the outcomes are, and equally likely unless it has `probabilities`."""

    values: Annotated[ListOf[NumberOrList], NOT_EMPTY]
    probabilities: Numbers | None = None

    def build(self, key: str, notes: Notes) -> Lottery:
        if self.probabilities:
            notes.rescaled(key, self.probabilities)
        return Lottery(self.values, self.probabilities)


class Pair(Section):
    """`better` is at least as good as `worse`. Each is a sure amount or a lottery."""

    better: Annotated[Number | Numbers | LotterySection, ByShape]
    worse: Annotated[Number | Numbers | LotterySection, ByShape]
    relative_to: Annotated[str, OneOf("reference", ("worst_outcome",))] | None = None

    def build(self, key: str, notes: Notes) -> Comparison:
        sides: list[Any] = []
        with within(key):
            for name, side in (("better", self.better), ("worse", self.worse)):
                with within(name):
                    sides.append(side.build(f"{key}.{name}", notes) if isinstance(side, LotterySection) else side)
            return Comparison(sides[0], sides[1], self.relative_to)


class StatedPreferences(Section):
    """The keys that a config shares with an answers file."""

    normalization: Pair | None = None
    comparisons: Annotated[ListOf[Pair], ONE_OR_MORE] | None = None

    def pairs(self, notes: Notes) -> tuple[Comparison | None, tuple[Comparison, ...]]:
        normalization = self.normalization.build("normalization", notes) if self.normalization else None
        numbered = enumerate(self.comparisons or ())
        return normalization, tuple(pair.build(f"comparisons.{place}", notes) for place, pair in numbered)


class PreferencesSection(StatedPreferences):
    """Every increasing concave utility that agrees with the comparisons, and with those in the `answers` file."""

    home: ClassVar[str] = "utilities"

    type: Literal["preferences"] = "preferences"
    answers: FilePath | None = None

    def build(self, answers: Answers | None, notes: Notes) -> UtilitySet:
        normalization, comparisons = self.pairs(notes)
        if answers is None:
            return Preferences(normalization, comparisons)
        # A comparison holds at any scale, so the answers stay true under the config's own normalization.
        if normalization is not None and answers.normalization not in (None, normalization):
            notes.add(f"The config's normalization is used, not the one in {self.answers}.")
        return Preferences(normalization or answers.normalization, comparisons + answers.comparisons)


Utilities: TypeAlias = Annotated[ListedUtilities | PreferencesSection, ByShape]
