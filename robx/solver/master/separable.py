"""The master's first step where the outcomes add over the variables, as a newsvendor's do over its items.

1. Evaluate the start z₀. With w the worst model's slopes in the outcomes, no score exceeds f(z₀) + w · (G(z) − G(z₀)).
2. Maximise w · G(z) = Σⱼ φⱼ(zⱼ) exactly. Each φⱼ is concave and piecewise linear, so zⱼ goes where its slope turns
   negative. If that overspends one budget row a · z ≤ b, take the slopes less λ aⱼ, where the price λ is found by
   buying the segments in order of slope for cost (Dantzig, 1957).
3. Evaluate the maximiser. If its score reaches the bound of step 1, it is optimal.

The bound is always reached for a single linear model, and often where one of several is the worst throughout.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import RANK
from robx.problem.base import Region
from robx.solver.master.oracle import Evaluation, MasterSolution, Oracle
from robx.solver.space import DecisionSpace


@dataclass(slots=True, eq=False)
class Maximisers:
    """Every maximiser lies from `low` to `high`. `decision` is one, but for `slack` from slopes that count as 0."""

    decision: Array
    low: Array
    high: Array
    slack: float = 0.0


def sorting_step(oracle: Oracle, start: Evaluation) -> tuple[Evaluation, MasterSolution | None] | None:
    """Steps 2 and 3: the new evaluation, and the solution if that is optimal. None where the step does not apply."""
    space = oracle.space
    if not start.cuts or (cut := start.cuts[0]).weights is None or cut.weights.min() < 0:
        return None
    flat = RANK * space.steepest * start.marginal
    if (best := maximisers(space, *space.problem.segments(cut.weights), flat)) is None:
        return None
    at = oracle(best.decision)
    bound = cut.value + float(cut.weights.dot(at.outcomes - start.outcomes)) + best.slack
    if not at.feasible or bound - at.score > oracle.noise(at) + 2 * best.slack:
        return at, None
    ties = None if best.low is best.high else (best.low, best.high)
    return at, MasterSolution(at, max(bound, at.score), cut.models, unique=ties is None, ties=ties)


def maximisers(space: DecisionSpace, kinks: Array, slopes: Array, flat: float) -> Maximisers | None:
    """Step 2, with slopes up to `flat` counted as 0. None if other rows bind, or a budget leaves a fraction."""
    region = space.region
    # Segment k of variable j runs from edges[k, j] to edges[k + 1, j].
    edges = np.concatenate([region.lower[None], kinks, region.upper[None]])
    np.minimum(np.maximum(edges, region.lower, out=edges), region.upper, out=edges)
    best = _in_box(edges, slopes, flat, region.integer)
    if space.meets_rows(best.decision):
        return best
    budgeted = _within_budget(region, edges, slopes, flat)
    if budgeted is None or not space.meets_rows(budgeted.decision):
        return None
    return None if (budgeted.decision % 1)[region.integer].any() else budgeted


def _in_box(edges: Array, slopes: Array, flat: float, whole: Array | None = None) -> Maximisers:
    """The lowest maximiser of each variable on its own."""
    columns = np.arange(edges.shape[1])
    low, high = edges[(slopes > flat).sum(axis=0), columns], edges[(slopes >= -flat).sum(axis=0), columns]
    if whole is not None and whole.any():
        low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
        if (between := low > high).any():
            # The maximum lies between the whole numbers `high` and `low`, so compare them.
            gain = _rise(edges, slopes, high, low)
            low, high = np.where(between & (gain <= flat), high, low), np.where(between & (gain >= -flat), low, high)
    if not (low < high).any():
        return Maximisers(low, low, low)
    return Maximisers(low, low, high, float(np.abs(_rise(edges, slopes, low, high)).sum()))


def _rise(edges: Array, slopes: Array, low: Array, high: Array) -> Array:
    """φⱼ(highⱼ) − φⱼ(lowⱼ)."""
    return np.asarray((slopes * np.diff(edges.clip(low, high), axis=0)).sum(axis=0))


def _within_budget(region: Region, edges: Array, slopes: Array, flat: float) -> Maximisers | None:
    """The maximisers without integrality, if the only row is a budget: costs that are not negative, and a limit."""
    if len(region.matrix) > 1:
        return None
    costs, limit = region.matrix[0], region.row_upper[0]
    if costs.min() < 0 or region.row_lower[0] > -np.inf:
        return None
    worthwhile = (slopes > flat) & (costs > 0)
    rates = (slopes / np.where(costs > 0, costs, 1.0))[worthwhile]
    order = np.argsort(-rates)
    spent = costs @ region.lower + np.cumsum((np.diff(edges, axis=0) * costs)[worthwhile][order])
    price = rates[order[last]] if (last := spent.searchsorted(limit, side="right")) < len(spent) else 0.0
    best = _in_box(edges, slopes - price * costs, flat)
    if price and best.low is not best.high:
        # The rest of the budget goes on the segments that are just worth their price.
        room = costs * (best.high - best.low)
        bought = np.clip(limit - costs @ best.low - (np.cumsum(room) - room), 0.0, room)
        filled = best.low + bought / np.where(costs > 0, costs, 1.0)
        best.decision = np.where((bought == room) & (costs > 0), best.high, np.minimum(filled, best.high))
    return best
