"""A solution as JSON data and back, with nothing lost."""

from __future__ import annotations

import base64
import hashlib
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.experiment.formats import read_number, stored_number
from robx.forecast import Forecast
from robx.problem.base import Problem
from robx.solution import Solution, WorstModel
from robx.solver.instance import Instance
from robx.utility.serial import utility_from_dict

NUMBERS = ("value", "lower_bound", "upper_bound", "mean", "variance")
SOLVED = ("optimal", "bounded")
LIKELIEST, MOST_COLUMNS = 30, 20
"""How many scenarios of a distribution are described, and with how many of their values."""
LONGEST_LIST = 2000
"""More probabilities than this are stored as bytes, which is far quicker than as text."""


def solution_record(solution: Solution) -> dict[str, Any]:
    """Everything but the models."""
    return {
        "method": solution.method.label,
        "status": solution.status,
        **{name: stored_number(getattr(solution, name)) for name in NUMBERS},
        "other_moments": {name: stored_number(value) for name, value in solution.other_moments.items()},
        "algorithm": solution.algorithm,
        "message": solution.message,
        "decision": {name: float(value) for name, value in solution.decision.items()},
        "warnings": list(solution.warnings),
    }


def models_record(models: Sequence[WorstModel], instance: Instance, dates: Array | None = None) -> dict[str, Any]:
    """The `models`, each with the place of its distribution in `distributions`."""
    places: dict[tuple[str, bytes], int] = {}
    distributions: list[dict[str, Any]] = []
    saved = []
    for model in models:
        probabilities = np.ascontiguousarray(model.probabilities, dtype="<f8")
        moves = b"" if model.points is None else model.points.tobytes() + np.asarray(model.origins).tobytes()
        key = model.distribution, hashlib.sha256(probabilities.tobytes() + moves).digest()
        if key not in places:
            places[key] = len(distributions)
            entry = _distribution_record(model.distribution, probabilities, instance)
            if "size" in entry:
                entry["likeliest"] = _scenarios_record(likeliest(probabilities), model, instance.problem, dates)
            if model.points is not None and model.origins is not None:
                entry |= {"points": model.points.tolist(), "origins": model.origins.tolist()}
            distributions.append(entry)
        saved.append({
            "role": model.role,
            "weight": float(model.weight),
            "utility": model.utility.to_dict(),
            "description": model.utility.describe(),
            "distribution": places[key],
            "rival": None if model.rival is None else np.asarray(model.rival, dtype=float).tolist(),
        })  # fmt: skip
    return {"models": saved, "distributions": distributions}


def _distribution_record(label: str, probabilities: Array, instance: Instance) -> dict[str, Any]:
    members, labels = instance.distributions.members, instance.distributions.labels
    if members is not None and label in labels and np.array_equal(members[labels.index(label)], probabilities):
        return {"label": label, "member": labels.index(label)}
    if np.array_equal(probabilities, instance.nominal):
        return {"label": label, "nominal": True}
    record: dict[str, Any] = {"label": label, "size": len(probabilities)}
    if 2 * len(support := np.flatnonzero(probabilities)) < len(probabilities):
        record["scenarios"], probabilities = support.tolist(), probabilities[support]
    if len(probabilities) > LONGEST_LIST:
        return record | {"float64": base64.b64encode(probabilities.data).decode()}
    return record | {"probabilities": probabilities.tolist()}


def likeliest(probabilities: Array) -> Array:
    """The scenarios that the table of worst cases shows, in their order."""
    support = np.flatnonzero(probabilities)
    return np.sort(support[np.argsort(-probabilities[support], kind="stable")[:LIKELIEST]])


def _scenarios_record(scenarios: Array, model: WorstModel, problem: Problem, dates: Array | None) -> dict[str, Any]:
    """A point off the sample has the date of the scenario from which it moved."""
    coordinates = problem.coordinates
    if model.points is not None and model.origins is not None and coordinates is not None:
        coordinates = np.vstack([coordinates, model.points])
        dates = None if dates is None else np.concatenate([dates, dates[model.origins]])
    record: dict[str, Any] = {"scenarios": scenarios.tolist()}
    if dates is not None:
        record["dates"] = dates[scenarios].astype(str).tolist()
    if coordinates is not None:
        columns = coordinates[scenarios, :MOST_COLUMNS].T.tolist()
        record["values"] = dict(zip(problem.coordinate_names, columns, strict=False))
        record["columns"] = len(problem.coordinate_names)
    return record


def stored_probabilities(record: Mapping[str, Any]) -> Array:
    """The probabilities of a distribution that is saved in full, and not by name."""
    if "float64" in record:
        values = np.frombuffer(base64.b64decode(record["float64"]), dtype="<f8")
    else:
        values = np.array(record["probabilities"], dtype=float)
    probabilities = np.zeros(record["size"])
    probabilities[record.get("scenarios", slice(None))] = values
    return probabilities


def forecast_record(forecast: Forecast) -> dict[str, Any]:
    """A forecast's scenarios to the last bit, so that they can be rebuilt without fitting anything."""
    table = np.vstack([forecast.scenarios.T, forecast.unseen.T, forecast.weights]).astype("<f8")
    packed = base64.b64encode(zlib.compress(table.tobytes(), 1)).decode()
    return {"models": list(forecast.models), "shape": list(forecast.scenarios.shape), "zlib": packed}


def read_forecast(record: Mapping[str, Any]) -> Forecast:
    """The inverse of `forecast_record`."""
    (count, items), models = record["shape"], tuple(record["models"])
    rows = 2 * items + len(models)
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(record["zlib"]), 8 * rows * count + 1)
    except zlib.error as error:
        raise ValueError(error) from None
    scenarios, unseen, weights = np.split(np.frombuffer(content, dtype="<f8").reshape(rows, count), [items, 2 * items])
    return Forecast("", models, scenarios.T.copy(), weights.copy(), unseen.T > 0)


def read_models(record: Mapping[str, Any], instance: Instance) -> tuple[WorstModel, ...]:
    """The inverse of `models_record`."""
    entries = record.get("distributions", ())
    distributions = [_read_distribution(entry, instance) for entry in entries]
    return tuple(
        WorstModel(
            utility_from_dict(model["utility"]),
            distributions[model["distribution"]],
            read_number(model["weight"]),
            model["role"],
            entries[model["distribution"]]["label"],
            None if model["rival"] is None else np.array(model["rival"], dtype=float),
            *_read_moves(entries[model["distribution"]], instance.problem),
        )
        for model in record.get("models", ())
    )


def _read_moves(record: Mapping[str, Any], problem: Problem) -> tuple[Array | None, Array | None]:
    """The points off the sample, and the scenario from which each came."""
    if "points" not in record:
        return None, None
    points = np.array(record["points"], dtype=float).reshape(len(record["origins"]), len(problem.coordinate_names))
    return points, np.array(record["origins"], dtype=int)


def _read_distribution(record: Mapping[str, Any], instance: Instance) -> Array:
    members = instance.distributions.members
    if record.get("nominal"):
        return instance.nominal
    if "member" in record and members is not None:
        member: Array = members[record["member"]]
        return member
    if record["size"] != instance.problem.scenario_count + len(record.get("points", ())):
        raise ValueError("a distribution has the wrong number of scenarios")
    return stored_probabilities(record)
