"""A user's cvxpy expressions as functions of one decision vector."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.problem._tape import Tape, dense

_TANGENT = 1e-7
"""Relative to the terms: how far a function may rise above its tangent, since some atoms are computed iteratively."""
_SHARES = (0.0, *np.logspace(-16, 0, 17))
"""Of the way to the centre: where to look for a tangent, in turn."""
_RESTATE = "Restate it with other atoms, such as maximum, minimum, abs and norm"


def substitute(expression: Any, replacements: Mapping[int, Any]) -> Any:
    """A copy with variables replaced by their ids, parameters fixed, and atoms whose `.grad` is wrong restated."""
    if isinstance(expression, cp.Variable):
        if expression.id not in replacements:
            remedy = "Pass every variable, in a list"
            raise InputError(f"the variable {expression.name()} is not part of the decision", remedy, key="variable")
        return replacements[expression.id]
    if isinstance(expression, cp.Parameter):
        if expression.value is None:
            raise InputError(f"the parameter {expression.name()} has no value", "Set its .value")
        return cp.Constant(expression.value)
    if not expression.args:
        return expression
    arguments = [substitute(argument, replacements) for argument in expression.args]
    kind, first = type(expression).__name__, arguments[0]
    if isinstance(expression, cp.atoms.elementwise.elementwise.Elementwise):
        # The gradient of an elementwise atom ignores broadcasting.
        ones = np.ones(expression.shape)
        arguments = [a if a.shape == ones.shape or a.size == 1 else cp.multiply(ones, a) for a in arguments]
    elif kind == "norm_inf":
        return cp.max(cp.abs(first), axis=expression.axis, keepdims=expression.keepdims)
    elif kind == "cummax" and first.ndim == 1:
        return cp.hstack([cp.max(first[: end + 1]) for end in range(first.size)])
    elif kind == "sum_largest" and expression.k % 1 and expression.size == 1:
        whole, part = int(expression.k), expression.k % 1
        upper = part * cp.sum_largest(first, whole + 1)
        return upper + (1 - part) * cp.sum_largest(first, whole) if whole else upper
    return expression.copy(arguments)


def excess(constraint: Any, key: str) -> tuple[Any, bool]:
    """An expression that the constraint holds at or below 0, and whether it holds it at exactly 0."""
    kinds = cp.constraints
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        return constraint.expr, True
    if isinstance(constraint, kinds.Inequality | kinds.NonPos):
        return constraint.expr, False
    if isinstance(constraint, kinds.NonNeg):
        return -constraint.expr, False
    if isinstance(constraint, kinds.SOC):
        limit, vectors = constraint.args
        return cp.norm(vectors, 2, axis=constraint.axis if vectors.ndim > 1 else None) - limit, False
    if isinstance(constraint, kinds.PSD):
        return cp.lambda_max(-(constraint.expr + constraint.expr.T) / 2), False
    raise InputError(f"{type(constraint).__name__} is not a supported constraint", "Write it with <= or ==", key=key)


class Concave:
    """The entries of a concave expression in the vector `point`, in row-major order, with their supergradients.

    Where the expression has no value or no slope, at or past the edge of its domain, the tangent at the nearest
    usable point towards `centre` stands in. It lies above the function, so cuts from it stay valid.
    """

    def __init__(self, expression: Any, point: Any, centre: Array | None = None) -> None:
        try:
            self._tape, self._centre = Tape(expression, point), centre
            limits = [] if expression.is_affine() else [limit for limit in expression.domain if limit.variables()]
            self._domain = [Tape(excess(limit, "")[0], point) for limit in limits]
        except NotImplementedError as error:
            raise InputError(f"cvxpy cannot give the gradient of {error}", _RESTATE) from None
        self.affine = None if self._tape.affine is None else (self._tape.affine[0], self._tape.affine[1].T)

    def value(self, decision: Array) -> Array:
        if self.affine is not None:
            return np.asarray(self.affine[0] + self.affine[1] @ decision)
        values = self.exact(decision)
        if not np.isfinite(values).all():
            place, values, slopes = self._tangent(decision)
            values = values + slopes @ (decision - place)
        return values

    def slopes(self, decision: Array) -> Array:
        return self._tangent(decision)[2] if self.affine is None else self.affine[1]

    def check_slopes(self, points: Array, key: str) -> None:
        """Refuse an atom whose gradient in cvxpy is missing or wrong, since every bound rests on it."""
        try:
            tangents = [self._tangent(point) for point in points]
        except (NotImplementedError, ValueError) as error:
            raise InputError("cvxpy cannot give the gradient of this expression", _RESTATE, key=key) from error
        for place, values, slopes in tangents:
            for other, actual, _ in tangents:
                rise = slopes @ (other - place)
                if (actual - values - rise > _TANGENT * np.max(np.abs(actual) + np.abs(values) + np.abs(rise))).any():
                    raise InputError("cvxpy's gradient of this expression is wrong", _RESTATE, key=key)

    def exact(self, decision: Array) -> Array:
        """The entries themselves: NaN outside the domain."""
        with np.errstate(all="ignore"):
            if not self._defined_at(decision):
                return np.full(self._tape.atom.size, math.nan)
            return dense(self._tape.value(decision)).ravel()

    def _defined_at(self, decision: Array) -> bool:
        return all(limit.value(decision).max() <= 0 for limit in self._domain)

    def _tangent(self, decision: Array) -> tuple[Array, Array, Array]:
        inward = 0 * decision if self._centre is None else self._centre - decision
        with np.errstate(all="ignore"):
            for share in _SHARES:
                if self._defined_at(place := decision + share * inward):
                    values, slopes = self._tape.tangent(place)
                    if np.isfinite(values).all() and np.isfinite(slopes).all():
                        return place, values.ravel(), slopes.reshape(len(place), -1).T
        raise InputError("an expression has no finite value and slope at any decision", "Check its domain")
