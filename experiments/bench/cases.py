"""What is measured, and what is required of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from . import parameters

ALL_DAYS = 8312

# A millionth of wealth, in the units of each optimum. Figure 1's optima are profits and utilities of up to 85.
TOLERANCES = {"dominance": 1e-6, "kl": 1e-4, "wasserstein": 1e-4, "regret": 1e-6, "figure_1": 1e-4}
TOLERANCES |= {"cvar": 1e-6, "robust_cvar": 1e-6, "impact": 1e-5}


@dataclass(frozen=True)
class Peer:
    name: str
    model: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Case:
    """The function `problem` of a `with_` module, on what a function of `data` makes of `size`."""

    suite: str
    name: str
    problem: str
    data: str
    size: tuple[int, ...]
    quick_size: tuple[int, ...]
    options: dict[str, Any] = field(default_factory=dict)
    peers: tuple[Peer, ...] = ()
    """The likeliest winner comes first, since each is stopped once it has lost."""
    peer_limit: float = 30.0
    speedup: float | None = None
    known: tuple[float, float] | None = None
    """The known optimum, and half a unit of its last digit."""
    seconds: float | None = None
    megabytes: float | None = None
    gap: float | None = None
    """The relative gap aimed for, where `optimal` is not expected."""
    tenth: str = ""
    """The case with a tenth of the scenarios."""
    module: str = "robx"

    def quick(self) -> Case:
        """The same models at a small size, where only their agreement is required."""
        options = self.options | ({"seconds": 1.0} if "seconds" in self.options else {})
        return replace(self, size=self.quick_size, options=options, peer_limit=10.0, known=None)


def _peers(tool: str, model: str, *solvers: str, variant: str = "", **options: Any) -> tuple[Peer, ...]:
    model = f"{tool.lower()}.{model}"
    return tuple(Peer(f"{tool} {solver}{variant}", model, {"solver": solver, **options}) for solver in solvers)


def _versus(name: str, problem: str, days: int, quick: int, peers: tuple[Peer, ...], **rest: Any) -> Case:
    return Case("peers", name, problem, "stocks", (days, 20), (quick, 20), peers=peers, **rest)


def _scale(problem: str) -> list[Case]:
    small = Case("scale", f"{problem}-10000x100", problem, "synthetic", (10_000, 100), (200, 10))
    large = replace(small, seconds=60, megabytes=2000)
    return [
        small,
        replace(large, name=f"{problem}-100000x100", size=(100_000, 100), quick_size=(2000, 10), tenth=small.name),
        replace(large, name=f"{problem}-10000x500", size=(10_000, 500), quick_size=(200, 50)),
    ]


def _kl_regret(name: str, **ball: float) -> Case:
    options = {"seconds": parameters.KL_REGRET_SECONDS, **ball}
    return Case("ball", name, "kl_regret", "stocks", (1000, 20), (100, 4), options, seconds=60, gap=0.01)


def _gap(name: str, problem: str, data: str = "stocks", size: tuple[int, ...] = (1000, 20), **options: Any) -> Case:
    quick = (60, min(size[1], 8)) if len(size) == 2 else (7,)
    return Case("gaps", f"gap-{name}", problem, data, size, quick, {"seconds": 30.0} | options, module="gaps")


def _risk(name: str, problem: str, days: int, peers: tuple[Peer, ...], **rest: Any) -> Case:
    return Case("risk", name, problem, "stocks", (days, 20), (60, 8), peers=peers, **rest)


_FEW = {"max_assets": parameters.MAX_ASSETS}
_MIXED_INTEGER = _peers("cvxpy", "cvar", "HiGHS", "SCIP", **_FEW) + _peers("skfolio", "cvar", "SCIP", **_FEW)
_LINEAR = ("Clarabel", "ECOS", "HiGHS simplex", "HiGHS interior", "SCS")
_CONIC = ("Clarabel", "ECOS", "SCS")
_WASSERSTEIN = _peers("cvxpy", "wasserstein", "ECOS", "Clarabel", *_LINEAR[2:]) + _peers(
    "RSOME", "wasserstein", "HiGHS", "ECOS"
)
_REGRET = (
    *_peers("cvxpy", "regret", *_CONIC),
    *_peers("cvxpy", "regret", "Clarabel", variant=", power cones", power_cones=True),
)
_IMPACT = (Peer("cvxpy Clarabel", "model.plain", {}),)
_FIGURE_1 = Case("peers", "figure-1", "figure_1", "price_ratios", (90,), (4,))
_KNOWN = {"dominance": (1.00086119, 5e-9), "kl": (-1.347277, 5e-7), "regret": (0.00099207, 5e-9)}

CASES = (
    _versus("dominance-250", "dominance", 250, 40, _peers("cvxpy", "dominance", *_LINEAR), speedup=300),
    _versus("kl-500", "kl", 500, 40, _peers("RSOME", "kl", "ECOS"), speedup=100, peer_limit=60),
    _versus("kl-2000", "kl", 2000, 100, _peers("cvxpy", "kl", *_CONIC), speedup=10),
    _versus("wasserstein-250", "wasserstein", 250, 30, _WASSERSTEIN, speedup=20),
    _versus("regret-8312", "regret", ALL_DAYS, 160, _REGRET, speedup=50, peer_limit=60),
    replace(_FIGURE_1, peers=_peers("cvxpy", "figure_1", *_CONIC), speedup=20),
    replace(_FIGURE_1, name="figure-1-compiled", peers=_peers("cvxpy", "figure_1_compiled", *_CONIC)),
    *(
        Case("known", f"{problem}-known", problem, "stocks", (ALL_DAYS, 20), (500, 20), known=known)
        for problem, known in _KNOWN.items()
    ),
    *_scale("dominance"),
    *_scale("kl"),
    *_scale("regret"),
    Case("scale", "shortfall-10000x100", "shortfall", "synthetic", (10_000, 100), (200, 10)),
    _kl_regret("kl-regret-radius"),
    _kl_regret("kl-regret-confidence", confidence=parameters.KL_CONFIDENCE),
    Case("cvxpy", "non-affine", "impact", "synthetic", (40, 5), (20, 3), {}, _IMPACT, module="model"),
    _gap("50", "capped", "synthetic", (1000, 50), cap=0.1, seconds=60.0),
    _gap("kl", "capped"),
    _gap("kl5", "capped", radius=0.05),
    _gap("ce", "capped", method="ce_regret"),
    _gap("chi", "capped", ball="Chi2"),
    _gap("tv", "capped", ball="TotalVariation", radius=0.05),
    _gap("pref", "preferences"),
    _gap("shop", "budget", "restaurant", (400, 7)),
    _gap("items", "items", "restaurant", (400, 7)),
    _gap("items5", "items", "restaurant", (400, 7), radius=0.05),
    _gap("one-variable", "one_variable", "count", (26,), seconds=5.0),
    _risk("cvar-8312", "cvar", ALL_DAYS, _peers("skfolio", "cvar", "Clarabel", "HiGHS")),
    _risk("robust-cvar-1000", "robust_cvar", 1000, _peers("skfolio", "robust_cvar", "Clarabel"), peer_limit=120),
    _risk("five-assets-1000", "cvar", 1000, _MIXED_INTEGER, options=_FEW),
    _risk("five-assets-8312", "cvar", ALL_DAYS, _MIXED_INTEGER[:2], options=_FEW),
    Case("risk", "cvar-100000x100", "cvar", "synthetic", (100_000, 100), (500, 10)),
)
