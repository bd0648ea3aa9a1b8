"""Two-stage models for the tests, and their extensive form written apart from robx's own."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

from robx.problem.two_stage.problem import TwoStageProblem


def farmer():
    """Birge and Louveaux, section 1.1."""
    free = ("buy_wheat", "buy_corn", "sell_wheat", "sell_corn", "surplus")
    return TwoStageProblem(
        {crop: {"min": 0} for crop in ("wheat", "corn", "beets")},
        {
            "variables": {**{name: {"min": 0} for name in free}, "quota": {"min": 0, "max": 6000}},
            "constraints": [
                "wheat_yield * wheat + buy_wheat - sell_wheat >= 200",
                "corn_yield * corn + buy_corn - sell_corn >= 240",
                "quota + surplus <= beet_yield * beets",
            ],
        },
        "170 sell_wheat + 150 sell_corn + 36 quota + 10 surplus - 238 buy_wheat - 210 buy_corn"
        " - 150 wheat - 230 corn - 260 beets",
        {"wheat_yield": [3.0, 2.5, 2.0], "corn_yield": [3.6, 3.0, 2.4], "beet_yield": [24.0, 20.0, 16.0]},
        ["wheat + corn + beets <= 500"],
    )


def must_serve(demand=(4, 9, 6), most=20, integer=False, **options):
    """Capacity costs 3 and overtime 5. All demand must be met, with at most 2 of overtime."""
    return TwoStageProblem(
        {"capacity": {"min": 0, "max": most, "integer": integer}},
        {"variables": {"overtime": {"min": 0, "max": 2}}, "constraints": ["capacity + overtime >= demand"]},
        "10 demand - 3 capacity - 5 overtime",
        {"demand": list(demand)},
        **options,
    )


@dataclass
class Dense:
    """Each scenario's matrix on (z, y, 1), with the outcome as its last row."""

    matrices: np.ndarray
    row_limits: tuple
    limits: tuple
    first: int
    integer: np.ndarray

    def problem(self):
        varied = np.argwhere(np.ptp(self.matrices, axis=0) > 0).tolist()
        random = {(row, column): self.matrices[:, row, column] for row, column in varied}
        parts = self.matrices[0], self.row_limits, self.limits, self.first, random
        return TwoStageProblem.from_arrays(*parts, integer=self.integer)

    def best(self, distributions, decision=None, offsets=0.0):
        """The highest least mean, less `offsets`, over the rows of `distributions`; None if nothing is feasible."""
        first, count = self.first, len(self.matrices)
        whole = np.hstack([np.vstack(self.matrices[:, :, :first]), block_diag(*self.matrices[:, :, first:-1])])
        whole, constants = whole.reshape(count, -1, whole.shape[1]), self.matrices[:, :, -1]
        sides = [(side - constants[:, :-1]).ravel() for side in self.row_limits]
        rows = LinearConstraint(np.pad(np.vstack(whole[:, :-1]), ((0, 0), (0, 1))), *sides)
        means = np.column_stack([distributions @ whole[:, -1], -np.ones(len(distributions))])
        least = LinearConstraint(means, offsets - distributions @ constants[:, -1])
        lower, upper = (
            np.r_[s[:first], np.tile(s[first:], count), i] for s, i in zip(self.limits, (-np.inf, np.inf), strict=True)
        )
        if decision is not None:
            lower[:first] = upper[:first] = decision
        integer = np.pad(self.integer[:first], (0, len(lower) - first))
        costs, options = -np.eye(1, len(lower), len(lower) - 1)[0], {"mip_rel_gap": 0}
        found = milp(
            costs, constraints=[rows, least], integrality=integer, bounds=Bounds(lower, upper), options=options
        )
        return None if found.status == 2 else -found.fun


def random_model(seed, count=6, first=3, random="hTWq", complete=False, integer=False):
    """`random` names the parts that vary. Unless `complete`, only some decisions have a recourse."""
    rng, height, later = np.random.default_rng(seed), 4, 5
    base = np.round(rng.normal(size=(height + 1, first + later + 1)) * 2, 1)
    base[:-1] *= rng.random(base[:-1].shape) < 0.7
    varies = np.zeros(base.shape, dtype=bool)
    places = {"h": np.s_[:-1, -1], "T": np.s_[:-1, :first], "W": np.s_[:-1, first:-1], "q": np.s_[-1, :]}
    for part in random:
        varies[places[part]] = True if part == "h" else rng.random(base[places[part]].shape) < 0.5
    matrices = base + varies * np.round(rng.normal(size=(count, *base.shape)) * 0.4, 2)
    inside = np.r_[rng.integers(1, 8, first), rng.uniform(1, 3, later), 1]
    matrices[:, :-1, -1] += varies[:-1, -1] * rng.uniform(-1, 1, (count, height)).round(1)
    values = matrices[:, :-1] @ inside
    low, high = values.min(axis=0) - rng.uniform(0, 2, height), values.max(axis=0) + rng.uniform(0, 2, height)
    low[0], high[1] = -np.inf, np.inf
    lower, upper = np.zeros(first + later), np.r_[np.full(first, 10.0), np.full(later, 4.0)]
    if complete:
        slacks = np.vstack([np.hstack([np.eye(height), -np.eye(height)]), np.full(2 * height, -9.0)])
        matrices = np.concatenate([matrices[..., :-1], np.tile(slacks, (count, 1, 1)), matrices[..., -1:]], axis=2)
        lower, upper = np.r_[lower, np.zeros(2 * height)], np.r_[upper, np.full(2 * height, np.inf)]
        low[2] = high[2]
    return Dense(matrices, (low, high), (lower, upper), first, (np.arange(len(lower)) < min(2, first)) & integer)
