"""Numerical building blocks that know nothing of decisions: LP, QP, branch and bound, polytopes and tolerances."""
