"""What docs/development.md says of the package."""

import ast
import graphlib
import re
from pathlib import Path

import numpy as np
import pytest

import robx
from robx.config.distributions import Scenarios
from robx.criteria import CRITERIA
from robx.solver.instance import assemble
from robx.solver.solver import Solver

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("name", CRITERIA)
def test_the_worked_example_agrees_with_the_box_that_it_is(name):
    example, nominal = {}, np.array([0.2, 0.5, 0.3])
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/development.md").read_text("utf-8"), re.DOTALL):
        exec(code, example)
    problem = robx.Newsvendor([5, 10, 20], price=3, wealth=30)
    utilities = robx.FiniteUtilities([robx.Log(), robx.Power(0.5)])
    own = example["ContaminationSection"](share="20%").build(Scenarios(problem, nominal, None))
    solver = Solver(assemble(problem, utilities, own, nominal, 40))
    found = solver.solve(robx.Method(name))
    box = robx.solve(problem, utilities, robx.Box(0.8 * nominal, 1), name, benchmark=40, nominal=nominal)
    assert found.status == "optimal"
    assert found.value == pytest.approx(box.value, rel=2e-6)
    assert solver.verify(found) == []


def imports():
    """Each module's imports from robx, with those for types and those inside functions."""
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in (ROOT / "robx").rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                wanted = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in paths else node.module for each in wanted} & paths.keys()
    return graph


@pytest.mark.parametrize("depth", [2, 3, 9])
def test_imports_make_no_circle_between_modules_or_packages(depth):
    def group(name):
        return ".".join(name.split(".")[:depth])

    graph = {}
    for name, imported in imports().items():
        graph.setdefault(group(name), set()).update({group(each) for each in imported} - {group(name)})
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize(("library", "home"), [("highspy", "lp.py"), ("daqp", "qp.py")])
def test_one_module_talks_to_each_solver(library, home):
    users = [p for p in (ROOT / "robx").rglob("*.py") if re.search(rf"(import|from) {library}", p.read_text("utf-8"))]
    assert users == [ROOT / "robx/numerics" / home]
