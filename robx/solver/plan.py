"""Whether a method applies to an instance, and which algorithm will solve it."""

from __future__ import annotations

import numpy as np

from robx.criteria import Method
from robx.errors import InputError
from robx.solver.formulation import Setting
from robx.solver.instance import Instance

PROGRAMS = ("vertex", "rlt", "sdp")
"""The algorithms that are one convex program."""


def check_inputs(instance: Instance, method: Method) -> None:
    """Refuse a method that lacks the benchmark or the utilities that it needs."""
    criterion, members, benchmark = method.criterion, instance.utilities.members, instance.benchmark
    if criterion.against == "benchmark":
        if benchmark is None:
            remedy = "Add one, such as benchmark: {decision: ...} or benchmark: {outcomes: [...]}"
            raise InputError(f"{method.type} needs a benchmark", remedy, key="benchmark")
        for member in members or ():
            least = float(benchmark[instance.distributions.support].min())
            if least < member.lowest or (least == member.lowest and member.open_domain):
                cause = f"the benchmark has the outcome {least:g}, where the utility {member.describe()} is not defined"
                raise InputError(cause, "Add wealth, or give the utility a negative shift", key="benchmark")
    if criterion.form == "money" and (members is None or not all(member.strictly_increasing for member in members)):
        cause = "ce_regret needs listed, strictly increasing utilities, which have certainty equivalents"
        raise InputError(cause, "Use regret, or list such utilities", key="methods")


def fastest_algorithm(setting: Setting) -> str:
    """What `auto` stands for."""
    return "cuts" if setting.space.line is None else "bisection"


def choose_algorithm(setting: Setting, method: Method) -> str:
    """The algorithm that the method names, if it applies; or the fastest exact one."""
    space, criterion = setting.space, method.criterion
    fastest = fastest_algorithm(setting)
    listed = setting.members is not None and setting.distributions.members is not None
    if criterion.against == "best" and not listed:
        widths = (space.region.upper - space.region.lower)[: space.size]
        enumerated = criterion.form != "money" and (
            setting.foresees or (setting.members and setting.vertices is not None)
        )
        if not enumerated and not np.isfinite(widths).all():
            name = space.problem.names[int(np.isinf(widths).argmax())]
            cause = f"{method.type} searches all rival decisions here, and {name} has no limit"
            raise InputError(cause, "Give it a min and a max", key="problem")
    reason = None
    if method.algorithm == "bisection" and space.line is None:
        reason = f"it needs a single decision variable, and this problem has {space.size}"
    elif method.algorithm in PROGRAMS:
        from robx.solver.reformulations import refusal

        reason = refusal(method.algorithm, setting.instance, method)
    if reason:
        cause = f"the algorithm {method.algorithm} does not apply to {method.label}: {reason}"
        raise InputError(cause, f"Use algorithm: {fastest}, or auto", key="methods")
    return fastest if method.algorithm == "auto" else method.algorithm
