"""Two-stage problems with linear recourse, for the L-shaped method (Van Slyke and Wets, 1969).

problem         what the solver asks: outcomes, slopes and feasibility cuts
statement       a problem's parts, from text or from arrays
from_cvxpy      a cvxpy model with recourse variables, as arrays
program         the recourse program of every scenario, and the checks on its points and multipliers
recourse        one pass over the scenarios
bases           the simplex method on one scenario, and a basis that solves many at once
approximations  cheap stand-ins for the outcomes: earlier tangents, and a sample
extremes        each scenario's best decision, and the lowest outcome
"""
