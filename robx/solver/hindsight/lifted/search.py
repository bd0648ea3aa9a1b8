"""Steps 3 to 5: branch and bound over boxes of rivals, with the relaxation as each box's bound."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.sdp import DoublyNonnegative
from robx.numerics.tolerances import HUGE
from robx.solver.hindsight.lifted.lifting import Lifting
from robx.solver.hindsight.lifted.majorant import Majorant
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.utility.base import Utility

_NODE_COST = 4
"""What one relaxation counts for, in the nodes of an `Effort`."""
_MOST_VARIABLES, _MOST_ENTRIES = 160, 3_000_000
"""Beyond these one relaxation takes many seconds."""
_STEPS, _ROUNDS = 40, 8
"""Steps of ADMM between two choices of the quadratics, and the most such rounds for a node."""
_SETTLED = 1 / 8
"""Relative to its distance from the incumbent: a bound this near the relaxation's value is left to branching."""
_EXTRA_SPREAD = 0.05
"""Relative to an outcome's range: spread added to the first moments, without which the quadratics are too steep."""
_MEMORY = 0.2
"""The least weight of a round's moments in their average. The quadratics oscillate if they follow the last alone."""
_LIKELY = 0.02
"""A slack whose mean is below this gives no rival: conditioning on it magnifies the relaxation's error."""
_BLOCK, _CHEAPER = 500, 30
"""Scenarios in one call to `gradients`, and how much less an entry of that call costs than one of a lifting."""


@dataclass(frozen=True, eq=False)
class _Node:
    """A box, and the scenario with the ball's free mass. `name` is its path, and `source` that of its best proof."""

    name: str
    lower: Array
    upper: Array
    scenario: int | None = None
    source: str = ""
    relaxation: DoublyNonnegative | None = None
    moments: Array | None = None
    """`E (1, x)(1, x)ᵀ` in the last relaxation."""


