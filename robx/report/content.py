"""What the figures, the page and the tables are made from: plain data, with no model or solver in it.

Text may come straight from users' files. It is escaped where it is shown, so pass it as it is.
A missing number is NaN or None.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from robx._arrays import Array
from robx.criteria import CRITERIA
from robx.report.order_content import Orders, Saving
from robx.report.portfolio_content import Frontier, Profile, Trades
from robx.report.two_stage_content import SecondStage

Row: TypeAlias = Mapping[str, Any]
"""One row of a CSV file, by column name, with numbers as numbers."""


@dataclass(frozen=True)
class MethodLabel:
    """A method: its `label` in the rows, and its `type`, a key of `robx.criteria.CRITERIA` or `baseline`."""

    label: str
    type: str
    objective: str = "mean"
    reading: Literal["", "return", "loss", "share"] = ""
    """Where a portfolio's value is money: whether to show it as a return, as a loss or as a share of `wealth`."""
    wealth: float = 1.0

    @property
    def form(self) -> str:
        """Its criterion's form; empty for a baseline."""
        return CRITERIA[self.type].form if self.type in CRITERIA else ""


@dataclass(frozen=True)
class Study:
    """What was asked. In a sweep, the descriptions are those of the first point."""

    name: str
    problem: str
    """`newsvendor`, `portfolio`, `linear`, `two_stage` or `cvxpy`."""
    variables: tuple[str, ...]
    """The decision's names, without the prefix `decision.`."""
    methods: tuple[MethodLabel, ...]
    parameters: tuple[str, ...] = ()
    """The swept parameters, which are columns of the rows."""
    scenario_count: int = 0
    outcome_names: tuple[str, ...] = ("outcome",)
    utilities: str = ""
    """`UtilitySet.describe()`."""
    distributions: str = ""
    """`DistributionSet.describe()`."""
    benchmark: str = ""
    """The benchmark in a few words, such as `equal weights`; empty if there is none."""
    wealth: float | None = None
    """The `wealth` of a newsvendor or a portfolio. It tells a profit or a gross return from a final wealth."""
    utility_is_money: bool = False
    """Whether the only utility is u(x) = x, at every point, so that expected utility is the mean outcome."""
    notes: tuple[str, ...] = ()
    """What was read, guessed or filled in: files, dates, the normalization's range."""
    warnings: tuple[str, ...] = ()
    config: str = ""
    """The config's text."""
    hashes: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each input file."""
    zipped: tuple[tuple[str, ...], ...] = ()
    """The parameters that vary together, and so share an axis."""
    score: str = ""
    """If the set has a risk measure, what its members' figure is called in place of expected utility."""
    score_is_money: bool = False
    periods_a_year: int | None = None
    """For a portfolio whose dates give a frequency."""


@dataclass(frozen=True, eq=False)
class Model:
    """A worst-case model (u, p) and its weight. The report mixes the utilities of models that share a distribution."""

    weight: float
    probabilities: Array
    utility: str
    """`Utility.describe()`."""
    curve: Array | None = None
    """The utility at `Point.grid`, −∞ outside its domain. None for vector outcomes."""
    role: Literal["objective", "constraint", "ray"] = "objective"
    distribution: str = ""
    """The distribution's label, where it is a listed one."""
    rival: Array | None = None
    """For the regrets, the decision that this model prefers, in the order of `Study.variables`."""


@dataclass(frozen=True, eq=False)
class Answer:
    """One method's decision at one point, in detail. Leave out the methods that found none."""

    method: str
    """The label."""
    outcomes: Array
    """The first outcome in each scenario, (N,)."""
    models: tuple[Model, ...] = ()
    worst_mean: float | None = None
    """A proved lower bound on the mean outcome over the distributions, if there are several."""
    wealth: float = 1.0
    """A portfolio's, at this point."""


@dataclass(frozen=True)
class CrossScore:
    """The decision of the method labelled `decision`, scored by the one labelled `method`, as a `Score` gives it."""

    decision: str
    method: str
    status: str
    value: float = math.nan
    message: str = ""


