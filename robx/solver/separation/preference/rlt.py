"""(12) for vector outcomes and a convex P, by branch and bound over P on the RLT relaxation (Section 3.2).

The reformulation-linearization technique (Sherali and Alameddine, 1992) multiplies each constraint on p by each of
(13)–(19), and takes each product of variables as a new one, such as the paper's `ϑ_ω = p_ω α_ω` and `ζ_ω = p_ω β_ω`.

1. Solve that linear program for a cell of P, and alternate from the worst distribution for its utility.
2. Add the pairs of (13)–(15) that it violates or, if its p is outside a P that is no polytope, a tangent plane of P.
3. If there are none, halve the cell at the p_ω whose products are furthest from true.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from robx._arrays import Array
from robx.distribution.base import Lifting
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.lp import LinearProgram
from robx.numerics.tolerances import TINY
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution
from robx.solver.separation.preference.alternation import BilinearProblem
from robx.solver.separation.preference.base import COST_SCALE, FEW_VERTICES, TIE, Solve, merged, over_vertices, solution
from robx.solver.separation.preference.planes import PlaneProgram, proved_level
from robx.solver.separation.preference.vector import VectorOracle
from robx.solver.stopping import Effort
from robx.utility.base import Utility

_MANY_VERTICES, _NODES_BEFORE_VERTICES = (60_000, 3_000_000), 6
_MOST_VARIABLES, _MOST_ROWS, _ROWS_WITH_ALL_PAIRS = 150, 100_000, 3000
_STEEPEST = 1e4  # In units of utility over the lotteries' range: caps the slopes, so that a ray shows as a point.


class VectorProblem(BilinearProblem[VectorOracle]):
    """Tries every vertex if they are few, and otherwise the relaxation; where that leaves a gap, many more vertices."""

    @cached_property
    def _few(self) -> Solve | None:
        return over_vertices(self.oracle, self.distributions, FEW_VERTICES)

    @cached_property
    def _many(self) -> Solve | None:
        return over_vertices(self.oracle, self.distributions, _MANY_VERTICES)

    def search_globally(self, objective: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        if (solve := self._few) is None:
            # A search over rivals asks for too many tangents to give each one every vertex.
            if objective.step is not None or effort.expired() or (solve := self._many) is None:
                return self._relaxed(objective, effort, known)
            known = self._relaxed(objective, replace(effort, nodes=min(effort.nodes, _NODES_BEFORE_VERTICES)), known)
            if known.rays or known.bound >= effort.cutoff(known.incumbent):
                return known
        known = merged(known, solve(objective, effort))
        # Only some of the vertices prove nothing, and the relaxation always has a first bound.
        return known if known.rays or known.bound > -math.inf else self._relaxed(objective, effort, known)

    def _relaxed(self, objective: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        # The first bound lets each scenario have its own worst utility.
        support, bounds = self.distributions.support, np.zeros(self.distributions.scenario_count)
        bounds[support] = [optimum.bound for optimum in self.oracle.in_each(objective, np.flatnonzero(support))]
        bound = float(self.distributions.worst(bounds[None])[0][0]) if np.isfinite(bounds).all() else -math.inf
        worthwhile = known.models and effort.nodes > 0 and bound < effort.cutoff(known.incumbent)
        if worthwhile and len(bounds) <= _MOST_VARIABLES and not effort.expired():
            search = RltSearch(self, objective, effort, known)
            bound, known = search.run([(bound, _Cell(np.zeros((0, len(bounds)))))]), search.found
        return solution(bound, known.models, known.rays)


@dataclass(frozen=True, eq=False)
class _Cell:
    """The members of P with `sides @ p ≥ 0`. Once bounded, it has the sides of the `parts` to bound next, if any."""

    sides: Array
    parts: tuple[Array, ...] = ()


class RltSearch(BranchAndBound[_Cell]):
    def __init__(self, problem: VectorProblem, objective: InnerObjective, effort: Effort, known: InnerSolution) -> None:
        self._problem, self._objective, self._effort, self.found = problem, objective, effort, known
        self._worst, self._least, self._failed = problem.distributions.worst, known.incumbent, False
        self._lp = LinearProgram("interior")  # The products are so degenerate that the simplex method stalls.
        self._program = program = PlaneProgram(problem.oracle.planes, objective, LinearProgram())
        masses, lifting = np.eye(problem.distributions.scenario_count), problem.distributions.lifting(_MOST_VARIABLES)
        self._scores = np.array([program.costs(mass) for mass in masses])
        self._image, self._equal, self._atleast = _homogeneous(lifting, len(masses))
        self._polyhedral, self._tangents = lifting is not None, masses[:0]
        if lifting is None:
            scores = [objective.scores(cast(Utility, model.utility)) for model in known.models[:2]]
            self._add_tangents(np.vstack([*scores, masses, -masses]))
        # Fewer pairs only lower a bound, so start from those that bad and extreme distributions need.
        near = [model.probabilities for model in known.models[:3]]
        extremes = self._worst(np.vstack([masses, -masses]))[1]
        samples = [*near, *(0.9 * near[0] + 0.1 * extremes), *extremes]
        guess = np.concatenate([program.solve(member, effort.deadline).pairs for member in samples])
        self._pairs = program.first_pairs(guess, _ROWS_WITH_ALL_PAIRS // (len(self._atleast) + len(self._tangents)))

    def cutoff(self) -> float:
        return self._effort.cutoff(self._least)

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return self._failed or bool(self.found.rays) or self.visits >= self._effort.nodes or self._effort.expired()

    def split(self, node: _Cell) -> list[_Cell] | None:
        return [_Cell(sides) for sides in node.parts] or None

    def bound(self, node: _Cell, inherited: float) -> tuple[float, _Cell]:
        if (relaxed := self._relax(node.sides)) is None:
            self._failed = True
            return inherited, node
        bound, products = relaxed
        point, spread = products[:, -1], products @ self._image.T
        scores, member = self._scores @ point, self._program.preference_rows[0] @ spread
        errors = member * scores - (self._scores * spread.T).sum(axis=1)
        (lowest,), (worst,) = self._worst(scores[None])
        missing = np.setdiff1d(np.append(self._improve(worst), self._program.violated(point)), self._pairs)
        if bound >= self.cutoff():
            return bound, node
        if len(missing):
            self._pairs = np.append(self._pairs, missing)
        elif not self._polyhedral and lowest - scores @ member > max(errors.sum() / 2, TIE):
            self._add_tangents(scores[None])
        elif errors.max() > TIE:
            side = np.eye(len(member))[errors.argmax()] - member[errors.argmax()]
            return bound, _Cell(node.sides, tuple(np.vstack([node.sides, sign * side]) for sign in (1, -1)))
        else:
            return bound, node
        return bound, _Cell(node.sides, (node.sides,))

    def _improve(self, member: Array) -> Array:
        """Improve the incumbent from a distribution, and return the pairs that its worst utility needs."""
        optimum = self._program.solve(member, self._effort.deadline)
        if optimum.bound < self._least - TIE:
            self.found = self._problem.alternate(self._objective, [member], self.found)
        # With a step the program chooses its own supergradients, so its value may be below every model's.
        self._least = min(self._least, self.found.incumbent, optimum.bound if optimum.utility else math.inf)
        return optimum.pairs

    def _add_tangents(self, directions: Array) -> None:
        """Rows whose product with every member of P is at least 0."""
        rows = directions - self._worst(directions)[0][:, None]
        self._tangents = np.vstack([self._tangents, rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), TINY)])

    def _relax(self, sides: Array) -> tuple[float, Array] | None:
        """A cell's bound, and the products of u's variables with (x, 1); None if the program is too large or slow."""
        from scipy import sparse

        program, width = self._program, self._image.shape[1]
        atleast = np.vstack([self._atleast, np.vstack([self._tangents, sides]) @ self._image])
        unit, preferences = sparse.eye_array(program.size, format="csr"), sparse.csr_array(program.preference_rows)
        signs = sparse.vstack([preferences[1:], program.rows(self._pairs), unit[program.point_count :]])
        if signs.shape[0] * len(atleast) > _MOST_ROWS:
            return None
        one, normalization = np.eye(width)[-1:], preferences[:1]
        factors = (normalization, one), (unit, self._equal), (normalization, atleast), (signs, atleast)
        matrix = sparse.vstack([sparse.kron(on_u, sparse.csr_array(on_p)) for on_u, on_p in factors], "csr")
        equalities, costs = 1 + program.size * len(self._equal), (self._scores.T @ self._image).ravel()
        # HiGHS gets the dual, which has far fewer rows. Its last columns cap the slopes; the proof leaves them out.
        caps = sparse.kron(unit[program.point_count :], -one)
        gains = np.append(np.eye(1, matrix.shape[0]), np.full(caps.shape[0], -_STEEPEST))
        lower, upper = np.where(np.arange(len(gains)) < equalities, -np.inf, 0.0), np.full(len(gains), np.inf)
        upper[0] = (self._least + 1) * COST_SCALE  # An empty cell proves any bound.
        self._lp.load(-gains, sparse.vstack([matrix, caps]).T, costs * COST_SCALE, costs * COST_SCALE, lower, upper)
        if (optimum := self._lp.solve(self._effort.deadline)).status != "optimal":
            return None
        bound = proved_level(costs, matrix, optimum.point[: matrix.shape[0]], equalities, np.ones(len(costs), bool))
        return bound, -optimum.duals.reshape(program.size, width)


def _homogeneous(lifting: Lifting | None, count: int) -> tuple[Array, Array, Array]:
    """P, or else all distributions, as `p = image @ y` with `equal @ y = 0` and `atleast @ y ≥ 0`, for y = (x, 1)."""
    if lifting is None:
        return np.eye(count, count + 1), np.append(np.ones(count), -1.0)[None], np.eye(count, count + 1)
    matrix, size = lifting.matrix.toarray(), len(lifting.upper)
    above, below = np.column_stack([matrix, -lifting.row_lower]), np.column_stack([-matrix, lifting.row_upper])
    equal = lifting.row_lower == lifting.row_upper
    atleast = np.vstack([above[~equal], below[~equal], np.column_stack([-np.eye(size), lifting.upper])])
    atleast = np.vstack([np.eye(size, size + 1), atleast[np.isfinite(atleast[:, -1])]])
    return np.pad(lifting.image.toarray(), ((0, 0), (0, 1))), above[equal], atleast
