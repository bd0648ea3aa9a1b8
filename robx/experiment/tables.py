"""The rows of results.csv and of the two tables of worst-case models."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from robx.experiment.formats import Row, csv_text, known, read_number
from robx.experiment.manifest import DUAL, MODELS, RESULTS
from robx.experiment.records import NUMBERS, likeliest, stored_probabilities
from robx.experiment.workers import Record

LONGEST_CELL = 4000
LONGEST_VALUES = 32_000
"""In characters. A cell in Excel holds 32,767."""


def variables_in(records: Iterable[Record], first: Iterable[str]) -> list[str]:
    """Every variable of a decision. A swept value may add one, and a failed solve has none."""
    return list(dict.fromkeys([*first, *(name for record in records for name in record["decision"])]))


def subproblem_columns(records: Collection[Record]) -> list[str]:
    """The columns, beside the swept parameters, that tell the problems of a run `apart`."""
    return [name for name in ("period", "item") if any(name in record for record in records)]


def result_rows(
    records: Sequence[Record],
    points: Sequence[Mapping[str, Any]],
    variables: Sequence[str],
    outcomes: Sequence[str],
    apart: Sequence[str],
) -> list[Row]:
    moments = [f"{moment}.{name}" for name in outcomes[1:] for moment in ("mean", "variance")]
    return [
        {
            **points[record["point"]],
            **{name: record.get(name, "") for name in apart},
            "method": record["method"],
            "status": record["status"],
            **{name: known(read_number(record[name])) for name in NUMBERS},
            "algorithm": record["algorithm"],
            "message": record["message"],
            **{f"decision.{name}": record["decision"].get(name) for name in variables},
            **{name: known(read_number(record["other_moments"].get(name))) for name in moments},
        }
        for record in records
    ]


def run_tables(rows: Sequence[Row], records: Sequence[Record], parameters: Sequence[str]) -> dict[str, str]:
    """The text of each CSV file of a run."""
    rivals = [f"rival.{column.removeprefix('decision.')}" for column in rows[0] if column.startswith("decision.")]
    models, dual = [], []
    for row, record in zip(rows, records, strict=True):
        place = {name: row[name] for name in (*parameters, "method")}
        models += [place | _model_row(model, record) for model in record.get("models", ())]
        dual += [place | entry for entry in _dual_rows(record)]
    shared = [*parameters, "method", "role", "weight", "distribution"]
    return {
        RESULTS: csv_text(list(rows[0]), rows),
        MODELS: csv_text([*shared, "utility", "utility_definition", *rivals], models),
        DUAL: csv_text([*shared, "mixed_utility", "probabilities", "dates", "values"], dual),
    }


def _distribution_name(record: Record, place: int) -> str:
    entry = record["distributions"][place]
    return entry["label"] or ("nominal" if entry.get("nominal") else f"worst case {place + 1}")


def _model_row(model: Mapping[str, Any], record: Record) -> Row:
    return {
        "role": model["role"],
        "weight": model["weight"],
        "distribution": _distribution_name(record, model["distribution"]),
        "utility": model["description"],
        "utility_definition": _short(json.dumps(model["utility"])),
        **{f"rival.{name}": value for name, value in zip(record["decision"], model["rival"] or (), strict=False)},
    }


def _dual_rows(record: Record) -> Iterable[Row]:
    """Theorem 2.4: the weights Λ as a weight for each distribution, and the mixed utility û_p that goes with it."""
    groups: dict[tuple[str, int], list[Mapping[str, Any]]] = defaultdict(list)
    for model in record.get("models", ()):
        if model["weight"] > 0:
            groups[model["role"], model["distribution"]].append(model)
    for (role, place), models in groups.items():
        weight = sum(model["weight"] for model in models)
        yield {
            "role": role,
            "weight": weight,
            "distribution": _distribution_name(record, place),
            "mixed_utility": _short(_mixture(models, weight)),
            **_likeliest(record["distributions"][place]),
        }


def _mixture(models: Sequence[Mapping[str, Any]], total: float) -> str:
    shares: dict[str, float] = defaultdict(float)
    if any(model["utility"]["type"] != "hinges" for model in models):
        for model in models:
            shares[model["description"]] += model["weight"] / total
        return " + ".join(f"{share:.6g} * ({name})" for name, share in shares.items())
    # A mix of hinge functions is one too, so it has a short formula.
    slope, weights = 0.0, defaultdict[float, float](float)
    for model in models:
        share, utility = model["weight"] / total, model["utility"]
        slope += share * utility["linear"]
        for kink, weight in zip(utility["kinks"], utility["weights"], strict=True):
            weights[kink] += share * weight
    constant = -sum(weight * min(kink, 0.0) for kink, weight in weights.items())
    terms = [f"{slope:.6g} * x"] if slope else []
    terms += [f"{weight:.6g} * min(x, {kink:.8g})" for kink, weight in sorted(weights.items()) if weight]
    return " + ".join([*terms, f"{constant:.6g}"] if constant or not terms else terms)


def _likeliest(distribution: Mapping[str, Any]) -> Row:
    """Cells of `scenario: fact`, counting from 1. A distribution that the config names needs none."""
    if "size" not in distribution:
        return {}
    probabilities, facts = stored_probabilities(distribution), distribution.get("likeliest", {})
    shown = likeliest(probabilities)

    def listing(texts: Iterable[str], separator: str = ", ") -> str:
        return separator.join(f"{scenario + 1}: {text}" for scenario, text in zip(shown, texts, strict=False))

    columns = facts.get("values", {})
    rest = f", and {more} more" if (more := facts.get("columns", 0) - len(columns)) else ""
    values = zip(*([f"{name} {value:.6g}" for value in column] for name, column in columns.items()), strict=True)
    others = np.count_nonzero(probabilities) - len(shown)
    return {
        "probabilities": listing(f"{share:.6g}" for share in probabilities[shown])
        + f", and {others} less likely scenarios" * bool(others),
        "dates": listing(facts.get("dates", ())),
        "values": _short(listing((", ".join(texts) + rest for texts in values), " | "), LONGEST_VALUES),
    }


def _short(text: str, limit: int = LONGEST_CELL) -> str:
    return text if len(text) <= limit else f"{text[:limit]} ... (whole in solutions.jsonl)"