@dataclass(frozen=True, eq=False)
class Point:
    """The detail behind the rows of one sweep point, or of a run with no sweep."""

    nominal: Array
    answers: tuple[Answer, ...]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The swept values, as in the rows."""
    scores: tuple[CrossScore, ...] = ()
    """Each decision under each method. A method's score for its own decision may be left out: it is in the rows."""
    grid: Array | None = None
    """Increasing outcomes, about 200 over their range, at which the curves and the band are given."""
    band: tuple[Array, Array] | None = None
    """The lowest and highest admissible utility at `grid`, for a preference set. Either may be infinite."""
    members: Mapping[str, Array] = field(default_factory=dict)
    """For a listed set, each utility at `grid`, by its description."""
    benchmark: Array | None = None
    """The benchmark's first outcome in each scenario, (N,)."""
    origin: float = 0.0
    """A point of `grid`: the band is of `u(x) − u(origin)`, and the report shifts the curves to match.

    The normalization's worse outcome is the natural choice, since a band from a far-off 0 is mostly unbounded.
    """
    utilities: str = ""
    distributions: str = ""
    """The two sets as `Study` describes them, but at this point."""
    dates: Array | None = None
    """One for each scenario."""
    columns: Mapping[str, Array] = field(default_factory=dict)
    """The scenarios' demands or returns, each (N,)."""
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    """For a portfolio, by method."""
    trades: Trades | None = None
    moved: Point | None = None
    """For showing worst cases off the sample: this point, with their points as further scenarios."""
    origins: Array | None = None
    """In a `moved` point, the row from which each scenario came."""

    @property
    def coordinate(self) -> tuple[str, Array] | None:
        """Where one number tells the scenarios apart (one item's demand, one asset's return): its name and values."""
        return next(iter(self.columns.items())) if len(self.columns) == 1 else None


@dataclass(frozen=True, eq=False)
class RunReport:
    """A run or a sweep."""

    study: Study
    rows: Sequence[Row]
    """The rows of results.csv, in their order."""
    points: tuple[Point, ...] = ()
    """The one point of a run. For a sweep, up to three: the first, the middle and the last."""
    orders: Orders | None = None
    """If given, they lead. The rows may then have the columns `period` and `item`, and `points` may be empty."""
    frontier: Frontier | None = None
    second_stage: SecondStage | None = None


@dataclass(frozen=True)
class Statistic:
    """One figure of one method's backtest, with the bootstrap interval of its difference from the reference's."""

    method: str
    name: str
    """`mean`, `std`, `worst`, `cvar`, `turnover`, `drawdown`, `fill_rate`, `waste` or `certainty_equivalent`.

    `turnover`, `drawdown` and `fill_rate` are fractions.
    """
    value: float
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    utility: str = ""
    """For a certainty equivalent, the utility's description."""
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class BacktestReport:
    """A backtest, swept or not. `study.methods` includes the baseline, with the type `baseline`."""

    study: Study
    rows: Sequence[Row]
    """The rows of backtest.csv, oldest first: the parameters, `period`, `method`, `status`, `outcome`, `decision.*`.

    A period is an ISO date as text, or a row number.
    """
    statistics: Sequence[Statistic]
    window: int
    step: int = 1
    expanding: bool = False
    reference: str = "risk_neutral"
    """The label of the method that the differences are taken from."""
    confidence: float = 0.95
    """The level of the intervals."""
    tail: float = 0.05
    """The share of worst periods whose mean outcome is `cvar`."""
    savings: Sequence[Saving] = ()
    """For a newsvendor that is not swept: one for each method, the reference included."""
    refitted: bool = False
    """Whether every period had its own decision from forecasts, and `step` says how often they were refitted."""
    own_sales: bool = False
    """Whether each method saw only what its own orders sold."""


@dataclass(frozen=True)
class Evaluation:
    """A decision of the user's own, scored under each method."""

    study: Study
    decision: Mapping[str, float]
    rows: Sequence[Row]
    """One a method: `method`, `status`, `value`, `lower_bound`, `upper_bound`, `mean`, `variance`, `message`.

    With `best`, the value of the method's own decision, the table shows that too.
    """
    profiles: Mapping[str, Profile] = field(default_factory=dict)


@dataclass(frozen=True)
class Picture:
    """A figure that has been drawn. Its `name` is one of `FIGURE_NAMES`, and never comes from a user's text."""

    name: str
    title: str
    caption: str
    png: bytes = field(repr=False)


FIGURE_NAMES = (
    "sweep", "sweep_decisions", "sweep_values", "decisions", "outcomes", "worst_utilities", "worst_distributions",
    "backtest", "backtest_differences", "backtest_decisions", "backtest_sweep", "orders", "backtest_savings",
    "frontier",
)  # fmt: skip
"""Every figure that a report may have, for clearing those of an earlier run from a folder."""

Report: TypeAlias = RunReport | BacktestReport
