"""One person's answers so far: what follows from them, and what to ask next."""

from __future__ import annotations

import math
from dataclasses import replace

from robx.criteria import Method
from robx.elicit.choice import Chooser
from robx.elicit.question import Question, Reply, grouped
from robx.errors import InputError, NumericalTrouble
from robx.problem.packs import InPacks
from robx.solution import Solution, Status
from robx.solver.instance import Instance
from robx.solver.master.oracle import NoOptimum
from robx.solver.solver import Solver
from robx.solver.space import DecisionSpace
from robx.utility.lottery import Comparison
from robx.utility.preferences import Preferences

GAP = 1e-2
"""The regret is shown to three digits, and a closer proof would keep the person waiting."""
NO_REGRET = 1e-6
"""As a share of the normalization's gain."""
_CONSTANT = 1e-12
"""Relative: outcomes this close together are one number, to floating point."""


class Interview:
    """Questions about an instance over a preference set, whose last `answered` comparisons can be undone.

    The normalization stays fixed, so the regrets before and after an answer are in one unit.
    """

    def __init__(self, instance: Instance, answered: int = 0, time_limit: float = 1.0) -> None:
        problem, preferences = instance.problem, instance.utilities
        check_problem(instance)
        assert isinstance(preferences, Preferences)
        self.instance, self.time_limit = instance, time_limit
        self.normalization, *comparisons = preferences.pairs
        split = len(comparisons) - answered
        self._stated, self.answers = tuple(comparisons[:split]), tuple(comparisons[split:])
        self._space = DecisionSpace(problem if problem.region.pack is None else InPacks(problem))
        self._advice: dict[tuple[Comparison, ...], Solution] = {}
        self._questions: dict[tuple[Comparison, ...], Question | None] = {}

    @property
    def count(self) -> int:
        """The number of replies. One with no preference takes two comparisons."""
        return len(grouped(self.answers))

    def preferences(self) -> Preferences:
        return Preferences(self.normalization, self._stated + self.answers)

    def chooser(self) -> Chooser:
        return Chooser(self.instance, self._space, self.preferences())

    def advice(self) -> Solution:
        """The decision of least worst regret. Its `value` is the regret that is proved not to be exceeded."""
        if self.answers not in self._advice:
            solver = Solver(replace(self.instance, utilities=self.preferences()), GAP, self.time_limit)
            solution = solver.solve(Method("regret"))
            before = self._advice.get(self._without_last())
            # An answer only removes utilities, so an earlier guarantee stands if time ran out before a better one.
            if before is not None and before.decision and not solution.value <= before.value:
                floor = min(solution.lower_bound, before.value) if solution.decision else 0.0
                status: Status = "optimal" if solution.status == "optimal" else "bounded"
                solution = replace(before, status=status, lower_bound=floor, models=())
            self._advice[self.answers] = solution
        return self._advice[self.answers]

    def settled(self) -> bool:
        """Whether no regret is left."""
        return self.advice().value <= NO_REGRET

    def question(self) -> Question | None:
        """The next question; None if none would help."""
        if self.answers not in self._questions:
            try:
                self._questions[self.answers] = self.chooser().best()
            except (NoOptimum, NumericalTrouble) as trouble:
                remedy = "See what `robx run` says of this problem"
                raise InputError(f"no question could be chosen: {trouble}", remedy, key="problem") from None
        return self._questions[self.answers]

    def record(self, question: Question, reply: Reply) -> None:
        self.answers += question.comparisons(reply)

    def undo(self) -> bool:
        """Take back the last reply, if there is one."""
        answered, self.answers = bool(self.answers), self._without_last()
        return answered

    def _without_last(self) -> tuple[Comparison, ...]:
        return tuple(pair for group in grouped(self.answers)[:-1] for pair in group)


def check_problem(instance: Instance) -> None:
    """Refuse a problem about which no question can be asked."""
    if conflict := instance.problem.conflict():
        raise InputError(f"no decision meets all of: {'; '.join(conflict)}", "Relax one of them", key="problem")
    low, high = instance.problem.outcome_range()
    if not math.isfinite(high - low):
        cause = "the outcomes have no finite range from which to take the questions' amounts"
        raise InputError(cause, "Give every variable a min and a max", key="problem")
    if high - low <= _CONSTANT * abs(low):
        cause = f"the outcome is always {low:.10g}, so no attitude to risk can matter"
        raise InputError(cause, "Check the problem with `robx check`", key="problem")
