"""Solve, score and recheck the methods of one instance."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from robx._arrays import Array, finite_array
from robx.criteria import Method
from robx.errors import InputError, NumericalTrouble
from robx.problem.packs import InPacks
from robx.solution import Score, Solution, WorstModel
from robx.solver.algorithms import Result, assess, choose_algorithm, optimise
from robx.solver.criteria import criterion_of
from robx.solver.criteria.base import Criterion
from robx.solver.explain import all_of, moments, worst_models
from robx.solver.formulation import Formulation
from robx.solver.instance import Instance
from robx.solver.master.oracle import NoFeasiblePoint, NoOptimum
from robx.solver.monitor import Monitor, interrupted, solving
from robx.solver.stopping import Stopping
from robx.solver.verify import faults

TIME_LIMIT = 600.0
_RECHECK_SECONDS = 60.0
INTERRUPTED = "the search was interrupted before the bounds met"
_TROUBLE = (NumericalTrouble, ArithmeticError, np.linalg.LinAlgError)
_UNBOUNDED = "the value keeps improving as a variable grows without limit; give the variables a min and a max"


class Solver:
    """The methods of one instance. They share work, such as each model's hindsight value ϑ."""

    def __init__(self, instance: Instance, gap: float = 1e-6, time_limit: float | None = None) -> None:
        """Without a `time_limit`, a solve has `TIME_LIMIT` seconds, and a slow search stops once it is within 1%."""
        self._persistent, time_limit = time_limit is not None, TIME_LIMIT if time_limit is None else time_limit
        for key, number in (("gap", gap), ("time_limit", time_limit)):
            if not number > 0:
                raise InputError(f"{number!r} is out of range", "Use a positive number", key=key)
        self._packs = None if instance.problem.region.pack is None else InPacks(instance.problem)
        if self._packs:
            own = None if instance.benchmark_decision is None else self._packs.counted(instance.benchmark_decision)
            instance = replace(instance, problem=self._packs, benchmark_decision=own)
        self.instance, self.gap, self.time_limit = instance, gap, time_limit
        self._criteria: dict[Method, Criterion] = {}

    @cached_property
    def _formulation(self) -> Formulation:
        return Formulation(self.instance)

    def _stopping(self, seconds: float | None = None) -> Stopping:
        """The last certificate is always finished, so by default the search stops a little early."""
        return Stopping(self.gap, time.monotonic() + (seconds or 0.96 * self.time_limit), persistent=self._persistent)

    def _near(self, criterion: Criterion, decision: Array, stopping: Stopping) -> Criterion:
        """`criterion`, or the same measured at `decision` if its tolerances are far too wide there."""
        if not criterion.space.starts_far_from(decision):
            return criterion
        return type(criterion)(Formulation(self.instance, decision), criterion.method, stopping)

    def plan(self, method: Method) -> str:
        """The algorithm that `solve` will use. Raises `InputError` if the method does not apply."""
        (kind := criterion_of(method)).check(self.instance, method)
        if self.instance.problem.conflict():
            return "cuts" if method.algorithm == "auto" else method.algorithm
        try:
            if method not in self._criteria:
                self._criteria[method] = kind(self._formulation, method, self._stopping())
            return choose_algorithm(self._criteria[method], method.algorithm)
        except _TROUBLE as trouble:
            raise InputError(f"{method.label} could not be prepared: {trouble}", key="methods") from None

    def solve(self, method: Method) -> Solution:
        """The best decision. Raises only what `plan` raises: numerical trouble is the status `failed`."""
        with solving() as monitor:
            return self._solve(method, monitor)

    def _solve(self, method: Method, monitor: Monitor) -> Solution:
        stopping, problem, algorithm = self._stopping(), self.instance.problem, self.plan(method)
        if conflict := problem.conflict():
            return Solution(method, "infeasible", algorithm, message=f"no decision meets {all_of(conflict)}")
        criterion = self._criteria[method]
        if show := monitor.show:
            stopping = replace(stopping, show=lambda *both: show(method.label, *_reported(criterion, *both)[1:]))
        try:
            result = optimise(criterion, algorithm, stopping)
            for _ in range(3):
                if (nearer := self._near(criterion, result.best.evaluation.decision, stopping)) is criterion:
                    break
                criterion, result = nearer, optimise(nearer, algorithm, stopping)
        except NoOptimum as error:
            if error.solution.status == "unbounded":
                return Solution(method, "unbounded", algorithm, message=_UNBOUNDED)
            return Solution(method, "infeasible", algorithm, message=criterion.why_infeasible(error.solution.weights))
        except _TROUBLE as trouble:
            return Solution(method, "failed", algorithm, message=_failure(trouble, stopping))
        best, decision = result.best, result.best.evaluation.decision
        if breaches := problem.breaches(decision):
            return Solution(method, "failed", algorithm, message=f"rounding made the decision break {all_of(breaches)}")
        return Solution(
            method,
            best.status,
            result.algorithm or algorithm,
            *_reported(criterion, *result.values),
            dict(zip(problem.names, (self._in_units(decision) + 0.0).tolist(), strict=True)),
            *moments(self.instance, decision),
            _open_because(result, stopping),
            tuple(f"{method.label}: {text}" for text in (*criterion.warnings(best), result.warning) if text),
            _with_rivals(worst_models(self.instance, best.weights), self._in_units),
            best.certificate,
        )

    def evaluate(self, method: Method, decision: Mapping[str, float]) -> Score:
        """Score a given decision. One that breaks a constraint is `infeasible`, with the cause."""
        stopping, point, plain = self._stopping(), self._vector(decision), replace(method, algorithm="auto")
        self.plan(plain)
        known = self.instance.problem.has_outcomes(point)
        mean, variance = moments(self.instance, point)[:2] if known else (math.nan, math.nan)
        refused = Score(method, "infeasible", mean=mean, variance=variance)
        if breaches := self.instance.problem.breaches(point) or self.instance.problem.conflict():
            return replace(refused, message=f"the decision breaks {all_of(breaches)}")
        criterion = self._criteria[plain]
        try:
            result = assess(self._near(criterion, point, stopping), point, stopping)
        except NoOptimum as error:
            unbounded = error.solution.status == "unbounded"
            cause = _UNBOUNDED if unbounded else criterion.why_infeasible(error.solution.weights)
            return replace(refused, message=cause)
        except _TROUBLE as trouble:
            return replace(refused, status="failed", message=_failure(trouble, stopping))
        if (best := result.best).high == -math.inf:
            beaten = any(model.role == "constraint" for cut in best.evaluation.cuts for model, _ in cut.models)
            cause = "some model prefers the benchmark" if beaten else "some utility of the set is −∞ at its outcomes"
            return replace(refused, message=cause)
        message = _open_because(result, stopping)
        models = _with_rivals(worst_models(self.instance, best.weights), self._in_units)
        return Score(method, best.status, *_reported(criterion, *result.values), mean, variance, message, models)

    def verify(self, solution: Solution) -> list[str]:
        """What is wrong with a saved solution; empty if its decision, status and both bounds hold."""
        if solution.status == "failed":
            return []
        if solution.status not in ("optimal", "bounded"):
            status = self.solve(replace(solution.method, algorithm="auto")).status
            return [] if status == solution.status else [f"the status is {status}, not {solution.status}"]
        try:
            point = self._vector(solution.decision)
            solution = replace(solution, models=_with_rivals(solution.models, self._in_packs))
            self.plan(method := replace(solution.method, algorithm=solution.algorithm))
            if breaches := self.instance.problem.breaches(point) or self.instance.problem.conflict():
                return [f"the decision breaks {all_of(breaches)}"]
            # A bound that took all the time to find must not fail for want of more, on a slower or busier machine.
            stopping = self._stopping(4 * self.time_limit + _RECHECK_SECONDS)
            return list(faults(self._near(self._criteria[method], point, stopping), solution, point, stopping))
        except InputError as error:
            return [str(error)]
        except (NoOptimum, *_TROUBLE) as trouble:
            return [f"the recheck could not finish: {trouble}"]

    def _vector(self, decision: Mapping[str, float]) -> Array:
        names = self.instance.problem.names
        if set(decision) != set(names):
            odd = sorted(set(decision) ^ set(names))[0]
            cause = f"{odd!r} is {'missing' if odd in names else 'not a decision variable'}"
            raise InputError(cause, f"Give a value for each of {', '.join(names)}", key="decision")
        return self._in_packs(finite_array([decision[name] for name in names], "decision"))

    def _in_packs(self, decision: Array) -> Array:
        return self._packs.counted(decision) if self._packs and decision.shape == self._packs.units.shape else decision

    def _in_units(self, decision: Array) -> Array:
        return decision * self._packs.units if self._packs else decision


