import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from robx.report import style
from robx.report.content import FIGURE_NAMES, Model
from robx.report.figures import drawings, write
from robx.report.figures.parts import cumulative
from robx.report.rows import column
from tests.report import samples

pytestmark = pytest.mark.filterwarnings("error")


def drawn(report, only=None):
    """The figures by name, stopping at `only`."""
    figures = {}
    with style.styled():
        for drawing in drawings(report):
            figures[drawing.name] = drawing.figure
            if drawing.name == only:
                break
    assert set(figures) <= set(FIGURE_NAMES)
    return figures


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_sweep_has_the_papers_three_panels_with_its_values_in_order():
    report = samples.run(sweep={"price": [3, 1, 2]})
    figures = drawn(report)
    assert list(figures) == ["sweep", "sweep_values", "worst_utilities", "worst_distributions"]
    for axes, name in zip(figures["sweep"].axes, ("mean", "variance", "decision.order"), strict=True):
        assert axes.get_xlabel() == "price"
        assert axes.get_ylabel()
        for line, method in zip(axes.lines, report.study.methods, strict=True):
            rows = sorted((row for row in report.rows if row["method"] == method.label), key=lambda row: row["price"])
            assert line.get_xydata().tolist() == [[row["price"], row[name]] for row in rows]


def test_a_failed_point_leaves_a_gap_and_a_bounded_one_is_marked():
    report = samples.run(sweep={"price": [1, 2, 3]}, status={(1, 0): "failed", (2, 2): "bounded"})
    figure = drawn(report, "sweep")["sweep"]
    lines = figure.axes[0].lines
    assert np.isnan(lines[0].get_ydata()).tolist() == [False, True, False]
    assert (list(lines[1].get_xdata()), list(lines[-1].get_xdata())) == ([2], [3])
    assert legend(figure)[3:] == ["a solve with no answer", "bounded, not proved best"]


def test_nothing_is_drawn_without_a_decision(tmp_path):
    report = samples.run(status={(0, index): "infeasible" for index in range(3)})
    assert write(report, tmp_path) == ()


def test_a_small_grid_has_a_row_of_panels_for_each_other_value():
    report = samples.run(sweep={"kind": ["kl", [1, 2]], "radius": [0.001, 0.01, 0.1]})
    axes = drawn(report, "sweep")["sweep"].axes
    assert [panel.get_title("left").splitlines()[1] for panel in axes[::3]] == ["kind = kl", "kind = [1, 2]"]
    assert (axes[0].get_xlabel(), axes[0].get_xscale()) == ("radius", "log")


def test_a_large_grid_is_a_map_for_each_method():
    report = samples.run(sweep={"price": range(5), "cost": range(6)})
    regret_mean = drawn(report, "sweep")["sweep"].axes[6]
    assert (regret_mean.get_xlabel(), regret_mean.get_ylabel()) == ("cost", "price")
    assert regret_mean.images[0].get_array().ravel().tolist() == column(report.rows[2::3], "mean").tolist()


def test_a_large_portfolio_draws_few_bars_and_thin_curves():
    figures = drawn(samples.run([f"asset {at}" for at in range(500)], scenarios=100_000))
    assert list(figures) == ["decisions", "outcomes", "worst_utilities", "worst_distributions"]
    assert len(figures["decisions"].axes[0].patches) == 20
    assert max(len(line.get_xdata()) for one in figures.values() for axes in one.axes for line in axes.lines) < 700


def test_a_thinned_distribution_function_stays_close_and_keeps_its_ends():
    values = np.random.default_rng(0).standard_t(2, 20_000)
    x, y = cumulative(np.r_[values, -1e9], np.r_[np.full(20_000, 1 / 20_000), 0.0])
    exact = np.arange(1, 20_001) / 20_000
    assert np.abs(y[np.searchsorted(x, np.sort(values), side="right") - 1] - exact).max() < 1 / 500
    assert (x[0], x[-1]) == (values.min(), values.max())


def test_a_band_with_no_limit_runs_off_the_panel():
    report = samples.run()
    (point,) = report.points
    unlimited = replace(point, band=(np.full(201, -np.inf), point.band[1]))
    axes = drawn(replace(report, points=(unlimited,)))["worst_utilities"].axes[0]
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert np.isfinite(heights).all()
    assert heights.min() < axes.get_ylim()[0] < 0


