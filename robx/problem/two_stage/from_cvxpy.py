"""A cvxpy model with recourse variables, taken apart into one linear program a scenario.

1. Let cvxpy write the model, with a row `t_ω ≤ outcome ω` for each scenario, as linear rows.
2. Apart from those rows and the first stage, the variables fall into connected components.
3. A scenario's recourse is the components that its outcome touches. Entries that differ between scenarios are random.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from robx._arrays import Array
from robx.errors import InputError
from robx.problem._convex_region import ConvexRegion
from robx.problem._expressions import excess
from robx.problem._inputs import scenario_table
from robx.problem.two_stage.problem import TwoStageProblem


@dataclass(frozen=True, eq=False)
class _Rows:
    """`matrix @ (variables, auxiliary variables, 1)` is 0 where `equal`, and else at least 0."""

    matrix: Any
    equal: Array
    texts: Array
    outcomes: Any
    """Each scenario's outcome, in the same columns."""


def with_recourse(
    variable: Any,
    outcomes: Any,
    constraints: Any = (),
    *,
    recourse: Any,
    names: Sequence[str] | None = None,
    outcome_names: Sequence[str] | None = None,
    scenarios: Any = None,
) -> TwoStageProblem:
    """The arguments are those of `CvxpyProblem`. `variable` may list the recourse too."""
    later = _variables(recourse, "recourse")
    first = [each for each in _variables(variable, "variable") if all(each is not other for other in later)]
    outcomes = cp.hstack(outcomes) if isinstance(outcomes, list | tuple) and outcomes else outcomes
    if not isinstance(outcomes, cp.Expression) or outcomes.shape[1:] not in ((), (1,)) or not outcomes.is_concave():
        raise InputError("with recourse, expected a concave expression with one entry a scenario", key="outcomes")
    if not first:
        raise InputError("every variable is recourse", "Leave at least one to the first stage", key="recourse")
    layout, size = ConvexRegion([*first, *later], (), cp.Constant(0)), sum(each.size for each in first)
    box, owners = layout.polyhedron(layout.conditions), [each.name() for each in later for _ in range(each.size)]
    if box.integer[size:].any():
        raise InputError("with integer recourse the outcome is not concave", "Make it continuous", key="recourse")
    rows = _linear_rows(layout, size, cp.reshape(outcomes, (outcomes.size,), order="C"), constraints)
    blocks = _blocks(rows, size, owners)
    matrix, random, equal, texts = _aligned(rows, size, blocks)
    own = max(([owners[j - size] for j in columns if j < layout.size] for _, columns in blocks), key=len)
    counts, extra = Counter(own), matrix.shape[1] - 1 - size
    default = [v.name() + (str(list(i)) if v.size > 1 else "") for v in first for i in np.ndindex(v.shape)]
    labels = [name + (f"[{i - own.index(name)}]" if counts[name] > 1 else "") for i, name in enumerate(own)]
    problem = TwoStageProblem.from_arrays(
        matrix,
        (0.0, np.where(equal, 0.0, math.inf)),
        (np.append(box.lower[:size], np.full(extra, -math.inf)), np.append(box.upper[:size], np.full(extra, math.inf))),
        size,
        random,
        integer=np.pad(box.integer[:size], (0, extra)),
        names=[*(names or default), *labels, *(f"auxiliary {i + 1}" for i in range(extra - len(own)))],
        row_names=texts,
    )
    problem.outcome_names = tuple(outcome_names or problem.outcome_names)[:1]
    problem.coordinate_names, problem.coordinates = scenario_table(scenarios, problem.scenario_count)
    return problem


def _variables(given: Any, key: str) -> list[Any]:
    variables = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(each, cp.Variable) for each in variables):
        raise InputError("expected a cvxpy Variable, or a list of them", key=key)
    return variables


def _linear_rows(layout: ConvexRegion, size: int, outcomes: Any, constraints: Any) -> _Rows:
    """Step 1."""
    whole, box = cp.Variable(layout.size + outcomes.size), layout.polyhedron(layout.conditions)
    point, stated = whole[: layout.size], []
    constraints = [constraints] if isinstance(constraints, cp.Constraint) else constraints or ()
    named = isinstance(constraints, Mapping)
    for label, constraint in constraints.items() if named else enumerate(constraints):
        key = f"constraints[{label}]"
        if not isinstance(constraint, cp.Constraint) or not constraint.is_dcp():
            raise InputError("expected a cvxpy constraint that is convex by its DCP rules", key=key)
        expression, equal = excess(constraint, key)
        bound = layout.bind(expression, point)
        stated.append((str(label) if named else key, bound == 0 if equal else bound <= 0))
    for sign, limits in ((1, box.upper), (-1, box.lower)):
        if len(places := size + np.flatnonzero(np.isfinite(limits[size:]))):
            stated.append(("a recourse variable's bound", sign * point[places] <= sign * limits[places]))
    model = cp.Problem(
        cp.Minimize(0), [*(each for _, each in stated), whole[layout.size :] <= layout.bind(outcomes, point)]
    )
    data = model.get_problem_data(cp.CLARABEL)[0]
    if data["dims"].zero + data["dims"].nonneg < len(data["b"]):
        remedy = "Use only affine expressions and atoms such as minimum, maximum, pos and abs"
        raise InputError("a model with recourse must be linear or piecewise linear", remedy, key="recourse")
    words, compiled = {each.id: text for text, each in stated}, data["param_prob"]
    texts = np.array([words.get(each.id, "an atom") for each in compiled.constraints for _ in range(each.size)])
    matrix = sparse.csr_array(sparse.hstack([-data["A"], data["b"][:, None]]))
    matrix.eliminate_zeros()
    places = compiled.var_id_to_col[whole.id] + np.arange(whole.size)
    outcome_rows = matrix[:, places[layout.size :]].tocsc().indices
    matrix = matrix[:, np.append(places[: layout.size], np.setdiff1d(np.arange(matrix.shape[1]), places))]
    others = np.setdiff1d(np.arange(matrix.shape[0]), outcome_rows)
    return _Rows(matrix[others], others < data["dims"].zero, texts[others], matrix[outcome_rows])


