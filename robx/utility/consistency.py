"""Whether any utility agrees with a list of answers, and which of them conflict if none does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.lp import LinearProgram, cone_bound
from robx.numerics.tolerances import FEASIBILITY, TINY
from robx.utility.lottery import Comparison
from robx.utility.polyhedra import affine_form, hinge_form

_ROUNDS, _NODES = 100, 100_000
"""Hitting sets to try, and nodes for each. The search is exponential at worst, and step 1 stands if it runs long."""


def conflict(pairs: Sequence[Comparison]) -> list[int] | None:
    """The places of a smallest set of comparisons that no utility meets; None if one meets them all.

    `pairs[0]` is the normalization, and an empty list means that it cannot be met itself.

    1. Drop each comparison without which the rest still conflict (the deletion filter). That leaves an irreducible set.
    2. Every conflict meets the complement of every consistent set. So take a smallest hitting set of the complements
       known so far. If it conflicts, it is a smallest conflict. If not, grow it while it is consistent, and repeat.
    """
    everything = list(range(len(pairs) - 1))
    consistent = _feasibility_test(pairs)
    if consistent(everything):
        return None
    irreducible = everything
    for place in everything:
        rest = [other for other in irreducible if other != place]
        if not consistent(rest):
            irreducible = rest
    complements: list[list[bool]] = []
    chosen: list[int] = []
    for _ in range(_ROUNDS):
        if len(chosen) >= len(irreducible):
            break
        if not consistent(chosen):
            return chosen
        for place in everything:
            if place not in chosen and consistent([*chosen, place]):
                chosen.append(place)
        complements.append([place not in chosen for place in everything])
        chosen = _hitting_set(complements)
    return irreducible


def _hitting_set(sets: list[list[bool]]) -> list[int]:
    """A smallest set of places that meets each of the sets. The caller tests it, so it need not be trusted."""
    ones, covers = np.ones(len(sets[0])), np.array(sets, dtype=float)
    program = LinearProgram().load(ones, covers, np.ones(len(sets)), np.full(len(sets), np.inf))
    return np.flatnonzero(program.solve_integer(ones > 0, _NODES)[1] > 0.5).tolist()


def _feasibility_test(pairs: Sequence[Comparison]) -> Callable[[list[int]], bool]:
    """A test of whether the normalization and the comparisons at the given places can all hold.

    Maximise the normalization's gain, up to 1, over the cone of utilities that meet those comparisons. The optimum is
    1, which a utility proves, or 0, which the multipliers prove (Farkas's lemma). Either proof is checked.
    """
    matrix, gain, lower = _cone(pairs)
    row_lower, row_upper = np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.inf)
    row_lower[0], row_upper[0] = -np.inf, 1.0
    program = LinearProgram().load(-gain, matrix, row_lower, row_upper, lower)

    def consistent(places: list[int]) -> bool:
        for row in range(1, len(pairs)):
            row_lower[row] = 0.0 if row - 1 in places else -np.inf
            program.set_row_bounds(row, row_lower[row], np.inf)
        optimum = program.solve_feasible()
        utility = np.maximum(optimum.point, lower)
        allowed = FEASIBILITY * np.maximum(abs(matrix) @ np.abs(utility), 1.0)
        if gain @ utility > 0.5 and (matrix @ utility >= row_lower - allowed).all():
            return True
        if cone_bound(-gain, optimum.duals, matrix, row_lower, row_upper, lower) > -0.5:
            return False
        cause = "rounding hides whether any utility agrees with these answers"
        raise InputError(cause, "Round their amounts, or remove one of two that nearly tie", key="comparisons")

    return consistent


def _cone(pairs: Sequence[Comparison]) -> tuple[Any, Array, Array]:
    """The scaled rows, first one for each pair and then concavity's; the first row; and the variables' lower bounds."""
    if pairs[0].better.dimension == 1:
        rows = hinge_form(pairs).rows
        rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), TINY)
        rows = rows / np.maximum(np.abs(rows).max(axis=0), TINY)
        return rows, rows[0], np.zeros(rows.shape[1])
    points = np.concatenate([pair.signed()[0] for pair in pairs])
    low, width = points.min(axis=0), np.ptp(points, axis=0)
    form = affine_form([pair.rescaled(low, np.where(width > 0, width, 1.0)) for pair in pairs], origin=False)
    # (16) is the first row, and sets the first variable to 0.
    matrix = form.matrix[1:, 1:]
    return matrix, matrix[[0]].toarray()[0], form.lower[1:]
