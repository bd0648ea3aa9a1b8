"""What a build has to tell the user."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

_ROUNDING = 1e-9
"""Shares that miss 1 by less do so only through floating point."""


@dataclass
class Notes:
    """Collects notes while the sections are built."""

    texts: list[str] = field(default_factory=list)

    def add(self, text: str) -> None:
        self.texts.append(text)

    def rescaled(self, key: str, shares: Sequence[float], what: str = "probabilities") -> None:
        """Note shares that miss 1. Those that miss it by much are refused elsewhere."""
        if abs((total := sum(shares)) - 1) > _ROUNDING and math.isfinite(total):
            self.add(f"The {what} of {key} sum to {total:.10g} and were rescaled to 1.")
