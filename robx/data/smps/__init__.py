"""Two-stage programs in SMPS form (Birge and others, 1987; Gassmann and Kristjánsson, 2008), as plain arrays.

records   the lines of a file, in free or fixed form
core      the core file and the time file: one scenario's program, and where its second stage starts
stoch     the stochastic file: the random entries and their distributions
"""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from robx._arrays import Array
from robx.data.limits import CELLS
from robx.data.smps.core import Core, read_core, read_time
from robx.data.smps.records import parse, read_bytes
from robx.data.smps.stoch import Continuous, Discrete, Entry, read_stoch
from robx.errors import InputError

MOST_SCENARIOS = 1_000_000
_SUFFIXES = {"time": (".tim", ".time"), "stochastic": (".sto", ".stoch", ".stoc")}


@dataclass(frozen=True, eq=False)
class Smps:
    """A core with `first_stage` columns in its first stage, and the independent `factors` of its random entries.

    `hashes` has the SHA-256 of each of the three files.
    """

    core: Core
    first_stage: int
    factors: list[Discrete | Continuous]
    hashes: dict[Path, str]

    @property
    def entries(self) -> list[Entry]:
        return [entry for factor in self.factors for entry in factor.entries]

    @property
    def scenario_count(self) -> float:
        """Infinite if some distribution is continuous."""
        return math.prod(float(len(each.values)) if isinstance(each, Discrete) else math.inf for each in self.factors)

    @property
    def most_scenarios(self) -> int:
        """How many may be listed or drawn at once."""
        return min(MOST_SCENARIOS, 4 * CELLS // (len(self.entries) + self.first_stage))

    def scenarios(self, samples: int | None = None, seed: int | np.random.SeedSequence = 0) -> tuple[Array, Array]:
        """The entries' values, (N, entries), and the probabilities: of every scenario, or of `samples` random ones."""
        most = self.most_scenarios
        if samples is not None:
            if not isinstance(samples, int | np.integer) or isinstance(samples, bool) or not 1 <= samples <= most:
                raise InputError(
                    f"{samples!r} is out of range", f"Use a whole number from 1 to {most:,}", key="samples"
                )
            random = np.random.default_rng(seed)
            return np.hstack([each.draw(random, samples) for each in self.factors]), np.full(samples, 1 / samples)
        listed = [each for each in self.factors if isinstance(each, Discrete)]
        if (count := self.scenario_count) > most:
            cause = f"there are {count:{',.0f' if count < 1e12 else '.2g'}} scenarios, too many to list"
            cause = cause if len(listed) == len(self.factors) else "a continuous distribution has no list of scenarios"
            raise InputError(cause, "Draw some with samples, such as samples: 1000", key="samples")
        values, probabilities = np.zeros((1, 0)), np.ones(1)
        for each in listed:
            values = np.hstack([values.repeat(len(each.values), axis=0), np.tile(each.values, (len(values), 1))])
            probabilities = np.outer(probabilities, each.probabilities).ravel()
        return values, probabilities


def read_smps(path: Path) -> Smps:
    """Read a core file, and the time and stochastic files beside it. An `InputError` names the file and the line."""
    contents = {path: read_bytes(path)}
    time, stoch = (_beside(path, kind) for kind in _SUFFIXES)
    if path in (time, stoch):
        raise InputError("this is not the core file", "Name the file that ends in .cor", file=str(path))
    contents |= {each: read_bytes(each) for each in (time, stoch)}
    core = parse(contents[path], path, read_core)
    stages = parse(contents[time], time, lambda records: read_time(records, core))
    factors = parse(contents[stoch], stoch, lambda records: read_stoch(records, core, stages))
    hashes = {each: hashlib.sha256(data).hexdigest() for each, data in contents.items()}
    return Smps(core, stages.column, factors, hashes)


def _beside(core: Path, kind: str) -> Path:
    for suffix in _SUFFIXES[kind]:
        for path in (core.with_suffix(suffix), core.with_suffix(suffix.upper())):
            if path.is_file():
                return path
    remedy = f"Put {core.with_suffix(_SUFFIXES[kind][0]).name} in the same folder"
    raise InputError(f"there is no {kind} file beside it", remedy, file=str(core))
