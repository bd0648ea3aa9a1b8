"""The inner problem (12) over a preference set U. `selection.py` picks the algorithm.

If P has few vertices, each is tried (Theorem 3.1(i)):
- scalar outcomes: `scalar.py`, by the linear program of `hinge_lp.py`;
- vector outcomes: `vector.py`, by the linear program (13)–(19) of `planes.py`.

Over any other convex P, `alternation.py` finds a local minimum, and branch and bound proves a bound:
- scalar outcomes and no comparisons: over the kink of one hinge, in `single_hinge.py`;
- scalar outcomes and comparisons: over U, in `hinge_mix.py`, with the bound of `affine_multipliers.py`;
- vector outcomes: over P, with the RLT bound, in `rlt.py`.
"""

from robx.solver.separation.preference.selection import preference_problem

__all__ = ["preference_problem"]
