"""Everything that a config reads from files, held in memory so that building needs no disk."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from robx.config.answers import parse_answers
from robx.config.catalogue import ItemKeys
from robx.config.config import Config
from robx.config.demand import Demand
from robx.config.document import read_bytes
from robx.config.fields import placing, within
from robx.config.history import History, as_history, with_index
from robx.config.memory import ARRAYS
from robx.config.problems import PER_ITEM, Data, NewsvendorSection
from robx.config.sales import read_sales, sales_identity
from robx.config.sources import DataSource, Values
from robx.config.stock_outs import piled_up
from robx.config.study import Study
from robx.config.utilities import Answers
from robx.data import Catalogue, Loaded, Positions, Sales, Source, Table, load_table
from robx.data.smps import Smps, read_smps
from robx.errors import InputError
from robx.problem.base import Problem


@dataclass(frozen=True, eq=False)
class Inputs(Loaded):
    """The tables and answers of a config and of every point of its sweep. Make one with `load_inputs`."""

    tables: dict[str, Table]
    sales: dict[str, Sales] = field(default_factory=dict)
    answer_files: dict[str, Answers] = field(default_factory=dict)
    catalogues: dict[str, Catalogue] = field(default_factory=dict)
    positions: dict[str, Positions] = field(default_factory=dict)
    programs: dict[str, Smps] = field(default_factory=dict)
    """What SMPS files hold, under the path that the config gives."""
    answers: Answers | None = None
    _latest: list[tuple[dict[str, Data], History | None]] = field(default_factory=list, repr=False)
    last_problem: list[tuple[object, History | None, Problem]] = field(default_factory=list, repr=False)
    """The last problem built, with its section and history. Sweep points that leave it alone share all its work."""
    _demand: list[tuple[Study, Demand]] = field(default_factory=list, repr=False)
    _item_keys: list[tuple[Sequence[str], ItemKeys]] = field(default_factory=list, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": [], "last_problem": [], "_demand": [], "_item_keys": []}

    def with_answers(self, answers: Answers) -> Inputs:
        """The same inputs, with `answers` in place of the answers file, if any."""
        return replace(self, answers=answers, answer_files={})

    def answers_for(self, config: Config) -> Answers | None:
        return self.answer_files.get(getattr(config.study.utilities, "answers", ""), self.answers)

    def positions_for(self, config: Config) -> Positions | None:
        """What a portfolio's file of positions holds, if it has one."""
        if not isinstance(getattr(config.study.problem, "current_weights", None), DataSource):
            return None
        return self.positions[_positions_identity(config)]

    def demand(self, config: Config) -> Demand | None:
        """The series of a config that reads sales. The last is kept, and with it the forecasts that were made."""
        study = config.study
        if self._demand and self._demand[0][0] is study:
            return self._demand[0][1]
        if not study.reads_sales:
            return None
        if (sales := self.sales.get(sales_identity(config))) is None:
            raise InputError("this file was not read with the inputs", "Load them after setting the sweep", "problem")
        same = (last for _, last in self._demand if last.read is sales and last.section == study.forecast)
        demand = next(same, None) or Demand(sales, study.forecast, study.each_item, config.memory.regressors)
        self._demand[:] = [(study, demand)]
        return demand

    def item_keys(self, config: Config, names: Sequence[str]) -> ItemKeys:
        """A newsvendor's keys for all its items. The last are kept, since each item's problem asks for them."""
        section = config.study.problem
        assert isinstance(section, NewsvendorSection)
        if not any(known is names and keys.section is section for known, keys in self._item_keys):
            with within("problem"):
                self._item_keys[:] = [(names, ItemKeys(section, self.catalogues.get(repr(section.items)), names))]
        return self._item_keys[0][1]

    def history(self, config: Config) -> History | None:
        """The scenarios of a config at one point: with several items or periods, those of the first.

        Neighbouring points and windows share them, so the last are kept.
        """
        if demand := self.demand(config):
            return demand.history()
        data = config.data()
        for known, history in self._latest:
            if known == data:
                return history
        history = self._history(data)
        self._latest[:] = [(data, history)]
        return history

    def _history(self, data: dict[str, Data]) -> History | None:
        problem, index = data.get("problem"), data.get("benchmark")
        if index and not (problem and problem.kind in ("prices", "returns", "gross_returns")):
            remedy = "Give the benchmark a `decision` or `outcomes`"
            raise InputError("only a portfolio can be compared with an index", remedy, key=f"benchmark.{index.key}")
        if problem is None:
            return None
        with within(f"problem.{problem.key}"):
            table = self._table(problem, "demand" if problem.kind == "demand" else "asset")
            history = as_history(table, problem.kind)
        if index is None:
            return history
        with within(f"benchmark.{index.key}"):
            return with_index(table, problem.kind, self._table(index, "index"), index.kind)

    def _table(self, data: Data, name: str) -> Table:
        if isinstance(data.origin, Values):
            return data.origin.table(name)
        source = data.origin.source()
        table = self.tables.get(_identity(source, data))
        if table is None:
            raise InputError("this file was not read with the inputs", "Load them after setting the sweep", key="file")
        rows = slice(-source.last - (data.kind == "prices") if source.last else None, None)
        return replace(table.take(rows), names=table.names or (name,))


