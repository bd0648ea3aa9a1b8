"""A smallest set of constraints that cannot all hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain, combinations, islice

import numpy as np

from robx.problem.bounds import RegionProgram
from robx.problem.constraints import Constraint, restrict
from robx.problem.region import Region, stepped, with_indicators

# Past these, the search settles for a set from which no constraint can be dropped.
_SUBSETS = 100_000
_TRIALS = 300
_UNBOUNDED_NODES = 200
"""Branching on unbounded whole numbers may never end, as with 6a + 4b = 7. The conflict then keeps their bounds."""

Trial = Callable[[Sequence[int]], set[int] | None]
"""Takes some constraints. Returns None if they conflict, and else others that one of their solutions also meets."""


def smallest_conflict(count: int, trial: Trial) -> list[int]:
    """An irreducible subset of `count` constraints that conflict; a smallest one unless that takes too many trials."""
    found = _irreducible(count, trial)
    everything = range(count)
    # A constraint without which the rest can be met is in every conflict.
    certain = [i for i in found if trial([j for j in everything if j != i]) is not None]
    others = sorted(set(everything) - set(certain))
    subsets = chain.from_iterable(combinations(others, size) for size in range(len(found) - len(certain)))
    met: list[set[int]] = []
    for subset in islice(subsets, _SUBSETS):
        if any(known.issuperset(subset) for known in met):
            continue
        candidate = sorted([*certain, *subset])
        also = trial(candidate)
        if also is None:
            return candidate
        met.append(also.union(subset))
        if len(met) == _TRIALS:
            break
    return found


def _irreducible(count: int, trial: Trial) -> list[int]:
    """The deletion filter: drop constraints while the rest still conflict, in halves first, since most can go."""
    kept, block = list(range(count)), count
    while block > 1:
        block, start = (block + 1) // 2, 0
        while start < len(kept):
            rest = kept[:start] + kept[start + block :]
            if trial(rest) is None:
                kept = rest
            else:
                start += block
    return kept


def conflicting_constraints(space: Region, constraints: Sequence[Constraint]) -> tuple[str, ...]:
    """The words of a smallest set of `constraints` that leaves nothing of `space`, given that together they do."""

    def trial(chosen: Sequence[int]) -> set[int] | None:
        region = with_indicators(restrict(space, [constraints[i] for i in chosen]))
        endless = (stepped(region) & np.isinf(region.upper - region.lower)).any()
        program = RegionProgram(region, _UNBOUNDED_NODES) if endless else RegionProgram(region)
        if program.is_empty():
            return None
        tried = constraints if len(constraints) <= 100 else ()
        return {i for i, constraint in enumerate(tried) if constraint.holds(program.point)}

    return tuple(constraints[i].text for i in smallest_conflict(len(constraints), trial))
