"""Which search suits which pair of sets."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem, InnerSolution
from robx.solver.separation.preference.alternation import Alternation, merged
from robx.solver.separation.preference.bilinear import HingeProof
from robx.solver.separation.preference.columns import HingeSet
from robx.solver.separation.preference.planes import PlaneSet
from robx.solver.separation.preference.plays import Reply, Responder, least_score, restricted, verdict
from robx.solver.separation.preference.products import PlaneProof
from robx.solver.separation.preference.scalar import ScalarResponder
from robx.solver.separation.preference.scan import fits_at_once, scan
from robx.solver.separation.preference.vector import MOST_SCENARIOS, VectorResponder
from robx.solver.stopping import Effort
from robx.utility.preferences import Preferences

_MOST_VERTICES = 4000
_MOST_VERTEX_ENTRIES = 150_000
_LAST_RESORT_VERTICES = 60_000
_LAST_RESORT_ENTRIES = 3_000_000
_NODES_BEFORE_VERTICES = 6
_FEW_PROGRAMS = 20
_NOTHING = InnerSolution(-math.inf, ())
_Proof = Callable[[InnerObjective, Effort, InnerSolution], InnerSolution]


def preference_problem(preferences: Preferences, distributions: DistributionSet) -> InnerProblem:
    """The adversary for an anchored preference set and a set of distributions."""
    if preferences.dimension == 1:
        game = _scalar_game(HingeSet(preferences.hinges), distributions)
    else:
        game = _vector_game(VectorResponder(PlaneSet(preferences)), distributions)
    return game if distributions.support.all() else _Supported(game, distributions.support)


def _scalar_game(hinges: HingeSet, distributions: DistributionSet) -> InnerProblem:
    responder, count = ScalarResponder(hinges), distributions.scenario_count
    listed = _enumerated(responder, distributions, min(_MOST_VERTICES, _MOST_VERTEX_ENTRIES // count))
    if listed is not None:
        return listed
    alternation = Alternation(responder, distributions)
    if hinges.comparison_count:
        return _Convex(alternation, HingeProof(hinges, distributions, alternation))
    proof = partial(scan, hinges, distributions)
    if hinges.simple and fits_at_once(hinges, count):
        return _Exact(lambda contest, effort: proof(contest, effort or Effort(0.0), _NOTHING))
    return _Convex(alternation, proof)


def _vector_game(responder: VectorResponder, distributions: DistributionSet) -> InnerProblem:
    # Each extreme point costs a linear program here, so only a few are worth trying at every search.
    count, alternation = distributions.scenario_count, Alternation(responder, distributions)
    if count <= _FEW_PROGRAMS or (distributions.members is not None and count <= MOST_SCENARIOS):
        listed = _enumerated(responder, distributions, _FEW_PROGRAMS)
        if listed is not None:
            return listed
    return _Convex(alternation, _VectorProof(responder, distributions, alternation))


class _VectorProof:
    """Every vertex if they are few, and otherwise the relaxation; where that leaves a gap, many more vertices."""

    def __init__(self, responder: VectorResponder, distributions: DistributionSet, alternation: Alternation) -> None:
        self._responder, self._distributions = responder, distributions
        self._relaxed = PlaneProof(responder, distributions, alternation)
        self._few = self._listed(_MOST_VERTICES, _MOST_VERTEX_ENTRIES)

    def _listed(self, vertices: int, entries: int) -> InnerProblem | None:
        limit = min(vertices, entries // self._distributions.scenario_count)
        return _enumerated(self._responder, self._distributions, limit)

    @cached_property
    def _many(self) -> InnerProblem | None:
        return self._listed(_LAST_RESORT_VERTICES, _LAST_RESORT_ENTRIES)

    def __call__(self, contest: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        listed, bound = self._few, -math.inf
        if listed is None:
            # A search over rivals asks for too many tangents to give each one every vertex.
            if contest.step is not None or effort.expired() or (listed := self._many) is None:
                return self._relaxed(contest, effort, known)
            known = self._relaxed(contest, replace(effort, nodes=min(effort.nodes, _NODES_BEFORE_VERTICES)), known)
            bound = known.bound
            if known.rays or bound >= min(effort.enough, least_score(known) - effort.tolerance):
                return known
        found = listed.prove(contest, effort)
        both = merged(known, found)
        if max(bound, found.bound) == -math.inf and not both.rays:
            # Only some of the vertices prove nothing, and the relaxation always has a first bound.
            return self._relaxed(contest, effort, both)
        return verdict(max(bound, found.bound), both.models, both.rays)


def _enumerated(responder: Responder, distributions: DistributionSet, limit: int) -> InnerProblem | None:
    """The game over the set's extreme points, if they can be listed: the worst score is concave in p."""
    if distributions.members is not None:
        return _Exact(responder.against(distributions.members))
    if distributions.holds_point_masses:
        return _Exact(responder.against_point_masses(distributions.support))
    vertices = distributions.vertices(max(limit, 1))
    if vertices is None:
        return None
    reply = responder.against(vertices)

    def unlisted(contest: InnerObjective, effort: Effort | None) -> InnerSolution:
        found = reply(contest, effort)
        plays, rays = (tuple(replace(play, member=None) for play in part) for part in (found.models, found.rays))
        return InnerSolution(found.bound, plays, rays)

    return _Exact(unlisted)


class _Exact:
    def __init__(self, reply: Reply) -> None:
        self.exact, self._reply = True, reply

    def search(self, contest: InnerObjective) -> InnerSolution:
        return self._reply(contest, None)

    def prove(self, contest: InnerObjective, effort: Effort) -> InnerSolution:
        return self._reply(contest, effort)


class _Convex:
    """A local search, and a proof that starts from its result."""

    def __init__(self, alternation: Alternation, proof: _Proof) -> None:
        self.exact, self._alternation, self._proof = False, alternation, proof

    def search(self, contest: InnerObjective) -> InnerSolution:
        return self._alternation.search(contest)

    def prove(self, contest: InnerObjective, effort: Effort) -> InnerSolution:
        found = self._alternation.search(contest)
        if contest.step is not None and found.models and effort.enough < math.inf:
            # A tangent that falls well short of `enough` only ranks a cell, which a rough bound does as well.
            effort = replace(effort, tolerance=max(effort.tolerance, (effort.enough - found.models[0].score) / 4))
        if not found.rays:
            found = self._proof(contest, effort, found)
        if contest.step is None:
            self._alternation.remember(found)
        return found


class _Supported:
    """Hides the scenarios that no distribution gives weight, by copying a possible scenario over them."""

    def __init__(self, game: InnerProblem, support: Array) -> None:
        self.exact, self._game = game.exact, game
        self._scenarios = np.where(support, np.arange(len(support)), support.argmax())
        self._references: tuple[Array | None, Array | None] = (None, None)

    def _seen(self, contest: InnerObjective) -> InnerObjective:
        seen = restricted(contest, self._scenarios)
        if contest.reference is not self._references[0]:
            self._references = contest.reference, seen.reference
        return replace(seen, reference=self._references[1])

    def search(self, contest: InnerObjective) -> InnerSolution:
        return self._game.search(self._seen(contest))

    def prove(self, contest: InnerObjective, effort: Effort) -> InnerSolution:
        return self._game.prove(self._seen(contest), effort)
