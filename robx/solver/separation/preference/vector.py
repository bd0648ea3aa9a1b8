"""The worst utility of vector outcomes for each of finitely many distributions."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from robx._arrays import Array, point_mass
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference.planes import NOISE, Answer, PlaneProgram, PlaneSet
from robx.solver.separation.preference.plays import (
    MOST_PLAYS,
    Reply,
    restricted,
    scenario_scores,
    verdict,
)
from robx.solver.stopping import Effort
from robx.utility.linear_program import LinearProgram

MOST_SCENARIOS = 150
"""Above this a program takes seconds, so only a proof, which has a deadline, solves it whole."""
_SAMPLE = 60


class VectorResponder:
    """One linear program for each distribution."""

    def __init__(self, planes: PlaneSet) -> None:
        self.planes, self.noise = planes, NOISE * float(planes.width.min()) / 10
        self._program = LinearProgram()
        self._guess: Array | None = None

    def against(self, members: Array) -> Reply:
        scenarios = np.flatnonzero(members.any(axis=0))

        def reply(contest: InnerObjective, effort: Effort | None) -> InnerSolution:
            deadline = math.inf
            if len(scenarios) > MOST_SCENARIOS:
                if effort is None:
                    return self._sampled(contest, members, scenarios[:: -(-len(scenarios) // _SAMPLE)])
                deadline = effort.deadline
            program = PlaneProgram(self.planes, restricted(contest, scenarios), self._program, self._guess)
            answers: list[Answer] = []
            # A proof needs only the worst distribution, and only that the others are no worse.
            enough = math.inf
            for member in members:
                # Any number of vertices must stop in time, and then prove nothing.
                if effort is not None and len(answers) >= MOST_PLAYS and effort.expired():
                    answers.append(Answer(-math.inf, None, program.pairs[:0]))
                    break
                answers.append(program.solve(member[scenarios], deadline, enough))
                if effort is not None and len(answers) >= MOST_PLAYS:
                    if answers[-1].ray:
                        break
                    enough = min(enough, answers[-1].bound if answers[-1].utility else math.inf)
            self._guess = np.concatenate([answer.pairs for answer in answers[:MOST_PLAYS]])
            return _verdict(contest, answers, ((members[row], row) for row in _worst(answers)))

        return reply

    def _sampled(self, contest: InnerObjective, members: Array, sample: Array) -> InnerSolution:
        """The utilities that are worst on a sample of the scenarios, with their true scores and no bound."""
        program = PlaneProgram(self.planes, restricted(contest, sample), self._program)
        answers = [program.solve(member[sample]) for member in members]
        found = _verdict(contest, answers, ((members[row], row) for row in _worst(answers)))
        if not found.models and not found.rays:
            # The other scenarios made up for the sample's ray, so take any utility of the set.
            found = _verdict(contest, [program.solve(np.zeros(len(sample)))], [(members[0], 0)])
        return verdict(-math.inf, found.models, found.rays)

    def against_point_masses(self, support: Array) -> Reply:
        scenarios = np.flatnonzero(support)

        def reply(contest: InnerObjective, effort: Effort | None) -> InnerSolution:
            answers = self.in_each(contest, scenarios)
            masses = ((point_mass(scenarios[row], len(support)), None) for row in _worst(answers))
            return _verdict(contest, answers, masses)

        return reply

    def in_each(self, contest: InnerObjective, scenarios: Array) -> list[Answer]:
        """The worst utility in each scenario by itself."""
        answers, guess = [], None
        for scenario in scenarios[:, None]:
            answers.append(
                PlaneProgram(self.planes, restricted(contest, scenario), self._program, guess).solve(np.ones(1))
            )
            guess = answers[-1].pairs
        return answers


def _worst(answers: list[Answer]) -> list[int]:
    return sorted(range(len(answers)), key=lambda row: answers[row].bound)[:MOST_PLAYS]


def _verdict(
    contest: InnerObjective, answers: list[Answer], members: Iterable[tuple[Array, int | None]]
) -> InnerSolution:
    """`members` are the distributions of the worst answers."""
    plays: list[Model] = []
    rays: list[Model] = []
    for row, (member, place) in zip(_worst(answers), members, strict=True):
        if (utility := answers[row].utility) is not None:
            play = Model(utility, member, float(member @ scenario_scores(contest, utility)), place)
            if not answers[row].ray:
                plays.append(play)
            elif play.score < 0:
                rays.append(play)
    return verdict(min(answer.bound for answer in answers), plays, rays)
