"""Vector outcomes and any convex set of distributions: branch and bound over the distributions.

A cell's bound multiplies each of its constraints by each constraint on u (RLT). A set that is no polytope is replaced
by tangent planes, which are added where the relaxation leaves the set.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet, Lifting
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution
from robx.solver.separation.preference.alternation import Alternation
from robx.solver.separation.preference.planes import PlaneProgram, proved_level
from robx.solver.separation.preference.plays import least_score, scenario_scores, verdict
from robx.solver.separation.preference.vector import VectorResponder
from robx.solver.separation.preference.weights import COST_SCALE
from robx.solver.stopping import Effort
from robx.utility.linear_program import LinearProgram

_MOST_VARIABLES = 150
_MOST_ROWS = 100_000
_ROWS_WITH_ALL_PAIRS = 3000
_STEEPEST = 1e4


@dataclass(frozen=True, eq=False)
class _Cone:
    """A polytope in homogeneous coordinates (x, 1): `p = image @ x`, `equal @ x = 0` and `atleast @ x >= 0`."""

    image: Array
    equal: Array
    atleast: Array


@dataclass(frozen=True, eq=False)
class _Relaxed:
    """A bound, the relaxation's utility and distribution, and how far it undercuts them in each scenario."""

    bound: float
    point: Array
    member: Array
    errors: Array


