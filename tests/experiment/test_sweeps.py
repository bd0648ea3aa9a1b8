from pathlib import Path

import pytest
from click.testing import CliRunner

from robx.cli import main
from robx.config import load_config
from robx.errors import InputError
from robx.experiment.run import run
from robx.experiment.sweeps import default_folder, swept
from robx.experiment.verify import verify
from tests.experiment.studies import bakery, demands, newsvendor, read, saved, write_demand


def test_values_come_from_the_flag_then_the_config_then_the_current_value(tmp_path):
    config = saved(tmp_path / "c.yaml", newsvendor(sweep={"price": [2, 4], "wealth": [0, 1]}))
    sweep = swept(config, (), {"salvage": [0, 0.5], "problem.price": None, "cost": None}).sweep
    assert list(sweep) == ["salvage", "problem.price", "cost"]
    assert (sweep["salvage"], sweep["problem.price"]) == ((0, 0.5), (2, 4))
    assert sweep["cost"] == pytest.approx([0.5 + step / 10 for step in range(11)])


def test_values_round_the_current_one_are_all_allowed(tmp_path):
    config = bakery(tmp_path)
    assert swept(config, (), {"distributions.count": None}).sweep == {"distributions.count": (1, 2, 3)}
    assert swept(config, ["salvage=2.5"], {"price": None}).sweep["price"][0] == pytest.approx(2.7)


@pytest.mark.parametrize(("name", "words"), [("budget", "Give --values"), ("prise", "price")])
def test_a_parameter_with_no_value(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        swept(bakery(tmp_path), (), {name: None})


@pytest.mark.parametrize("name", ["../../up", "/etc/x", "..", "a\\..\\b", "C:x", "nul", "", "é" * 500])
def test_a_name_cannot_leave_the_results_folder(name):
    folder = default_folder(name)
    assert folder.parent == Path("results") and folder.name not in ("..", "nul")
    assert not set(folder.name) & set("\\:") and len(folder.name.encode()) < 200


def test_points_that_share_a_problem_share_its_best_decisions_and_no_digit_changes(monkeypatch):
    import robx
    from robx.solver.hindsight import value as best

    config = {
        "problem": {"type": "newsvendor", "price": 3, "wealth": 50, "demand": [5, 10, 20, 30]},
        "utilities": {"type": "finite", "members": [{"type": "log"}, {"type": "crra", "risk_aversion": 2}]},
        "distributions": {"type": "periods", "count": 2},
        "methods": ["regret", "ce_regret"],
    }
    name, solved, real = "utilities.members.1.risk_aversion", [], best.hindsight_value
    alone = [row for value in (2, 3, 4) for row in robx.run(config, sweep={name: [value]}).rows]
    monkeypatch.setattr(best, "hindsight_value", lambda *args: solved.append(args[1]) or real(*args))
    assert robx.run(config, sweep={name: [2, 3, 4]}).rows == alone
    assert len(solved) == 2 + 3 * 2


PAIRS = {"zip": {"price": [3, 4, 6], "cost": [1, 2, 2]}, "salvage": [0, 0.5]}


def test_zipped_parameters_are_one_axis_of_the_grid(tmp_path):
    results = run(newsvendor(sweep=PAIRS, methods=["risk_neutral"]), tmp_path, plots=False)
    points = [(row["price"], row["cost"], row["salvage"]) for row in results.rows]
    assert points == [(price, cost, salvage) for price, cost in [(3, 1), (4, 2), (6, 2)] for salvage in (0, 0.5)]
    assert [row["value"] for row in results.rows] == pytest.approx([9.5 * p - 10 * c + 0.5 * s for p, c, s in points])
    assert verify(tmp_path).ok


def test_zipped_files_are_saved_and_verified(tmp_path):
    config = bakery(tmp_path, sweep={"zip": {"demand.file": ["sales.csv", "other.csv"], "price": [2, 3]}})
    write_demand(tmp_path / "other.csv", demands(seed=2))
    assert len(run(config, tmp_path / "out", plots=False).rows) == verify(tmp_path / "out").rows == 6
    assert verify(tmp_path / "out").ok


def test_setting_a_zipped_parameter_pins_only_it():
    config = load_config(newsvendor(sweep=PAIRS), ["cost=1.5", "salvage=0"])
    assert config.points() == [{"price": 3}, {"price": 4}, {"price": 6}]


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"zip": {"price": [3, 4], "cost": [1]}}, "sweep.zip.cost: cost has 1 values and price has 2"),
        ({"zip": {"price": [3, 3], "cost": [1, 1]}}, "listed twice"),
        ({"zip": {"price": [3, 4], "cost": [1, 2]}, "price": [5]}, "swept too"),
        ({"zip": ["price", "cost"]}, "Write it like `zip:"),
        ({"zip": {"price": 3}}, "sweep.zip.price"),
    ],
)
def test_bad_pairs_are_refused(sweep, words):
    with pytest.raises(InputError, match=words):
        load_config(newsvendor(sweep=sweep))


def test_the_command_line_zips(tmp_path):
    options = f"--zip --param price --range 3:5:1 --param cost --values 1,2,2 --no-plots --out {tmp_path / 'out'}"
    assert CliRunner().invoke(main, ["sweep", str(bakery(tmp_path)), *options.split()]).exit_code == 0
    rows = read(tmp_path / "out/results.csv")[::3]
    assert [(float(row["price"]), float(row["cost"])) for row in rows] == [(3, 1), (4, 2), (5, 2)]
