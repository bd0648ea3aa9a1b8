"""A local search over a convex set of distributions: each player in turn answers the other."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference.plays import Responder, scenario_scores, verdict
from robx.utility.base import Utility

_REMEMBERED = 32
_RECENT = 4
_STARTS = 3


class Alternation:
    """Starts from the utilities and rays that the latest proofs and the last search found."""

    def __init__(self, responder: Responder, distributions: DistributionSet) -> None:
        self._responder, self._distributions = responder, distributions
        self._proved: deque[tuple[Utility, bool]] = deque(maxlen=_REMEMBERED)
        self._recent: list[tuple[Utility, bool]] = []

    def remember(self, found: InnerSolution) -> None:
        """Make every later search at least as harsh as the worst play and ray of `found`."""
        for entry in _entries(found, 1):
            known = [old for old in self._proved if old[0] is entry[0]]
            if known:
                self._proved.remove(known[0])
            self._proved.append(entry)

    def search(self, contest: InnerObjective) -> InnerSolution:
        found = self._worst_distributions(contest, [*self._proved, *self._recent])
        # The risk-neutral worst case is a start that owes nothing to earlier contests.
        gains = contest.outcomes if contest.reference is None else contest.outcomes - contest.weight * contest.reference
        plain = self._distributions.worst(gains.reshape(len(gains), -1).sum(axis=1)[None])[1][0]
        starts = [play.probabilities for play in (*found.rays[:1], *found.models[:_STARTS])]
        found = self.improve(contest, [*starts, plain], found, rounds=2)
        self._recent = _entries(found, _RECENT)
        return found

    def improve(
        self, contest: InnerObjective, starts: Sequence[Array], known: InnerSolution, rounds: int = 20
    ) -> InnerSolution:
        """`known`, with the models reached from the distributions `starts`."""
        last = math.inf
        for _ in range(rounds):
            reply = self._responder.against(np.array(_distinct(starts)))(contest, None)
            answered = self._worst_distributions(contest, _entries(reply, _RECENT))
            known = merged(known, answered)
            if known.rays or not answered.models:
                break
            if answered.models[0].score >= min(last, reply.models[0].score) - 1e-13:
                break
            last, starts = answered.models[0].score, [answered.models[0].probabilities]
        return known

    def _worst_distributions(self, contest: InnerObjective, entries: list[tuple[Utility, bool]]) -> InnerSolution:
        if not entries:
            return InnerSolution(-math.inf, ())
        scores = np.array([scenario_scores(contest, utility) for utility, _ in entries])
        members, listed = self._distributions.worst(scores)[1], self._distributions.members
        plays: list[Model] = []
        rays: list[Model] = []
        for (utility, ray), row, member in zip(entries, scores, members, strict=True):
            place = None if listed is None else int((listed == member).all(axis=1).argmax())
            play = Model(utility, member, float(member @ row), place)
            if not ray:
                plays.append(play)
            elif play.score < -self._responder.noise:
                rays.append(play)
        return merged(InnerSolution(-math.inf, tuple(plays), tuple(rays)))


def merged(*found: InnerSolution) -> InnerSolution:
    """The worst plays and rays of all, with one of each score, and no bound."""
    plays = {float(f"{play.score:.14e}"): play for part in found for play in part.models}
    rays = {float(f"{play.score:.14e}"): play for part in found for play in part.rays}
    return verdict(-math.inf, plays.values(), rays.values())


def _entries(found: InnerSolution, count: int) -> list[tuple[Utility, bool]]:
    return [(play.utility, ray) for part, ray in ((found.models, False), (found.rays, True)) for play in part[:count]]


def _distinct(members: Sequence[Array]) -> list[Array]:
    return list({member.tobytes(): member for member in members}.values())
