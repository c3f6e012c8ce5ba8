"""Tables of records, declared once for NumPy, Numba and mypy.

class Sensor(Record):
    position: Annotated[Array, 3]  # m
    offset: Metres

sensors = Sensor.zeros(8)    # a structured array, which kernels take
sensors[3].offset            # one field, compiled or interpreted
sensors[Sensor.offset]       # a column, outside kernels
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Protocol, Self, TypeVar, cast, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

Value = TypeVar("Value")
Row = TypeVar("Row")
Nested = TypeVar("Nested", bound="Record")


class Field(str, Generic[Value]):
    """On a record, a value. On its class, the name of the column."""

    convert: Callable[[Any], Value] | None

    @overload
    def __get__(self, row: None, owner: type) -> Self: ...
    @overload
    def __get__(self, row: "Record", owner: type) -> Value: ...
    def __get__(self, row: Any, owner: type) -> Self | Value:
        return self if row is None else self.convert(row[self]) if self.convert else row[self]

    def __set__(self, row: Any, value: Value) -> None:
        row[self] = value


# Compiled code works in 64 bits, and adds flags as numbers. By NumPy's code for a kind of scalar, what does likewise.
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {"b": bool, "i": int, "u": int, "f": np.float64}

# A field's annotation gives its unit. `Annotated` adds a shape, or a narrower way to store it.
Number = Annotated[Field[float], np.float64]
Metres = Number
SquareMetres = Number
Seconds = Number
Integer = Annotated[Field[int], np.int64]
Count = Integer
Index = Integer
Flag = Annotated[Field[bool], np.bool_]
Array = Annotated[Field[Floats], np.float64]
SingleArray = Annotated[Field[Singles], np.float32]
IntegerArray = Annotated[Field[Integers], np.int64]
FlagArray = Annotated[Field[Flags], np.bool_]
Single = Annotated[Value, np.float32]
Int32 = Annotated[Value, np.int32]


class Table(Protocol[Row]):
    """A structured array of one kind of record, as mypy sees it."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Row]: ...
    def tobytes(self) -> bytes: ...
    def tolist(self) -> list[tuple[Any, ...]]: ...
    @overload
    def __getitem__(self, index: int | tuple[int, int], /) -> Row: ...
    @overload
    def __getitem__(self, rows: slice | tuple[int, slice] | list[int] | Integers | Flags, /) -> Self: ...
    @overload
    def __getitem__(self, column: Field[float], /) -> Floats: ...
    @overload
    def __getitem__(self, column: Field[int], /) -> Integers: ...
    @overload
    def __getitem__(self, column: Field[bool], /) -> Flags: ...
    @overload
    def __getitem__(self, column: Field[Nested], /) -> "Table[Nested]": ...
    @overload
    def __getitem__(self, column: Field[Value], /) -> Value: ...
    @overload
    def __setitem__(self, rows: int | slice | Integers, value: "Row | Table[Row]", /) -> None: ...
    @overload
    def __setitem__(self, column: Field[Value], value: ArrayLike, /) -> None: ...


if TYPE_CHECKING:
    _Void = object  # So that mypy knows only the declared fields.
else:
    _Void = np.void


class Record(_Void):
    """One row of a table, which it reads and writes in place. A float is NumPy's: convert it for a payload."""

    layout: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields: list[tuple[str, np.dtype[Any], tuple[int, ...]]] = []
        for name, annotation in cls.__annotations__.items():
            extras = get_args(annotation)[1:]
            stored = [each for each in extras if isinstance(each, type)][-1]
            shape, field = tuple(each for each in extras if isinstance(each, int)), Field[Any](name)
            if issubclass(stored, Record):
                fields.append((f"{name} starts here", np.dtype(np.int64), (0,)))  # NumPy would not align what follows.
            element = np.dtype(stored.layout if issubclass(stored, Record) else stored)
            field.convert = None if shape or stored is np.float64 else _CONVERSIONS.get(element.kind)
            fields.append((name, element, shape))
            setattr(cls, name, field)
        aligned = np.dtype(fields, align=True)[list(cls.__annotations__)]
        cls.layout = np.dtype(cast(Any, (cls, aligned)))

    @classmethod
    def zeros(cls, *shape: int) -> Table[Self]:
        return cast("Table[Self]", np.zeros(shape, cls.layout))

    @classmethod
    def empty(cls, *shape: int) -> Table[Self]:
        return cast("Table[Self]", np.empty(shape, cls.layout))

    @classmethod
    def joined(cls, first: Table[Self], second: Table[Self]) -> Table[Self]:
        both = cls.zeros(len(first) + len(second))
        both[: len(first)], both[len(first) :] = first, second
        return both


def struct_format(record: type[Record]) -> str:
    """For the `struct` module, which packs and unpacks a few rows far sooner than NumPy. Fields must not nest."""
    fields = (record.layout[name] for name in record.layout.names or ())
    return " ".join(f"{field.itemsize // field.base.itemsize}{field.base.char}" for field in fields)
