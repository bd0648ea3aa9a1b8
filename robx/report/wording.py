"""What a decision is, and what its value does and does not promise, in plain words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from robx._arrays import Array
from robx.criteria import CRITERIA
from robx.report.content import MethodLabel, Row, Study
from robx.report.rows import SOLVED, deviation, field_of, leading
from robx.report.text import Rounding, counted, listed, number, percent, plain, signed

NO_DECISION = {
    "infeasible": "No decision meets the requirements",
    "unbounded": "There is no best decision",
    "failed": "The solve failed",
    "bounded": "No decision was proved",
}


def outcome_noun(study: Study) -> str:
    """What the outcome is called."""
    if study.problem not in ("newsvendor", "portfolio"):
        return plain(study.outcome_names[0], 40)
    if study.wealth is None or any(name.rpartition(".")[2] == "wealth" for name in study.parameters):
        return "outcome"
    if study.problem == "newsvendor":
        return "profit" if study.wealth == 0 else "final wealth"
    return "gross return" if study.wealth == 1 else "final wealth"


def variable_title(study: Study, index: int) -> str:
    """A decision variable, as an axis names it."""
    name = plain(study.variables[index], 28)
    if study.problem == "newsvendor":
        return "order" if len(study.variables) == 1 else f"order of {name}"
    return f"weight of {name}" if study.problem == "portfolio" else name


def coordinate_title(study: Study, name: str) -> str:
    """The one number that tells the scenarios apart."""
    prefix = {"newsvendor": "demand for ", "portfolio": "return of "}.get(study.problem, "")
    return name if name == "demand" else prefix + plain(name, 24)


def amount(study: Study, value: float) -> str:
    """One variable of a decision."""
    if study.problem == "portfolio" and math.isfinite(value):
        return f"{round(100 * value, 1) + 0.0:.1f}%"
    return number(value, 5)


def decision_words(study: Study, decision: Array, limit: int = 3) -> str:
    """A decision in a line: its largest parts, and a count of the rest."""
    if len(decision) == 1 and study.problem == "newsvendor":
        return f"order {amount(study, decision[0])}"
    held = study.problem in ("portfolio", "newsvendor")
    chosen = [index for index in leading(np.abs(decision), len(decision)) if decision[index]]
    if not held and len(decision) <= limit:
        chosen = list(range(len(decision)))
    if not chosen:
        return "order nothing" if study.problem == "newsvendor" else "set every variable to 0"
    verb, form = {"portfolio": ("hold", "{1} in {0}"), "newsvendor": ("order", "{1} of {0}")}.get(
        study.problem, ("set", "{0} = {1}")
    )
    parts = [form.format(plain(study.variables[index], 40), amount(study, decision[index])) for index in chosen[:limit]]
    return f"{verb} {listed(parts + [f'{len(chosen) - limit:,} more'] * (len(chosen) > limit))}"


def is_minimised(method: MethodLabel) -> bool:
    return CRITERIA[method.type].minimised


def lower_is_better(method: MethodLabel) -> bool:
    """Of the value as it is shown."""
    return is_minimised(method) or method.reading == "loss"


def safe_side(method: MethodLabel) -> Rounding:
    """The way to round a value so that it promises no more than was proved."""
    if method.form in ("mean", "constraint") and method.objective == "mean":
        return "nearest"
    return "up" if is_minimised(method) else "down"


def period_name(study: Study) -> str:
    return {365: "day", 252: "day", 52: "week", 12: "month", 4: "quarter"}.get(study.periods_a_year or 0, "period")


def value_text(method: MethodLabel, value: float) -> str:
    if method.reading == "loss":
        return percent(round(1 - value / method.wealth, 12), rounding="up")
    if method.reading:
        return percent(round(value / method.wealth - (method.reading == "return"), 12), rounding=safe_side(method))
    return number(value, rounding=safe_side(method))


def aim(method: MethodLabel) -> str:
    """What the method is after, as a heading."""
    if not method.form:
        return "A plain rule, for comparison"
    against = CRITERIA[method.type].against
    if against == "best":
        return "Least regret" + {"ratio": ", as a ratio", "money": " in money"}.get(method.form, "")
    if against == "nothing":
        return "Best on average" if method.form == "mean" else "Best worst case"
    aims = {"ratio": "Best worst ratio to", "constraint": "Best that dominates"}
    return f"{aims.get(method.form, 'Best worst case against')} the benchmark"


def meaning(study: Study, method: MethodLabel) -> str:
    """What the method's `value` measures, with its unit."""
    mean, against = f"mean {outcome_noun(study)}", CRITERIA[method.type].against
    measure = "money" if method.form == "money" else mean if study.utility_is_money else "expected utility"
    if method.reading == "return":
        mean = "mean return"
    if study.score and method.form != "money":
        measure = _score_name(study, method)
    if method.form in ("mean", "constraint"):
        under = "nominal" if method.objective == "mean" else "worst"
        return f"{under} {mean}" + ", dominating the benchmark" * (method.form == "constraint")
    if method.form == "ratio":
        return "worst ratio to the " + ("best " if against == "best" else "benchmark's ") + measure
    if against == "best":
        return f"worst regret in {measure}"
    return f"worst {measure}" + " less the benchmark's" * (against == "benchmark")