class PlaneProof:
    """The global search. It starts from the pairs that bad distributions need, since fewer pairs only lower a bound."""

    def __init__(self, responder: VectorResponder, distributions: DistributionSet, alternation: Alternation) -> None:
        self._responder, self._distributions, self._alternation = responder, distributions, alternation
        self._programs = LinearProgram(), LinearProgram()
        # The products are so degenerate that the simplex method stalls on them.
        self._programs[1].highs.setOptionValue("solver", "ipm")

    def __call__(self, contest: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        bound, distributions = self._separate_bound(contest), self._distributions
        count = distributions.scenario_count
        if count > _MOST_VARIABLES or not known.models:
            return verdict(bound, known.models, known.rays)
        program = PlaneProgram(self._responder.planes, contest, self._programs[0])
        scores = np.array([program.costs(mass) for mass in np.eye(count)])
        lifting = distributions.lifting(_MOST_VARIABLES)
        cone, cuts = _cone(lifting, count), np.zeros((0, count))
        if lifting is None:
            planes = [scenario_scores(contest, play.utility) for play in known.models[:2]]
            cuts = self._tangents(np.vstack([*planes, np.eye(count), -np.eye(count)]))
        pairs: Array | None = None
        order, closed, least = itertools.count(1), math.inf, least_score(known)
        waiting = [(bound, 0, np.zeros((0, count)))]
        for _ in range(effort.nodes):
            if not waiting or known.rays or effort.expired() or waiting[0][0] >= _goal(effort, least):
                break
            if pairs is None:
                extremes = distributions.worst(np.vstack([np.eye(count), -np.eye(count)]))[1]
                near = [play.probabilities for play in known.models[:3]]
                samples = [*near, *(0.9 * near[0] + 0.1 * extremes), *extremes]
                guess = np.concatenate([program.solve(member, effort.deadline).pairs for member in samples])
                pairs = program.first_pairs(guess, _ROWS_WITH_ALL_PAIRS // (len(cone.atleast) + len(cuts)))
            bound, _, sides = waiting[0]
            cell = _Cone(cone.image, cone.equal, np.vstack([cone.atleast, np.vstack([cuts, sides]) @ cone.image]))
            relaxed = self._relax(program, pairs, scores, cell, least + 1, effort.deadline)
            if relaxed is None:
                break
            heapq.heappop(waiting)
            bound, values = max(bound, relaxed.bound), scores @ relaxed.point
            (lowest,), (member,) = distributions.worst(values[None])
            answer = program.solve(member, effort.deadline)
            if answer.bound < least - 1e-12:
                known = self._alternation.improve(contest, [member], known)
            # With a step the program chooses its own supergradients, so its value may be below every play's.
            least = min(least, least_score(known), answer.bound if answer.utility else math.inf)
            missing = np.setdiff1d(np.append(program.violated(relaxed.point), answer.pairs), pairs)
            outside = lowest - values @ relaxed.member if lifting is None else 0.0
            children = [sides]
            if bound >= _goal(effort, least):
                children = []
            elif len(missing):
                pairs = np.append(pairs, missing)
            elif outside > max(relaxed.errors.sum() / 2, 1e-12):
                cuts = np.vstack([cuts, self._tangents(values[None])])
            elif relaxed.errors.max() > 1e-12:
                scenario = relaxed.errors.argmax()
                side = np.eye(count)[scenario] - relaxed.member[scenario]
                children = [np.vstack([sides, sign * side]) for sign in (1, -1)]
            else:
                children = []
            closed = closed if children else min(closed, bound)
            for child in children:
                heapq.heappush(waiting, (bound, next(order), child))
        return verdict(min([closed, *(entry[0] for entry in waiting[:1])]), known.models, known.rays)

    def _separate_bound(self, contest: InnerObjective) -> float:
        """The bound from letting each scenario have its own worst utility."""
        support = self._distributions.support
        bounds = np.zeros(len(support))
        bounds[support] = [answer.bound for answer in self._responder.in_each(contest, np.flatnonzero(support))]
        return float(self._distributions.worst(bounds[None])[0][0]) if np.isfinite(bounds).all() else -math.inf

    def _tangents(self, directions: Array) -> Array:
        """Rows whose product with every member is at least 0."""
        rows = directions - self._distributions.worst(directions)[0][:, None]
        return np.asarray(rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300))

    def _relax(
        self, program: PlaneProgram, pairs: Array, scores: Array, cell: _Cone, ample: float, deadline: float
    ) -> _Relaxed | None:
        """The program in the products of u's variables with the cell's coordinates; None if it is too large or slow."""
        from scipy import sparse

        width, unit = cell.image.shape[1], sparse.eye_array(program.size, format="csr")
        signs = sparse.vstack([sparse.csr_array(program.answers[1:]), program.rows(pairs), unit[program.point_count :]])
        if signs.shape[0] * len(cell.atleast) > _MOST_ROWS:
            return None
        normalization = sparse.csr_array(program.answers[:1])
        blocks = [(normalization, np.eye(width)[-1:]), (unit, cell.equal), (normalization, cell.atleast)]
        matrix: Any = sparse.vstack(
            [sparse.kron(rows, sparse.csr_array(factors)) for rows, factors in (*blocks, (signs, cell.atleast))], "csr"
        )
        equalities, costs = 1 + program.size * len(cell.equal), (scores.T @ cell.image).ravel()
        # HiGHS gets the dual, which has far fewer rows. Its last columns cap the slopes, so that a ray shows as a
        # point; the proof leaves them out.
        caps = sparse.kron(unit[program.point_count :], -np.eye(width)[-1:])
        gains = np.append(np.eye(1, matrix.shape[0]), np.full(caps.shape[0], -_STEEPEST))
        lower = np.where(np.arange(len(gains)) < equalities, -np.inf, 0.0)
        self._programs[1].load(-gains, sparse.vstack([matrix, caps]).T, costs * COST_SCALE, costs * COST_SCALE, lower)
        self._programs[1].highs.changeColBounds(0, -np.inf, ample * COST_SCALE)  # An empty cell proves any bound.
        optimum = self._programs[1].solve(deadline)
        if optimum.status != "optimal":
            return None
        bound = proved_level(costs, matrix, optimum.point[: matrix.shape[0]], equalities, np.ones(len(costs), bool))
        products = -optimum.duals.reshape(program.size, width)
        point, spread = products[:, -1], products @ cell.image.T
        member = program.answers[0] @ spread
        errors = member * (scores @ point) - (scores * spread.T).sum(axis=1)
        return _Relaxed(bound, point, member, errors)


def _goal(effort: Effort, least: float) -> float:
    return min(effort.enough, least - effort.tolerance)


def _cone(lifting: Lifting | None, count: int) -> _Cone:
    """The set's cone, or that of all distributions."""
    if lifting is None:
        return _Cone(np.eye(count, count + 1), np.append(np.ones(count), -1.0)[None], np.eye(count, count + 1))
    matrix, size = lifting.matrix.toarray(), len(lifting.upper)
    above, below = np.column_stack([matrix, -lifting.row_lower]), np.column_stack([-matrix, lifting.row_upper])
    equal = lifting.row_lower == lifting.row_upper
    atleast = np.vstack([above[~equal], below[~equal], np.column_stack([-np.eye(size), lifting.upper])])
    atleast = np.vstack([np.eye(size, size + 1), atleast[np.isfinite(atleast[:, -1])]])
    return _Cone(np.pad(lifting.image.toarray(), ((0, 0), (0, 1))), above[equal], atleast)
