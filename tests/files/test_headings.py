"""The name and the unit in a column's heading."""

import pytest

from rangefix.files.headings import column_names, heading


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        ("Range (mm)", ("range", "mm")),
        ("range_mm", ("range", "mm")),
        ("# Time [s]", ("time", "s")),
        ("sensor_id", ("sensor_id", "")),
    ],
)
def test_a_heading_is_split_into_name_and_unit(cell, parts):
    assert heading(cell) == parts


def test_another_name_stands_for_an_axis_only_if_no_other_column_could():
    assert column_names(["pos_x", "Y Position", "Height (m)"]) == ["x", "y", "z"]
    assert column_names(["height", "z"]) == ["height", "z"]
    assert column_names(["height", "elevation"]) == ["height", "elevation"]
