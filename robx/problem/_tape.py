"""A cvxpy expression's values and Jacobian on dense arrays, by the chain rule in forward mode.

cvxpy's own `.grad` canonicalises every affine atom again at every call, which is slow.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array

_STEP = 2.0**40
"""A long step keeps a constant's rounding out of the slopes of an affine function, and divides exactly."""


def dense(values: Any) -> Array:
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values, dtype=float)


class Tape:
    """An expression in the vector `point`. A Jacobian has the shape (n, *shape), and is NaN where there is none."""

    def __init__(self, expression: Any, point: Any, fold: bool = True) -> None:
        self.atom, self.shape, self.size = expression, expression.shape, point.size
        self.constant = expression.value if expression.is_constant() else None
        self.affine: tuple[Array, Array] | None = None
        """The values at 0 and the Jacobian, flattened."""
        if self.constant is not None or expression is point:
            self.arguments, self._linear = [], True
        elif isinstance(expression, cp.atoms.atom.Atom):
            self.arguments = [Tape(each, point, fold and not expression.is_affine()) for each in expression.args]
            self._linear = expression.is_atom_affine()
        else:
            raise NotImplementedError(type(expression).__name__)
        if fold and expression.is_affine():
            origin = dense(self.value(np.zeros(self.size))).ravel()
            ends = [dense(self.value(_STEP * unit)).ravel() for unit in np.eye(self.size)]
            self.affine = origin, (np.array(ends) - origin) / _STEP

    def value(self, decision: Array) -> Any:
        if self.constant is not None:
            return self.constant
        if self.affine is not None:
            return (self.affine[0] + decision.dot(self.affine[1])).reshape(self.shape)
        return self._apply([each.value(decision) for each in self.arguments]) if self.arguments else decision

    def _apply(self, inputs: list[Any]) -> Array:
        return dense(self.atom.numeric(inputs)).reshape(self.shape)

    def tangent(self, decision: Array) -> tuple[Array, Array]:
        """The values and the Jacobian."""
        if self.affine is not None:
            return self.value(decision), self.affine[1].reshape(self.size, *self.shape)
        inputs, inner = [each.constant for each in self.arguments], {}
        for place, argument in enumerate(self.arguments):
            if argument.constant is None:
                inputs[place], inner[place] = argument.tangent(decision)
        values = self._apply(inputs)
        name = type(self.atom).__name__
        if self._linear and name not in _ELEMENTWISE and (name, values.size) != ("Sum", 1):
            return values, self._through_linear(inputs, inner)
        return values, self._chain(inputs, values, inner)

    def _through_linear(self, inputs: list[Any], inner: dict[int, Array]) -> Array:
        """An affine atom maps each of the n directions as it maps values."""
        origin = self._apply([np.zeros(x.shape) if place in inner else x for place, x in enumerate(inputs)])
        steps = {place: _STEP * jacobian for place, jacobian in inner.items()}
        moves = ([steps[p][j] if p in steps else x for p, x in enumerate(inputs)] for j in range(self.size))
        return np.asarray((np.array([self._apply(move) for move in moves]) - origin) / _STEP)

    def _chain(self, inputs: list[Any], values: Array, inner: dict[int, Array]) -> Array:
        jacobian, inputs = np.zeros((self.size, *self.shape)), [dense(each) for each in inputs]
        if slope := _ELEMENTWISE.get(type(self.atom).__name__):
            for place, each in inner.items():
                own = each.shape[1:] if each[0].size > 1 else ()
                spread = each.reshape(self.size, *(1,) * (len(self.shape) - len(own)), *own)
                jacobian += slope(self.atom, inputs, values, place) * spread
            return jacobian
        rule = _REDUCTIONS.get(type(self.atom).__name__) if list(inner) == [0] and values.size == 1 else None
        if rule and (gradient := rule(self.atom, inputs, values.item())) is not None:
            return np.asarray(inner[0].reshape(self.size, -1) @ gradient.ravel()).reshape(jacobian.shape)
        gradients = self.atom._grad(inputs)
        for place, each in inner.items():
            if gradients[place] is None:
                return jacobian + np.nan
            # cvxpy lists the entries in column-major order.
            outer = gradients[place] if hasattr(gradients[place], "toarray") else dense(gradients[place])
            rise = each.reshape(self.size, -1, order="F") @ outer.reshape((each[0].size, values.size))
            jacobian += dense(rise).reshape(jacobian.shape, order="F")
        return jacobian


def _power(atom: Any, inputs: list[Array], values: Array, place: int) -> Array:
    power = float(atom.p.value)
    return np.asarray(power * inputs[0] ** (power - 1))


def _first_equal(atom: Any, inputs: list[Array], values: Array, place: int) -> Array:
    """1 where this is the first argument to attain a minimum or maximum."""
    chosen: Array = inputs[place] == values
    for earlier in inputs[:place]:
        chosen = chosen & (earlier != values)
    return chosen


def _norm(atom: Any, inputs: list[Array], value: float) -> Array | None:
    return inputs[0] / (value or 1.0) if atom.p == 2 else None


# The slopes of the commonest atoms. The others come from cvxpy, which builds a sparse matrix for each.
_ELEMENTWISE: dict[str, Callable[[Any, list[Array], Array, int], Array]] = {
    **dict.fromkeys(("AddExpression", "Promote"), lambda atom, inputs, values, place: np.ones(())),
    "NegExpression": lambda atom, inputs, values, place: -np.ones(()),
    "multiply": lambda atom, inputs, values, place: inputs[1 - place],
    "abs": lambda atom, inputs, values, place: np.sign(inputs[0]),
    "log": lambda atom, inputs, values, place: 1 / inputs[0],
    **dict.fromkeys(("Power", "PowerApprox"), _power),
    **dict.fromkeys(("minimum", "maximum"), _first_equal),
}
_REDUCTIONS: dict[str, Callable[[Any, list[Array], float], Array | None]] = {
    "Sum": lambda atom, inputs, value: np.ones(inputs[0].shape),
    "norm1": lambda atom, inputs, value: np.sign(inputs[0]),
    "quad_over_lin": lambda atom, inputs, value: 2 * inputs[0] / inputs[1],
    "QuadForm": lambda atom, inputs, value: (inputs[1] + inputs[1].T) @ inputs[0].ravel(),
    **dict.fromkeys(("Pnorm", "PnormApprox"), _norm),
}
