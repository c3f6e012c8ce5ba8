"""A strip: eight single-precision numbers that a kernel works on at once.

It is a vector, as lanes are, but for neighbouring cells of a table. LLVM maps it onto whatever registers the processor
has. Its own vectoriser is slow to compile, and does badly on rows as short as a grid's.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from rangefix.solve.jit.vectors import Vector, choose, define_arithmetic, shuffle

Strip: TypeAlias = Any

WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_STRIP = Vector("strip", types.float32, _VECTOR)
_ALIGNMENT = 4
"""Bytes. A strip may start at any number of a row."""

define_arithmetic(_STRIP)


def _primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """`define` takes the arguments' types, and gives a signature and its code. Only kernels can call the result."""
    primitive: Callable[..., Any] = intrinsic(define)
    return primitive


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    indices = cgutils.unpack_tuple(builder, values[1])
    indices = [context.cast(builder, *each, types.intp) for each in zip(indices, index_kinds, strict=True)]
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, indices), _VECTOR.as_pointer())


def _has_rows(table: Any, index: Any) -> bool:
    return bool(table.dtype == types.float32 and table.layout == "C" and table.ndim == len(index))


@_primitive
def load(_: Any, table: Any, index: Any) -> Any:
    """The numbers from a tuple of indices on, along the last axis. No bounds are checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=_ALIGNMENT)

    return (_STRIP(table, index), emit) if _has_rows(table, index) else None


@_primitive
def store(_: Any, table: Any, index: Any, strip: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=_ALIGNMENT)
        return context.get_dummy_value()

    return (types.none(table, index, _STRIP), emit) if _has_rows(table, index) else None


@_primitive
def repeated(_: Any, number: Any) -> Any:
    return _STRIP(_STRIP), lambda context, builder, signature, values: values[0]


@_primitive
def counting(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _STRIP(), lambda context, builder, signature, values: _VECTOR([float(place) for place in range(WIDTH)])


@_primitive
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], _VECTOR(None)), values[1], values[2])

    return _STRIP(_STRIP, _STRIP, _STRIP), emit


def _reduction(join: Callable[..., Any]) -> Callable[..., Any]:
    """Folds the strip in halves, so in the same order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], WIDTH
        while half := half // 2:
            vector = join(builder, vector, shuffle(builder, vector, [place ^ half for place in range(WIDTH)]))
        return builder.fpext(builder.extract_element(vector, cgutils.int32_t(0)), ir.DoubleType())

    return _primitive(lambda _, strip: (types.float64(_STRIP), emit))


sum_of, least_of, most_of = map(_reduction, (ir.IRBuilder.fadd, partial(choose, "<"), partial(choose, ">")))
