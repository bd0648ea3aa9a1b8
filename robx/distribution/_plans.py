"""The vertices of a small Wasserstein ball, from the transport plans that can be worst."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.distribution._common import distinct, point_masses
from robx.distribution._geometry import Geometry
from robx.numerics.tolerances import NEGLIGIBLE

MAX_POINTS = 64
_RESIDUE = 1e-15
"""A probability: what rounding leaves at a source that has sent everything."""


def plan_vertices(geometry: Geometry, masses: Array, budget: float, limit: int) -> Array | None:
    """Distributions over the points whose hull is the ball; None if there are, or it takes, too many.

    A vertex is a point mass, or spends the whole budget. Its cheapest plan can then be chosen so that every source
    but one has a single destination, and the moves are `_compatible`.
    """
    count, sources = len(masses), np.flatnonzero(masses).tolist()
    own = np.arange(count)
    distances = geometry.distance(own[:, None], own)
    room = min(20 * limit + 1000, 20_000_000 // count**2)

    def allowed(plans: Array, source: int) -> Array:
        """For each plan of the first sources, the destinations that `source` could add to it."""
        result = np.ones((len(plans), count), dtype=bool)
        for other, destinations in zip(sources, plans.T, strict=False):
            if other != source:
                result &= _compatible(distances, other, source)[destinations]
        return result

    plans: Array = np.zeros((1, 0), dtype=np.int16)
    costs = np.zeros(1)
    for source in sources:
        totals = costs[:, None] + masses[source] * distances[source]
        kept, destinations = np.nonzero(allowed(plans, source) & (totals <= budget))
        if len(kept) > room:
            return None
        plans, costs = np.column_stack([plans[kept], destinations.astype(np.int16)]), totals[kept, destinations]
    whole = np.zeros((len(plans), count))
    for source, destinations in zip(sources, plans.T, strict=True):
        whole[np.arange(len(plans)), destinations] += masses[source]

    found = point_masses(np.flatnonzero(geometry.reach(masses) <= budget), count)
    for source, current in zip(sources, plans.T, strict=True):
        farther = distances[source] - distances[source, current][:, None]
        spends = (farther > 0) & (costs[:, None] + masses[source] * farther >= budget * (1 - NEGLIGIBLE))
        kept, destinations = np.nonzero(allowed(plans, source) & spends)
        if len(kept) > room:
            return None
        moved = np.minimum((budget - costs[kept]) / farther[kept, destinations], masses[source])
        members = whole[kept]
        members[np.arange(len(kept)), current[kept]] -= moved
        members[np.arange(len(kept)), destinations] += moved
        members[members < _RESIDUE] = 0
        if geometry.points.shape[1] == 1:
            members = members[_extreme_on_line(members, masses)]
        found = distinct(np.vstack([found, members]))
        if len(found) > limit:
            return None
    return found


def _compatible(distances: Array, first: int, second: int) -> Array:
    """Whether `first` may move to a, and `second` to b, by (a, b): swapping saves nothing, and neither passes on."""
    own = np.arange(len(distances))
    direct = distances[first][:, None] + distances[second]
    result = direct <= (distances[second][:, None] + distances[first]) * (1 + NEGLIGIBLE)
    result[second, own != second] = False
    result[own != first, first] = False
    return np.asarray(result)


def _extreme_on_line(members: Array, masses: Array) -> Array:
    """Which members are vertices, when ties along a line let many plans cost the same.

    The distribution function is flat between the points that hold mass. A flat is free to move unless it meets the
    nominal's, and two free flats could trade budget in either direction.
    """
    meets = np.abs(np.cumsum(members - masses, axis=1)) <= NEGLIGIBLE
    free, pinned = np.zeros(len(members), dtype=int), np.ones(len(members), dtype=bool)
    for holds, touches in zip((members > NEGLIGIBLE).T, meets.T, strict=True):
        free += holds & ~pinned
        pinned = (pinned & ~holds) | touches
    return free <= 1
