"""The criteria. Each is the one class in the file that has its method's name, and is listed in `robx.criteria`."""

from __future__ import annotations

from importlib import import_module

from robx.criteria import Method
from robx.solver.criteria.base import Criterion


def criterion_of(method: Method) -> type[Criterion]:
    found: type[Criterion] = import_module(f"{__name__}.{method.type}").CRITERION
    return found
