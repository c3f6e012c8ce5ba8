"""Numbers as each locale writes them, and ids that a spreadsheet must not run."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.files.cells import AmbiguousCell, BadCell, decimal_marks, guard, parse_number, unguard

POINT, COMMA = frozenset("."), frozenset(",")


@pytest.mark.parametrize(
    ("cell", "marks", "number"),
    [
        ("1,234.5", POINT, 1234.5),
        ("1.234,5", COMMA, 1234.5),
        ("1 234,5", COMMA, 1234.5),
        ("1'234.5", POINT, 1234.5),
        ("1,234", COMMA, 1.234),
        ("−2.5", POINT, -2.5),
    ],
)
def test_a_number_is_read_in_each_locale(cell, marks, number):
    assert parse_number(cell, marks) == number


@pytest.mark.parametrize(("cell", "marks"), [("1,234", POINT), ("1.234", COMMA)])
def test_a_mark_that_may_be_for_thousands_is_never_guessed(cell, marks):
    with pytest.raises(AmbiguousCell):
        parse_number(cell, marks)


@pytest.mark.parametrize(("cell", "cause"), [("", "is empty"), ("far", "not a number"), ("nan", "not a finite")])
def test_what_is_not_a_finite_number_is_refused(cell, cause):
    with pytest.raises(BadCell, match=cause):
        parse_number(cell, POINT)


def test_the_decimal_mark_comes_from_unambiguous_cells_or_else_the_delimiter():
    assert decimal_marks(["1.234", "2,5"], ",") == COMMA
    assert decimal_marks(["1,234"], ",") == POINT
    assert decimal_marks(["1,234"], ";") == POINT | COMMA


def test_only_an_id_that_needs_it_is_guarded():
    assert [guard(name) for name in ("cart", "=1+1", "a\nb")] == ["cart", "'=1+1", "'a%0Ab"]
    assert unguard("'t Hof") == "'t Hof"


@given(st.text())
def test_any_id_survives_guarding(name):
    assert unguard(guard(name)) == name
