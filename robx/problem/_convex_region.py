"""The decisions of a user's cvxpy model: its variables and constraints, their bounds and their conflicts."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.errors import InputError, NumericalTrouble
from robx.problem._expressions import Concave, excess, substitute
from robx.problem.bounds import central_point, direction, is_empty
from robx.problem.conflict import smallest_conflict
from robx.problem.constraints import Constraint, linear_constraint, restrict
from robx.problem.region import Region, conic_point, free_region

MARGIN = 1e-7
"""Relative, or absolute below 1: how far a conic solver's optimum may be off. It is ten times its tolerance."""

_ATTRIBUTES = ("nonneg", "nonpos", "pos", "neg", "integer", "boolean", "bounds")


@dataclass(frozen=True, eq=False)
class Condition:
    """One of the user's constraints: linear `linear`, or a convex expression, `nonlinear`, held at or below 0."""

    text: str
    linear: tuple[Constraint, ...] = ()
    nonlinear: Any = None


class ConvexRegion:
    """The variables, laid end to end as one vector, and the conditions on them.

    Expressions stay in terms of the user's variables, which are never solved for or set: `bind` makes a working copy.
    """

    def __init__(self, variables: Sequence[Any], constraints: Any, outcomes: Any) -> None:
        self.variables = list(variables)
        self._starts = np.cumsum([0, *(variable.size for variable in variables)]).tolist()
        self.size: int = self._starts[-1]
        self.conditions = [c for i, v in enumerate(variables) for c in _attributes(v, self._starts[i])]
        limited = [("the outcomes", outcomes)]
        named = isinstance(constraints, Mapping)
        for label, constraint in constraints.items() if named else enumerate(constraints):
            key = f"constraints[{label}]"
            if not isinstance(constraint, cp.constraints.constraint.Constraint):
                raise InputError(f"expected a cvxpy constraint, not {constraint!r:.40}", key=key)
            if not constraint.is_dcp():
                raise InputError("cvxpy cannot show that the constraint is convex", "Follow its DCP rules", key=key)
            text = str(label) if named else f"{key}: {' '.join(str(constraint).split())[:80]}"
            expression, equal = excess(constraint, key)
            self.conditions.append(self._condition(text, self.frozen(expression), equal))
            limited.append((text, self.frozen(expression)))
        self._edges = []
        for text, expression in limited:
            # Plain variables keep the declared signs and bounds out of the domain.
            plain = {variable.id: cp.Variable(variable.shape) for variable in variables}
            back = {plain[variable.id].id: variable for variable in variables}
            for limit in substitute(expression, plain).domain:
                if limit.variables():
                    self._edges.append(edge := substitute(excess(limit, text)[0], back))
                    if edge.is_convex():
                        self.conditions.append(self._condition(f"the domain of {text}", edge, False))

    def frozen(self, expression: Any) -> Any:
        return substitute(expression, {variable.id: variable for variable in self.variables})

    def bind(self, expression: Any, point: Any, signed: bool = True) -> Any:
        """`expression` in terms of the vector `point`. With `signed`, DCP analysis may use the variables' signs."""
        parts = {}
        for variable, start in zip(self.variables, self._starts, strict=False):
            part = point
            if variable.shape != point.shape or len(self.variables) > 1:
                part = cp.reshape(point[start : start + variable.size], variable.shape, order="C")
            if signed and variable.is_nonneg():
                part = cp.atoms.affine.wraps.nonneg_wrap(part)
            elif signed and variable.is_nonpos():
                part = cp.atoms.affine.wraps.nonpos_wrap(part)
            parts[variable.id] = part
        return substitute(expression, parts)

    def function(self, concave: Any, centre: Array | None = None) -> Concave:
        point = cp.Variable(self.size)
        return Concave(self.bind(concave, point, signed=False), point, centre)

    def _condition(self, text: str, expression: Any, equal: bool) -> Condition:
        if not expression.is_affine():
            return Condition(text, nonlinear=expression)
        affine = self.function(expression).affine
        assert affine is not None
        if not np.isfinite(affine[1]).all() or np.isnan(affine[0]).any():
            raise InputError(f"{text} holds a missing or infinite number", "Remove or replace it", key="constraints")
        limits = zip(-affine[0], affine[1], strict=True)
        return Condition(text, tuple(linear_constraint(text, row, b if equal else -math.inf, b) for b, row in limits))

    def polyhedron(self, conditions: Sequence[Condition]) -> Region:
        return restrict(
            free_region(self.size), [constraint for condition in conditions for constraint in condition.linear]
        )

    def conic(self, region: Region, conditions: Sequence[Condition], relaxed: bool = False) -> tuple[Any, list[Any]]:
        point, constraints = conic_point(replace(region, integer=region.integer & (not relaxed)))
        return point, constraints + [self.bind(c.nonlinear, point) <= 0 for c in conditions if c.nonlinear is not None]

    def conflict(self) -> tuple[str, ...]:
        def trial(chosen: Sequence[int]) -> set[int] | None:
            conditions = [self.conditions[i] for i in chosen]
            region = self.polyhedron(conditions)
            if is_empty(region):
                return None
            if all(condition.nonlinear is None for condition in conditions):
                return set()
            # The free solvers take whole numbers only with piecewise-linear constraints.
            relaxed = not all(c.nonlinear is None or c.nonlinear.is_pwl() for c in conditions)
            point, constraints = self.conic(region, conditions, relaxed)
            return None if minimum(cp.Problem(cp.Minimize(0 * point[0]), constraints)) == math.inf else set()

        count = len(self.conditions)
        found = smallest_conflict(count, trial) if trial(range(count)) is None else []
        return tuple(self.conditions[i].text for i in found)

    def minimisers(self, region: Region) -> dict[int, Array]:
        """A guess at the extreme point for each open side of the box, and for both sides of a single variable."""
        sides = np.flatnonzero(np.isinf([*region.lower, *region.upper]) | (self.size == 1)).tolist()
        if not sides:
            return {}
        point, constraints = self.conic(region, self.conditions, relaxed=True)
        # Compile once. The costs 1, 2, ... show which of the solver's variables are the point's.
        problem = cp.Problem(cp.Minimize(np.arange(1, self.size + 1) @ point), constraints)
        data, chain, _ = problem.get_problem_data("CLARABEL")
        columns, found = np.argsort(data["c"])[-self.size :], {}
        for side in sides:
            data["c"][columns] = direction(side, self.size)
            answer = chain.solve_via_data(problem, data)
            if str(answer.status) == "Solved" and np.isfinite(guess := np.array(answer.x)[columns]).all():
                found[side] = np.clip(guess, region.lower, region.upper)
        return found

    def witness(self, region: Region) -> Array | None:
        """The polyhedron's central point, if it is strictly inside all else. That saves two conic programs."""
        if region.integer.any():
            return None
        try:
            point = central_point(region)
        except NumericalTrouble:
            return None
        limits = [*self._edges, *(each.nonlinear for each in self.conditions if each.nonlinear is not None)]
        return point if all(self.function(limit).exact(point).max() < -MARGIN for limit in limits) else None

    def centre(self, region: Region) -> Array:
        """A point strictly inside every expression's domain: a decision, if one is."""
        edges = [edge for edge in self._edges if edge.is_convex()]
        point, constraints = self.conic(region, self.conditions, relaxed=True)
        depth = cp.Variable()
        inside = [depth <= 1, *(self.bind(edge, point) + depth <= 0 for edge in edges)]
        for limits in (constraints + inside, inside):
            if minimum(cp.Problem(cp.Minimize(0 * point[0] - depth), limits)) < -MARGIN:
                return np.asarray(point.value)
        raise InputError("the expressions are defined together on no open set of decisions", "Check their domains")


