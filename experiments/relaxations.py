"""The gap and time of `rlt` and `sdp` against the exact optimum, as the scenarios and the comparisons grow.

Each instance is a seeded four-asset portfolio, judged by its shortfall from an index, over a preference set and a
polytope of distributions with one random inequality for each scenario. A gap is the exact optimum less the relaxation's
proved bound, in the set's unit of utility: the gain from the worst outcome to the best.

`sdp` is slow and never below `rlt`. So it runs on the first instance of each size, and wherever `rlt` leaves a gap.

Usage: python experiments/relaxations.py [FOLDER]    (default: results/relaxations)
"""

from __future__ import annotations

import csv
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from robx.criteria import Method
from robx.distribution.polytope import Polytope
from robx.problem.portfolio import Portfolio
from robx.report.style import draw_line, legend, panels, save, styled
from robx.solver.instance import Instance, assemble
from robx.solver.reformulations import solve_program
from robx.solver.solver import Solver
from robx.utility.families import CRRA
from robx.utility.preferences import Comparison, Lottery, Preferences

SERIES = {
    "scenarios": [(count, 3) for count in (3, 5, 7, 9)],
    "comparisons": [(7, count) for count in (0, 1, 3, 5)],
}
SEEDS = 12
ALGORITHMS = ("exact", "rlt", "sdp")
EXACT = 1e-7
"""A smaller gap counts as none."""


class Run(NamedTuple):
    scenarios: int
    comparisons: int
    seed: int
    algorithm: str
    bound: float
    gap: float
    cpu_seconds: float


def instance_of(scenarios: int, comparisons: int, seed: int) -> Instance:
    random = np.random.default_rng([scenarios, seed])
    gross = random.uniform(0.7, 1.4, (scenarios, 5))
    normals = random.normal(size=(scenarios, scenarios))
    distributions = Polytope(normals, normals.mean(axis=1) + 0.15)
    # Answers that someone with CRRA 3 would give, each close to indifference.
    answers = []
    for place in range(comparisons):
        gamble = Lottery([random.uniform(0.7, 1.0), random.uniform(1.1, 1.4)])
        worth = CRRA(3).certainty_equivalent(gamble.values, gamble.probabilities)
        answers.append(Comparison(worth + 0.01, gamble) if place % 2 else Comparison(gamble, worth - 0.01))
    preferences = Preferences(Comparison(1.4, 0.7), answers)
    index = (gross[:, 4] + gross[:, :4].mean(axis=1)) / 2
    return assemble(Portfolio(gross_returns=gross[:, :4]), preferences, distributions, benchmark=index)


def measure(scenarios: int, comparisons: int, seed: int) -> list[Run]:
    method, runs = Method("shortfall"), []
    for algorithm in ALGORITHMS:
        if algorithm == "sdp" and seed > 0 and runs[-1].gap <= EXACT:
            break
        # A fresh instance each time, so that no algorithm inherits another's work.
        instance, start = instance_of(scenarios, comparisons, seed), time.process_time()
        if algorithm == "exact":
            solution = Solver(instance).solve(method)
            if solution.status != "optimal":
                raise SystemExit(f"instance {scenarios, comparisons, seed} is {solution.status}: {solution.message}")
            bound = optimum = solution.value
        else:
            bound = solve_program(algorithm, instance, method).bound
        runs.append(Run(scenarios, comparisons, seed, algorithm, bound, optimum - bound, time.process_time() - start))
    return runs


def summary(runs: list[Run], size: tuple[int, int], algorithm: str) -> tuple[float, float, float]:
    """The share of instances with a gap and the largest gap, both in percent, and the median time."""
    own = [run for run in runs if run[:2] == size and run.algorithm == algorithm]
    gaps = [run.gap for run in own if run.gap > EXACT]
    return 100 * len(gaps) / SEEDS, 100 * max(gaps, default=0.0), float(np.median([run.cpu_seconds for run in own]))


def draw(runs: list[Run], stem: Path) -> None:
    labels = ("instances with a gap (%)", "largest gap (% of the utility range)", "median CPU time (s)")
    with styled():
        figure, axes = panels(2, 3, height=3.1)
        for row, (name, sizes) in enumerate(SERIES.items()):
            steps = [size[row] for size in sizes]
            fixed = f"{sizes[0][1]} comparisons" if row == 0 else f"{sizes[0][0]} scenarios"
            for column, label in enumerate(labels):
                panel = axes[3 * row + column]
                lines = [
                    draw_line(panel, steps, [summary(runs, size, algorithm)[column] for size in sizes], index)
                    for index, algorithm in enumerate(ALGORITHMS)
                    if column == 2 or algorithm != "exact"
                ]
                panel.set(xlabel=f"{name} (with {fixed})", ylabel=label, xticks=steps)
            panel.set_yscale("log")
        legend(figure, lines, ALGORITHMS)
        save(figure, stem)


def main(folder: Path) -> None:
    sizes = sorted({size for series in SERIES.values() for size in series})
    measure(2, 1, 0)  # Loads the libraries before anything is timed.
    runs: list[Run] = []
    for size in sizes:
        runs += [run for seed in range(SEEDS) for run in measure(*size, seed)]
        for algorithm in ALGORITHMS:
            share, largest, seconds = summary(runs, size, algorithm)
            place = f"{size[0]} scenarios, {size[1]} comparisons, {algorithm:<5}"
            print(f"{place} gap in {share:3.0f}%, at most {largest:.4f}%, {seconds:.3f} s", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "relaxations.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(Run._fields)
        writer.writerows((*run[:4], f"{run.bound:.10g}", f"{run.gap:.3g}", f"{run.cpu_seconds:.3g}") for run in runs)
    draw(runs, folder / "relaxations")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "results" / "relaxations")
