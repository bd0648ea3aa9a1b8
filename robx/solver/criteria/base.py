"""What the cutting-plane loop and `verify` ask of a criterion."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.errors import InputError
from robx.solution import Solution, WorstModel
from robx.solver.cutting_plane import Incumbent
from robx.solver.formulation import Formulation
from robx.solver.instance import Instance
from robx.solver.master.master import Master
from robx.solver.master.oracle import Evaluation, Weights
from robx.solver.master.starts import interior_start
from robx.solver.scaling import Scaling
from robx.solver.separation.base import Separator
from robx.solver.separation.finite import RestrictedSet
from robx.solver.separation.inner_problem import Model
from robx.solver.stopping import Stopping
from robx.utility.base import Functional
from robx.utility.family import Family

_ON_EDGE = 1e-7
"""Relative to the outcome scale: an outcome this near the domain's edge is held there by it."""
_SAME_PROBABILITY = 1e-12
"""Absolute: what writing a distribution to a file, or mixing it with itself, may change."""


class Criterion(ABC):
    """A concave function of the decision to maximise. A subclass owns its scaling, its separation and its dual term."""

    ceiling = math.inf
    """No decision has a higher value."""
    uses_sets = True
    """Whether the utilities and the distributions matter."""
    leaves_sample = False
    """Whether it takes distributions that leave the scenarios."""
    least: float | None = None
    """For a ratio, a positive lower bound on every denominator."""

    def __init__(self, formulation: Formulation, method: Method, stopping: Stopping) -> None:
        """Raises `InputError` if the criterion cannot be solved here."""
        self.formulation, self.method, self.instance = formulation, method, formulation.instance
        self.space, self.domain = formulation.space, formulation.domain if self.uses_sets else None
        if formulation.off_sample and self.uses_sets and not self.leaves_sample:
            cause = f"{method.type} compares with other outcomes, and its worst case off the scenarios is not supported"
            raise InputError(cause, "Use robust, or remove support from the distributions", key="methods")
        if self.uses_sets and not formulation.off_sample:
            formulation.check_scores_are_concave()

    @classmethod  # noqa: B027
    def check(cls, instance: Instance, method: Method) -> None:
        """Refuse an instance that lacks what the criterion needs. The problem may be infeasible."""

    @abstractmethod
    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        """Units that suit the decisions near the one with these outcomes, and its `worst` model if that is known."""

    def rescaled(self, scaling: Scaling, at: Evaluation) -> Scaling | None:
        """Other units, if the worst model's slope at the answer is far from the one that `scaling` expects."""
        if not scaling.utilities or 1 / 100 < at.marginal < 100:
            return None
        better = self.scaling(at.outcomes, at.cuts[0].models[0][0])
        return better if abs(better.log_unit - scaling.log_unit) > 2 else None

    @abstractmethod
    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        """The separation oracle. It may start from the models and the certificate of a `saved` solution."""

    def dual_term(self, utility: Functional, saved: WorstModel) -> Model:
        """A saved model's term in the Lagrangian (11). `utility` is its own, in the solver's units."""
        return Model(utility, saved.probabilities, math.nan, role=saved.role)

    def dual_bound(self, saved: Sequence[WorstModel], scaling: Scaling, start: Array, stopping: Stopping) -> float:
        """d(Λ) of (11): a bound on every decision's score from saved models alone, in the units of `scaling`."""
        utilities = [next((u for u in scaling.utilities if u.source == s.utility), s.utility) for s in saved]
        models = [self.dual_term(utility, each) for utility, each in zip(utilities, saved, strict=True)]
        if any(model.divisor <= 0 for model in models):
            return math.inf
        # Whole numbers leave d(Λ) a gap, and without a box the rounding in Λ makes it infinite: take the least score.
        convex = self.space.boxed and not self.space.region.discrete
        shares = np.array([each.weight for each in saved if each.role == "objective"]) if convex else None
        restricted = RestrictedSet(models, self.domain, shares)
        restricted.unitless, restricted.zero = self.unitless, scaling.zero
        start = interior_start(self.space, self.domain, start, stopping.deadline)
        return Master(self.space, restricted).maximise(start, stopping).bound

    @property
    def unitless(self) -> bool:
        """Whether scores are of size 1, and not of the size of the outcomes."""
        return not self.formulation.members

    def faults(self, saved: WorstModel) -> Iterator[str]:
        """The parts of a saved model that lie outside the sets, so that it proves nothing."""
        if not self.allows_points(saved) or not self.allows_distribution(saved):
            yield "the distribution of {} is not in the set"
        if not self.allows_utility(saved):
            yield "the utility of {} is not in the set"

    def allows_points(self, saved: WorstModel) -> bool:
        """Whether the probabilities are for the right outcomes."""
        return saved.points is None and saved.probabilities.shape == self.instance.nominal.shape

    def allows_distribution(self, saved: WorstModel) -> bool:
        listed = self.instance.distributions.members
        if listed is not None and saved.utility.measure is not None:
            return is_among(saved.probabilities, listed)
        return self.instance.distributions.contains(saved.probabilities)

    def allows_utility(self, saved: WorstModel) -> bool:
        return saved.role != "constraint" and self.instance.utilities.contains(saved.utility, ray=saved.role == "ray")

    def start(self, decision: Array, stopping: Stopping) -> Array:
        """Where the master starts, given a guess."""
        return interior_start(self.space, self.domain, decision, stopping.deadline)

    def feasible_decision(self, stopping: Stopping) -> Array | None:
        """A decision to go on from if the master finds none that is feasible."""
        return None

    def why_infeasible(self, weights: Weights) -> str:
        if self.domain is not None and all(model.role != "ray" for model, _ in weights):
            member = self._narrowest()
            return (
                f"every decision scores −∞: each has an outcome where {member.describe()} is not defined "
                f"({'at or ' if member.open_domain else ''}below {member.lowest:g}); add wealth, or a negative shift"
            )
        if not self.formulation.members:
            return (
                "every decision scores −∞: the preferences allow utilities of any steepness where some of its outcomes "
                "lie; widen the normalization to hold all outcomes"
            )
        return "no decision meets the constraints"

    def warnings(self, best: Incumbent) -> Iterator[str]:
        domain, outcomes = self.domain, best.evaluation.outcomes
        if domain and outcomes[domain.support].min() <= domain.lowest + _ON_EDGE * self.space.outcome_scale:
            yield (
                f"the decision is limited by the utility {self._narrowest().describe()}, which is not defined below "
                f"{domain.lowest:g}. Add wealth, or a negative shift, to allow lower outcomes."
            )
        if any(model.role == "ray" and weight > 0 for model, weight in best.weights):
            yield (
                "the decision is limited by outcomes outside the normalization, where a utility may be arbitrarily "
                "steep. Widen the normalization to allow them."
            )

    def _narrowest(self) -> Family:
        return max(self.formulation.members, key=lambda member: member.lowest)