def _blocks(rows: _Rows, size: int, owners: list[str]) -> list[tuple[Array, Array]]:
    """Steps 2 and 3: each scenario's rows and columns. The first also gets the components that no outcome touches."""
    links = abs(rows.matrix[:, size:-1])
    count, labels = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)
    of_rows, of_columns = (
        sparse.csr_array((np.ones(len(part)), (part, np.arange(len(part)))), (count, len(part)))
        for part in np.split(labels, [links.shape[0]])
    )
    touched = sparse.lil_array((abs(rows.outcomes[:, size:-1]) @ of_columns.T) > 0, dtype=float)
    uses = touched.sum(axis=0)
    if (shared := uses[labels[links.shape[0] :][: len(owners)]] > 1).any():
        cause = f"an entry of {owners[int(shared.argmax())]} bears on the outcomes of several scenarios"
        raise InputError(cause, "Give it a row for each scenario, and let no constraint join two", key="recourse")
    touched[0, np.flatnonzero((uses == 0) & (of_columns.sum(axis=1) > 0))] = 1.0
    lists = (
        np.split((found := (touched @ part).sorted_indices()).indices, found.indptr[1:-1])
        for part in (of_rows, of_columns)
    )
    return [(own_rows, size + columns) for own_rows, columns in zip(*lists, strict=True)]


def _aligned(
    rows: _Rows, size: int, blocks: list[tuple[Array, Array]]
) -> tuple[Any, dict[tuple[int, int], Array], Array, list[str]]:
    """Lay the scenarios over one another: their matrix, its random entries, and which rows are equalities, in words.

    The first stage's rows come first, then the equalities, the inequalities and the outcome. Zeros pad a short block.
    """
    first = np.setdiff1d(np.arange(len(rows.equal)), np.concatenate([own for own, _ in blocks]))
    equalities, others = (max(int((rows.equal[own] == kind).sum()) for own, _ in blocks) for kind in (True, False))
    shape = len(first) + equalities + others + 1, size + max(len(columns) for _, columns in blocks) + 1
    stacked, texts, parts = sparse.vstack([rows.matrix, rows.outcomes], format="csr"), np.full(shape[0], "", object), []
    for scenario, (own, columns) in enumerate(blocks):
        equal = rows.equal[own]
        places = np.append(
            len(first) + np.where(equal, np.cumsum(equal), equalities + np.cumsum(~equal)) - 1, shape[0] - 1
        )
        texts[places[:-1]], block = rows.texts[own], stacked[np.append(own, len(rows.equal) + scenario)].tocoo()
        column = np.where(block.col < size, block.col, size + np.searchsorted(columns, block.col))
        column[block.col == stacked.shape[1] - 1] = shape[1] - 1
        parts.append((places[block.row] * shape[1] + column, np.full(block.nnz, scenario), block.data))
    keys, scenarios, entries = (np.concatenate(part) for part in zip(*parts, strict=True))
    keys, where = np.unique(np.append(keys, math.prod(shape) - 1), return_inverse=True)
    values = np.zeros((len(keys), len(blocks)))
    values[where[:-1], scenarios] = entries
    varied = (np.ptp(values, axis=1) > 0) | (keys == keys[-1])
    head = rows.matrix[first].tocoo()
    matrix = sparse.csr_array((values[:, 0], np.divmod(keys, shape[1])), shape)
    matrix += sparse.csr_array((head.data, (head.row, np.where(head.col < size, head.col, shape[1] - 1))), shape)
    texts[: len(first)] = rows.texts[first]
    random = {divmod(key, shape[1]): row for key, row in zip(keys[varied].tolist(), values[varied], strict=True)}
    return (
        matrix,
        random,
        np.append(rows.equal[first], np.arange(equalities + others) < equalities),
        [*map(str, texts[:-1])],
    )
