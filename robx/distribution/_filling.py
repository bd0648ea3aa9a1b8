"""The ways to share out a total among scenarios of limited capacity: `0 ≤ q ≤ capacities`, `Σ q = total`."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import NEGLIGIBLE


def fill(values: Array, capacities: Array, total: float) -> tuple[Array, Array]:
    """For each row, the shares that fill the lowest values first, and the value at which the total runs out."""
    order = np.argsort(values, axis=1)
    rows = np.arange(len(values))
    sizes = capacities[order]
    filled = np.cumsum(sizes, axis=1)
    # Rounding must not spill a trace into a scenario that can be left empty, whose value may be infinite.
    last = (filled >= np.minimum(total * (1 - NEGLIGIBLE), filled[:, -1:])).argmax(axis=1)
    taken = sizes * (np.arange(values.shape[1]) < last[:, None])
    taken[rows, last] = np.clip(total - taken.sum(axis=1), 0, sizes[rows, last])
    shares = np.empty(values.shape)
    shares[rows[:, None], order] = taken
    return shares, values[rows, order[rows, last]]


def fillings(capacities: Array, total: float, limit: int) -> Array | None:
    """The vertices, in which at most one scenario is neither empty nor full; None if there are more than `limit`."""
    tolerance = NEGLIGIBLE * total
    if total <= 0 or capacities.sum() <= total + tolerance:
        return capacities[None] * (total > 0)
    order = np.argsort(-capacities, kind="stable")[: np.count_nonzero(capacities)]
    if len(order) > limit:
        return None
    sizes = capacities[order]
    later = np.append(np.cumsum(sizes[::-1])[::-1][1:], 0)
    # Choose the full scenarios, largest first. What is `left` must in the end fit in the `largest` one passed over.
    # Every choice that survives leads to a vertex of its own, so the search never outgrows the answer.
    left, largest = np.array([total]), np.zeros(1)
    history = []
    for size, rest in zip(sizes, later, strict=True):
        passed = np.maximum(largest, size)
        takes = np.flatnonzero(left - size >= -tolerance)
        skips = np.flatnonzero((left - rest < passed - tolerance) | (left - rest <= tolerance))
        if len(takes) + len(skips) > limit:
            return None
        history.append((np.concatenate([takes, skips]).astype(np.int32), len(takes)))
        left = np.concatenate([left[takes] - size, left[skips]])
        largest = np.concatenate([largest[takes], passed[skips]])
    full = np.zeros((len(left), len(capacities)), dtype=bool)
    state: Array = np.arange(len(left))
    for scenario, (parents, taken) in zip(order[::-1], history[::-1], strict=True):
        full[:, scenario] = state < taken
        state = parents[state]
    exact = left <= tolerance
    choices, partial = np.nonzero(~full & ~exact[:, None] & (left[:, None] < capacities - tolerance))
    if exact.sum() + len(choices) > limit:
        return None
    shares = full[choices] * capacities
    shares[np.arange(len(choices)), partial] = left[choices]
    return np.vstack([full[exact] * capacities, shares])