class AgainstBenchmark(Criterion):
    """A criterion that compares with the benchmark's outcomes Y."""

    @classmethod
    def check(cls, instance: Instance, method: Method) -> None:
        if instance.benchmark is None:
            remedy = "Add one, such as benchmark: {decision: ...} or benchmark: {outcomes: [...]}"
            raise InputError(f"{method.type} needs a benchmark", remedy, key="benchmark")
        least = float(instance.benchmark[instance.distributions.support].min())
        for member in instance.utilities.members or ():
            if not member.defined_at(least):
                cause = f"the benchmark has the outcome {least:g}, where the utility {member.describe()} is not defined"
                raise InputError(cause, "Add wealth, or give the utility a negative shift", key="benchmark")

    @property
    def benchmark(self) -> Array:
        assert self.instance.benchmark is not None
        return self.instance.benchmark

    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        return self.formulation.against(scaling.utilities, self.benchmark, self.least)

    def dual_term(self, utility: Functional, saved: WorstModel) -> Model:
        return replace(super().dual_term(utility, saved), offset=utility.score(self.benchmark, saved.probabilities))


class AgainstHindsight(Criterion):
    """A criterion that compares with ϑ. A saved model has a rival decision, whose score is a lower bound on ϑ."""

    ceiling = 0.0
    first: Array | None = None
    """For a ratio, a decision whose expected utility is at least `least` in every model, if there is one."""

    def __init__(self, formulation: Formulation, method: Method, stopping: Stopping) -> None:
        super().__init__(formulation, method, stopping)
        # A search over rivals needs a box to start from.
        if self.searches_rivals and (unlimited := np.isinf(self.space.upper - self.space.lower)).any():
            name = self.space.problem.names[int(unlimited.argmax())]
            cause = f"{method.type} searches all rival decisions here, and {name} has no limit"
            raise InputError(cause, "Give it a min and a max", key="problem")

    @property
    def searches_rivals(self) -> bool:
        formulation = self.formulation
        if any(formulation.needs_measure_search(member) for member in formulation.members):
            return True
        return not formulation.waits_and_sees and formulation.vertices is None

    def separator(self, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
        certificate = saved.certificate if saved else {}
        return self.formulation.against_hindsight(scaling.utilities, stopping, certificate, self.least, self.first)

    def rival_outcomes(self, saved: WorstModel) -> Array:
        assert saved.rival is not None
        return self.space.onto_edge(self.space.problem.outcomes(saved.rival), saved.utility.lowest)

    def dual_term(self, utility: Functional, saved: WorstModel) -> Model:
        reached = utility.score(self.rival_outcomes(saved), saved.probabilities)
        return replace(super().dual_term(utility, saved), offset=reached)

    def faults(self, saved: WorstModel) -> Iterator[str]:
        yield from super().faults(saved)
        if isinstance(self, Ratio) and saved.role == "ray":
            return  # Its dual term has no denominator, and so no rival.
        rival = saved.rival
        if rival is None or rival.shape != self.space.start.shape or self.space.problem.breaches(rival):
            yield "the rival of {} is not a feasible decision"


class Ratio(Criterion):
    """Makes a ratio of the comparison that follows it among the bases. A subclass proves `least` > 0 in `units`."""

    unitless = True
    units: Scaling

    def scaling(self, outcomes: Array, worst: Model | None = None) -> Scaling:
        return self.units

    def dual_term(self, utility: Functional, saved: WorstModel) -> Model:
        if saved.role == "ray":
            return Criterion.dual_term(self, utility, saved)
        model = super().dual_term(utility, saved)
        return replace(model, offset=0.0, divisor=model.offset)

    def allows_utility(self, saved: WorstModel) -> bool:
        """The worst ratio may be the limit along a ray."""
        along_ray = saved.role == "objective" and self.instance.utilities.contains(saved.utility, ray=True)
        return along_ray or super().allows_utility(saved)


def is_among(probabilities: Array, rows: Array) -> bool:
    return bool((np.abs(rows - probabilities).max(axis=-1) <= _SAME_PROBABILITY).any())
