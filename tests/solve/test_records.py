"""A record is declared once, and reads alike in NumPy, in the interpreter and compiled."""

from typing import Annotated

import numpy as np

from rangefix.solve.jit import entry_point
from rangefix.solve.records import Array, Count, Field, Flag, Metres, Record, Single, struct_format


class Inner(Record):
    count: Annotated[Count, np.int16]


class Outer(Record):
    mean: Single[Metres]  # Also the name of a method of NumPy's scalars.
    position: Annotated[Array, 2, 3]
    seen: Flag
    inner: Annotated[Field[Inner], Inner]


class Flat(Record):
    slot: Count
    position: Annotated[Array, 3]


def count_and_divide(table):
    row = table[1]
    row.inner.count += row.seen + row.seen
    row.position[1, 2] = 1.0 / row.mean
    return row.inner.count * 100_000


def test_a_field_and_its_column_are_the_same_memory():
    table = Outer.zeros(3)
    table[1].mean, table[2].position[1], table[Outer.seen] = 0.5, 4.0, True
    assert table[Outer.mean].tolist() == [0, 0.5, 0]
    assert table[Outer.position].sum(axis=(1, 2)).tolist() == [0, 0, 12]
    assert (table[0].seen, table[Outer.mean].dtype, table[Outer.inner][Inner.count].dtype) == (True, "f4", "i2")
    assert [row.mean for row in Outer.joined(table[1:], table[:2])] == [0.5, 0, 0, 0.5]
    assert np.dtype(struct_format(Flat).split()[1]).shape == (3,)


def test_flags_add_short_integers_widen_and_zero_divides_as_when_compiled():
    for run in (entry_point(count_and_divide), np.errstate(divide="ignore")(count_and_divide)):
        table = Outer.zeros(2)
        table[1].seen = True
        assert (run(table), table[1].position[1, 2]) == (200_000, np.inf)
