"""The paper's parametrisation `U = {u_ξ : ξ in Ξ}` of a preference set, in which each scenario's utility is linear."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from robx._arrays import Array
from robx.solver.reformulations.cones import Cone
from robx.utility.polyhedra import affine_form
from robx.utility.preferences import Preferences

_LARGEST_WEIGHT = 1e6
"""Of a scaled hinge. A greater bound would magnify a solver's residual past use, so the hinge counts as a ray."""
_FIRST_KINKS = 8
"""Evenly spread hinges with which constraint generation starts, beside those at the lotteries' points."""


class Parametrisation(ABC):
    """Ξ, exact at the `references`: the tables of fixed outcomes, (N,) or (N, d), that scores compare with."""

    cone: Cone
    centre: Array
    unit: Array
    first_columns: Array | None = None
    """If most variables of ξ are 0 in the worst utility, some with which the set is not empty."""

    def scaled(self, outcomes: Array) -> Array:
        scaled: Array = (outcomes - self.centre) / self.unit
        return scaled

    @abstractmethod
    def expected(self, masses: Any, outcomes: Any, columns: Array | None = None) -> tuple[Any, list[Any]]:
        """For each row of `masses`, the expected utility of scaled outcomes as coefficients of ξ, and what defines it.

        The expression is at most the truth, and can reach it in every entry at once. `columns`, which begin as
        `first_columns`, selects some of the coefficients.
        """

    def expected_fixed(self, masses: Any, outcomes: Array) -> Array:
        """The same for fixed outcomes."""
        return np.asarray(self.expected(masses, cp.Constant(outcomes))[0].value)

    @abstractmethod
    def expected_reference(self, masses: Any, place: int) -> Array:
        """The same for one of the references."""


class HingeWeights(Parametrisation):
    """ξ weights the hinges `min(x, θ)`. Between two points of Θ a hinge's score is concave in θ, so Θ is enough."""

    def __init__(self, preferences: Preferences, references: list[Array]) -> None:
        hinges = preferences.hinges
        self.centre, self.unit = hinges.points[0], np.ptp(hinges.points)
        kinks = np.unique(np.concatenate([hinges.points, *references]))
        self._kinks, self._references = self.scaled(kinks), [self.scaled(table) for table in references]
        rows = hinges.columns(kinks) / self.unit
        gains, upper = rows[0], np.full(len(kinks), np.inf)
        if gains.min() >= 0:
            np.divide(1.0, gains, out=upper, where=gains * _LARGEST_WEIGHT >= 1)
        self.cone = Cone(gains, upper, rows[(rows < 0).any(axis=1)])
        if len(kinks) > len(hinges.points) + 2 * _FIRST_KINKS:
            spread = np.linspace(0, len(kinks) - 1, _FIRST_KINKS).astype(int)
            self.first_columns = np.union1d(kinks.searchsorted(hinges.points), spread)

    def expected(self, masses: Any, outcomes: Any, columns: Array | None = None) -> tuple[Any, list[Any]]:
        # Cut each outcome into slices between the kinks, so that a hinge is a running total. That takes a row for each
        # scenario, where `min(x, θ)` would take one for each scenario and kink.
        kinks = self._kinks if columns is None else self._kinks[columns]
        shape = (outcomes.shape[0], len(kinks))
        lower, upper = np.append(-np.inf, np.zeros(shape[1] - 1)), np.diff(kinks, prepend=0.0)
        slices = cp.Variable(shape, bounds=[np.tile(limit, (shape[0], 1)) for limit in (lower, upper)])
        totals = cp.Variable((masses.shape[0], shape[1]))
        steps = cp.Constant(sparse.csr_array(sparse.eye_array(shape[1]) - sparse.eye_array(shape[1], k=1)))
        return totals, [cp.sum(slices, axis=1) <= outcomes, totals @ steps == cp.Constant(masses) @ slices]

    def expected_fixed(self, masses: Any, outcomes: Array) -> Array:
        return np.asarray(masses @ np.minimum(outcomes[:, None], self._kinks))

    def expected_reference(self, masses: Any, place: int) -> Array:
        return self.expected_fixed(masses, self._references[place])


class PlaneCoefficients(Parametrisation):
    """ξ is the paper's (13)–(19). Utility is counted from a point below all of Θ, so that no variable is negative."""

    def __init__(self, preferences: Preferences, references: list[Array]) -> None:
        points = np.concatenate([*references, *(pair.signed()[0] for pair in preferences.pairs)])
        self.centre, widths = points.min(axis=0), np.ptp(points, axis=0)
        self.unit = np.where(widths > 0, widths, 1.0)
        pairs = [pair.rescaled(self.centre, self.unit) for pair in preferences.pairs]
        self._form = form = affine_form(pairs, self.scaled(np.concatenate(references)), len(references[0]))
        # The origin is the first point of Θ, and its utility of 0 needs no variable.
        self._onto = sparse.eye_array(len(form.lower), format="csr")[:, 1:]
        matrix = sparse.csr_array(form.matrix @ self._onto)
        self.cone = Cone(matrix[[1]].toarray()[0], np.full(matrix.shape[1], np.inf), matrix[1:])

    def expected(self, masses: Any, outcomes: Any, columns: Array | None = None) -> tuple[Any, list[Any]]:
        entries, width = masses.tocoo(), len(self.cone.unit)
        total = (masses @ self._onto[self._form.intercepts]).toarray()
        for attribute, places in enumerate(self._form.slopes.T - 1):
            cells = entries.row * width + places[entries.col]
            spread = sparse.csr_array((entries.data, (cells, entries.col)), shape=(total.size, masses.shape[1]))
            total = total + cp.reshape(cp.Constant(spread) @ outcomes[:, attribute], total.shape, order="C")
        return total, []

    def expected_reference(self, masses: Any, place: int) -> Array:
        points = self._form.given.reshape(-1, masses.shape[1])[place]
        return np.asarray((masses @ self._onto[points]).toarray())
