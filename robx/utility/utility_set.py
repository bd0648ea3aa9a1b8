"""What a solver may ask of an ambiguity set of utilities, the paper's U."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from robx._arrays import Array
from robx.utility.base import Utility
from robx.utility.family import Family


class UtilitySet(ABC):
    """A non-empty set of utilities."""

    members: tuple[Family, ...] | None = None
    """The utilities, if the set is a list."""
    dimension: int = 1
    """The number of attributes of an outcome."""

    def anchored(self, outcome_range: Callable[[], tuple[float, float]], benchmark: Array | None) -> UtilitySet:
        """The set with everything that depends on the problem's lowest and highest outcome filled in."""
        return self

    @abstractmethod
    def contains(self, utility: Utility, *, ray: bool = False) -> bool:
        """Whether `utility` is a member or, with `ray`, a direction along which the set is unbounded."""

    @abstractmethod
    def describe(self) -> str:
        """The set in a few plain words."""
