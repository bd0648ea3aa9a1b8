"""(12) for scalar outcomes, comparisons and a convex P, by branch and bound over the hinges' weights w:

    minimise  Σ_θ w_θ E_p[h_θ(G) − h_θ(Y)]   over p in P and w ≥ 0,   subject to (17) and (18)

1. If the kinks are many, replace intervals of them by their chords, as in `single_hinge.py`.
2. Bound a cell of weights by affine multipliers. The duals of their cuts suggest starts for alternation.
3. Where the multipliers stall, halve the cell.
4. Split the intervals in which the worst utility bends, and repeat.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.lp import LinearProgram
from robx.numerics.tolerances import NEGLIGIBLE, TINY
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution
from robx.solver.separation.preference.affine_multipliers import BilinearProgram, Cell, Cuts, MultiplierSearch
from robx.solver.separation.preference.alternation import BilinearProblem
from robx.solver.separation.preference.base import COST_SCALE, TIE, greatest_level, solution
from robx.solver.separation.preference.hinge_lp import HingeProgram
from robx.solver.separation.preference.hinges import Columns, hinge_scores
from robx.solver.separation.preference.scalar import ScalarOracle
from robx.solver.separation.preference.single_hinge import chords, first_intervals, subdivided
from robx.solver.stopping import Effort

_ALL_KINKS, _FIRST_INTERVALS = 130, 24
_MOST_SCORES, _MOST_CELLS = 20_000_000, 1000
_STEPS_A_NODE = 10  # The projections that count as one of an effort's nodes, and that pass between alternations.
_LEAST_GAP = 1e-11  # Relative to the score, or to 1: the linear programs prove no smaller gap.
_NEAR = 1e-3  # Relative to the scores' range: the change up to which an earlier search's cells are a good start.


class HingeMixProblem(BilinearProblem[ScalarOracle]):
    _last: WeightSearch | None = None

    def search_globally(self, objective: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        columns, bound = self.oracle.hinges.columns(objective), -math.inf
        intervals = None if len(columns.kinks) <= _ALL_KINKS else first_intervals(columns, objective, _FIRST_INTERVALS)
        while known.models and not known.rays:
            part = columns if intervals is None else Columns(columns.hinges, columns.kinks[intervals].ravel())
            scores, least, tolerance = hinge_scores(objective, part.kinks[:, None]), known.incumbent, effort.tolerance
            if intervals is not None:
                scores = chords(objective, columns.kinks, intervals, scores)
                # Coarse intervals are not worth solving much more closely than they stand for their kinks.
                tolerance = max(tolerance / 2, min(least - bound, 1 + abs(least)) / 4)
            found, member, nodes = self._solve(part, scores, known, replace(effort, tolerance=tolerance))
            if found < least - effort.tolerance:
                known = self.alternate(objective, [member], known)
            gained, bound, effort = found > bound, max(bound, found), replace(effort, nodes=effort.nodes - nodes)
            spent = effort.nodes <= 0 or effort.expired() or scores.size > _MOST_SCORES
            if intervals is None or spent or bound >= effort.cutoff(known.incumbent):
                break
            bent = self._bends(part, scores, member).reshape(-1, 2).any(axis=1) & (np.diff(intervals)[:, 0] > 1)
            if not (gained or bent.any()):
                break
            intervals = np.concatenate([intervals[~bent], subdivided(intervals[bent])])
        return solution(bound, known.models, known.rays)

    def _solve(self, columns: Columns, scores: Array, known: InnerSolution, effort: Effort) -> tuple[float, Array, int]:
        """A bound, the worst distribution that was found, and the nodes used."""
        if columns.free.any():
            bounds, members = self.distributions.worst(scores[columns.free])
            if bounds.min() < -2 * self.oracle.noise:
                return -math.inf, members[bounds.argmin()], 1
        search = WeightSearch(_program(columns, scores), self.distributions, effort)
        search.alternate(model.probabilities for model in known.models[:2])
        bound, self._last = search.solve(self._last), search
        return bound, known.models[0].probabilities if search.member is None else search.member, search.nodes

    def _bends(self, columns: Columns, scores: Array, member: Array) -> Array:
        """Which columns make up the rays, or else the worst utility for `member`."""
        rays = columns.free.copy()
        if rays.any():
            rays[columns.free] = self.distributions.worst(scores[columns.free])[0] < -2 * self.oracle.noise
        if rays.any():
            return rays
        program = HingeProgram(columns.hinges)
        program.solve(columns, scores @ member)
        return np.isin(np.arange(len(scores)), program.used)


def _program(columns: Columns, scores: Array) -> BilinearProgram:
    kept = ~columns.free
    sizes, rows = columns.sizes[kept], columns.matrix(kept)
    program = BilinearProgram(scores[kept] / sizes[:, None], rows[0], rows[:0], columns.allowance[kept] / sizes)
    # That the normalization is positive is worth a multiplier only if some hinge counts against it.
    for row in rows[1:] if rows[0].min() >= 0 else rows:
        program = program.with_inequality(np.pad(row, (0, len(program.rows))))
    return program


class WeightSearch(BranchAndBound[Cell]):
    """Steps 2 and 3. The incumbent has `score`, which is −∞ for a ray, and the distribution `member`.

    It only sets the cutoff and suggests a start, so neither a bound nor a model rests on HiGHS's weights.
    """

    def __init__(self, program: BilinearProgram, distributions: DistributionSet, effort: Effort) -> None:
        self._program, self._distributions, self._effort = program, distributions, effort
        self._multipliers, (matrix, sides) = MultiplierSearch(distributions, program.scores), program.equations()
        self._lp = LinearProgram().load(np.zeros(len(program.scores)), matrix, sides, sides)
        self.score, self._pruned = math.inf, 0
        self.member: Array | None = None

    @property
    def nodes(self) -> int:
        return 1 + self.visits // _STEPS_A_NODE

    def solve(self, earlier: WeightSearch | None = None) -> float:
        """A lower bound. It resumes an `earlier` search over the same weights, if the scores are nearly the same."""
        count = self._distributions.scenario_count
        whole = Cell(self._program, np.zeros((len(self._program.rows), count)), Cuts.none(count))
        return min(self.run((earlier and self._resumed(earlier)) or [(-math.inf, whole)]), self.score)

    def _resumed(self, earlier: WeightSearch) -> list[tuple[float, Cell]]:
        new, old = self._program, earlier._program
        same = np.array_equal(new.rows, old.rows) and np.array_equal(new.normalization, old.normalization)
        if not same or len(earlier.leaves) == 1 or np.abs(new.scores - old.scores).max() > _NEAR * np.ptp(new.scores):
            return []
        # If each column gains at least `shift` times its part in the normalization, every model gains `shift`.
        shift = float(greatest_level((new.scores - old.scores).min(axis=1), new.normalization, new.allowance == 0, 0.0))
        roots = []
        for bound, cell in earlier.leaves:
            scores = np.pad(new.scores, ((0, len(cell.program.scores) - len(new.scores)), (0, 0)))
            roots.append((bound + shift, Cell(replace(cell.program, scores=scores), cell.multipliers, cell.cuts)))
        return roots

    def alternate(self, starts: Iterable[Array]) -> None:
        """Improve the incumbent from each distribution."""
        for member in starts:
            last = math.inf
            while last > -math.inf:
                self._lp.set_costs((self._program.scores @ member + self._program.allowance) * COST_SCALE)
                if (optimum := self._lp.solve()).status not in ("optimal", "unbounded"):
                    break
                scores = optimum.point @ self._program.scores
                score = float(scores @ member) if optimum.status == "optimal" else -math.inf
                if score >= last - NEGLIGIBLE:
                    break
                if (last := score) < self.score:
                    self.score, self.member = score, member
                member = self._distributions.worst(scores[None])[1][0]

    def cutoff(self) -> float:
        if not math.isfinite(self.score):
            return -math.inf
        return min(self._effort.cutoff(self.score), self.score - _LEAST_GAP * max(1.0, abs(self.score)))

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return self.nodes > self._effort.nodes or self._effort.expired() or open_nodes - self._pruned > _MOST_CELLS

    def bound(self, node: Cell, inherited: float) -> tuple[float, Cell]:
        bound, cell = self._multipliers.step(node, (self.score + self.cutoff()) / 2, self.cutoff())
        if bound >= self.cutoff():
            self._pruned += 1
        elif not cell.converged and (cell.stalled or (self.visits + 1) % _STEPS_A_NODE == 0):
            cell = self._alternate_from_cuts(cell)
        return bound, cell

    def _alternate_from_cuts(self, cell: Cell) -> Cell:
        """A cell stays stalled only if this finds no worse model, which would lower the level."""
        (columns, members, shares), before = _relaxed_solution(cell), self.score
        if not len(columns):
            return replace(cell, stalled=False, converged=cell.stalled, cuts=Cuts.none(members.shape[1]))
        self.alternate(self._distributions.worst((shares @ cell.program.scores[columns])[None])[1])
        if cell.stalled:
            self.alternate([shares @ members, *members[shares.argsort()[-2:]]])
        return replace(cell, stalled=cell.stalled and self.score >= before - TIE)

    def split(self, node: Cell) -> list[Cell] | None:
        if node.converged or not node.stalled:
            return None if node.converged else [node]
        # Cut across the direction in which the columns' scores and distributions have the most negative covariance.
        (columns, members, shares), program = _relaxed_solution(node), node.program
        spread = (members - shares @ members) * shares[:, None]
        gains = program.scores[columns] - shares @ program.scores[columns]
        basis = np.linalg.svd(np.vstack([spread, gains]), full_matrices=False)[2]
        covariance = (basis @ gains.T) @ (spread @ basis.T)
        row = program.scores @ (np.linalg.eigh(covariance + covariance.T)[1][:, 0] @ basis)
        row -= _hinge_columns(program) * (shares @ row[columns])
        row, multipliers = row / max(np.abs(row).max(), TINY), np.pad(node.multipliers, ((0, 1), (0, 0)))
        return [Cell(program.with_inequality(sign * row), multipliers, node.cuts) for sign in (-1, 1)]


def _hinge_columns(program: BilinearProgram) -> Array:
    """Which columns are not slacks."""
    return np.asarray(program.scores.any(axis=1) | (program.normalization != 0))


def _relaxed_solution(cell: Cell) -> tuple[Array, Array, Array]:
    """The cuts' duals as a utility whose hinges each have their own distribution: columns, members and shares."""
    cuts = cell.cuts
    used = (cuts.duals > 0) & _hinge_columns(cell.program)[cuts.columns]
    return cuts.columns[used], cuts.members[used], cuts.duals[used] / cuts.duals[used].sum()
