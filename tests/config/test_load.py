import json
import pickle
import re

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from robx.config import build, example_path, json_schema, load_config, load_inputs
from robx.config.fields import sections, type_of
from robx.config.sources import DataSource
from robx.config.utilities import FamilySection
from robx.criteria import Method
from robx.data import Source
from robx.errors import InputError
from robx.utility.families import FAMILIES
from robx.utility.measures import MEASURES

BASE = "problem:\n  type: newsvendor\n  price: 3\n  demand: [5, 10]\n"
MEMBERS = "utilities:\n  type: finite\n  members:\n"


def test_defaults(write):
    config = load_config(write(BASE, "shop.yaml"))
    assert (config.name, config.gap, config.time_limit, config.backtest) == ("shop", 1e-6, 600, None)
    assert [method.label for method in config.methods] == ["risk_neutral", "robust", "regret"]
    assert (config.points(), config.text) == ([{}], BASE)


@pytest.mark.parametrize(
    ("more", "line", "key", "words"),
    [
        ("  prise: 3\n", 5, "problem.prise", "Did you mean price?"),
        ("  price: 4\n", 5, "problem.price", "also on line 3"),
        ("  Price: 4\n", 5, "problem.Price", "repeated"),
        ("  price_cost_ratio: 4\n", 5, "problem.price_cost_ratio", "both given"),
        ("cost: 1\n", 5, "cost", "problem.cost"),
        ("  methods: [robust]\n", 5, "problem.methods", "at the top"),
        ("  max_weight: 1\n", 5, "problem.max_weight", "type portfolio"),
        ("  cost: 1,5\n", 5, "problem.cost", "decimal point"),
        ("  cost: yes\n", 5, "problem.cost", "expected a number"),
        ("  integer: 2\n", 5, "problem.integer", "true or false"),
        ("  salvage: 9\n", 5, "problem.salvage", "not concave"),
        ("  cost:1\n", 5, None, "space after the colon"),
        ("nominal: [0.1, 0.9\nname: a\n", 5, None, "Close each"),
        ("nominal: [0.1, 0.8]\n", 5, "nominal", "sum to 0.9"),
        ("nominal:\n- 0.1\n- most\n", 7, "nominal.1", "found 'most'"),
        ("methods:\n- robust\n- regert\n", 7, "methods.1", "Did you mean regret?"),
        ("methods: [robust, robust]\n", 5, "methods.1", "label"),
        ("methods: [dominance]\n", 5, "methods.0", "needs a benchmark"),
        ("distributions: {type: kl}\n", 5, "distributions", "radius or confidence"),
        ("distributions: {typ: kl}\n", 5, "distributions.typ", "Did you mean type?"),
        ("distributions:\n  type: finite\n  members:\n  - [1, 0]\n  - [1]\n", 9, "distributions.members.1", "for 2"),
        ("utilities: {type: log}\n", 5, "utilities.type", "members"),
        (MEMBERS + "  - type: crra\n", 8, "utilities.members.0.risk_aversion", "missing"),
        (MEMBERS + "  - log\n  - {type: power, exponent: 2}\n", 9, "utilities.members.1.exponent", "at most 1"),
        ("benchmark:\n  decision: {ordr: 1}\n", 6, "benchmark.decision.ordr", "Did you mean order?"),
        ("solver: {gap: 0}\n", 5, "solver.gap", "above 0"),
        ("backtest: {window: 1.5}\n", 5, "backtest.window", "whole number"),
        ("sweep:\n  prize: [1]\n", 6, "sweep.prize", "Did you mean price?"),
        ("sweep:\n  distributions.radius: [1]\n", 6, "sweep.distributions.radius", "kl"),
        ("sweep:\n  price: [1, x]\n", 6, "sweep.price", "found 'x'"),
        ("sweep:\n  price: [1, 1.0]\n", 6, "sweep.price", "twice"),
        ("sweep:\n  price: 4\n", 6, "sweep.price", "start"),
        ("sweep:\n  salvage: [9]\n", 6, "sweep.salvage", "not concave"),
        ("sweep:\n  methods: [robust]\n", 6, "sweep.methods", "cannot be swept"),
        ("sweep:\n  price: [1]\n  price_cost_ratio: [2]\n", 7, "sweep.price_cost_ratio", "swept too"),
        ("sweep:\n  price: {start: 1, stop: 999}\n  cost: {start: 1, stop: 999}\n", 7, "sweep.cost", "100,000"),
    ],
)
def test_an_error_has_the_file_line_key_and_remedy(refusal, more, line, key, words):
    error = refusal(BASE + more)
    assert error.file.endswith("study.yaml")
    assert (error.line, error.key) == (line, key)
    assert error.remedy
    assert words in str(error)


