"""A YAML file or a dict in, solver instances out.

`load_config` checks the keys, `load_inputs` reads the files that they name, and `build` makes the instance at one
point of the sweep.
"""

from robx.config.answers import read_answers, write_answers
from robx.config.benchmark import decision_vector
from robx.config.building import Built, build, build_problem, check_backtest
from robx.config.config import Config
from robx.config.examples import copy_example, example_path, example_with, list_examples
from robx.config.grids import parse_range, parse_values
from robx.config.inputs import Inputs, load_inputs
from robx.config.load import load_config
from robx.config.scalars import parse_number
from robx.config.study import json_schema
from robx.config.utilities import Answers

__all__ = [
    "Answers",
    "Built",
    "Config",
    "Inputs",
    "build",
    "build_problem",
    "check_backtest",
    "copy_example",
    "decision_vector",
    "example_path",
    "example_with",
    "json_schema",
    "list_examples",
    "load_config",
    "load_inputs",
    "parse_number",
    "parse_range",
    "parse_values",
    "read_answers",
    "write_answers",
]
