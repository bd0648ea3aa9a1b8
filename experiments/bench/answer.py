"""What every model returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Answer:
    """The solver's own `status`, the optimum of each solve, and the distance between the bounds if it proves any."""

    status: str
    values: list[float] = field(default_factory=list)
    gap: float = math.nan
    message: str = ""
    figures: dict[str, str] = field(default_factory=dict)
    """Anything else that the model measured, by name."""
