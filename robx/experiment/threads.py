"""One thread for linear algebra: sums depend on the number of threads, and results must not depend on the machine."""

from __future__ import annotations

import sys
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> Any:
    """A context in which every loaded library uses one thread."""
    return _controller(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """The search for the libraries takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()
