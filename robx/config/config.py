"""A checked config, at one point or with a sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from robx.config.document import Document
from robx.config.fields import UNKNOWN_KEY, Section, placing, within
from robx.config.memory import Memory
from robx.config.parameters import KeyPath, assign, dotted, lookup, overlap, path_of, with_number
from robx.config.plain import plain
from robx.config.problems import Data
from robx.config.scalars import fold, shown
from robx.config.sources import DataSource
from robx.config.study import Backtest, Study
from robx.config.sweep import Point, Sweep, Value, read_sweep
from robx.config.validation import as_data, validate
from robx.criteria import Method
from robx.errors import InputError

_READ_WITH_FILES = (
    "utilities.answers", "problem.each_item", "forecast.features", "forecast.horizon", "backtest.observe",
    "problem.smps",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Config:
    """What a config file describes. Make one with `load_config`."""

    study: Study
    name: str
    methods: tuple[Method, ...]
    base: Path
    """The folder that paths are relative to."""
    origin: Document
    """Where each key is in the file. It holds no data."""
    source_text: str | None = None
    grid: Sweep = field(default_factory=Sweep)
    settings: Mapping[str, str] = field(default_factory=dict)
    """The `--set` text behind each dotted key that one replaced."""
    point: Point = field(default_factory=dict)
    """The parameters that `at` has set."""
    memory: Memory = field(default_factory=Memory)

    @property
    def sweep(self) -> Mapping[str, Sequence[Value]]:
        """The values of each swept parameter."""
        return self.grid.values

    @property
    def gap(self) -> float:
        return self.study.solver.gap

    @property
    def time_limit(self) -> float:
        return self.study.solver.time_limit

    @property
    def stated_time_limit(self) -> float | None:
        return self.time_limit if "time_limit" in self.study.solver.model_fields_set else None

    @property
    def backtest(self) -> Backtest | None:
        return self.study.backtest

    @property
    def problem_type(self) -> str:
        return self.study.problem.type

    @property
    def file(self) -> str | None:
        return self.origin.file

    @property
    def text(self) -> str:
        """The file as it was written; for a dict, the same config as YAML."""
        if self.source_text is not None:
            return self.source_text
        held = {self.base / name: name for name in self.memory.files}
        data = self.resolved(lambda path: held.get(path, str(path)))
        return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True)

    @property
    def answers_path(self) -> Path | None:
        """The file that `utilities.answers` names."""
        name = getattr(self.study.utilities, "answers", None)
        return self.base / name if name else None

    def data(self) -> dict[str, Data]:
        """The tables of the problem and of an index benchmark, by section."""
        benchmark = self.study.benchmark
        found = {"problem": self.study.problem.data(), "benchmark": benchmark.data() if benchmark else None}
        return {section: data for section, data in found.items() if data}

    def sources(self) -> dict[KeyPath, DataSource]:
        """Every data source, by its key."""
        sections = ((name, section) for name, section in self.study if isinstance(section, Section))
        entries = (((name, key), value) for name, section in sections for key, value in section.entries().items())
        return {path: value for path, value in entries if isinstance(value, DataSource)}

    def points(self) -> list[dict[str, Value]]:
        return self.grid.points()

    def at(self, point: Point | None) -> Config:
        """The config with these parameters set, and no sweep."""
        if not point:
            return replace(self, grid=Sweep()) if self.sweep else self
        with self.locating(), blaming(point):
            return replace(self, study=_study_at(self.study, point), grid=Sweep(), point={**self.point, **point})

    def value(self, name: str) -> Any:
        """A parameter's current value, which may be a default or follow from another key; None if it has none."""
        with self.locating():
            return as_data(lookup(self.study, path_of(name))[1])

    def swept_values(self, name: str) -> Sequence[Value] | None:
        """The config's own values for a parameter, however its name is spelled."""
        wanted = dotted(path_of(name))
        return next((values for other, values in self.sweep.items() if dotted(path_of(other)) == wanted), None)

    def with_sweep(self, sweep: Mapping[str, Any]) -> Config:
        """The config with `sweep` in place of its own. Each parameter takes values, or `{start, stop, step}`."""
        config = replace(self, origin=self.origin.without("sweep"))
        with config.locating():
            return replace(config, grid=checked_sweep(self.study, read_sweep(plain(sweep))))

    def variants(self) -> list[Config]:
        """The config at each combination of the swept values that change what is read from files."""
        readers = {name: values for name, values in self.sweep.items() if self._changes_files(path_of(name))}
        points = self.grid.with_values(readers).points() if readers else []
        return [self, *map(self.at, points)]

    def _changes_files(self, path: KeyPath) -> bool:
        parents = (lookup(self.study, path[:length])[1] for length in range(len(path)))
        if dotted(path) in _READ_WITH_FILES or (fold(path[0]), fold(path[-1])) == ("forecast", "column"):
            return True
        return any(isinstance(parent, DataSource) for parent in parents)

    def resolved(self, rename: Callable[[Path], str] = str) -> dict[str, Any]:
        """Plain JSON data, with defaults, that loads as this config. `rename` writes each file's absolute path."""

        def moved(names: Any) -> Any:
            return [moved(name) for name in names] if isinstance(names, list) else rename(self.base / names)

        data: dict[str, Any] = {"name": self.name} | as_data(self.study)
        swept = {name: list(values) for name, values in self.sweep.items()}
        files = [(*path, "file") for path in self.sources()]
        files += [("problem", "smps")] * ("smps" in data["problem"])
        for path in (*files, ("utilities", "answers")):
            if names := lookup(data, path)[1]:
                data = assign(data, path, moved(names))
            for name, values in swept.items():
                if overlap(path, path_of(name)):
                    swept[name] = moved(values)
        data["sweep"] = self.grid.with_values(swept).as_data()
        return {key: entry for key, entry in data.items() if entry != {}}

    def locate(self, error: InputError) -> InputError:
        """`error` with the config's file and the line of its key, unless it names a file already."""
        return locate(_blamed(error, self.point), self.origin, self.settings)

    def locating(self) -> AbstractContextManager[None]:
        """Locate any error from inside."""
        return placing(self.locate)


