"""CSV files as people and spreadsheets save them."""

import pytest

from rangefix.errors import InputError
from rangefix.files.tables import open_table


def read(folder, text):
    (path := folder / "table.csv").write_text(text, "utf-8")
    rows = []
    with open_table(path, {"sensor": "id", "x": "length"}, [("sensor", "x")], pytest.fail) as table:
        for row in table:
            table.check_width(row)
            rows.append((table.id(row, "sensor"), table.number(row, "x")))
    return rows


@pytest.mark.parametrize(
    "text",
    [
        "sensor,x\na,1.5\nb,2\n",
        "x;note;sensor\n1,5;by the door;a\n2;;b\n",
        "Survey of hall 2\n\nsensor\tx (cm)\na\t150\nb\t200\n",
        "sensor,x\n,mm\na,1500\nb,2000\n",
        "sensor,x\na,1.5\n\n# second page\nsensor,x\nb,2\n",
    ],
    ids=["plain", "reordered", "title and unit", "row of units", "fillers"],
)
def test_each_layout_gives_the_same_rows(tmp_path, text):
    assert read(tmp_path, text) == [("a", 1.5), ("b", 2.0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("sensor,y\na,1\n", "line 1: .* has no x"),
        ("sensor,x,x\na,1,2\n", "line 1: there are two x columns"),
        ("sensor,x (yards)\na,1\n", "line 1: the unit of x"),
        ("sensor,x\na,1\nb,far\n", "line 3: x 'far' is not a number"),
        ("sensor,x\na,1,5\n", "line 2: it has 3 cells"),
        ('sensor,x\n"a,1\nb,2\n', "line 2: a quote opens here"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
