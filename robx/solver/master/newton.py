"""One step of sequential quadratic programming on the worst models.

The corners of piecewise utilities that are nearest the outcomes enter the program exactly, each with a variable for how
far the step crosses it. Their multipliers choose the slopes at those corners, and so the cuts that prove the bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.solver.master.curvature import Corners, hessian, nearest_corners
from robx.solver.master.cuts import CutModel, Proof
from robx.solver.master.oracle import Cut, Reply
from robx.solver.master.quadratic import solve_quadratic
from robx.solver.separation.base import Term

_ALL_MOVE = 60
"""Up to this many variables, all take part in every step."""


@dataclass(frozen=True, eq=False)
class Step:
    """The next point; the bound that its multipliers prove; and whether the curvature is strict in every direction."""

    point: Array
    proof: Proof
    definite: bool


def newton_step(model: CutModel, reply: Reply, weights: list[tuple[Term, float]], reach: float) -> Step | None:
    """Maximise the least of the reply's cuts, less the curvature of the terms in `weights`.

    `reach` is about how far the step will move the outcomes.
    """
    origin, own = model.scaled(reply.decision), {id(cut) for cut in reply.cuts}
    rows = np.array([row for row, cut in enumerate(model.cuts) if id(cut) in own or _is_hard(cut)])
    slopes, leads = model.slopes[rows], model.leads[rows]
    moving = _moving(model, origin, slopes[leads > 0])
    columns, count = np.flatnonzero(moving[: model.space.size]), int(moving.sum())
    jacobian, widths = model.space.problem.jacobian(reply.decision), model.widths[columns]
    corners = nearest_corners(reply.outcomes, weights, 20 + min(len(columns), 60))
    with np.errstate(all="ignore"):
        curvature = (
            hessian(reply.outcomes, jacobian, columns, weights, corners, reach) * np.outer(widths, widths) / model.unit
        )
    size, extra = float(np.trace(curvature)) / count, len(corners.scenarios)
    if not (0 < size < 1e100 and np.isfinite(curvature).all()):
        return None
    # The variables are the step, the gain in score, and the crossings. Scores are in units of the curvature, or of the
    # slopes if those are far larger; crossings in units of the outcomes' slopes. A trace of curvature on every variable
    # keeps the program strictly convex.
    unit = max(size, 1e-3 * float(np.abs(slopes[0, moving]).max()))
    quadratic = np.diag(np.concatenate([np.full(count, 1e-7 * size / unit), np.full(1 + extra, 1e-5)]))
    quadratic[: len(columns), : len(columns)] += curvature / unit
    towards = np.zeros((extra, len(origin)))
    towards[:, : model.space.size] = -corners.sides[:, None] * jacobian[corners.scenarios]
    towards = model.along_equalities(towards * model.widths)[:, moving]
    length = float(np.abs(towards).max(initial=0.0)) or 1.0
    used, at = model.matrix[:, moving].any(axis=1), model.matrix @ origin
    first, last = len(rows), len(rows) + int(used.sum())
    matrix = np.zeros((last + extra, count + 1 + extra))
    matrix[:first, :count], matrix[:first, count] = -slopes[:, moving] / unit, leads
    matrix[first:last, :count] = model.matrix[used][:, moving]
    if extra:
        drops = np.array([_drops(model.cuts[row], corners) for row in rows]) * model.factors[rows, None] / model.unit
        matrix[:first, count + 1 :] = drops * length / unit
        matrix[last:, :count], matrix[last:, count + 1 :] = towards / length, -np.eye(extra)
    heights = model.limits[rows] + slopes @ origin - leads * (reply.score - model.base) / model.unit
    found = solve_quadratic(
        quadratic,
        -np.eye(1, len(quadratic), count)[0],
        np.concatenate([-origin[moving], [-np.inf], np.zeros(extra)]),
        np.concatenate([(model.upper - origin)[moving], np.full(1 + extra, np.inf)]),
        matrix,
        np.concatenate([np.full(first, -np.inf), (model.row_lower - at)[used], np.full(extra, -np.inf)]),
        np.concatenate([heights / unit, (model.row_upper - at)[used], corners.distances / length]),
    )
    if found is None:
        return None
    step, multipliers = found
    region_multipliers = np.zeros(len(used))
    region_multipliers[used] = unit * multipliers[first:last]
    active = multipliers[:first] > 0
    rows, shares = rows[active], multipliers[:first][active]
    if extra and multipliers[last:].any():
        prices = shares @ matrix[:first][active, count + 1 :]
        crossed = np.clip(np.divide(multipliers[last:], prices, out=np.zeros(extra), where=prices > 0), 0, 1)
        factors = model.factors[rows]
        model.add(reply, [_tilted(model, reply, model.cuts[row], corners, crossed) for row in rows])
        rows = np.arange(len(model.cuts) - len(rows), len(model.cuts))
        shares = shares * factors / model.factors[rows]
    proof = model.prove(rows, shares, region_multipliers, (model.lower, model.upper))
    origin[moving] += step[:count]
    fixed = model.normals[:, columns]
    blurred = extra and reach > corners.distances.max()
    return Step(origin, proof, not blurred and _definite(curvature / size + fixed.T @ fixed))


def _drops(cut: Cut, corners: Corners) -> Array:
    return sum((share * corners.drops(term) for term, share in cut.terms), np.zeros(len(corners.scenarios)))


def _tilted(model: CutModel, reply: Reply, cut: Cut, corners: Corners, crossed: Array) -> Cut:
    """The cut with each corner's tangent turned by the share `crossed` of the way to the slope beyond the corner."""
    drops = _drops(cut, corners) * crossed
    if not drops.any():
        return cut
    # Rebuilt from its terms, since only non-negative weights on the outcomes give a true supergradient.
    weights: Array = np.bincount(corners.scenarios, corners.sides * drops, len(reply.outcomes))
    for term, share in cut.terms:
        weights += share / term.divisor * term.probabilities * term.utility.slope(reply.outcomes)
    value = sum(share * term.score for term, share in cut.terms) + float(drops @ corners.distances)
    return replace(cut, value=value, gradient=model.space.problem.gradients(reply.decision, weights.clip(0)[None])[0])


def _is_hard(cut: Cut) -> bool:
    """Whether a cut is a constraint that the adversary repeats only when it is broken."""
    return cut.limit and all(term.role == "domain" for term, _ in cut.terms)


def _moving(model: CutModel, origin: Array, slopes: Array) -> Array:
    """The variables off their bounds, and those that the worst cuts pull off them most."""
    inside = (origin > 1e-12) & (origin < model.upper - 1e-12)
    if len(origin) <= _ALL_MOVE or len(model.matrix) > 1:
        return np.asarray(model.upper > 0)
    pulls = slopes - (slopes[:, inside].mean(axis=1, keepdims=True) if inside.any() and len(model.matrix) else 0)
    pull = np.where(origin > 1e-12, -pulls, pulls).max(axis=0)
    pull[inside] = np.inf
    moving = np.zeros(len(origin), dtype=bool)
    moving[np.argsort(-pull, kind="stable")[: 2 * int(inside.sum()) + _ALL_MOVE]] = True
    return np.asarray(moving & (model.upper > 0))


def _definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix - 1e-9 * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True