def test_curves_start_from_the_bands_origin():
    report = samples.run()
    figure = drawn(replace(report, points=(replace(report.points[0], origin=2.0),)))["worst_utilities"]
    x, y = figure.axes[0].lines[0].get_data()
    assert y == pytest.approx(np.minimum(x / 4, 1) - 0.5)


def test_a_distribution_close_to_the_nominal_is_drawn_as_a_difference():
    report = samples.run(methods=samples.THREE[1:2], scenarios=50)
    (point,) = report.points
    moved = point.nominal + np.r_[0.01, np.zeros(48), -0.01]
    answer = replace(point.answers[0], models=(Model(1.0, moved, "linear"),))
    figure = drawn(replace(report, points=(replace(point, answers=(answer,)),)))["worst_distributions"]
    assert figure.axes[0].lines[0].get_ydata()[2:-2] == pytest.approx(np.full(49, 0.01))


def test_a_backtest_compounds_a_portfolio_and_adds_up_a_shop():
    for variables, total in ((("A", "B", "C"), np.prod), (("order",), np.sum)):
        report = samples.backtest(variables, dated=len(variables) > 1, failed=(3,))
        figures = drawn(report)
        assert list(figures) == ["backtest", "backtest_differences", "backtest_decisions"]
        last = figures["backtest"].axes[0].lines[0].get_ydata()[-1]
        assert last == pytest.approx(total(column(report.rows[::4], "outcome")))
        assert legend(figures["backtest"])[-1] == "a window with no answer"


def test_a_swept_backtest_draws_each_statistic_against_the_parameter():
    axes = drawn(samples.backtest(radii=(0.1, 0.2)), "backtest_sweep")["backtest_sweep"].axes
    assert axes[1].get_ylabel() == "standard deviation"
    assert axes[1].lines[0].get_xydata().tolist() == [[0.1, 0.04], [0.2, 0.04]]


def test_names_stay_text():
    report = samples.hostile_run(sweep=True)
    with style.styled():
        figure = next(drawings(report)).figure
        figure.set_layout_engine(None)
        figure.draw_without_rendering()  # Parsed as mathematics, a name would raise here.
    assert legend(figure)[1:] == list(samples.HOSTILE[1:5])
    assert not any("\x1b" in label.get_text() for label in figure.axes[0].get_xticklabels())


def test_files_are_named_by_robx_and_ignore_the_date_and_the_users_settings(tmp_path, monkeypatch):
    methods = (replace(samples.THREE[0], label="../outside"),)
    report = replace(samples.run(methods=methods, sweep={"../price": [1, 2]}), points=())
    contents = []
    for epoch, width in (("1", 1.0), ("1700000000", 9.0)):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        (folder := tmp_path / epoch).mkdir()
        with matplotlib.rc_context({"axes.linewidth": width}):
            pictures = write(report, folder)
            assert matplotlib.rcParams["axes.linewidth"] == width
        contents.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert contents[0] == contents[1]
    assert set(contents[0]) == {"sweep.png", "sweep.pdf", "sweep_values.png", "sweep_values.pdf"}
    assert pictures[0].png == contents[0]["sweep.png"]
    assert {path.name for path in tmp_path.iterdir()} == {"1", "1700000000"}


def test_lines_that_coincide_all_show():
    with style.styled():
        figure, (axes,) = style.panels(1, 1)
        for index in range(8):
            style.draw_line(axes, np.arange(90), np.zeros(90), index)
        figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3]
    for colour in style.COLOURS:
        assert (pixels == list(bytes.fromhex(colour[1:]))).all(axis=2).sum() > 20


def test_heavy_libraries_are_imported_only_when_used():
    script = """
import sys, robx.report
assert not {"matplotlib", "jinja2", "rich"} & set(sys.modules)
import robx.report.page, robx.report.terminal
assert "matplotlib" not in sys.modules
import robx.report.figures
assert not {"matplotlib.pyplot", "robx.experiment", "robx.config", "robx.solver"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
