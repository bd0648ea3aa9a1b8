"""Prove that the denominators of (5) and (6) are positive in every model, or refuse."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from robx._arrays import Array
from robx.errors import InputError
from robx.solver.cutting_plane import Answer, exchange
from robx.solver.hindsight.value import safe_start
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Goal, NoBest
from robx.solver.scaling import Frame
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.stopping import Effort

if TYPE_CHECKING:
    from robx.solver.formulation import Setting


@dataclass(frozen=True, eq=False)
class Positive:
    """In `frame`'s units, every denominator of a ratio is at least `least`.

    So is every expected utility of `decision`, if one is given.
    """

    frame: Frame
    least: float
    decision: Array | None


def positive_benchmark(setting: Setting, goal: Goal) -> Positive:
    benchmark = setting.instance.benchmark
    assert benchmark is not None
    frame = setting.anchored("ratios", benchmark)
    game = setting.game(frame.utilities)
    near = game.search(InnerObjective(benchmark))
    worst = near.models[0].score if near.models and not near.rays else -math.inf
    if worst > 0:
        verdict = game.prove(InnerObjective(benchmark), Effort(worst / 100, enough=worst / 2, deadline=goal.deadline))
        if verdict.bound > 0 and not verdict.rays:
            return Positive(frame, verdict.bound, setting.space.start)
    raise InputError(
        "relative_shortfall divides by the benchmark's expected utility, which is not positive in every model",
        "Use shortfall, or utilities that are positive at the benchmark (see normalize and shift)",
        key="methods",
    )


def positive_best(setting: Setting, goal: Goal) -> Positive:
    space = setting.space
    frame = setting.anchored("ratios", space.outcomes)

    def robust(part: Frame) -> Answer:
        start = safe_start(space, setting.domain, space.start, goal.deadline)
        return exchange(Master(space, setting.against(part, None)), start, Goal(0.01, goal.deadline, False), None)

    try:
        joint = robust(frame)
    except NoBest:
        return Positive(frame, 1.0, space.start)  # The solve itself will say why there is no decision.
    if joint.low > 0:
        return Positive(frame, joint.low, joint.reply.decision)
    if setting.members is not None and setting.vertices is not None:
        # By the minimax theorem, one utility's least ϑ is its own robust value.
        least = min(robust(Frame((utility,))).low for utility in frame.utilities)
        if least > 0:
            return Positive(frame, least, None)
    raise InputError(
        "relative_regret needs a positive denominator, each model's best expected utility, "
        "but no decision has a positive expected utility in every model",
        "Use regret or ce_regret, or utilities that are positive at the outcomes (see normalize and shift)",
        key="methods",
    )
