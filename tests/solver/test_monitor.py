"""A long search shows its bounds, stops when they are good enough, and keeps its incumbent on Ctrl-C."""

import signal

import numpy as np
import pytest
from click.testing import CliRunner

import robx
from robx.cli import main
from robx.cli.terminal import Progress
from robx.solver import cutting_plane, monitor

SPREADS = np.geomspace(0.001, 0.03, 13)[:, None]
RETURNS = dict(zip("abcdefghijklm", np.random.default_rng(0).normal(0, SPREADS, (13, 100)).tolist(), strict=True))
CONFIG = {
    "problem": {"type": "portfolio", "max_weight": 0.15, "returns": {"values": RETURNS}},
    "utilities": {"type": "finite", "members": [{"type": "log"}]},
    "distributions": {"type": "kl", "radius": 0.005},
    "methods": ["risk_neutral", "regret", "robust"],
}


@pytest.fixture
def hopeless(monkeypatch):
    monkeypatch.setattr("robx.solver.solver.TIME_LIMIT", 60)
    monkeypatch.setattr(cutting_plane, "_LONG", 0)
    monkeypatch.setattr(cutting_plane, "_WITHIN_REACH", -1)


@pytest.mark.usefixtures("hopeless")
def test_only_a_search_without_a_time_limit_stops_within_one_percent():
    stopped, persistent = (
        robx.run(CONFIG | more).rows[1] for more in ({}, {"solver": {"time_limit": 60, "gap": 1e-4}})
    )
    assert (stopped["status"], persistent["status"]) == ("bounded", "optimal")
    assert "set solver.time_limit" in stopped["message"]
    assert 0.99 * stopped["upper_bound"] <= stopped["lower_bound"] <= persistent["upper_bound"]


@pytest.mark.usefixtures("hopeless")
def test_ctrl_c_keeps_the_incumbent_and_resume_goes_on(tmp_path, monkeypatch):
    import yaml

    (config := tmp_path / "study.yaml").write_text(yaml.safe_dump(CONFIG))
    command, shown, bounds = ["run", str(config), "--out", str(tmp_path / "out"), "--no-plots"], [], Progress.bounds

    def press(self, label, lower, upper):
        bounds(self, label, lower, upper)
        if label == "regret" and upper < np.inf and not shown:
            shown.extend([str(self), lower, upper])
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(monitor, "_WORTH_KEEPING", 0.0)
        patch.setattr(Progress, "bounds", press)
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        result = CliRunner().invoke(main, command)
        signal.signal(signal.SIGINT, before)
    assert result.exit_code == 130
    assert shown[0].startswith(f"regret is between {shown[1]:.6g} and {shown[2]:.6g} (gap")
    row = (tmp_path / "out/results.csv").read_text().splitlines()[1:]
    assert robx.verify(tmp_path / "out").ok
    assert len(row) == 2
    assert "bounded" in row[1]
    assert "interrupted" in row[1]
    assert CliRunner().invoke(main, [*command, "--resume"]).exit_code == 0
    rows = (tmp_path / "out/results.csv").read_text()
    assert len(rows.splitlines()) == 4
    assert "interrupted" not in rows
