"""The `benchmark` section, and decisions given by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from robx._arrays import Array
from robx.config.fields import NOT_EMPTY, ByShape, ListOf, NumberOrList
from robx.config.notes import Notes
from robx.config.problems import Decision, SectionWithData
from robx.config.scalars import Number, fold, parse_number, pick
from robx.config.sources import TableSection
from robx.errors import InputError
from robx.problem.base import Problem

WEIGHT_SUM_ERROR = 1e-3
"""How far from 1 the weights of a portfolio may sum, since people type them rounded."""
_FLOAT_ERROR = 1e-12
"""What adding up weights may lose."""


class BenchmarkSection(SectionWithData):
    """What the shortfalls and dominance compare with: a decision, outcomes, or an index."""

    home: ClassVar[str] = "benchmark"
    rivals = (("decision", "outcomes", "prices", "returns", "gross_returns"),)
    needs = rivals[0]

    decision: Decision | None = None
    outcomes: Annotated[Number | Annotated[ListOf[NumberOrList], NOT_EMPTY], ByShape] | None = None
    prices: TableSection | None = None
    returns: TableSection | None = None
    gross_returns: TableSection | None = None


def decision_vector(problem: Problem, decision: Mapping[str, Any] | str | float) -> Array:
    """A decision in the order of `problem.names`, from `{name: number}`, `equal_weight` or one variable's value.

    An asset that is left out has weight 0. In other problems every variable needs a value.
    """
    equal_weight = getattr(problem, "equal_weight", None)
    if isinstance(decision, str) and fold(decision) in ("equal_weight", "equal_weights") and equal_weight:
        return np.array(equal_weight())
    if not isinstance(decision, Mapping):
        forms = f"Write {{{problem.names[0]}: NUMBER}}{', or equal_weight' if equal_weight else ''}"
        if len(problem.names) > 1 or (isinstance(decision, str) and decision[:1].isalpha()):
            raise InputError(f"{decision!r} is not a decision of this problem", forms)
        decision = {problem.names[0]: decision}
    # The order of a single item is called `order`, and the item's own name is as clear.
    synonyms = problem.coordinate_names if problem.names == ("order",) else ()
    values: dict[str, float] = {}
    for label, value in decision.items():
        name = pick(label, dict.fromkeys((*problem.names, *synonyms)), "decision variable", key=label)
        name = problem.names[0] if name in synonyms else name
        if name in values:
            raise InputError(f"{name} is given twice", "Keep one of them", key=label)
        values[name] = parse_number(value)
    if (absent := [name for name in problem.names if name not in values]) and not (equal_weight and values):
        raise InputError(f"the decision has no value for {', '.join(absent[:10])}", "Give one for each variable")
    return np.array([values.get(name, 0.0) for name in problem.names])


def whole_portfolio(problem: Problem, decision: Array, name: str, notes: Notes) -> Array:
    """`decision`, with a portfolio's weights rescaled to 1 if rounding is all that they miss it by."""
    if not hasattr(problem, "equal_weight"):
        return decision
    total = float(decision.sum())
    if abs(total - 1) > WEIGHT_SUM_ERROR + _FLOAT_ERROR:
        remedy = "Write percentages with their sign, as in 40%" if abs(total - 100) < 1 else "Make them sum to 1"
        if 0 < total < 1 and "riskless" in problem.names:
            remedy += "; cash is the asset riskless"
        raise InputError(f"the weights sum to {total:.6g}", remedy)
    notes.rescaled(name, decision.tolist(), "weights")
    return decision / total if abs(total - 1) > _FLOAT_ERROR else decision
