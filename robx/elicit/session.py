"""An interview about a config, and the file that keeps its answers."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from robx.config import Answers, Config, build, build_problem, load_inputs, read_answers, write_answers
from robx.config.grids import parse_value
from robx.config.utilities import ListedUtilities, PreferencesSection
from robx.config.validation import validate
from robx.elicit.interview import Interview
from robx.errors import InputError
from robx.experiment.notices import Notices, point_name
from robx.experiment.points import Points
from robx.report.content import Study
from robx.report.text import ROUNDING
from robx.utility.families import FAMILIES
from robx.utility.family import Family


@dataclass(eq=False)
class Session:
    """`path` is None if nothing is saved. `saved` is what the file held when it was last read or written."""

    interview: Interview
    study: Study
    path: Path | None
    saved: Answers

    def save(self) -> None:
        if self.path is None:
            return
        if self.path.exists() and read_answers(self.path) != self.saved:
            cause = "something else has changed the answers since they were read, so the last reply was not saved"
            raise InputError(cause, "Run the command again to go on from the file", file=str(self.path))
        answers = Answers(self.interview.normalization, self.interview.answers)
        write_answers(self.path, answers)
        self.saved = answers


def default_path(config: Config) -> Path:
    """The file that the config names, or else one beside the config."""
    return config.answers_path or config.base / f"{Path(config.file or config.name).stem}.answers.yaml"


def open_session(
    config: Config, path: Path | None, time_limit: float, item: str | None = None, period: str | None = None
) -> Session:
    """Go on from the answers in `path`, which need not exist yet."""
    notices, section = Notices(), config.study.utilities
    if config.sweep:
        values = point_name({name: config.value(name) for name in config.sweep})
        notices.note(f"the sweep is left out, and {values}; choose another value with --set")
    if not isinstance(section, PreferencesSection):
        if "utilities" in config.study.given():
            notices.note("the listed utilities are left out: the questions start from every increasing concave utility")
        section = PreferencesSection()
    if path is not None:
        _check_writable(path)
    saved = read_answers(path) if path is not None and os.path.lexists(path) else Answers()
    section = section.model_copy(update={"answers": path and str(path.absolute())})
    config = replace(config.at(None), study=config.study.model_copy(update={"utilities": section}))
    inputs = load_inputs(config, missing_answers=True).with_answers(saved)
    chosen = Points(config, inputs).choose(item, period, notices)
    with config.locating():
        demand = inputs.demand(config)
        history = demand.history(chosen.item, chosen.period) if demand else None
        problem = build_problem(config, inputs, history=history)
        if len(problem.outcome_names) > 1:
            cause = f"the questions are about one amount of money, and there are {len(problem.outcome_names)} outcomes"
            remedy = "Write your choices between vectors of outcomes under utilities.comparisons"
            raise InputError(cause, remedy, key="problem.outcomes")
        built = build(config, inputs, history=history)
        interview = Interview(built.instance, len(saved.comparisons), time_limit)
    notices.note(*(note for note in built.notes if note not in getattr(built.instance.utilities, "notes", ())))
    notices.warn(*inputs.warnings, *built.warnings)
    lowest, floor = problem.outcome_range()[0], interview.normalization.signed()[0].min()
    if lowest < floor - ROUNDING * (problem.outcome_range()[1] - lowest):
        stored = section.normalization is None
        remedy = f"delete the `normalization` line of {path}" if stored else "widen utilities.normalization"
        notices.warn(
            f"outcomes reach {lowest:.10g} and the normalization only {floor:.10g}. Below that a utility may be "
            f"arbitrarily steep, which limits the decision; {remedy} to cover them."
        )
    wealth = getattr(built.problem, "wealth", None)
    study = Study(config.name, config.problem_type, problem.names, (), outcome_names=problem.outcome_names)
    return Session(interview, replace(study, wealth=wealth), path, saved)


def _check_writable(path: Path) -> None:
    """Before the first question, so that no reply is given in vain."""
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError("cannot save answers here", "Name another file with --answers", file=str(path))


def simulated_person(text: str, lowest: float) -> Family:
    """The utility of `--simulate`: a member of `utilities.members`, or `TYPE:KEY=VALUE,...` for short."""
    try:
        if text.lstrip().startswith("{"):
            member = parse_value(text)
        else:
            kind, _, rest = text.partition(":")
            parts = [part.partition("=") for part in rest.split(",") if part.strip()]
            if not kind.strip() or not all(equals for _, equals, _ in parts):
                remedy = f"Write it like exponential:risk_aversion=0.01; the types are {', '.join(FAMILIES)}"
                raise InputError(f"cannot read {text!r}", remedy)
            member = {"type": kind.strip()} | {key.strip(): value.strip() for key, _, value in parts}
        utility = validate(ListedUtilities, {"members": [member]}).members[0].build()
    except InputError as error:
        key = (error.key or "").removeprefix("members.0").lstrip(".")
        raise InputError(error.cause, error.remedy, key or None, "--simulate") from None
    if not utility.defined_at(lowest):
        cause = f"{utility.describe()} is not defined at the lowest outcome, {lowest:.10g}"
        raise InputError(cause, f"Give it a shift below {lowest:.10g}", file="--simulate")
    return utility
