"""Two-stage problems by decomposition in robx, and as the extensive form in HiGHS."""

from __future__ import annotations

import highspy
import numpy as np
from scipy import sparse

import robx
from robx.problem.two_stage.problem import TwoStageProblem
from robx.two_stage import smps_problem

from .answer import Answer


def capacity_model(count: int, plants: int = 8, markets: int = 12) -> TwoStageProblem:
    """Build plants now. Then ship to the markets, once their demands and the plants' uptimes are known."""
    random = np.random.default_rng(0)
    sites, towns = random.random((plants, 1, 2)), random.random((markets, 2))
    margins, costs = 10 - 8 * np.linalg.norm(sites - towns, axis=2), random.uniform(2, 4, plants)
    shocks = 0.2 * random.normal(size=(count, 1)) + 0.3 * random.normal(size=(count, markets))
    demands, uptimes = random.uniform(50, 150, markets) * np.exp(shocks), random.uniform(0.7, 1, (count, plants))
    ships = np.array([[f"ship_{i}_{j}" for j in range(markets)] for i in range(plants)])
    supply = [f"{' + '.join(row)} <= uptime_{i} * plant_{i}" for i, row in enumerate(ships)]
    demand = [f"{' + '.join(column)} <= demand_{j}" for j, column in enumerate(ships.T)]
    return TwoStageProblem(
        {f"plant_{i}": {"min": 0, "max": 600} for i in range(plants)},
        {"variables": {name: {"min": 0} for name in ships.flat}, "constraints": supply + demand},
        " + ".join(f"{margin} {name}" for margin, name in zip(margins.flat, ships.flat, strict=True))
        + "".join(f" - {cost} plant_{i}" for i, cost in enumerate(costs)),
        {f"demand_{j}": demands[:, j] for j in range(markets)} | {f"uptime_{i}": uptimes[:, i] for i in range(plants)},
        probabilities=np.full(count, 1 / count),
    )


def _problem(samples: int, smps: str) -> TwoStageProblem:
    return smps_problem(smps, samples or None) if smps else capacity_model(samples)


def decomposition(samples: int, smps: str, radius: float = 0.0) -> Answer:
    """`risk_neutral`; or `robust` over a KL ball, if it has a `radius`."""
    problem = _problem(samples, smps)
    ball = robx.KL(problem.probabilities, radius) if radius else None
    found = robx.solve(problem, None, ball, "robust" if radius else "risk_neutral")
    return Answer(found.status, [found.value], found.upper_bound - found.lower_bound, found.message)


def extensive_form(samples: int, smps: str, solver: str) -> Answer:
    """One program over all scenarios, with HiGHS's own defaults but for its `solver`."""
    problem = _problem(samples, smps)
    program, first, count = problem.program, problem.region, problem.scenario_count
    rows, outcomes = program.extensive_form()
    costs, constants = -(problem.probabilities @ outcomes), rows[:, [-1]].toarray().ravel()
    own = sparse.hstack(
        [sparse.csr_array(first.matrix), sparse.csr_array((len(first.matrix), count * len(program.lower)))]
    )
    matrix = sparse.vstack([own, rows[:, :-1]], format="csc")
    row_lower, row_upper, lower, upper = (np.tile(side, count) for side in program.limits)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", solver)
    highs.setOptionValue("mip_rel_gap", 1e-6)
    by_column, minimise = 1, 1
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, by_column, minimise, costs[-1], costs[:-1]),
        *(np.append(first.lower, lower), np.append(first.upper, upper)),
        *(np.append(first.row_lower, row_lower - constants), np.append(first.row_upper, row_upper - constants)),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        np.pad(first.integer, (0, len(lower))).astype(np.int32),
    )
    highs.run()
    return Answer(highs.getModelStatus().name.removeprefix("k").lower(), [-highs.getObjectiveValue()])
