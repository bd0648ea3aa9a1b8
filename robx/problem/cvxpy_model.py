"""A user's own problem, written in cvxpy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.tolerances import FEASIBILITY
from robx.problem._inputs import distinct_names, scenario_table
from robx.problem.base import Problem
from robx.problem.bounds import direction, is_empty, tighten, tighten_by_cuts, with_floors
from robx.problem.constraints import BREACH
from robx.problem.extremes import box_minimum, finite_range, least
from robx.problem.linear import Pieces
from robx.problem.region import Halfspace, free_region, unit_of

if TYPE_CHECKING:
    from robx.problem._expressions import Concave

_CORNER_VARIABLES = 10
_CONIC_SOLVES = 200
_ACTIVE = 1e-3
"""Relative to a point's size: a constraint this near to it may bound the box there."""


class CvxpyProblem(Problem):
    """A cvxpy variable or a list of them, a concave expression of shape (N,) or (N, d), and convex constraints.

    `constraints` is a list, or a mapping from the words that should name each one. Parameters are read once, and the
    variables are never changed. `scenarios` gives the scenarios' coordinates. `recourse` lists the variables that are
    chosen in each scenario, and makes the result a `TwoStageProblem`.
    """

    def __new__(cls, *arguments: Any, recourse: Any = None, **options: Any) -> Any:
        if recourse is None or (isinstance(recourse, list | tuple) and not recourse):
            return super().__new__(cls)
        from robx.problem.two_stage.from_cvxpy import with_recourse

        return with_recourse(*arguments, recourse=recourse, **options)

    def __init__(
        self,
        variable: Any,
        outcomes: Any,
        constraints: Any = (),
        *,
        names: Sequence[str] | None = None,
        outcome_names: Sequence[str] | None = None,
        scenarios: Any = None,
        recourse: Any = None,
    ) -> None:
        import cvxpy as cp

        from robx.problem._convex_region import ConvexRegion

        variables = list(variable) if isinstance(variable, list | tuple) else [variable]
        if not variables or not all(isinstance(each, cp.Variable) for each in variables):
            raise InputError("expected a cvxpy Variable, or a list of them", key="variable")
        if isinstance(outcomes, list | tuple) and outcomes:
            outcomes = cp.hstack(outcomes)
        if not isinstance(outcomes, cp.Expression) or outcomes.ndim > 2 or outcomes.is_complex():
            raise InputError("expected a real cvxpy expression with one entry or row a scenario", key="outcomes")
        if not outcomes.is_concave():
            raise InputError("cvxpy cannot show that the outcomes are concave", "Follow its DCP rules", key="outcomes")
        self.scenario_count, dimension = (*outcomes.shape, 1, 1)[:2]
        self._shape = (self.scenario_count, dimension) if dimension > 1 else (self.scenario_count,)
        if outcomes.shape != self._shape:
            outcomes = cp.reshape(outcomes, self._shape, order="C")
        entries = [v.name() + (str(list(i)) if v.size > 1 else "") for v in variables for i in np.ndindex(v.shape)]
        self.names = _names(names, entries, "names")
        attributes = [f"outcome_{i + 1}" for i in range(dimension)] if dimension > 1 else ["outcome"]
        self.outcome_names = _names(outcome_names, attributes, "outcome_names")
        self.coordinate_names, self.coordinates = scenario_table(scenarios, self.scenario_count)

        if isinstance(constraints, cp.constraints.constraint.Constraint):
            constraints = [constraints]
        self._decisions = decisions = ConvexRegion(variables, constraints or (), outcomes)
        self._expression = decisions.frozen(outcomes)
        self._nonlinear = [condition for condition in decisions.conditions if condition.nonlinear is not None]
        self.polyhedral, self.affine = not self._nonlinear, outcomes.is_affine()
        self._statement = (
            free_region(decisions.size),
            [constraint for each in decisions.conditions for constraint in each.linear],
        )
        region = decisions.polyhedron(decisions.conditions)
        self.region = region if (empty := is_empty(region)) else tighten(region)
        linear = self.polyhedral and outcomes.is_affine()
        self._centre = None if empty or linear else decisions.witness(self.region)
        self._conflict = decisions.conflict() if empty or (self._nonlinear and self._centre is None) else ()
        if self._centre is None and not (self._conflict or linear):
            self._centre = decisions.centre(self.region)
        self._check()
        self._minimisers = decisions.minimisers(self.region) if self._nonlinear and not self._conflict else {}
        if self._minimisers:
            self.region = tighten_by_cuts(
                self.region, self._minimisers, lambda x: self._cuts(self._slacks, x, -_ACTIVE)
            )

    def _check(self) -> None:
        affine = self._function.affine
        if affine is not None and not all(np.isfinite(part).all() for part in affine):
            raise InputError("a value is missing or infinite", "Remove or replace it", key="outcomes")
        if self._centre is None:
            return
        reach = np.minimum(self.region.upper - self.region.lower, 1 + np.abs(self._centre))
        steps = reach * np.random.default_rng(0).uniform(-0.5, 0.5, (5, len(reach)))
        points = np.clip(self._centre + steps, self.region.lower, self.region.upper)
        for key, function in (("outcomes", self._function), *(("constraints", slack) for slack in self._slacks)):
            if function.affine is None:
                function.check_slopes(points, key)

    @cached_property
    def _function(self) -> Concave:
        return self._decisions.function(self._expression, self._centre)

    @cached_property
    def _slacks(self) -> list[Concave]:
        return [self._decisions.function(-condition.nonlinear, self._centre) for condition in self._nonlinear]

    def __getstate__(self) -> dict[str, Any]:
        # Working copies are rebuilt, since cvxpy's ids are unique only within a process.
        return {key: value for key, value in vars(self).items() if key not in ("_function", "_slacks")}

    def outcomes(self, decision: Array) -> Array:
        return self._function.value(decision).reshape(self._shape)

    def jacobian(self, decision: Array) -> Array:
        return self._function.slopes(decision).reshape(*self._shape, len(decision))

    def violations(self, decision: Array) -> list[Halfspace]:
        normals, limits = self._cuts(self._slacks, decision, FEASIBILITY)
        return [Halfspace(normal, float(limit)) for normal, limit in zip(normals, limits, strict=True)]

    def _cuts(self, slacks: Sequence[Concave], decision: Array, tolerance: float) -> tuple[Array, Array]:
        """Tangents `normals @ x ≤ limits` of the entries that `decision` misses by over `tolerance` of its size."""
        cuts = [np.empty((0, len(decision) + 1))]
        for slack in slacks:
            values = slack.value(decision)
            if values.min() < 0 or tolerance < 0:
                normals = -slack.slopes(decision)
                sizes = np.abs(normals).max(axis=1)
                broken = values < -tolerance * sizes * max(unit_of(self.region), np.abs(decision).max())
                sizes[sizes == 0] = 1.0
                cuts.append((np.column_stack([normals, normals @ decision + values]) / sizes[:, None])[broken])
        table = np.vstack(cuts)
        return table[:, :-1], table[:, -1]

    def _nonlinear_breaches(self, decision: Array) -> list[str]:
        if self._centre is None:
            return []
        pairs = zip(self._nonlinear, self._slacks, strict=True)
        return [condition.text for condition, slack in pairs if len(self._cuts([slack], decision, BREACH)[1])]

    def conic_form(self) -> tuple[Any, Any, list[Any]]:
        point, constraints = self._decisions.conic(self.region, self._nonlinear)
        return point, self._decisions.bind(self._expression, point), constraints

    def _outcome_range(self) -> tuple[float, float]:
        affine, first = self._function.affine, slice(None, None, len(self.outcome_names))
        if affine is not None and self.polyhedral:
            return Pieces(affine[0][None, first], affine[1][None, first]).extremes(self.region)
        return finite_range(*self._conic_range(first))

    def _conic_range(self, first: slice) -> tuple[float, float]:
        """Conic programs for the extremes that are convex, and corners round the decisions for the one that is not."""
        import cvxpy as cp

        from robx.problem._convex_region import MARGIN, minimum

        point, constraints = self._decisions.conic(self.region, self._nonlinear, relaxed=True)
        outcomes = self._decisions.bind(self._expression, point)
        outcomes = outcomes[:, 0] if outcomes.ndim > 1 else outcomes
        # The solver's own box is tighter than the proved one, and a normalization needs no proof.
        sides = np.full(2 * len(self.names), -math.inf)
        sides[list(self._minimisers)] = [direction(side, len(x)) @ x for side, x in self._minimisers.items()]
        box = with_floors(self.region, sides - MARGIN * np.maximum(1.0, np.abs(sides)))
        lower, upper, centre = box.lower, box.upper, self._centre
        assert centre is not None

        def solved(objective: Any) -> float:
            value = minimum(cp.Problem(cp.Minimize(objective), constraints))
            return value - MARGIN * abs(value)

        slopes = self._function.slopes(centre)[first]
        ceilings = self._function.value(centre)[first] - box_minimum(-slopes, box, centre)
        highest = -least(-ceilings, [(lambda s: solved(-outcomes[s]), _CONIC_SOLVES)])
        if self._function.affine is not None:
            floors = self._function.affine[0][first] + box_minimum(slopes, box)
            return least(floors, [(lambda s: solved(outcomes[s]), _CONIC_SOLVES)]), highest
        if not np.isfinite(upper - lower).all():
            return -math.inf, highest
        # A concave function is least at a corner, of the bounding box or of a simplex that holds the decisions.
        width = upper - lower
        reach = -minimum(cp.Problem(cp.Minimize(-(1 / np.where(width > 0, width, 1)) @ (point - lower)), constraints))
        hulls = [np.vstack([lower, lower + reach * np.diag(width)])] if math.isfinite(reach) else []
        if len(lower) <= _CORNER_VARIABLES:
            hulls.append(np.array(list(product(*zip(lower, upper, strict=True)))))
        floors = np.full(self.scenario_count, -math.inf)
        for hull in hulls:
            floors = np.fmax(floors, np.min([self._function.exact(corner)[first] for corner in hull], axis=0))
        return float(floors.min()), highest


def _names(given: Sequence[str] | None, default: list[str], key: str) -> tuple[str, ...]:
    names = distinct_names(default if given is None else given, key)
    if len(names) != len(default):
        raise InputError(f"{len(names)} names for {len(default)} entries", "Give one name for each", key=key)
    return names
