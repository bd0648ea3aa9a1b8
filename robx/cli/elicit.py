"""`robx elicit`."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

import click

from robx.cli.options import PATH, config_argument, item_option, period_option, set_option
from robx.cli.terminal import examples, say
from robx.errors import InputError

if TYPE_CHECKING:
    from robx.config import Config
    from robx.elicit.question import Question, Reply
    from robx.elicit.session import Session
    from robx.utility.family import Family

    Action: TypeAlias = Reply | Literal["undo", "stop"]

SIMULATED_QUESTIONS = 10
_ACTIONS: dict[Action, tuple[str, ...]] = {
    "sure": ("a", "1", "sure"),
    "gamble": ("b", "2", "gamble"),
    "no preference": ("n", "=", "no preference"),
    "undo": ("u", "undo"),
    "stop": ("s", "stop", "q", "quit", "exit"),
}


@click.command(
    epilog=examples(
        "robx elicit restaurant_preferences.yaml",
        "robx elicit study.yaml --questions 5 --answers partner.yaml",
        "robx elicit study.yaml --simulate exponential:risk_aversion=0.005",
    )
)
@config_argument
@click.option(
    "--questions",
    "-n",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Stop after N new answers.  [default: no limit; {SIMULATED_QUESTIONS} with --simulate]",
)
@click.option(
    "--answers",
    type=PATH,
    metavar="FILE",
    help="Keep the answers here.  [default: utilities.answers, or else CONFIG's name with .answers.yaml]",
)
@click.option(
    "--simulate",
    metavar="UTILITY",
    help="Answer as this utility would: TYPE:KEY=VALUE,... or a member in YAML. Only --answers saves the result.",
)
@click.option(
    "--time-limit",
    type=click.FloatRange(min=0, min_open=True),
    default=1.0,
    metavar="SECONDS",
    help="The time for each recommendation. More can prove a smaller regret.  [default: 1]",
)
@item_option
@period_option
@set_option
def elicit(
    config: Path,
    questions: int | None,
    answers: Path | None,
    simulate: str | None,
    time_limit: float,
    item: str | None,
    period: str | None,
    settings: tuple[str, ...],
) -> None:
    """Learn your attitude to risk from a few choices.

    Each question offers a sure amount or a gamble, and is chosen to cut the worst regret of CONFIG's decision. Every
    answer is saved at once, and the next run goes on from there.
    """
    from robx.config import load_config
    from robx.elicit.session import default_path, open_session, simulated_person

    loaded = load_config(config, settings)
    path = answers or (None if simulate is not None else default_path(loaded))
    session, person = open_session(loaded, path, time_limit, item, period), None
    if simulate is not None:
        person = simulated_person(simulate, session.interview.instance.problem.outcome_range()[0])
        questions = SIMULATED_QUESTIONS if questions is None else questions
    if path is not None:
        click.get_current_context().meta["robx.if_interrupted"] = f"; every answer so far is in {_short(path)}"
    with loaded.locating():
        session.interview.advice()
    _converse(session, person, questions)
    _close(session, loaded, ["robx", "run", str(config), *(word for text in settings for word in ("--set", text))])


def _converse(session: Session, person: Family | None, limit: int | None) -> None:
    from robx.elicit import words
    from robx.report.text import counted

    interview, study = session.interview, session.study
    start, first, heard = interview.count, interview.advice().lower_bound, False
    _tell(words.unit_words(interview.normalization))
    if start and session.path:
        _tell(f"Going on from {counted(start, 'answer')} in {_short(session.path)}.")
    while True:
        _tell("", *words.advice_lines(study, interview.advice(), first), "")
        if limit is not None and interview.count - start >= limit and not interview.settled():
            return
        question = None if interview.settled() else interview.question()
        action: Action | None
        if question is None:
            ended = "No regret is left: this decision is best for every utility that agrees with the answers."
            _tell(ended if interview.settled() else "No further question in round amounts would cut the regret.")
            # Without this, a slip that ended the questions could never be taken back.
            revisited = not heard and interview.count and person is None and limit != 0 and sys.stdin.isatty()
            action = _listen("u (undo the last answer) or s (stop): ", ("undo", "stop")) if revisited else "stop"
        else:
            _tell(*words.question_lines(study, question, interview.count + 1))
            action = _reply(question, person, interview.count > 0)
        if action is None and not heard and not sys.stdin.isatty():
            remedy = "Run it in a terminal, pipe in one reply a line, or use --simulate"
            raise InputError("there is no input from which to read the replies", remedy)
        if action is None or action == "stop":
            return
        heard = True
        if action == "undo":
            interview.undo()
            session.save()
            _tell(f"Answer {interview.count + 1} is taken back.")
        elif question is not None:
            interview.record(question, action)
            session.save()
            _tell(words.reply_words(question, action))


def _reply(question: Question, person: Family | None, can_undo: bool) -> Action | None:
    if person is not None:
        reply = question.reply_of(person)
        _tell(f"Simulated reply: {_ACTIONS[reply][0]}")
        return reply
    allowed = tuple(action for action in _ACTIONS if can_undo or action != "undo")
    return _listen(f"a, b, n (no preference){', u (undo)' * can_undo} or s (stop): ", allowed)


def _listen(prompt: str, allowed: tuple[Action, ...]) -> Action | None:
    """The next action that is typed; None at the end of the input."""
    while True:
        print(prompt, end="", flush=True)
        try:
            line = sys.stdin.buffer.readline().decode(errors="replace")
        except KeyboardInterrupt:
            print()
            raise
        if not line or not sys.stdin.isatty():
            say(line.strip())
        if not line:
            return None
        typed = line.strip().rstrip(").").casefold()
        action = next((action for action, spellings in _ACTIONS.items() if typed in spellings), None)
        if action in allowed:
            return action
        if action == "undo":
            say("There is no answer to undo.")
        elif sys.stdin.isatty():
            say("Type one of the letters, then Enter.")
        elif typed:
            # Skipping it would give every later reply to the wrong question.
            raise InputError(f"cannot read the reply {line.strip()[:40]!r}", "Give a, b, n, u or s on each line")


def _close(session: Session, config: Config, command: list[str]) -> None:
    """Say where the answers are, and how to decide with them."""
    from robx.report.text import counted

    path, count = session.path, session.interview.count
    if session.interview.advice().status in ("bounded", "failed"):
        _tell("A longer --time-limit may prove a smaller regret.")
    if path is None:
        _tell("Simulated answers are not saved. To keep them, add --answers FILE.")
        return
    if not count:
        _tell("No answers are saved.")
        return
    _tell(f"{counted(count, 'answer')} {'is' if count == 1 else 'are'} saved in {_short(path)}.")
    if config.answers_path is None or config.answers_path.resolve() != path.resolve():
        name = _short(path, config.base)
        if config.study.utilities.type != "preferences":
            command += ["--set", "utilities.type=preferences"]
        command += ["--set", f"utilities.answers={name}"]
        _tell(f"To use them always, give the config's utilities `type: preferences` and `answers: {name}`.")
    forms = {method.criterion.form for method in config.methods if method.criterion.against == "best"}
    if "difference" not in forms or "money" in forms:
        command += ["--set", "methods=regret"]
    say(f"For the full results: {shlex.join(command)}")


def _short(path: Path, folder: Path = Path()) -> Path:
    """The path from a folder, if it lies inside."""
    with suppress(ValueError):
        return Path(os.path.normpath(path.absolute())).relative_to(os.path.normpath(folder.absolute()))
    return path.absolute()


def _tell(*paragraphs: str) -> None:
    """Print paragraphs, wrapped between words on a terminal."""
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else sys.maxsize
    for paragraph in paragraphs:
        for line in textwrap.wrap(paragraph, width, break_long_words=False, break_on_hyphens=False) or [""]:
            say(line)
    sys.stdout.flush()