def load_inputs(config: Config, *, missing_answers: bool = False, listings: bool = False) -> Inputs:
    """Read every file that the config or its sweep names. With `missing_answers`, an absent answers file is empty.

    With `listings`, as for a backtest, an asset that lists late or is delisted costs no rows, and is NaN in those.
    """
    with config.locating():
        variants = config.variants()
        inputs = Inputs(_tables(variants, listings))
        for variant in variants:
            _add_tables_of_items(inputs, variant)
        kinds = inputs.tables, inputs.sales, inputs.catalogues, inputs.positions
        read: list[Loaded] = [each for kind in kinds for each in kind.values()]
        for each in read:
            inputs.hashes.update(each.hashes)
        for variant in variants:
            _add_answers(inputs, variant, missing_answers)
            _add_program(inputs, variant)
        warnings = [*(text for each in read for text in each.warnings), *_checked(config, inputs)]
        return replace(
            inputs,
            answers=inputs.answers_for(config),
            warnings=tuple(dict.fromkeys(warnings)),
            guesses=tuple(dict.fromkeys(guess for each in read for guess in each.guesses)),
        )


def _identity(source: Source, data: Data) -> str:
    """What sources share when they differ only in `last`."""
    return f"{data.kind} {replace(source, last=None)}"


def _tables(variants: list[Config], listings: bool) -> dict[str, Table]:
    """Each source, read once with the longest `last` that any variant asks for."""
    wanted: dict[str, tuple[str, Data, Source]] = {}
    for variant in variants:
        for section, data in variant.data().items():
            if isinstance(data.origin, DataSource) and not variant.study.reads_sales:
                source = data.origin.source()
                identity = _identity(source, data)
                if identity not in wanted or (source.last or math.inf) > (wanted[identity][2].last or math.inf):
                    wanted[identity] = section, data, source
    tables, memory, base = {}, variants[0].memory, variants[0].base
    for identity, (section, data, source) in wanted.items():
        with within(f"{section}.{data.key}"):
            if source.files[0].endswith(ARRAYS):
                tables[identity] = memory.arrays(source, base)
            else:
                tables[identity] = load_table(source, data.kind, memory.folder(source, base), listings=listings)
    return tables


def _add_tables_of_items(inputs: Inputs, config: Config) -> None:
    """Read the sales, and then the catalogue or the positions, whose rows are matched to the items or assets."""
    sources, memory = config.sources(), config.memory
    if config.study.reads_sales and (identity := sales_identity(config)) not in inputs.sales:
        inputs.sales[identity] = read_sales(config)
    if (origin := sources.get(("problem", "items"))) and repr(origin) not in inputs.catalogues:
        from robx.data.lookup import load_catalogue

        source, table = origin.source(), inputs.sales.get(sales_identity(config)) or inputs.history(config)
        with within("problem.items"):
            folder = memory.folder(source, config.base)
            inputs.catalogues[repr(origin)] = load_catalogue(source, folder, PER_ITEM, table.names if table else ())
    if (origin := sources.get(("problem", "current_weights"))) and (history := inputs.history(config)):
        from robx.data.positions import load_positions

        with within("problem.current_weights"):
            folder = memory.folder(source := origin.source(), config.base)
            inputs.positions[_positions_identity(config)] = load_positions(source, folder, history.names)


def _positions_identity(config: Config) -> str:
    """The file of positions, and the table whose assets its rows are matched to."""
    data = config.data()["problem"]
    assets = _identity(data.origin.source(), data) if isinstance(data.origin, DataSource) else ""
    return f"{config.sources()['problem', 'current_weights']!r} {assets}"


def _add_answers(inputs: Inputs, config: Config, missing_answers: bool) -> None:
    name, path = getattr(config.study.utilities, "answers", ""), config.answers_path
    if path is None or name in inputs.answer_files:
        return
    if missing_answers and not os.path.lexists(path):
        inputs.answer_files[name] = Answers()
        return
    remedy = "Check the path, or create the file with `robx elicit`"
    with placing(lambda error: InputError(f"{name}: {error.cause}", remedy, key="utilities.answers")):
        content = read_bytes(path)
    inputs.answer_files[name] = parse_answers(content, str(path))
    inputs.hashes[name] = hashlib.sha256(content).hexdigest()


def _add_program(inputs: Inputs, config: Config) -> None:
    if (name := getattr(config.study.problem, "smps", None)) and name not in inputs.programs:
        inputs.programs[name] = smps = read_smps(config.base / name)
        inputs.hashes.update({str(Path(name).with_name(path.name)): digest for path, digest in smps.hashes.items()})


def _checked(config: Config, inputs: Inputs) -> Iterator[str]:
    """Warnings about the problem's data as a whole. Faults in it are raised."""
    section = config.study.problem
    if inputs.programs:
        return
    if demand := inputs.demand(config):
        yield from demand.warnings()
        names, values = demand.sales.names, demand.sales.demand
    elif history := inputs.history(config):
        yield from history.warnings
        names, values = history.names, history.values
    else:
        with within("problem"):  # Its scenarios are in the config itself, so building it is what checks them.
            section.build(None, slice(None))
        return
    wealth, positions = config.study.wealth, inputs.positions_for(config)
    if positions and positions.total and wealth != 1 and round(wealth) != round(positions.total):
        taken = "the rest is cash to invest" if wealth > positions.total else "the trades are for the positions"
        yield f"wealth is {wealth:,.2f} and the positions add up to {positions.total:,.2f}: {taken}"
    if isinstance(section, NewsvendorSection):
        yield from inputs.item_keys(config, names).warnings()
        if not section.reads_stock and config.study.nominal is None:
            yield from piled_up(names, values)
