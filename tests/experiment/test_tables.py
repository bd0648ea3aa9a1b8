from robx.experiment.run import run
from tests.experiment.studies import read


def test_a_worst_case_scenario_has_its_date_and_values(tmp_path):
    (tmp_path / "sales.csv").write_text("date,bread,cake\n2024-01-03,9,8\n2024-01-02,2,1\n2024-01-01,7,6\n")
    problem = {"type": "newsvendor", "price": 3, "min_order": 5, "demand": {"file": str(tmp_path / "sales.csv")}}
    run({"problem": problem, "distributions": {"type": "simplex"}, "methods": "robust"}, tmp_path / "out", plots=False)
    (row,) = read(tmp_path / "out/worst_case_distributions.csv")
    assert (row["probabilities"], row["dates"], row["values"]) == ("2: 1", "2: 2024-01-02", "2: bread 2, cake 1")
    assert "row 2 (2024-01-02, bread 2, cake 1): 100%" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
