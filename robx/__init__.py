"""Decisions when neither the probabilities nor the attitude to risk is known exactly.

The names in `__all__` are the public interface; the modules behind them are private. Each is imported on first use,
so that `robx --help` loads no numerical library.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robx._version import __version__ as __version__

if TYPE_CHECKING:
    from robx.api import evaluate as evaluate
    from robx.api import solve as solve
    from robx.criteria import Method as Method
    from robx.distribution.box import Box as Box
    from robx.distribution.chi2 import Chi2 as Chi2
    from robx.distribution.finite import FiniteDistributions as FiniteDistributions
    from robx.distribution.finite import Nominal as Nominal
    from robx.distribution.kl import KL as KL
    from robx.distribution.moments import Moments as Moments
    from robx.distribution.off_sample import OffSampleWasserstein as OffSampleWasserstein
    from robx.distribution.periods import periods as periods
    from robx.distribution.polytope import Polytope as Polytope
    from robx.distribution.simplex import Simplex as Simplex
    from robx.distribution.total_variation import TotalVariation as TotalVariation
    from robx.distribution.wasserstein import Wasserstein as Wasserstein
    from robx.errors import InputError as InputError
    from robx.errors import RobxError as RobxError
    from robx.experiment.backtest import BacktestResults as BacktestResults
    from robx.experiment.backtest import backtest as backtest
    from robx.experiment.run import Results as Results
    from robx.experiment.run import run as run
    from robx.experiment.verify import verify as verify
    from robx.problem.cvxpy_model import CvxpyProblem as CvxpyProblem
    from robx.problem.demand import named_demand as named_demand
    from robx.problem.linear import LinearProblem as LinearProblem
    from robx.problem.newsvendor import Newsvendor as Newsvendor
    from robx.problem.portfolio import Portfolio as Portfolio
    from robx.problem.two_stage.problem import TwoStageProblem as TwoStageProblem
    from robx.solution import Score as Score
    from robx.solution import Solution as Solution
    from robx.solution import WorstModel as WorstModel
    from robx.two_stage import fresh_score as fresh_score
    from robx.two_stage import information_values as information_values
    from robx.two_stage import smps_problem as smps_problem
    from robx.utility.families import CRRA as CRRA
    from robx.utility.families import Exponential as Exponential
    from robx.utility.families import Linear as Linear
    from robx.utility.families import Log as Log
    from robx.utility.families import Piecewise as Piecewise
    from robx.utility.families import Power as Power
    from robx.utility.finite import FiniteUtilities as FiniteUtilities
    from robx.utility.measures import CVaR as CVaR
    from robx.utility.measures import MeanVariance as MeanVariance
    from robx.utility.measures import Spectral as Spectral
    from robx.utility.preferences import Comparison as Comparison
    from robx.utility.preferences import Lottery as Lottery
    from robx.utility.preferences import Preferences as Preferences

_MODULES = {
    "api": ["evaluate", "solve"],
    "criteria": ["Method"],
    "distribution.box": ["Box"],
    "distribution.chi2": ["Chi2"],
    "distribution.finite": ["FiniteDistributions", "Nominal"],
    "distribution.kl": ["KL"],
    "distribution.moments": ["Moments"],
    "distribution.off_sample": ["OffSampleWasserstein"],
    "distribution.periods": ["periods"],
    "distribution.polytope": ["Polytope"],
    "distribution.simplex": ["Simplex"],
    "distribution.total_variation": ["TotalVariation"],
    "distribution.wasserstein": ["Wasserstein"],
    "errors": ["InputError", "RobxError"],
    "experiment.backtest": ["BacktestResults", "backtest"],
    "experiment.run": ["Results", "run"],
    "experiment.verify": ["verify"],
    "problem.cvxpy_model": ["CvxpyProblem"],
    "problem.demand": ["named_demand"],
    "problem.linear": ["LinearProblem"],
    "problem.newsvendor": ["Newsvendor"],
    "problem.portfolio": ["Portfolio"],
    "problem.two_stage.problem": ["TwoStageProblem"],
    "solution": ["Score", "Solution", "WorstModel"],
    "two_stage": ["fresh_score", "information_values", "smps_problem"],
    "utility.families": ["CRRA", "Exponential", "Linear", "Log", "Piecewise", "Power"],
    "utility.finite": ["FiniteUtilities"],
    "utility.measures": ["CVaR", "MeanVariance", "Spectral"],
    "utility.preferences": ["Comparison", "Lottery", "Preferences"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'robx' has no attribute {name!r}")
    return getattr(import_module(f"robx.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
