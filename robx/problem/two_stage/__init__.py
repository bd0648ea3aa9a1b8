"""Two-stage problems with linear recourse, for the L-shaped method (Van Slyke and Wets, 1969).

program     the recourse program of every scenario, as one sparse matrix with random entries
statement   a problem's parts, from text or from arrays
from_cvxpy  a cvxpy model with recourse variables, as arrays
recourse    one pass over the scenarios: warm starts, shared bases, and Farkas rays
bases       the simplex method on one scenario, and a basis solved for many at once
approximations   cheap stand-ins for the outcomes: earlier tangents, and a sample
extremes    the range of the outcomes
problem     what the solver asks: outcomes, slopes and feasibility cuts
"""
