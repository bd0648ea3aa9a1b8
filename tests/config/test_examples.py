import json

import jsonschema
import pytest
import yaml

from robx.config import (
    build,
    build_problem,
    check_backtest,
    copy_example,
    example_path,
    example_with,
    json_schema,
    list_examples,
    load_config,
    load_inputs,
)
from robx.errors import InputError


@pytest.fixture(scope="module")
def validator():
    schema = json_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("name", list_examples())
def test_a_copied_example_builds_and_resolves_to_itself(tmp_path, validator, name):
    path = copy_example(name, tmp_path)[0]
    config = load_config(path)
    inputs = load_inputs(config)
    row_count = build_problem(config, inputs).scenario_count
    assert build(config, inputs, config.points()[-1]).instance.problem.scenario_count == row_count
    assert list_examples()[name].endswith(".")
    if config.backtest:
        check_backtest(config)
    resolved = json.loads(json.dumps(config.resolved()))
    assert load_config(resolved).resolved() == resolved
    validator.validate(resolved)
    validator.validate(yaml.safe_load(config.text))


@pytest.mark.parametrize(
    ("change", "valid"),
    [
        ({"distributions": "simplex", "utilities": {"type": "finite", "members": ["log"]}}, True),
        ({"solver": {"gap": "1e-4"}, "methods": "robust"}, True),
        ({"solver": {"gap": "small"}}, False),
        ({"solver": {"gap": -1}}, False),
        ({"methods": ["best"]}, False),
        ({"distributions": {"type": "simplex", "radius": 1}}, False),
        ({"distributions": {"radius": 1}}, False),
        ({"sweeps": {}}, False),
    ],
)
def test_the_schema_takes_what_the_loader_takes(validator, change, valid):
    assert validator.is_valid({"problem": {"type": "newsvendor", "price": 2, "demand": [1]}} | change) == valid


def test_data_comes_with_its_notice_and_is_shared_between_examples(tmp_path):
    copied = copy_example("restaurant", tmp_path)
    assert [path.name for path in copied] == [
        "restaurant.yaml",
        "restaurant_demand.csv",
        "NOTICE",
        "restaurant_features.csv",
    ]
    assert copy_example("restaurant_budget", tmp_path)[1:] == copied[1:3]


def test_the_notice_of_an_earlier_release_is_kept_and_stops_nothing(tmp_path, write):
    notice = write("shorter", "data/NOTICE")
    assert copy_example("restaurant", tmp_path)[0].exists()
    assert notice.read_text() == "shorter"


def test_nothing_is_overwritten(tmp_path, write):
    own = write("mine", "data/restaurant_demand.csv")
    with pytest.raises(InputError, match="differs"):
        copy_example("restaurant", tmp_path)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [own]
    assert own.read_text() == "mine"


def test_a_users_answers_are_kept(tmp_path, write):
    own = write("format: 1\n", "answers/restaurant.yaml")
    assert own in copy_example("restaurant_preferences", tmp_path)
    assert own.read_text() == "format: 1\n"


@pytest.mark.parametrize(
    ("parameters", "name"),
    [
        (["price_cost_ratio"], "newsvendor_bernoulli"),
        (["budget", "price"], "newsvendor_bernoulli"),
        (["riskless_gross_return"], "portfolio_two_asset"),
        (["riskless_rate", "utilities.members.1.risk_aversion"], "portfolio_two_asset"),
        (["utilities.normalization.better"], "newsvendor_infinite"),
    ],
)
def test_the_paper_example_with_a_parameter(parameters, name):
    assert example_with(*parameters) == name


def test_unknown_names_get_the_nearest():
    with pytest.raises(InputError, match="Did you mean price_cost_ratio"):
        example_with("price_cost_rato")
    with pytest.raises(InputError, match="Did you mean restaurant"):
        example_path("../restaurant")
