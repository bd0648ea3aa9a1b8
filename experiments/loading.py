"""Time `load_table` against `pandas.read_csv` on a clean file of 100,000 rows and 100 columns.

Usage: python experiments/loading.py [ROWS [COLUMNS]]
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from robx.data import Source, load_table

REPEATS = 3


def seconds(action: Callable[[], object]) -> tuple[float, float]:
    """Elapsed and processor time. The latter counts every thread, and suffers less on a busy machine."""
    elapsed, processor = time.perf_counter(), time.process_time()
    action()
    return time.perf_counter() - elapsed, time.process_time() - processor


def main(rows: int = 100_000, columns: int = 100) -> None:
    returns = np.random.default_rng(0).normal(0, 0.01, (rows, columns))
    dates = (np.datetime64("1750-01-01") + np.arange(rows) * np.timedelta64(1, "D")).astype(str)
    print("digits   MB  clock      pandas s  robx s  ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "returns.csv"
        for digits, values in (("6", returns.round(6)), ("17", returns)):
            with path.open("w") as file:
                print("date", *(f"asset{n}" for n in range(columns)), sep=",", file=file)
                for date, row in zip(dates, values, strict=True):
                    print(date, ",".join(map(repr, row.tolist())), sep=",", file=file)
            load = partial(load_table, Source(path.name), "returns", path.parent)
            if not np.array_equal(load().values, values):
                sys.exit("robx read other numbers than were written")
            # Taking turns exposes both readers to the same load on the machine.
            runs = [(seconds(partial(pd.read_csv, path)), seconds(load)) for _ in range(REPEATS)]
            timings = np.min(runs, axis=0).T
            for clock, (theirs, ours) in zip(("elapsed", "processor"), timings, strict=True):
                size = path.stat().st_size / 1e6
                print(f"{digits:>6} {size:4.0f}  {clock:9} {theirs:9.2f} {ours:7.2f} {ours / theirs:6.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