def minimum(problem: Any) -> float:
    """The solver's word on the optimal value: +inf if infeasible, and −inf if unbounded or not found."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver="HIGHS" if problem.is_mixed_integer() else "CLARABEL")
    except cp.SolverError:
        return -math.inf
    return float(problem.value) if problem.status in (cp.OPTIMAL, cp.INFEASIBLE) else -math.inf


def _attributes(variable: Any, start: int) -> list[Condition]:
    name, given = variable.name(), {k: v for k, v in variable.attributes.items() if v is not None and v is not False}
    if unknown := [attribute for attribute in given if attribute not in _ATTRIBUTES]:
        raise InputError(f"{name} is declared {unknown[0]}", "State that as a constraint instead", key="variable")
    places = start + np.arange(variable.size).reshape(variable.shape)
    conditions = []
    for attribute, setting in given.items():
        if attribute == "bounds":
            for side, limits in zip(("lower", "upper"), setting, strict=True):
                values = np.broadcast_to(getattr(limits, "value", limits), variable.shape).ravel()
                text = f"the {side} bound of {name}"
                bounds = (Constraint(text, [start + i], **{side: value}) for i, value in enumerate(values))
                conditions.append(Condition(text, tuple(bounds)))
            continue
        text = f"{name} is {attribute}"
        columns = np.ravel(places if setting is True else places[tuple(setting)]).tolist()
        lower = 0.0 if attribute in ("nonneg", "pos", "boolean") else -math.inf
        upper = {"nonpos": 0.0, "neg": 0.0, "boolean": 1.0}.get(attribute, math.inf)
        whole = [Constraint(text, columns, whole=True)] if attribute in ("integer", "boolean") else []
        conditions.append(Condition(text, (Constraint(text, columns, lower, upper), *whole)))
    return conditions
