"""The tolerances that several modules share. One that a single algorithm needs is named at the top of its file."""

ROUNDING = 4e-16
"""Relative: two units in the last place, the error of one or two operations."""
SUM_ROUNDING = 1e-14
"""Relative to the sum of the terms' sizes: the error of a long sum. A proof adds it to stay on the safe side."""
NEGLIGIBLE = 1e-13
"""Relative to a range: what a solver or a factorisation leaves of an exact 0, such as the distance to a bound."""
RANK = 1e-12
"""Relative to the largest singular value or coefficient: anything smaller counts as 0."""
OUTCOME_FEASIBILITY = 1e-11
"""Relative to the spread of the outcomes: by how much a constraint on outcomes may be missed. A cut with a smaller
violation is lost in the LP's own tolerance."""
FEASIBILITY = 1e-9
"""Relative to the size of a row's terms: by how much a solver's point may miss a constraint and still be accepted."""
TINY = 1e-300
"""Absolute: keeps a divisor or a logarithm's argument above 0, and is not yet a slow denormal number."""
HUGE = 1e100
"""Absolute: stands for infinity where a routine needs a number, and leaves room to square it."""
LARGEST_EXPONENT = 300.0
"""Of e: leaves room to multiply and add such numbers without overflow."""
