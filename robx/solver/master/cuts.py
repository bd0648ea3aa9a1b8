"""The cuts as one warm-started linear program, and the bound that any multipliers prove."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from robx._arrays import Array
from robx.problem.base import Region
from robx.solver.master.oracle import Cut, Reply
from robx.solver.separation.base import Term
from robx.solver.space import DecisionSpace, NumericalTrouble

GAIN = 1e3
"""Rows are this much larger than 1, so that the solver's absolute tolerance of 1e-9 is a relative 1e-12."""
_HIGHEST = 1e12
"""Bounds t until a cut does."""
_INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


@dataclass(slots=True, eq=False)
class Proof:
    """A bound on the score, and the cuts with the positive multipliers that prove it."""

    bound: float
    cuts: list[tuple[Cut, float]]
    beyond_box: bool = True
    """Whether it holds outside the box that stands in for missing bounds."""

    def weights(self) -> list[tuple[Term, float]]:
        return [(term, weight * share) for cut, weight in self.cuts for term, share in cut.terms]


class CutModel:
    """Maximise t over the region and the rows `lead · t − slopes · x ≤ limit`.

    x is each variable as a share of its range, and t is the score less `base`, in `unit`s. A limit has `lead` 0.
    """

    def __init__(
        self, space: DecisionSpace, lower: Array, upper: Array, base: float, scale: float, mass: float
    ) -> None:
        region = space.region
        self.space, self.base, self.unit = space, base, scale / GAIN
        self.origin, self.widths = lower, np.where(upper > lower, upper - lower, 1.0)
        self.lower, self.upper = np.zeros(len(lower)), (upper - lower) / self.widths
        self._open = np.isinf(region.lower), np.isinf(region.upper)
        self._steepest = mass * space.steepest * self.widths / self.unit
        norms = np.abs(region.matrix * self.widths).max(axis=1, initial=0.0)
        norms[norms == 0] = 1
        self.matrix, at = region.matrix * self.widths / norms[:, None], region.matrix @ lower
        self.row_lower, self.row_upper = (region.row_lower - at) / norms, (region.row_upper - at) / norms
        equalities = self.matrix[self.row_lower == self.row_upper]
        self.normals = _orthonormal(equalities)
        self.cuts: list[Cut] = []
        self.slopes = np.zeros((0, len(lower)))
        self.leads, self.limits, self.factors, self._idle = (np.zeros(0) for _ in range(4))
        self._highs: Any = None
        self._sent = 0

    def scaled(self, decision: Array) -> Array:
        return np.asarray((self.space.problem.complete(decision) - self.origin) / self.widths)

    def decision(self, point: Array) -> Array:
        """The decision at a point, with rounding next to a bound removed."""
        point = np.where(point < 1e-13, 0.0, np.where(point > self.upper - 1e-13, self.upper, point))
        size, region = self.space.size, self.space.region
        return np.asarray(np.clip(self.origin + self.widths * point, region.lower, region.upper)[:size])

    def along_equalities(self, slopes: Array) -> Array:
        """Slopes without their part across the equalities, which changes nothing and would swamp the rest."""
        return np.asarray(slopes - (slopes @ self.normals.T) @ self.normals)

    def add(self, reply: Reply, cuts: Sequence[Cut]) -> None:
        if not cuts:
            return
        is_limit = np.array([cut.limit for cut in cuts])
        units = np.where(is_limit, self.space.outcome_scale / GAIN, self.unit)
        slopes = self.along_equalities(np.array([cut.gradient for cut in cuts]) * self.widths / units[:, None])
        values = (np.array([cut.value for cut in cuts]) + np.where(is_limit, self.space.slack / 4, -self.base)) / units
        factors = 1 / np.maximum(1.0, np.abs(slopes).max(axis=1) / (10 * GAIN))
        limits = (values - slopes @ self.scaled(reply.decision)) * factors
        if not np.isfinite(limits).all():
            raise NumericalTrouble("a utility or an outcome overflowed; restate the problem in larger units")
        self.cuts += cuts
        self.slopes = np.vstack([self.slopes, slopes * factors[:, None]])
        self.leads = np.concatenate([self.leads, np.where(is_limit, 0.0, factors)])
        self.limits = np.concatenate([self.limits, limits])
        self.factors = np.concatenate([self.factors, factors * self.unit / units])
        self._idle = np.concatenate([self._idle, np.zeros(len(cuts))])

    def height(self, point: Array) -> float:
        """The lowest objective cut at a point, as a score."""
        objective = self.leads > 0
        with np.errstate(over="ignore"):
            heights = (self.limits + self.slopes @ point)[objective] / self.leads[objective]
        return self.base + self.unit * float(heights.min(initial=math.inf))

    def prove(self, rows: Array, multipliers: Array, region_multipliers: Array, box: tuple[Array, Array]) -> Proof:
        """Weak duality: add up `rows` of the cuts and the region's rows, and maximise what is left over the box."""
        keep = multipliers > 0
        rows, multipliers = rows[keep], multipliers[keep]
        sides = np.where(region_multipliers > 0, self.row_upper, self.row_lower)
        usable = np.isfinite(sides)
        region_multipliers = np.where(usable, region_multipliers, 0.0)
        left = multipliers @ self.slopes[rows] - region_multipliers @ self.matrix
        total = float(
            multipliers @ self.limits[rows]
            + region_multipliers[usable] @ sides[usable]
            + left @ np.where(left > 0, box[1], box[0])
        )
        lead = float(multipliers @ self.leads[rows])
        rounding: Array | float = 1e-11 * float((multipliers @ np.abs(self.slopes[rows])).max(initial=0.0))
        rounding += 1e-13 * self._steepest * float(multipliers @ self.factors[rows])
        below, above = self._open[0] & (box[0] <= self.lower), self._open[1] & (box[1] >= self.upper)
        beyond = not ((below & (left < -rounding)) | (above & (left > rounding))).any()
        weights = multipliers * self.factors[rows] / (lead or 1.0)
        cuts = [(self.cuts[row], weight) for row, weight in zip(rows.tolist(), weights.tolist(), strict=True)]
        bound = self.base + self.unit * total / lead if lead else -math.inf if total < 0 else math.inf
        return Proof(bound, cuts, beyond and bound < math.inf)

    def solve(self, box: tuple[Array, Array] | None = None) -> tuple[Array | None, Proof]:
        """The best point in a box and its proof; no point, and a bound of −∞ if that is proved, when there is none."""
        highs, size, first = self.synchronised(), len(self.lower), len(self.matrix)
        if box is not None:
            highs.changeColsBounds(size, np.arange(size, dtype=np.int32), *box)
        box = box or (self.lower, self.upper)
        status = self._run()
        rows = np.arange(len(self.cuts))
        if status in _INFEASIBLE:
            ray = np.asarray(highs.getDualRay()[-1])
            limits = self.leads == 0
            proofs = [self.prove(rows[limits], s * ray[first:][limits], s * GAIN * ray[:first], box) for s in (-1, 1)]
            return None, min(proofs, key=lambda proof: proof.bound)
        solution = highs.getSolution()
        if not solution.value_valid:
            return None, Proof(math.inf, [])
        duals = -np.array(solution.row_dual)
        self._idle = np.where(duals[first:] > 0, 0, self._idle + 1)
        point = np.clip(np.array(solution.col_value[:size]), *box)
        proof = self.prove(rows, duals[first:], GAIN * duals[:first], box)
        return point, proof

    def farthest(self, direction: Array, level: float) -> Array | None:
        """The point farthest along a direction among those where the cuts reach `level`."""
        highs, size = self.synchronised(), len(self.lower)
        columns, costs = np.arange(size + 1, dtype=np.int32), -direction * self.widths
        highs.changeColsCost(size + 1, columns, np.append(costs / (np.abs(costs).max() or 1.0), 0.0))
        highs.changeColBounds(size, (level - self.base) / self.unit, _HIGHEST)
        solved = self._run() == highspy.HighsModelStatus.kOptimal
        point = np.array(highs.getSolution().col_value[:size]) if solved else None
        highs.changeColsCost(size + 1, columns, np.append(np.zeros(size), -1.0))
        highs.changeColBounds(size, -np.inf, _HIGHEST)
        return point

    def touch(self, rows: Array) -> None:
        """Keep these cuts from being dropped as idle."""
        self._idle[rows] = 0

    def prune(self, keep: int) -> None:
        """Drop the cuts that have been idle longest, once there are well over `keep`."""
        if len(self.cuts) <= 1.5 * keep:
            return
        stays = self._idle <= np.sort(self._idle)[keep]
        dropped = len(self.matrix) + np.flatnonzero(~stays[: self._sent])
        if dropped.size:
            self._highs.deleteRows(len(dropped), dropped.astype(np.int32))
        self._sent -= len(dropped)
        self.cuts = [cut for cut, stay in zip(self.cuts, stays, strict=True) if stay]
        self.slopes, self.leads, self.limits = self.slopes[stays], self.leads[stays], self.limits[stays]
        self.factors, self._idle = self.factors[stays], self._idle[stays]

    def synchronised(self) -> Any:
        """The HiGHS model, with every cut so far."""
        if self._highs is None:
            lower, upper = np.append(self.lower, -np.inf), np.append(self.upper, _HIGHEST)
            self._highs = new_highs(lower, upper, GAIN * self.matrix, GAIN * self.row_lower, GAIN * self.row_upper)
            self._highs.changeColCost(len(self.lower), -1.0)
        if self._sent < len(self.cuts):
            new = slice(self._sent, None)
            rows = np.column_stack([-self.slopes[new], self.leads[new]])
            add_rows(self._highs, rows, np.full(len(rows), -np.inf), self.limits[new])
            self._sent = len(self.cuts)
        return self._highs

    def _run(self) -> Any:
        highs = self._highs
        highs.run()
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal and status not in _INFEASIBLE:
            highs.clearSolver()
            highs.run()
            status = highs.getModelStatus()
        return status


def _orthonormal(rows: Array) -> Array:
    if len(rows) <= 1:
        return np.asarray(rows / (np.linalg.norm(rows) or 1.0))
    _, singular, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[singular > 1e-12]


def new_highs(lower: Array, upper: Array, matrix: Array, row_lower: Array, row_upper: Array) -> Any:
    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "presolve": "off",
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
        "simplex_scale_strategy": 0,
        "simplex_iteration_limit": 200_000,
    }.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(lower), lower, upper)
    add_rows(highs, matrix, row_lower, row_upper)
    return highs


def add_rows(highs: Any, matrix: Array, lower: Array, upper: Array) -> None:
    rows, columns = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix))).astype(np.int32)
    highs.addRows(len(matrix), lower, upper, len(rows), starts, columns.astype(np.int32), matrix[rows, columns])


def any_point(region: Region) -> Array:
    """Some point of the region, without integrality."""
    highs = new_highs(region.lower, region.upper, region.matrix, region.row_lower, region.row_upper)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-7)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise NumericalTrouble("the constraints can be met only to within rounding; loosen one of them")
    return np.asarray(np.clip(highs.getSolution().col_value, region.lower, region.upper))
