"""The inner problem (12) over a preference set."""

from robx.solver.separation.preference.games import preference_problem

__all__ = ["preference_problem"]