def locate(error: InputError, origin: Document, settings: Mapping[str, str]) -> InputError:
    """`error` at its line of the file, or at the `--set` that gave its key."""
    key = f"{fold(error.key or '')}."
    setting = next((text for path, text in reversed(list(settings.items())) if key.startswith(f"{path}.")), None)
    if setting and error.file is None:
        return InputError(error.cause, error.remedy, error.key, f"--set {setting}")
    return origin.locate(error)


def checked_sweep(study: Study, sweep: Sweep) -> Sweep:
    """The sweep with each value read as its parameter requires, and each name in the config's own spelling."""
    first = {name: values[0] for name, values in sweep.values.items()}
    axes = []
    for axis in sweep.axes:
        steps = dict[tuple[Value, ...], None]()
        for written in Sweep((axis,)).points():
            with blaming(first):
                changed = _study_at(study, first | written)
            found = {name: lookup(changed, path_of(name)) for name in axis}
            step = tuple(value if isinstance(value, Value) else written[name] for name, (_, value) in found.items())
            if changed.limits and ("problem", "wealth") not in map(path_of, first):
                # As money, a limit is a number in the results and on the figures' axes.
                money = {f"limits.{key}": value for key, value in changed.limits.in_money(changed.wealth).items()}
                step = tuple(money.get(dotted(path_of(name)), value) for name, value in zip(axis, step, strict=True))
            if step in steps:
                what = f"value {shown(step[0])}" if len(axis) == 1 else f"combination {', '.join(map(shown, step))}"
                raise InputError(f"the {what} is listed twice", "Keep one of them", key=f"sweep.{next(iter(axis))}")
            steps[step] = None
        names = (_column_name(name, spelled) for name, (spelled, _) in found.items())
        axes.append(dict(zip(names, zip(*steps, strict=True), strict=True)))
    return Sweep(tuple(axes))


def _column_name(name: str, spelled: KeyPath) -> str:
    """A swept name heads a column of the results, so it keeps its form and loses only odd letter case."""
    return next((text for text in (".".join(spelled), ".".join(spelled[1:])) if fold(text) == fold(name)), name)


def blaming(names: Iterable[str]) -> AbstractContextManager[None]:
    """Move an error about a swept key to its entry in `sweep`."""
    return placing(lambda error: _blamed(error, names))


def _blamed(error: InputError, names: Iterable[str]) -> InputError:
    key = f"{fold(error.key or '')}."
    for name in names if error.file is None else ():
        path = f"{dotted(path_of(name))}."
        if key.startswith(path) or (path.startswith(key) and error.cause == UNKNOWN_KEY):
            return InputError(error.cause, error.remedy, key=f"sweep.{name}")
    return error


def with_point(node: Any, point: Mapping[str, Any]) -> Any:
    """A study, or its plain data, with these parameters set and not yet checked."""
    for name, value in point.items():
        with within(".".join(path := path_of(name))):
            node = assign(node, path, value)
    return node


def _study_at(study: Study, point: Mapping[str, Any]) -> Study:
    changed = study
    for name, value in point.items():
        if not isinstance(quick := with_number(changed, path_of(name), value), Study):
            return validate(Study, with_point(study, point))
        changed = quick
    return changed
