"""The inner problem (12) over a preference set U. `preference_problem` picks the algorithm.

If P has few vertices, each is tried (Theorem 3.1(i)):
- scalar outcomes: `scalar.py`, by the linear program of `hinge_lp.py`;
- vector outcomes: `vector.py`, by the linear program (13)–(19) of `planes.py`.

Over any other convex P, `alternation.py` finds a local minimum, and branch and bound proves a bound:
- scalar outcomes and no comparisons: over the kink of one hinge, in `single_hinge.py`;
- scalar outcomes and comparisons: over U, in `hinge_mix.py`, with the bound of `affine_multipliers.py`;
- vector outcomes: over P, with the RLT bound, in `rlt.py`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem, InnerSolution
from robx.solver.separation.preference.base import FEW_VERTICES, ExactProblem, over_vertices, restricted
from robx.solver.separation.preference.hinge_mix import HingeMixProblem
from robx.solver.separation.preference.hinges import HingeSet
from robx.solver.separation.preference.planes import PlaneSet
from robx.solver.separation.preference.rlt import VectorProblem
from robx.solver.separation.preference.scalar import ScalarOracle
from robx.solver.separation.preference.single_hinge import single_hinge_problem
from robx.solver.separation.preference.vector import MOST_SCENARIOS, VectorOracle
from robx.solver.stopping import Effort
from robx.utility.preferences import Preferences

_FEW_PROGRAMS = 20
"""With vector outcomes each vertex costs a linear program, so only this many are worth trying at every search."""


def preference_problem(preferences: Preferences, distributions: DistributionSet) -> InnerProblem:
    """(12) for an anchored preference set and a set of distributions."""
    if preferences.dimension == 1:
        problem = _scalar(ScalarOracle(HingeSet(preferences.hinges)), distributions)
    else:
        problem = _vector(VectorOracle(PlaneSet(preferences)), distributions)
    return problem if distributions.support.all() else _OnSupport(problem, distributions.support)


def _scalar(oracle: ScalarOracle, distributions: DistributionSet) -> InnerProblem:
    if solve := over_vertices(oracle, distributions, FEW_VERTICES):
        return ExactProblem(solve)
    if oracle.hinges.comparison_count:
        return HingeMixProblem(oracle, distributions)
    return single_hinge_problem(oracle, distributions)


def _vector(oracle: VectorOracle, distributions: DistributionSet) -> InnerProblem:
    count = distributions.scenario_count
    small = count <= _FEW_PROGRAMS or (distributions.members is not None and count <= MOST_SCENARIOS)
    if small and (solve := over_vertices(oracle, distributions, (_FEW_PROGRAMS, _FEW_PROGRAMS * count))):
        return ExactProblem(solve)
    return VectorProblem(oracle, distributions)


class _OnSupport:
    """Hides the scenarios that no distribution gives weight, by copying a possible scenario over them."""

    def __init__(self, problem: InnerProblem, support: Array) -> None:
        self.exact, self._problem = problem.exact, problem
        self._scenarios = np.where(support, np.arange(len(support)), support.argmax())
        self._references: tuple[Array | None, Array | None] = (None, None)

    def solve(self, objective: InnerObjective, effort: Effort | None = None) -> InnerSolution:
        copied = restricted(objective, self._scenarios)
        if objective.reference is not self._references[0]:  # The caches know a reference by its identity.
            self._references = objective.reference, copied.reference
        return self._problem.solve(replace(copied, reference=self._references[1]), effort)
