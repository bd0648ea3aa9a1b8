"""The `problem` section of a two-stage problem: stated in the config, or in SMPS files."""

from __future__ import annotations

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from robx.config.fields import NOT_EMPTY, Section, Texts
from robx.config.history import History
from robx.config.problems import ProblemSection, Variable, limits_of, no_limit
from robx.config.scalars import Count, Switch, Text, Whole, fold, parse_number
from robx.config.sources import FilePath, TableSection
from robx.data.smps import Smps
from robx.errors import InputError
from robx.problem.base import Problem

_STATED = ("variables", "scenarios", "recourse", "outcome")


def _number_or_random(value: Any) -> float | str | None:
    """Reads a number, or else text that names random numbers."""
    if isinstance(value, str) and any(map(str.isalpha, value)):
        with suppress(InputError):
            return parse_number(value)
        return value
    return None if value is None else parse_number(value)


class RecourseVariable(Section):
    """A variable of the second stage. A limit may be random, as in `max: demand`."""

    min: Annotated[float | str | None, BeforeValidator(_number_or_random), no_limit("-")] = None
    max: Annotated[float | str | None, BeforeValidator(_number_or_random), no_limit(r"\+?")] = None
    integer: Switch = False


class RecourseSection(Section):
    """What is decided once the scenario is known."""

    variables: Annotated[dict[str, RecourseVariable | None], NOT_EMPTY]
    constraints: Texts | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _is_the_last_stage(cls, data: Any, read: Any) -> Any:
        if isinstance(data, dict) and "recourse" in map(fold, data):
            raise InputError("there are more than two stages", "Merge the later stages into one", key="recourse")
        return read(data)


class TwoStageSection(ProblemSection):
    """Decide `variables` now, and the `recourse` when the scenario is known. Or read all of it from `smps`."""

    rivals = tuple(("smps", key) for key in (*_STATED, "constraints"))
    needs = ("variables", "smps")

    type: Literal["two_stage"] = "two_stage"
    variables: Annotated[dict[str, Variable | None], NOT_EMPTY] | None = None
    constraints: Texts | None = None
    scenarios: TableSection | None = None
    recourse: RecourseSection | None = None
    outcome: Text | None = None
    smps: FilePath | None = None
    samples: Count | None = None
    seed: Whole | None = None

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.smps is None:
            for key in _STATED:
                if getattr(self, key) is None:
                    raise InputError(f"the key `{key}` is missing", f"Give {', '.join(_STATED)}; or else smps")
            for key in self.given().keys() & {"samples", "seed"}:
                raise InputError("only the scenarios of SMPS files are drawn", "Remove it", key=key)
        return self

    def implied(self, key: str) -> Any:
        return 0 if key == "seed" and self.samples else None

    def build(self, history: History | None, rows: slice) -> Problem:
        from robx.problem.two_stage.problem import TwoStageProblem

        assert history and self.variables and self.recourse and self.outcome
        recourse = {"variables": limits_of(self.recourse.variables), "constraints": self.recourse.constraints or ()}
        return TwoStageProblem(
            limits_of(self.variables), recourse, self.outcome, history.columns(), self.constraints or ()
        )

    def build_from(self, smps: Smps) -> Problem:
        """The problem of the files that `smps` names."""
        from robx.two_stage import smps_problem

        return smps_problem(smps, self.samples, self.seed or 0)

    def check_rows_are_observations(self) -> None:
        if self.smps is not None:
            remedy = "State the problem in the config, with observed `scenarios`, oldest first"
            raise InputError("the scenarios of SMPS files are not a history", remedy, key="smps")
