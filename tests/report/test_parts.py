import pytest

from robx.report.content import Study
from robx.report.figures.parts import slices, swept_axes
from robx.report.rows import Group


@pytest.mark.parametrize(
    ("pairs", "places"),
    [([(4, 1), (4, 3), (6, 2)], (1, 2, 3)), ([(4, "kl"), (4, "chi2"), (6, "kl")], ("4, kl", "4, chi2", "6, kl"))],
)
def test_zipped_parameters_share_an_axis_with_no_missing_point(pairs, places):
    study = Study("", "newsvendor", (), (), ("a", "b", "c"), zipped=(("a", "b"),))
    points = [Group({"a": a, "b": b, "c": c}) for a, b in pairs for c in "xy"]
    axis, other = swept_axes(study, points)
    assert (axis.name, axis.values, other.name) == ("a, b", places, "c")
    lines = slices(study, points, axis)
    assert [fixed for fixed, _ in lines] == [{"c": "x"}, {"c": "y"}]
    assert all(tuple(axis.place_of(point.parameters) for point in line) == places for _, line in lines)
