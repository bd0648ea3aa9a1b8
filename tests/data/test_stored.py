"""Results that were stored before a reading was corrected."""

import json
import shutil
from pathlib import Path

import pytest

import robx
from robx.errors import InputError


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored"), tmp_path / "stored")


def test_they_verify_by_the_rules_of_their_day(stored):
    assert robx.verify(stored / "results").ok


def test_they_cannot_be_resumed_on_other_scenarios(stored):
    with pytest.raises(InputError, match="read the data differently"):
        robx.run(stored / "pie.yaml", out=stored / "results", plots=False, resume=True)


def test_a_new_run_keeps_the_days_with_no_sale_and_saves_that_guess(stored):
    results = robx.run(stored / "pie.yaml", out=stored / "new", plots=False)
    assert results.rows[0]["value"] == pytest.approx(0, abs=1e-6)
    assert "`open_days: picked`" in " ".join(json.loads((stored / "new" / "run.json").read_text())["warnings"])
    assert robx.verify(stored / "new").ok