def _score_name(study: Study, method: MethodLabel) -> str:
    """A CVaR is a loss, so it names only a value that is shown as one."""
    return study.score if method.reading == "loss" or "CVaR" not in study.score else "risk-adjusted outcome"


def guarantee(study: Study, method: MethodLabel, value: float) -> tuple[str, str]:
    """What a decision with this value is proved to achieve, and what that does not promise."""
    noun, shown = outcome_noun(study), value_text(method, value)
    noun = "return" if method.reading == "return" else noun
    mean = f"If the nominal probabilities are right, the mean {noun} is {shown}."
    if method.form == "mean":
        return mean, "This promises nothing under other probabilities, and takes no account of risk."
    if study.utility_is_money:
        whichever, measure = "Whichever distribution in your set is the true one", f"the mean {noun}"
    elif study.score:
        whichever = "Whichever attitude to risk and distribution in your sets are the true ones"
        measure = f"the {_score_name(study, method)}"
    else:
        whichever, measure = "Whichever utility and distribution in your sets are the true ones", "expected utility"
    if method.form == "constraint":
        if method.objective != "mean":
            mean = f"Under every distribution in your set, the mean {noun} is at least {shown}."
        promise = f"{whichever}, {measure} is at least the benchmark's. {mean}"
        return promise, "The benchmark can still do better in a single scenario."
    if method.form == "money":
        unit = "money" if study.problem in ("newsvendor", "portfolio") else f"units of {noun}"
        unit += " for each 1 invested" * (noun == "gross return")
        unit = "shares of wealth" if method.reading else unit
        return (
            f"{whichever}, the best decision for that case is worth at most {shown} more than this one, in {unit}.",
            "Worth is the certainty equivalent: the sure amount that is as good as the risky outcome. It does not cap "
            "the loss in a single scenario. Listed distributions are taken one by one, not mixed.",
        )
    unit = "The figure is in units of utility, not money. "
    if method.form == "ratio":
        unit = "This is a ratio of utilities, not of money, and depends on their zero. "
    elif study.score_is_money:
        unit = ""
    average = f"It bounds an average: the {noun} in a single scenario can be worse."
    return f"{whichever}, {measure} is {_bound(method, value)}.", unit * (not study.utility_is_money) + average


def _bound(method: MethodLabel, value: float) -> str:
    """The bound on expected utility that a difference or a ratio gives."""
    shown, against = value_text(method, value), CRITERIA[method.type].against
    rival = "that of the best decision for that case" if against == "best" else "the benchmark's"
    if against == "nothing":
        return f"at {'most' if method.reading == 'loss' else 'least'} {shown}"
    if method.form == "ratio":
        return f"at least {shown} times {rival}"
    if against == "best":
        return f"at most {shown} below {rival}"
    if value > 0:
        return f"at least {shown} above {rival}"
    return f"at most {shown.removeprefix('-')} below {rival}" if value else f"at least {rival}"


def proof(row: Row) -> str:
    """How close to the best the decision is proved to be."""
    if row["status"] == "optimal":
        return "Proved best for this method, to within the solver's gap."
    low = number(field_of(row, "lower_bound"), rounding="down")
    high = number(field_of(row, "upper_bound"), rounding="up")
    between = f": the best possible value lies between {low} and {high}" if low and high else ""
    return f"The guarantee holds, but a better decision may exist{between}."


def nominal_words(study: Study, row: Row) -> str:
    """The outcome under the nominal distribution, in the user's units."""
    mean = field_of(row, "mean")
    if not math.isfinite(mean):
        return ""
    noun = outcome_noun(study)
    gain = ""
    if study.problem == "portfolio" and study.wealth and noun != "outcome":
        gain = f" ({signed(percent(mean / study.wealth - 1))})"
    others = "".join(
        f" Nominal mean {plain(name, 40)} {other}."
        for name in study.outcome_names[1:]
        if (other := number(field_of(row, f"mean.{name}")))
    )
    return f"Nominal mean {noun} {number(mean)}{gain}, standard deviation {number(deviation(row), 4)}.{others}"


def status_words(rows: Iterable[Row], noun: str = "solve") -> str:
    """A count of the rows by status."""
    counts = Counter(str(row["status"]) for row in rows)
    total = counted(sum(counts.values()), noun)
    if len(counts) == 1:
        return f"{total}, {'all ' * (counts.total() > 1)}{next(iter(counts))}"
    order = sorted(counts, key=lambda status: (status != "optimal", status not in SOLVED, status))
    return f"{total}: {', '.join(f'{counts[status]:,} {status}' for status in order)}" if counts else total
