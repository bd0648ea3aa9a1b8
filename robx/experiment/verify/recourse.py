"""Recheck recourse.csv. Several recourses may be best, so each is judged by its constraints and its outcome."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from robx.experiment.formats import cell, read_csv, read_number
from robx.experiment.manifest import RECOURSE
from robx.experiment.notices import at, point_name
from robx.experiment.points import Points, Subproblem
from robx.experiment.verify.saved import SavedRun, undamaged
from robx.problem.constraints import BREACH
from robx.problem.two_stage.problem import TwoStageProblem

_SAME_OUTCOME = 1e-6
"""Relative to the outcome's terms: a recourse may miss a row by `BREACH`, and the row's price magnifies that."""


def recourse_faults(saved: SavedRun, work: Points) -> Iterator[str]:
    if not (path := saved.file(RECOURSE)).exists():
        return
    with undamaged(path):
        groups = defaultdict(list)
        for row in read_csv(path):
            groups[*(_key(row[cell(name)]) for name in (*saved.points[0], "method"))].append(row)
        for record in saved.records.values():
            point = saved.points[record["point"]]
            if rows := groups.pop(tuple(_key(cell(value)) for value in (*point.values(), record["method"])), None):
                problem = work.case(Subproblem(record["point"])).built.problem
                assert isinstance(problem, TwoStageProblem)
                if (scenario := _first_wrong(problem, record["decision"], rows)) is not None:
                    whose = f"{record['method']}{at(point_name(point))}"
                    yield f"{RECOURSE}, {whose}: scenario {scenario} does not have a best recourse with its outcome"
        yield from (f"{RECOURSE} has rows that the config does not give ({', '.join(map(str, key))})" for key in groups)


def _key(text: str) -> str:
    """A spreadsheet saves 2.0 as 2."""
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return text


def _first_wrong(problem: TwoStageProblem, given: Mapping[str, float], rows: Sequence[Mapping[str, str]]) -> str | None:
    part, decision = problem.take([int(row["scenario"]) - 1 for row in rows]), problem.vector(given)
    columns = ["outcome", *(cell(f"recourse.{name}") for name in problem.recourse_names)]
    table, program = np.array([[read_number(row[name]) for row in rows] for name in columns]), part.program
    within = table[1:].clip(program.lower[:, None], program.upper[:, None])
    outcomes, misses, sizes = program.check(decision, within, np.arange(len(rows)))
    sound = (misses <= BREACH) & np.isclose(within, table[1:], rtol=BREACH, atol=0.0).all(axis=0)
    for other in (outcomes, part.outcomes(decision)):
        sound &= np.abs(table[0] - other) <= _SAME_OUTCOME * sizes[-1]
    sound = np.where(part.has_recourse(decision), sound, np.isnan(table).all(axis=0))
    return None if sound.all() else rows[int(sound.argmin())]["scenario"]
