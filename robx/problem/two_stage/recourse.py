"""One pass over the scenarios: each one's best recourse for a decision, and a tangent that bounds its outcome.

1. Try each shared basis on the scenarios for which it was last optimal, by one matrix product.
2. Solve a scenario that is left by the dual simplex method, from its own last basis or its neighbour's. Try the new
   basis on the rest.
3. If a scenario has no recourse, minimise the sum by which its rows are missed. Those multipliers are a Farkas ray,
   and give a feasibility cut. With the rows moved by their misses, it has multipliers and so a tangent all the same.
4. Check every point and every multiplier against the data, and that their values meet. Solve afresh where they fail.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.errors import NumericalTrouble
from robx.numerics.lp import Optimum
from robx.numerics.tolerances import FEASIBILITY
from robx.problem.constraints import BREACH
from robx.problem.region import Halfspace
from robx.problem.two_stage.bases import Bunch, ScenarioLP
from robx.problem.two_stage.program import RecourseProgram

_BLOCK = 1 << 19
"""Entries in the points of one block of scenarios, which bounds the memory."""
_WORTH_SHARING = 5
"""Scenarios: a basis that solves fewer has cost more than their own LPs would."""
_CUTS_A_BLOCK = 10


@dataclass(frozen=True, eq=False)
class FeasibilityCut(Halfspace):
    """`normal @ z ≤ limit`, from the multipliers `ray` on one scenario's rows.

    `miss` is by how much the nearest recourse misses a row, relative to the row's terms.
    """

    scenario: int
    ray: Array
    miss: float


@dataclass(frozen=True, eq=False)
class Pass:
    """Outcomes (N,) and slopes (N, n). A scenario whose `misses` exceed rounding has only a tangent, and a cut."""

    outcomes: Array
    slopes: Array
    misses: Array
    cuts: list[FeasibilityCut]


class Recourse:
    """Solves a program's scenarios again and again. Only those that are `possible` give feasibility cuts."""

    def __init__(self, program: RecourseProgram, possible: Array) -> None:
        self.program, self.possible = program, possible
        self.simplex, self.elastic = ScenarioLP(program), ScenarioLP(program, elastic=True)
        self.starts = np.full(program.scenario_count, None, dtype=object)
        """Each scenario's last optimal basis, as HiGHS takes it."""
        self.last_decision: Array | None = None
        self.bunch_of = np.full(program.scenario_count, -1)
        self.bunches: dict[int, Bunch] = {}
        self.failures = 0
        """Grows with each attempt to share that does not pay, and shrinks with each that does."""

    def solve(self, decision: Array) -> Pass:
        parts = [block.found for block in self.blocks(decision)]
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in ("outcomes", "slopes", "misses"))
        outcomes, slopes, misses = arrays
        return Pass(outcomes, slopes, misses, [cut for part in parts for cut in part.cuts])

    def blocks(self, decision: Array) -> Iterator[Block]:
        count, step = self.program.scenario_count, max(1, _BLOCK // sum(self.program.matrix.fixed.shape))
        for start in range(0, count, step):
            yield Block(self, decision, np.arange(start, min(start + step, count)))
        self.last_decision = decision.copy()
        self.bunches = {key: self.bunches[key] for key in np.unique(self.bunch_of).tolist() if key >= 0}

    def first_unbounded(self) -> int | None:
        """A scenario whose recourse can improve without limit. That depends on its kind, and not on the decision."""
        program = self.program
        cone = RecourseProgram(program.matrix, *(np.where(np.isfinite(side), 0.0, side) for side in program.limits))
        simplex, shift = ScenarioLP(cone), np.zeros(len(program.row_lower))
        scenarios = np.sort(np.unique(simplex.kinds, return_index=True)[1]).tolist()
        return next((each for each in scenarios if simplex.solve(each, shift).status == "unbounded"), None)


class Block:
    """Steps 1 to 4 on a run of scenarios. A place is a scenario's number within the block."""

    def __init__(self, owner: Recourse, decision: Array, scenarios: Array) -> None:
        self.owner, self.program, self.decision, self.scenarios = owner, owner.program, decision, scenarios
        program, count = owner.program, len(scenarios)
        self.recourse = np.zeros((len(program.lower), count))
        self.shifts = program.matrix.times(program.points(decision, self.recourse), scenarios)[:-1]
        self.duals, self.rays = np.zeros(self.shifts.shape), np.zeros(self.shifts.shape)
        self.kinds, self.pending = owner.simplex.kinds[scenarios], np.ones(count, dtype=bool)
        self._reuse_bunches()
        self._solve_pending()
        self.found, failed = self._checked()
        if failed.any():
            for place in np.flatnonzero(failed).tolist():
                owner.simplex.lp.forget_basis()
                owner.elastic.lp.forget_basis()
                self._solve_elastic(place)
            self.found, failed = self._checked()
        if failed.any():
            cause = f"the recourse of scenario {scenarios[failed][0] + 1} could not be solved to within rounding"
            raise NumericalTrouble(f"{cause}; restate the problem in units that bring its numbers nearer to 1")

    def _reuse_bunches(self) -> None:
        keys = self.owner.bunch_of[self.scenarios]
        self.owner.bunch_of[self.scenarios] = -1
        order = np.argsort(keys, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            if (key := int(keys[places[0]])) >= 0:
                self._apply(key, places)

    def _apply(self, key: int, places: Array) -> Array:
        """Settle those of `places` for which a shared basis is optimal, and return them."""
        bunch = self.owner.bunches[key]
        fits, recourse = bunch.solve(self.shifts[:, places])
        places = places[fits]
        self.recourse[:, places], self.duals[:, places] = recourse, bunch.optimum.duals[:, None]
        self.pending[places], self.owner.bunch_of[self.scenarios[places]] = False, key
        return places

    def _solve_pending(self) -> None:
        """Step 2. After each attempt to share that does not pay, the wait for the next one grows."""
        owner, simplex, wait, own_start = self.owner, self.owner.simplex, 0, self._moved_little()
        for place in np.flatnonzero(self.pending).tolist():
            if not self.pending[place]:
                continue
            scenario, self.pending[place] = int(self.scenarios[place]), False
            if own_start and owner.starts[scenario] is not None:
                simplex.lp.start_from(owner.starts[scenario])
            optimum = simplex.solve(scenario, self.shifts[:, place])
            if solved := optimum.status == "optimal":
                self.recourse[:, place], self.duals[:, place] = optimum.point, optimum.duals
                owner.starts[scenario] = simplex.lp.basis()
            else:
                self._solve_elastic(place)
            if (wait := wait - 1) < 0:
                others, shared = np.flatnonzero(self.pending & (self.kinds == self.kinds[place])), 0
                if len(others) >= _WORTH_SHARING:
                    shared = self._share_basis(place, optimum, others) if solved else self._share_ray(place, others)
                owner.failures = owner.failures // 2 if shared >= _WORTH_SHARING else owner.failures + 1
                wait = owner.failures**2 // 16

    def _moved_little(self) -> bool:
        """Whether the first scenario is nearer to itself at the last decision than scenarios are to one another."""
        if (last := self.owner.last_decision) is None or np.ptp(self.kinds) or len(self.scenarios) == 1:
            return True
        before = self.program.matrix.times(self.program.points(last, 0 * self.recourse[:, :1]), self.scenarios[:1])
        apart = np.abs(np.diff(self.shifts)).sum(axis=0).mean()
        return bool(np.abs(self.shifts[:, 0] - before[:-1, 0]).sum() <= apart)

    def _share_basis(self, place: int, optimum: Optimum, others: Array) -> int:
        owner, scenario = self.owner, int(self.scenarios[place])
        if (bunch := owner.simplex.bunch(scenario, self.shifts[:, place], optimum)) is None:
            return 0
        owner.bunches[key := next(reversed(owner.bunches), 0) + 1] = bunch
        if len(settled := self._apply(key, others)):
            owner.starts[self.scenarios[settled]], owner.bunch_of[scenario] = owner.starts[scenario], key
        return len(settled)

    def _solve_elastic(self, place: int) -> None:
        """Step 3."""
        scenario, shift, size = int(self.scenarios[place]), self.shifts[:, place], len(self.recourse)
        nearest = self.owner.elastic.solve(scenario, shift, everywhere=True)
        if nearest.status == "optimal":
            raised, lowered = np.split(nearest.point[size:], 2)
            optimum = self.owner.simplex.solve(scenario, shift + raised - lowered, everywhere=True)
            if optimum.status == "optimal":
                self.recourse[:, place], self.duals[:, place] = optimum.point, optimum.duals
                self.rays[:, place] = nearest.duals

    def _share_ray(self, place: int, others: Array) -> int:
        """Settle the scenarios that the same ray shows to be far from having a recourse."""
        cuts = self.program.tangents(self.rays[:, np.full(len(others), place)], self.scenarios[others], 0.0)
        sizes = np.abs(cuts.intercepts) + np.abs(self.decision) @ np.abs(cuts.slopes) + self.program.unit
        others = others[cuts.proved & (cuts.at(self.decision) < -100 * BREACH * sizes)]
        for table in (self.recourse, self.duals, self.rays):
            table[:, others] = table[:, [place]]
        self.pending[others] = False
        return len(others)

    def _checked(self) -> tuple[Pass, Array]:
        """Step 4: what was found, and the scenarios in which it is not proved."""
        program, decision, scenarios = self.program, self.decision, self.scenarios
        self.recourse = self.recourse.clip(program.lower[:, None], program.upper[:, None])
        outcomes, misses, sizes = program.check(decision, self.recourse, scenarios)
        tangents = program.tangents(self.duals, scenarios)
        bounds, room = tangents.at(decision), FEASIBILITY * (sizes[-1] + (np.abs(self.duals) * sizes[:-1]).sum(axis=0))
        proved, cuts = np.abs(bounds - outcomes) <= room, list[FeasibilityCut]()
        if len(short := np.flatnonzero(misses > FEASIBILITY)):
            outcomes[short] = bounds[short]
            proved[short], cuts = self._cuts(short, misses)
        slopes = np.ascontiguousarray(tangents.slopes.T)
        return Pass(outcomes, slopes, misses, cuts), ~(proved & tangents.proved)

    def _cuts(self, places: Array, misses: Array) -> tuple[Array, list[FeasibilityCut]]:
        """Which of the rays cut the decision off, and the deepest cuts, one in each direction."""
        scenarios = self.scenarios[places]
        found = self.program.tangents(self.rays[:, places], scenarios, 0.0)
        values = found.at(self.decision)
        proved = found.proved & (values < 0)
        order = np.flatnonzero(proved & self.owner.possible[scenarios])
        order = order[np.argsort(values[order], kind="stable")]
        order = order[np.sort(np.unique(found.slopes[:, order], axis=1, return_index=True)[1])[:_CUTS_A_BLOCK]]
        return proved, [
            FeasibilityCut(
                -found.slopes[:, i], float(found.intercepts[i]), int(scenarios[i]), self.rays[:, at].copy(), misses[at]
            )
            for i, at in zip(order, places[order], strict=True)
        ]