def suits_lifting(problem: HindsightProblem, ball: DistributionSet) -> bool:
    space, count = problem.space, len(problem.space.region.lower)
    # Auxiliary variables have their slopes only through `gradients`, whose cost is the square of the scenarios.
    entries = ball.scenario_count * (count if count == space.size else max(count, ball.scenario_count // _CHEAPER))
    return ball.separable and space.boxed and count <= _MOST_VARIABLES and entries <= _MOST_ENTRIES


class LiftedSearch(BranchAndBound[_Node]):
    """Bounds the score of a hindsight problem, by way of the least `E_p[u(own) − weight · u(G(y))]`.

    Gains are divided by the slope of u at the mean outcome, so that a proof does not depend on the solver's units.
    """

    def __init__(
        self, problem: HindsightProblem, utility: Utility, ball: DistributionSet, saved: Mapping[str, Any]
    ) -> None:
        self.problem, self.space, self.utility, self.ball = problem, problem.space, utility, ball
        self._proofs: dict[str, str] = dict(saved.get("proofs", {}))
        self._splits: dict[str, list[Any]] = dict(saved.get("splits", {}))
        self._replayed, self._nodes = 2 * len(self._splits) + len(self._proofs), problem.effort.nodes // _NODE_COST
        self._leader = problem.best_rival()
        mean, weight = problem.outcomes.mean(keepdims=True), problem.weight
        unit = float(np.clip(utility.slope(mean)[0], 1 / HUGE, HUGE))
        shift = (weight - 1) * float(utility.value(mean)[0])
        own = (utility.value(problem.outcomes) + shift) / unit
        self._gain: Callable[[Array], Array] = lambda outcomes: weight / unit * utility.value(outcomes) - own
        self._slope: Callable[[Array], Array] = lambda outcomes: weight / unit * utility.slope(outcomes)
        self._score: Callable[[float], float] = lambda gain: problem.from_weighted(-unit * gain - shift)
        self.leaves = []

    def prove(self) -> float:
        """A lower bound on the score; −∞ if some rival may leave the utility's domain."""
        with np.errstate(all="ignore"):
            root = _Node("", self.space.region.lower, self.space.region.upper)
            if (lifting := self._lifting(root)).lowest.min() <= self.utility.lowest:
                return -math.inf
            if not self.ball.free_mass:
                return self.run([(-math.inf, root)])
            # Each scenario's highest gain, and one bound on all the rest, rule out most places for the free mass.
            rest, root = self._relax(root, math.inf, self._score(0.0))
            scores = [self._score(rest + self.ball.free_mass * gain) for gain in self._gain(lifting.highest)]
            return self.run((score, replace(root, name=f"{at}:", scenario=at)) for at, score in enumerate(scores))

    def certificate(self) -> dict[str, Any]:
        needed = {"", *(node.source for _, node in self.leaves)}
        proofs = {name: text for name, text in self._proofs.items() if name in needed}
        return {"splits": self._splits, "proofs": proofs}

    def cutoff(self) -> float:
        return self.problem.cutoff()

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return (self._nodes <= 0 and self.visits > self._replayed) or self.problem.effort.expired()

    @cached_property
    def _tangent(self) -> tuple[Array, Array]:
        """The outcomes' constants and slopes in the region's variables."""
        problem, point, count = self.space.problem, self.space.start, self.ball.scenario_count
        if len(self.space.region.lower) == self.space.size:
            slopes = problem.jacobian(point)
        else:
            blocks = (np.eye(min(_BLOCK, count - first), count, first) for first in range(0, count, _BLOCK))
            slopes = np.vstack([problem.gradients(point, block) for block in blocks])
        return problem.outcomes(point) - slopes @ problem.complete(point), slopes

    def _lifting(self, node: _Node) -> Lifting:
        return Lifting(replace(self.space.region, lower=node.lower, upper=node.upper), *self._tangent)

    def bound(self, node: _Node, inherited: float) -> tuple[float, _Node]:
        if node.name in self._splits and node.name not in self._proofs:
            return inherited, node
        gain, relaxed = self._relax(node, self.cutoff(), self.problem.best)
        score = self._score(gain)
        return score, replace(relaxed, source=node.name if score > inherited else node.source)

    def _relax(self, node: _Node, enough: float, reached: float) -> tuple[float, _Node]:
        """A proved bound on the gain over a node, from its saved proof or a new one."""
        lifting = self._lifting(node)
        majorant = Majorant(lifting, self.ball, self._gain, self._slope, node.scenario)
        relaxation = DoublyNonnegative(lifting.slacks, lifting.squares)
        if node.name not in self._proofs:
            leader = np.append(1, self.space.problem.complete(self._leader))
            start = np.outer(leader, leader) if node.moments is None else node.moments
            relaxation.start(lifting.lifted(start), node.relaxation)
            self._proofs[node.name], moments = self._search(relaxation, majorant, enough, reached)
            self._nodes -= 1
            points = np.vstack([lifting.slacks[:1], lifting.points])
            node = replace(node, relaxation=relaxation, moments=points @ moments @ points.T)
            self._round(lifting, relaxation.moments)
        prices, points, multipliers = _unpacked(self._proofs[node.name], self.ball.scenario_count, len(lifting.slacks))
        quadratic = majorant.quadratic(prices, points, proved=True)
        usable = np.abs(quadratic).max() < HUGE and np.isfinite(multipliers).all()
        return relaxation.bound(quadratic, multipliers) if usable else math.inf, node

    def _search(
        self, relaxation: DoublyNonnegative, majorant: Majorant, enough: float, reached: float
    ) -> tuple[str, Array]:
        """Steps 3 and 4, until the score's bound is `enough`, or has settled short of the incumbent's `reached`.

        Returns the best proof, and the relaxation's moments averaged over the rounds.
        """
        moments, prices, best, proof = relaxation.moments, None, -math.inf, None
        for count in range(1, 1 + _ROUNDS):
            prices, points = majorant.choose(moments, prices, _EXTRA_SPREAD / count)
            quadratic = majorant.quadratic(prices, points, proved=False)
            if not np.abs(quadratic).max() < HUGE:
                break
            multipliers = relaxation.step(quadratic, _STEPS)
            if (bound := self._score(relaxation.bound(quadratic, multipliers))) > best:
                best, proof = bound, (prices, points, multipliers)
            value = self._score(float((quadratic * moments).sum()))
            moments = moments + (relaxation.moments - moments) * max(1 / (count + 1), _MEMORY)
            settled = count > 3 and abs(value - best) < _SETTLED * (reached - best)
            if settled or best >= enough or self.problem.effort.expired():
                break
        return _packed(*(proof or (prices, points, np.zeros((len(relaxation.basis),) * 2)))), moments

    def _round(self, lifting: Lifting, moments: Array) -> None:
        """Look for rivals. The relaxation's mean, weighted by any one slack, is a point of the region."""
        weighted = lifting.slacks @ moments
        weighted = weighted[weighted[:, 0] > _LIKELY]
        gains = self._gain(np.maximum((weighted / weighted[:, :1]) @ lifting.outcomes.T, lifting.lowest))
        if len(gains) and np.isfinite(gains).all():
            scores, members = self.ball.worst(-gains)
            self.problem.ascend(members[np.argsort(scores)[: 1 if self.visits else 4]])

    def split(self, node: _Node) -> list[_Node] | None:
        if node.name not in self._splits:
            if node.name in self._proofs and node.relaxation is None:
                del self._proofs[node.name]  # A saved proof falls short, so search for another.
                return [node]
            size = self.space.size
            if node.moments is None or not (free := (node.lower < node.upper)[:size]).any():
                return None
            mean = node.moments[0, 1:]
            variances = (node.moments.diagonal()[1:] - mean**2)[:size] * self.space.covariance.diagonal()
            variable = int(np.where(free, variances, -np.inf).argmax())
            low, high = node.lower[variable], node.upper[variable]
            at = np.clip(mean[variable], 0.8 * low + 0.2 * high, 0.2 * low + 0.8 * high)
            self._splits[node.name] = [variable, float(at)]
        variable, at = self._splits[node.name]
        capped, raised = node.upper.copy(), node.lower.copy()
        capped[variable] = raised[variable] = np.clip(at, node.lower[variable], node.upper[variable])
        return [replace(node, name=f"{node.name}0", upper=capped), replace(node, name=f"{node.name}1", lower=raised)]


def _packed(prices: Array, points: Array, multipliers: Array) -> str:
    """A proof as text. Single precision is enough, since the bound is computed from what is kept."""
    numbers = np.concatenate([points, multipliers[np.triu_indices(len(multipliers))], prices])
    return base64.b64encode(zlib.compress(numbers.astype("<f4").tobytes(), 1)).decode()


def _unpacked(text: str, scenarios: int, order: int) -> tuple[Array, Array, Array]:
    try:
        numbers = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f4").astype(float)
    except zlib.error:
        raise ValueError("a saved proof is damaged") from None
    points, triangle, prices = np.split(numbers, [scenarios, scenarios + order * (order + 1) // 2])
    multipliers = np.zeros((order, order))
    multipliers[np.triu_indices(order)] = triangle
    return prices, points, multipliers + np.triu(multipliers, 1).T