def _with_rivals(models: tuple[WorstModel, ...], convert: Callable[[Array], Array]) -> tuple[WorstModel, ...]:
    return tuple(model if model.rival is None else replace(model, rival=convert(model.rival)) for model in models)


def _reported(criterion: Criterion, low: float, high: float) -> tuple[float, float, float]:
    """The value and the two bounds in the user's sign, from bounds on the maximum."""
    low, high = min(low, criterion.ceiling) + 0.0, min(high, criterion.ceiling) + 0.0
    return (0.0 - low, 0.0 - high, 0.0 - low) if criterion.method.criterion.minimised else (low, low, high)


def _failure(trouble: Exception, stopping: Stopping) -> str:
    if not isinstance(trouble, NoFeasiblePoint):
        return str(trouble)
    if interrupted():
        return f"{trouble} before the interruption"
    if stopping.expired():
        return f"{trouble} in the time allowed; raise solver.time_limit"
    return f"{trouble}: the feasible decisions are too few for rounding to find one; loosen a limit, or add wealth"


def _open_because(result: Result, stopping: Stopping) -> str:
    if result.best.status == "optimal":
        return ""
    if result.best.closed:
        return "rounding keeps the bounds apart: the outcomes are very large beside their differences"
    if interrupted():
        return INTERRUPTED
    if stopping.expired():
        return "the time limit came before the bounds met"
    if not result.note and stopping.good_enough(result.best.high - result.best.low, result.best.allowance):
        return "it is within 1% and would not close soon; to search for longer, set solver.time_limit"
    return result.note or "more search no longer narrows the bounds"
