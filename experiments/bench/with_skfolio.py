"""Least CVaR in skfolio. Each optimum is a loss, as a fraction of wealth."""

from __future__ import annotations

from typing import Any

from skfolio import RiskMeasure
from skfolio.optimization import DistributionallyRobustCVaR, MeanRisk

from . import parameters
from .answer import Answer
from .data import Array


def cvar(returns: Array, solver: str, max_assets: int | None = None) -> Answer:
    model = MeanRisk(
        risk_measure=RiskMeasure.CVAR, cvar_beta=parameters.CVAR_LEVEL, cardinality=max_assets, solver=solver.upper()
    )
    return _fit(model, returns)


def robust_cvar(returns: Array, solver: str) -> Answer:
    model = DistributionallyRobustCVaR(
        risk_aversion=1,
        cvar_beta=parameters.CVAR_LEVEL,
        wasserstein_ball_radius=parameters.CVAR_RADIUS,
        solver=solver.upper(),
    )
    return _fit(model, returns)


def _fit(model: Any, returns: Array) -> Answer:
    return Answer("optimal", [float(model.fit(returns).problem_values_["objective"])])
