"""Small configs, and helpers that the tests of experiments and of commands share."""

import csv
import os
from pathlib import Path

import numpy as np
import yaml

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
UTILITIES = {
    "type": "finite",
    "members": [{"type": "linear"}, {"type": "exponential", "risk_aversion": 0.1, "scale": 20}],
}


def newsvendor(**changes):
    """Demand 5 or 10. The risk-neutral order is 10 once the price is above 1/0.9."""
    return {
        "problem": {"type": "newsvendor", "price": 3, "demand": [5, 10]},
        "utilities": UTILITIES,
        "distributions": {"type": "finite", "members": [[0.1, 0.9], [0.7, 0.3]]},
        "nominal": [0.1, 0.9],
    } | changes


def prices(count):
    return {"price": np.linspace(1.5, 6, count).round(6).tolist()}


def demands(count=40, seed=1):
    return np.random.default_rng(seed).poisson(20, count).tolist()


def write_demand(path, values):
    days = np.datetime64("2020-01-01") + np.arange(len(values)) * np.timedelta64(1, "D")
    path.write_text("date,bread\n" + "".join(f"{day},{value}\n" for day, value in zip(days, values, strict=True)))
    return path


def bakery(folder, **changes):
    """A config file whose demand is in a file beside it."""
    folder.mkdir(exist_ok=True)
    write_demand(folder / "sales.csv", demands())
    config = {
        "problem": {"type": "newsvendor", "price": 3, "demand": {"file": "sales.csv"}},
        "utilities": UTILITIES,
        "distributions": {"type": "periods", "count": 2},
    }
    return saved(folder / "bakery.yaml", config | changes)


def saved(path, config):
    path.write_text(yaml.safe_dump(config, sort_keys=False))
    return path


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rewrite(path, change):
    """Save a CSV file again after `change(rows)`."""
    rows = read(path)
    columns = list(rows[0])
    change(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)


def contents(folder):
    """Every file of a results folder but the lock and the journal."""
    files = (path for path in folder.rglob("*") if path.is_file() and ".robx" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def snapshot(root):
    """Everything under `root`, with its time of change, following no link."""
    paths = (Path(home, name) for home, folders, files in os.walk(root) for name in (*folders, *files))
    return {path: (path.lstat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


def interrupt_after(count):
    """A `progress` that acts like Ctrl-C once `count` solves have finished."""

    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


class Fragile:
    """Work whose task 3 always takes its process down, and whose task 0 does so once. `deaths` lists them."""

    def __init__(self, deaths):
        self.deaths = deaths
        deaths.touch()

    def run(self, task):
        if task == (3,) or (task == (0,) and "0" not in self.deaths.read_text()):
            with self.deaths.open("a") as file:
                file.write(str(task[0]))
            os._exit(1)
        yield {"task": task[0], "message": "", "seconds": 0.0}

    def lost(self, task, message):
        yield {"task": task[0], "message": message, "seconds": 0.0}
