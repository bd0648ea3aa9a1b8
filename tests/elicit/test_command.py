import json
import re
import shlex

import pytest
from click.testing import CliRunner

from robx.cli import main
from robx.config import Answers, load_config, read_answers, write_answers
from robx.elicit.session import open_session
from robx.errors import InputError
from robx.utility.preferences import Comparison


def elicit(config, *arguments, replies=""):
    result = CliRunner().invoke(main, ["elicit", str(config), "--time-limit", "600", *arguments], input=replies)
    assert result.exception is None or isinstance(result.exception, SystemExit), result.exception
    return result


def regrets(result):
    return [float(text) for text in re.findall(r"Regret left: at most ([\d.e-]*\d)", result.stdout)]


def test_the_closing_command_uses_the_answers_of_a_config_that_names_no_file(bare_config, monkeypatch):
    monkeypatch.chdir(bare_config.parent)
    result = elicit("bare.yaml", "-n", "2", replies="b\nb\nb\n")
    saved = read_answers("bare.answers.yaml")
    assert (result.exit_code, saved.normalization, len(saved.comparisons)) == (0, Comparison(480, -240), 2)
    command = shlex.split(result.stdout.partition("For the full results: robx")[2])
    rows = json.loads(CliRunner().invoke(main, [*command, "--json", "--no-plots"]).stdout)
    assert rows[-1]["value"] == pytest.approx(regrets(result)[-1], rel=0.02)
    assert regrets(result)[-1] < regrets(result)[0]


def test_two_sittings_equal_one_and_undo_reaches_back(config):
    path, other = config.parent / "answers/mine.yaml", config.parent / "other.yaml"
    elicit(config, "-n", "2", replies="b\nn\n")
    assert len(read_answers(path).comparisons) == 3
    assert "Going on from 2 answers" in elicit(config, replies="u\na\n").stdout
    elicit(config, "--answers", str(other), "-n", "2", replies="b\na\n")
    assert path.read_text() == other.read_text()


def test_the_stored_normalization_outlives_a_change_of_price(config):
    elicit(config, "-n", "1", replies="b\n")
    result = elicit(config, "-n", "1", "--set", "price=80", replies="b\n")
    assert "getting -240 in place of 480" in result.stdout
    assert read_answers(config.parent / "answers/mine.yaml").normalization == Comparison(480, -240)


def test_a_stored_normalization_that_misses_the_worst_outcomes_is_pointed_out(config):
    write_answers(config.parent / "answers/mine.yaml", Answers(Comparison(480, -100)))
    assert "delete the `normalization` line" in elicit(config, "-n", "0").stderr


def test_a_simulation_stops_by_itself_and_leaves_the_person_s_file_alone(config):
    result = elicit(config, "--simulate", "linear", "-n", "30")
    assert "No regret is left" in result.stdout and "Question 30" not in result.stdout
    assert re.findall(r"Recommended: (.*)", result.stdout)[-1] == "order 5."
    assert not (config.parent / "answers").exists()


def test_both_spellings_of_a_utility_save_the_same_answers(config):
    spellings = "exponential:risk_aversion=1/100", "{type: exponential, risk_aversion: 0.01}"
    for name, text in zip("ab", spellings, strict=True):
        elicit(config, "--simulate", text, "-n", "1", "--answers", str(config.parent / name))
    assert read_answers(config.parent / "a") == read_answers(config.parent / "b") != Answers()


def test_listed_utilities_and_a_sweep_are_left_out_with_a_note(bare_config):
    bare_config.write_text(
        bare_config.read_text() + "utilities: {type: finite, members: [{type: linear}]}\nsweep: {price: [90, 95]}"
    )
    result = elicit(bare_config, replies="s\n")
    assert "listed utilities are left out" in result.stderr and "sweep is left out" in result.stderr
    assert "Question 1" in result.stdout and result.exit_code == 0


VECTOR = "{type: linear, variables: {x: {min: 0, max: 1}}, outcomes: {a: {constant: [1, 2]}, b: {constant: [2, 1]}}}"
CONSTANT = "{type: linear, variables: {x: {min: 0, max: 1}}, outcomes: {a: {constant: [1, 1]}}}"


@pytest.mark.parametrize(
    ("arguments", "replies", "message"),
    [
        ((), "", "use --simulate"),
        ((), "yes\n", "cannot read the reply 'yes'"),
        (("--simulate", "log"), "", "shift below -240"),
        (("--simulate", "exponentail"), "", "exponential"),
        (("--simulate", "crra:3"), "", "Write it like"),
        (("--simulate", "crra"), "", "--simulate, risk_aversion"),
        (("--set", f"problem={VECTOR}"), "", "one amount of money"),
        (("--set", f"problem={CONSTANT}"), "", "always 1"),
        (("--set", "min_order=5", "--set", "budget=10"), "", "no decision meets"),
        (("--answers", "shop.yaml"), "a\n", "not an answers file"),
        (("--answers", "shop.yaml/mine.yaml"), "a\n", "cannot save answers here"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(config, monkeypatch, arguments, replies, message):
    monkeypatch.chdir(config.parent)
    result = elicit(config, *arguments, replies=replies)
    assert result.exit_code == 2 and message in result.stderr
    assert list(config.parent.iterdir()) == [config]


def test_one_sitting_does_not_overwrite_another_s_answers(config):
    path = config.parent / "answers/mine.yaml"
    session = open_session(load_config(config), path, 1)
    elicit(config, "-n", "1", replies="b\n")
    with pytest.raises(InputError, match="changed the answers"):
        session.save()
    assert len(read_answers(path).comparisons) == 1