def test_methods_of_one_type_get_labels_that_tell_them_apart(write):
    methods = "[Shortfall, {type: shortfall, algorithm: RLT}, dominance, {type: dominance, objective: worst_case_mean}]"
    config = load_config(write(f"{BASE}benchmark: {{outcomes: 1}}\nmethods: {methods}\n"))
    assert config.methods == (
        Method("shortfall"),
        Method("shortfall", "rlt", "shortfall_rlt"),
        Method("dominance"),
        Method("dominance", label="dominance_worst_case_mean", objective="worst_case_mean"),
    )


def test_the_text_of_a_dict_loads_again(write):
    config = load_config({"problem": {"type": "portfolio", "returns": {"values": {"NO": [1e-7, 0.2]}}}})
    assert load_config(write(config.text)).resolved() == config.resolved()


def test_a_config_and_its_errors_pickle(write):
    config = load_config(write(BASE + "sweep: {salvage: [0, 9]}\n"))
    copy, inputs = pickle.loads(pickle.dumps((config, load_inputs(config))))
    assert copy.resolved() == config.resolved()
    with pytest.raises(InputError) as caught:
        build(copy, inputs, {"salvage": 9})
    assert pickle.loads(pickle.dumps(caught.value)).line == 5


def test_every_family_and_data_key_has_its_place_in_the_config():
    assert {type_of(section) for section in sections(FamilySection)} == {*FAMILIES, *MEASURES}
    assert set(DataSource.model_fields) == set(Source.__dataclass_fields__)


def test_every_reference_in_the_schema_resolves():
    schema = json_schema()
    names = set(re.findall(r"#/\$defs/(\w+)", json.dumps(schema, allow_nan=False)))
    assert names == set(schema["$defs"])
    assert "from" in schema["$defs"]["DataSource"]["properties"]


SMALL = ("newsvendor_bernoulli", "newsvendor_infinite", "portfolio_two_asset", "dominance", "vector_outcomes")
TEXTS = [example_path(name).read_text(encoding="utf-8") for name in SMALL]
WORDS = sorted({word for section in sections() for word in (*section.keys_to_fields(), type_of(section) or "log")})
SCALARS = st.sampled_from([*WORDS, "", "1/0", "5%", "equal_weight", None, True, 0, 1, -1, 2, 0.5, 1e300, 1e-300])
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner), max_leaves=4
)
fuzz = settings(derandomize=True, max_examples=150, deadline=None, database=None, suppress_health_check=[*HealthCheck])


def assert_result_or_input_error(source, *changes):
    try:
        config = load_config(source, changes)
        resolved = json.loads(json.dumps(config.resolved(), allow_nan=False))
        built = build(config, load_inputs(config), config.points()[-1])
    except InputError as error:
        assert str(error)
    else:
        assert built.instance.nominal.sum() == pytest.approx(1)
        assert load_config(resolved).resolved() == resolved


def places(node, path=()):
    yield path
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield from places(child, (*path, key))


@fuzz
@given(st.binary(max_size=40) | st.text(max_size=40) | st.text("ab1 \t\n:,-[]{}&*!?|>'\"#%<", max_size=40))
def test_arbitrary_files(write, content):
    assert_result_or_input_error(write(content))


@fuzz
@given(st.sampled_from(TEXTS), st.data())
def test_examples_with_a_typo(write, text, data):
    text = re.sub(r" *#.*", "", text)
    start = data.draw(st.integers(0, len(text)))
    typo = data.draw(st.text("a01 \t\n:,-.[]{}&*'%", max_size=2))
    assert_result_or_input_error(write(text[:start] + typo + text[start + data.draw(st.integers(0, 3)) :]))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@fuzz
@given(st.sampled_from(TEXTS), st.data(), VALUES, st.sampled_from(["replace", "set", "sweep"]))
def test_examples_with_an_arbitrary_value(text, data, value, how):
    config = yaml.safe_load(text)
    config.pop("sweep", None)
    *parents, key = data.draw(st.sampled_from(list(places(config))[1:]))
    name = ".".join(map(str, [*parents, key, *data.draw(st.lists(st.sampled_from(WORDS), max_size=1))]))
    if how == "replace":
        node = config
        for parent in parents:
            node = node[parent]
        node[key] = value
    elif how == "sweep":
        config["sweep"] = {name: value if isinstance(value, list) else [value]}
    assert_result_or_input_error(config, *[f"{name}={json.dumps(value)}"] * (how == "set"))


@fuzz
@given(st.text(max_size=20) | st.text("price.sweep0[]{}\"'=,: ", max_size=20))
def test_arbitrary_settings(setting):
    assert_result_or_input_error(yaml.safe_load(BASE), setting)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *((key, "other") for key in ("units", "decimal", "date_order", "duplicates", "refunds", "open_days")),
        *(("last", 0), ("header_row", -1), ("reader_version", 0), ("reader_version", 99), ("columns", [])),
    ],
)
def test_a_bad_key_of_a_data_source_is_refused_before_the_file_is_sought(refusal, key, value):
    error = refusal({"problem": {"type": "newsvendor", "price": 3, "demand": {"file": "absent.csv", key: value}}})
    assert error.key == f"problem.demand.{key}"
