"""Separation: the worst models (u, p) for given outcomes, which give the master its cuts, and a bound on all others."""
