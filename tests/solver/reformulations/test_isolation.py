import math
import os
import time
from functools import partial

import pytest

from robx.criteria import Method
from robx.distribution.box import Box
from robx.problem.newsvendor import Newsvendor
from robx.solver import reformulations as programs
from robx.solver.instance import assemble
from robx.solver.reformulations.isolation import isolated
from robx.utility.preferences import Preferences
from tests.solver.reformulations import work


def test_work_that_ignores_its_deadline_is_ended_and_keeps_its_answers():
    # On a busy machine the process may need a few tries to start in time.
    answers = next(found for seconds in (1, 4, 16, 64) if (found := isolated(work.stuck, time.monotonic() + seconds)))
    assert len(answers) == 1 and answers[0] != os.getpid()


def test_a_program_gives_the_same_answer_in_its_own_process(monkeypatch):
    instance = assemble(Newsvendor([2, 5, 9], price=3), Preferences(), Box(0.1, 0.6, 3), benchmark=[1, 6, 7])
    solve = partial(programs.solve_program, "sdp", instance, Method("shortfall"))
    here = solve()
    monkeypatch.setattr(programs, "longest_step", lambda *_: math.inf)
    monkeypatch.setattr("robx.solver.reformulations.preferences.PreferenceProgram", None)
    apart = solve(time.monotonic() + 300)
    assert apart.decision == pytest.approx(here.decision) and apart.bound == pytest.approx(here.bound)


def test_work_that_cannot_be_sent_is_left_to_the_caller():
    assert isolated(lambda deadline: iter([1]), time.monotonic() + 100) is None
