"""The utility families in conic form."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from robx.utility.family import Family


def conic_gain(member: Family, anchor: float, money: float, rise: Any) -> tuple[Any, list[Any]]:
    """`member.gain(anchor + money · rise, anchor) / money` as a concave expression, and the constraints it needs."""
    stated = member.to_dict()
    if stated["type"] == "piecewise":
        knots = np.array(stated["points"])[:, 0] + stated["shift"]
        middles = (knots[:-1] + knots[1:]) / 2
        slopes = member.gain_slope(middles, anchor)
        heights = (member.gain(middles, anchor) + slopes * (anchor - middles)) / money
        lines = [height + slope * rise for height, slope in zip(heights, slopes, strict=True)]
        return (cp.minimum(*lines) if len(lines) > 1 else lines[0]), []
    if not member.curved:
        return rise, [rise >= (member.lowest - anchor) / money] if np.isfinite(member.lowest) else []
    if stated["type"] == "exponential":
        aversion = stated["risk_aversion"] * money
        return (1 - cp.exp(-aversion * rise)) / aversion, []
    power = stated.get("exponent", 1 - stated.get("risk_aversion", 1.0))
    wealth = (anchor - member.lowest) / money
    ratio = 1 + rise / wealth
    if power == 0:
        return wealth * cp.log(ratio), []
    # Power cones take any exponent exactly, where cvxpy's atom would round it to a fraction.
    raised, ones = cp.Variable(rise.shape), np.ones(rise.shape)
    if power > 0:
        return wealth / power * (raised - 1), [cp.PowCone3D(ratio, ones, raised, power)]
    return wealth / power * (raised - 1), [cp.PowCone3D(raised, ratio, ones, 1 / (1 - power))]
