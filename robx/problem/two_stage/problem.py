"""Decide now, and again when the scenario is known. A scenario's outcome is that of its best recourse."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from robx._arrays import Array, probability_vector
from robx.errors import InputError, NumericalTrouble
from robx.numerics.tolerances import FEASIBILITY, RANK
from robx.problem._inputs import per_name, show
from robx.problem.base import Problem
from robx.problem.bounds import RegionProgram
from robx.problem.conflict import conflicting_constraints
from robx.problem.constraints import BREACH, Constraint, linear_constraint, restrict
from robx.problem.extremes import finite_range
from robx.problem.region import Halfspace, conic_point, free_region
from robx.problem.two_stage import statement as statements
from robx.problem.two_stage.approximations import OuterApproximation, SampledApproximation
from robx.problem.two_stage.extremes import best_alone, lowest_outcome
from robx.problem.two_stage.program import RecourseProgram
from robx.problem.two_stage.recourse import FeasibilityCut, Pass, Recourse

_KEPT_ENTRIES = 1 << 23
"""Of the slopes in the passes that are kept: the solver comes back to its start, its best point and its rivals."""
_FEASIBILITY_ROUNDS = 200
"""After this many, or at its deadline, the search for a decision with a recourse is left to the master."""
_THINNING, _LEAST_SAMPLE = 16, 16
"""The rough approximation has one scenario in this many, provided that it then has at least this many."""
_MOST_NAMED = 8
_WORKING_STATE = ("_recourse", "_outer", "_rough", "_passes")


class TwoStageProblem(Problem):
    """`variables` and `constraints` are decided now, as in `LinearProblem`. `scenarios` is a table of random numbers.

    `recourse` is `{variables, constraints}`, decided in each scenario to maximise `outcome`. In both, the name of a
    random number may stand wherever a number may. A decision with no recourse in some scenario is infeasible.
    """

    polyhedral = False

    def __init__(
        self,
        variables: Mapping[str, Mapping[str, Any] | None],
        recourse: Mapping[str, Any],
        outcome: str,
        scenarios: Any,
        constraints: Sequence[str] = (),
        probabilities: Any = None,
    ) -> None:
        self._state(statements.from_text(variables, recourse, outcome, scenarios, constraints), probabilities)

    @classmethod
    def from_arrays(
        cls,
        matrix: Any,
        row_limits: tuple[Any, Any],
        limits: tuple[Any, Any],
        first_stage: int,
        random: Mapping[tuple[int, int], Any],
        *,
        integer: Any = False,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
        probabilities: Any = None,
    ) -> Self:
        """`matrix`, dense or sparse, multiplies (decision, recourse, 1), and the decision has `first_stage` variables.

        Its last row is the outcome, and its others lie within `row_limits`. The variables lie within `limits`.
        `random` maps an entry's (row, column) to its value in each scenario.
        """
        parts = statements.from_arrays(matrix, row_limits, limits, first_stage, random, integer, names, row_names)
        return cls.__new__(cls)._state(parts, probabilities)

    def _state(self, statement: statements.Statement, probabilities: Any) -> Self:
        self.names, self.recourse_names = statement.names, statement.recourse_names
        self._constrain(free_region(len(self.names)), statement.constraints)
        self.coordinate_names, self.coordinates = statement.random_names, statement.random_numbers
        self._row_texts = statement.row_texts
        self._set_scenarios(statement.program, probabilities)
        if (scenario := self._recourse.first_unbounded()) is not None:
            cause = f"the recourse is unbounded: in scenario {scenario + 1} it can raise the outcome without limit"
            raise InputError(cause, "Give its variables a min and a max, or add the missing constraint", key="recourse")
        return self

    def _set_scenarios(self, program: RecourseProgram, probabilities: Any) -> None:
        self.program, self.scenario_count = program, (count := program.scenario_count)
        self.probabilities = (
            None if probabilities is None else probability_vector(probabilities, "probabilities", count)
        )
        self._require(np.ones(count, dtype=bool))

    def _require(self, possible: Array) -> None:
        """Ask for a recourse in these scenarios."""
        self._possible, self._range = possible, None
        vars(self).pop("_conflict", None)

    def take(self, rows: Any) -> Self:
        """The problem on some of the scenarios: a slice, a mask, or their numbers."""
        rows = np.atleast_1d(np.arange(self.scenario_count)[rows])
        chances = None if self.probabilities is None else self.probabilities[rows]
        if not len(rows) or (chances is not None and not chances.any()):
            raise InputError("no possible scenario is left", "Take at least one", key="scenarios")
        return self._with(self._selection(rows), None if chances is None else chances / chances.sum())

    def at_mean(self, probabilities: Array) -> Self:
        """The expected-value problem: one scenario, in which every coefficient is at its mean."""
        return self._with(sparse.csr_array(probabilities[None]), None)

    def _selection(self, rows: Array) -> Any:
        return sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), (len(rows), self.scenario_count))

    def _with(self, weights: Any, probabilities: Array | None) -> Self:
        """The same decisions, on the scenarios that the rows of `weights` mix."""
        other = copy.copy(self)
        values = np.ascontiguousarray((weights @ self.program.matrix.values.T).T)
        other._set_scenarios(replace(self.program, matrix=replace(self.program.matrix, values=values)), probabilities)
        other.coordinates = None if self.coordinates is None else weights @ self.coordinates
        return other

    def on_support(self, possible: Array) -> Self:
        if np.array_equal(possible, self._possible):
            return self
        (other := copy.copy(self))._require(possible)
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _WORKING_STATE}

    @cached_property
    def _recourse(self) -> Recourse:
        return Recourse(self.program, self._possible)

    @cached_property
    def _outer(self) -> OuterApproximation:
        return OuterApproximation(self)

    @cached_property
    def _passes(self) -> dict[bytes, Pass]:
        """The latest last."""
        return {}

    def _pass(self, decision: Array) -> Pass:
        decision = np.asarray(decision, float)
        if (found := self._passes.pop(key := decision.tobytes(), None)) is None:
            found = self._recourse.solve(decision)
            self._outer.add(decision, found.outcomes, found.slopes)
            if len(self._passes) > 2 + _KEPT_ENTRIES // (found.slopes.size + 1000):
                del self._passes[next(iter(self._passes))]
        self._passes[key] = found
        return found

    def outcomes(self, decision: Array) -> Array:
        return self._pass(decision).outcomes.copy()

    def jacobian(self, decision: Array) -> Array:
        return self._pass(decision).slopes

    def violations(self, decision: Array) -> list[Halfspace]:
        return list(self._pass(decision).cuts)

    def outer_approximation(self) -> Problem | None:
        return self._outer if self._passes else None

    def rough_approximation(self) -> Problem | None:
        return self._rough

    @cached_property
    def _rough(self) -> Problem | None:
        """A possible scenario stands for each run of scenarios."""
        possible = np.flatnonzero(self._possible)
        if (count := len(possible) // _THINNING) < _LEAST_SAMPLE:
            return None
        # A random place in each run, since a list of scenarios is often periodic.
        chosen = possible[_THINNING * np.arange(count) + np.random.default_rng(0).integers(_THINNING, size=count)]
        stand_ins = ((np.cumsum(self._possible) - 1) // _THINNING).clip(0, count - 1)
        return SampledApproximation(self._with(self._selection(chosen), None), stand_ins)

    def has_outcomes(self, decision: Array) -> bool:
        return bool(self.has_recourse(decision)[self._possible].all())

    def has_recourse(self, decision: Array) -> Array:
        """For each scenario, whether the decision leaves it a recourse."""
        return self._pass(decision).misses <= BREACH

    def recourse(self, decision: Mapping[str, float] | Array) -> Array:
        """Each scenario's best recourse, as a row in the order of `recourse_names`. It is NaN where there is none."""
        blocks = self._recourse.blocks(self.vector(decision))
        return np.hstack([np.where(each.found.misses <= BREACH, each.recourse + 0.0, np.nan) for each in blocks]).T

    def vector(self, decision: Mapping[str, float] | Array) -> Array:
        """A decision, given by name or in the order of `names`."""
        return per_name(decision, self.names, "decision", None)

    def _nonlinear_breaches(self, decision: Array) -> list[str]:
        if self.has_outcomes(decision):
            return []
        return [self._words(max(self._pass(decision).cuts, key=lambda cut: cut.miss))]

    def _words(self, cut: FeasibilityCut) -> str:
        """The scenario of a cut, and the constraints that its ray adds up."""
        program, least = self.program, RANK * np.abs(cut.ray).max()
        texts = [self._row_texts[row] for row in np.flatnonzero(np.abs(cut.ray) > least)]
        rates = cut.ray @ program.recourse_matrix.at(cut.scenario)[:-1]
        for column in np.flatnonzero(np.abs(rates) > FEASIBILITY):
            sign, limit = ("<=", program.upper[column]) if rates[column] > 0 else (">=", program.lower[column])
            texts.append(f"{self.recourse_names[column]} {sign} {show(limit)}")
        texts = list(dict.fromkeys(texts))
        more = f" and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
        return f"the recourse of scenario {cut.scenario + 1} ({', '.join(texts[:_MOST_NAMED])}{more})"

    def seek_feasible(self, deadline: float) -> None:
        if "_conflict" not in vars(self):
            self._conflict = self._search(deadline)

    @cached_property
    def _conflict(self) -> tuple[str, ...]:
        return self._search(math.inf)

    def _search(self, deadline: float) -> tuple[str, ...]:
        """Add feasibility cuts until some decision has a recourse in every scenario, or no decision is left."""
        cuts: list[Constraint] = []
        with suppress(NumericalTrouble):
            for _ in range(_FEASIBILITY_ROUNDS):
                if (program := RegionProgram(region := restrict(self.region, cuts))).is_empty():
                    space, stated = self._statement
                    return conflicting_constraints(space, [*stated, *cuts])
                point = program.point.clip(region.lower, region.upper)
                if time.monotonic() > deadline or self.has_outcomes(point):
                    break
                found = self._pass(point).cuts
                cuts += [linear_constraint(self._words(cut), cut.normal, -math.inf, cut.limit) for cut in found]
        return ()

    def best_alone(self) -> tuple[Array, Array]:
        return best_alone(self.program, self.region)

    def _outcome_range(self) -> tuple[float, float]:
        finite_range(lowest := lowest_outcome(self), 0.0)
        return finite_range(lowest, float(self.best_alone()[1].max()))

    def conic_form(self) -> tuple[Any, Any, list[Any]]:
        import cvxpy as cp

        program, count = self.program, self.scenario_count
        decision, constraints = conic_point(self.region)
        box = replace(
            free_region(count * len(program.lower)),
            lower=np.tile(program.lower, count),
            upper=np.tile(program.upper, count),
        )
        recourse, bounds = conic_point(box)
        point, (rows, outcomes) = cp.hstack([decision, recourse, np.ones(1)]), program.extensive_form()
        for sign, limits in ((1, program.row_upper), (-1, program.row_lower)):
            if (kept := np.outer(self._possible, np.isfinite(limits)).ravel()).any():
                constraints.append(sign * rows[kept] @ point <= sign * np.tile(limits, count)[kept])
        return decision, outcomes @ point, constraints + bounds
