"""Run one method's algorithm on a setting."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.solution import WorstModel
from robx.solver.cutting_plane import Answer, appraise, exchange
from robx.solver.formulation import Setting
from robx.solver.hindsight.value import best_decision, matching, safe_start
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Goal, Oracle, Reply
from robx.solver.money import money_answer
from robx.solver.money_search import MoneyRegret
from robx.solver.plan import PROGRAMS, fastest_algorithm
from robx.solver.scaling import Frame
from robx.solver.separation.base import expectation
from robx.solver.space import NumericalTrouble
from robx.utility.family import Family


@dataclass(frozen=True, eq=False)
class Result:
    """An answer, and the frame that gives its scores in the user's units."""

    answer: Answer
    frame: Frame
    note: str = ""
    """Why the bounds have not met, where the algorithm is the cause."""
    algorithm: str = ""
    """The algorithm that stood in for the one asked for, with the `warning` that says so."""
    warning: str = ""


def optimise(setting: Setting, method: Method, algorithm: str, goal: Goal, start: Array | None = None) -> Result:
    space = setting.space
    if algorithm in PROGRAMS:
        return _by_program(setting, method, algorithm, goal)
    start = space.start if start is None else start
    if method.criterion.form == "money":
        return Result(MoneyRegret(setting, goal).solve(start, algorithm == "cuts"), Frame())
    if method.criterion.form != "mean":
        start = safe_start(space, setting.domain, start, goal.deadline)
    frame = setting.frame(method, space.outcomes if start is space.start else space.problem.outcomes(start))
    for _ in range(200):
        master = Master(space, setting.adversary(method, frame, goal), cuts=algorithm == "cuts")
        try:
            answer = exchange(master, start, goal, setting.worst_mean())
        except NumericalTrouble:
            # Cuts can close in on a lone feasible decision without reaching it. That one is usually the benchmark.
            if method.criterion.form != "constraint" or (benchmark := setting.instance.benchmark) is None:
                raise
            start = matching(space, benchmark, setting.distributions.support, goal.deadline)
            answer = exchange(Master(space, master.adversary), start, goal, None)
        better = _refitted(setting, method, frame, answer.reply)
        result = Result(answer, frame)
        if better is None:
            return result
        if goal.expired():
            break
        frame, start = better, answer.reply.decision
    # These units are too coarse to show that the bounds have met.
    answer.low, answer.high, answer.allowance = answer.low - answer.tolerance, answer.high + answer.tolerance, 0.0
    return result


def _refitted(setting: Setting, method: Method, frame: Frame, reply: Reply) -> Frame | None:
    """A frame for the neighbourhood of `reply`, if the slopes there are too far from those that `frame` expects."""
    if method.criterion.form != "difference" or not frame.utilities or 1e-2 < reply.mass < 1e2:
        return None
    term = reply.cuts[0].terms[0][0]
    lead = next(index for index, utility in enumerate(frame.utilities) if utility is term.utility)
    # No regret is negative, so there the steepest utility's rounding is always in play, and it sets the unit.
    better = setting.frame(method, reply.outcomes, term.probabilities, None if method.type == "regret" else lead)
    return better if abs(better.log_unit - frame.log_unit) > 2 else None


def assess(
    setting: Setting,
    method: Method,
    decision: Array,
    goal: Goal,
    enough: float = math.inf,
    hints: Sequence[WorstModel] = (),
) -> Result:
    """Bounds on one decision's score; both are −∞ if it is infeasible. It stops once the value `enough` is proved."""
    space = setting.space
    if method.criterion.form == "money":
        reply = Oracle(space, setting.against(setting.frame(Method("robust"), space.outcomes), None), False)(decision)
        if not reply.feasible:
            return Result(Answer(reply, -math.inf, -math.inf, 0.0, 0.0), Frame())
        least, most = MoneyRegret(setting, goal, hints).appraise(reply.outcomes, -enough)
        return Result(money_answer(space, reply, least, most, goal), Frame())
    frame = setting.frame(method, space.problem.outcomes(decision))
    for _ in range(3):
        answer = appraise(
            Oracle(space, setting.adversary(method, frame, goal), lifted=False), decision, goal, frame.score(enough)
        )
        better = _refitted(setting, method, frame, answer.reply) if answer.reply.feasible else None
        if better is None:
            return Result(answer, frame)
        frame, last = better, frame
    return Result(answer, last)


def _by_program(setting: Setting, method: Method, algorithm: str, goal: Goal) -> Result:
    """Take the decision from one convex program, and prove its bounds apart from that program's solver."""
    from robx.solver.reformulations import solve_program

    space = setting.space

    def best(member: Family, probabilities: Array) -> float:
        decision = best_decision(space, member, probabilities, space.start, goal.deadline).decision
        return expectation(member, probabilities, np.maximum(space.problem.outcomes(decision), member.lowest))

    program = solve_program(algorithm, setting.instance, method, goal.early(), best=best)
    fastest = fastest_algorithm(setting)
    if program.decision is None or (algorithm != "vertex" and program.bound == -math.inf):
        # This also tells a problem without a decision from a program that failed.
        result = optimise(setting, method, fastest, goal)
        cause = program.message or "it proves no finite bound here"
        return replace(
            result, algorithm=fastest, warning=f"{algorithm} gave no answer ({cause}), so {fastest} was used"
        )
    if algorithm == "vertex":
        return optimise(setting, method, fastest, goal, program.decision)
    # The models that a local search finds give the upper bound. The relaxation alone gives the lower.
    frame = setting.frame(method, space.problem.outcomes(program.decision))
    master = Master(space, setting.adversary(method, frame, goal))
    reply = master.oracle(program.decision)
    found = master.run(program.decision, goal)
    low = frame.score(program.bound)
    if not reply.feasible:
        raise NumericalTrouble(f"the decision of {algorithm} scores −∞; try algorithm: {fastest}")
    margins = master.oracle.tolerance(reply, goal), master.oracle.allowance(reply, goal)
    answer = Answer(reply, min(low, reply.score), max(found.bound, low), *margins, found.weights)
    return Result(answer, frame, f"{algorithm} proves no closer bound here")
