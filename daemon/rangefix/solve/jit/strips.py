"""A strip: eight single-precision numbers that a kernel works on at once.

Strips take `+`, `-`, `*`, `/`, `min` and `max`, with each other or with a number. LLVM maps them onto whatever vector
registers the processor has. Its own vectoriser is slow to compile, and does badly on rows as short as a grid's.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model

Strip: TypeAlias = Any
Instructions: TypeAlias = Callable[..., Any]
"""Takes LLVM's builder and some vectors, and emits the code that makes one of them."""

WIDTH = 8
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)
_ALIGNMENT = 4
"""Bytes. A strip may start at any number of a row."""
_FUSED = ("contract",)
"""A product and a sum may be one instruction, as in the rest of a kernel."""


class _StripType(types.Type):
    pass


_STRIP = _StripType("Strip")


@register_model(_StripType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StripType) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.Number, _STRIP)
def _repeat(context: Any, builder: Any, source: Any, _: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), context.cast(builder, number, source, types.float32), _INDEX(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, WIDTH)(order))


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=_FUSED)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _define(function: Callable[..., Any], instructions: Instructions) -> None:
    """Let a function of two numbers take a strip for either."""

    def generic(_: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return _STRIP(_STRIP, _STRIP) if len(arguments) == 2 and _STRIP in arguments else None

    template = type("Lanewise", (AbstractTemplate,), {"key": function, "generic": generic})
    infer_global(function)(template)
    lower_builtin(function, _STRIP, _STRIP)(lambda _, builder, __, values: instructions(builder, *values))


for _function in (operator.add, operator.iadd):
    _define(_function, _add)
for _function in (operator.sub, operator.isub):
    _define(_function, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
for _function in (operator.mul, operator.imul):
    _define(_function, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(min, _lesser)
_define(max, _greater)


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
    return _STRIP(), lambda context, builder, signature, values: _VECTOR([float(lane) for lane in range(WIDTH)])


@_primitive
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], _VECTOR(None)), values[1], values[2])

    return _STRIP(_STRIP, _STRIP, _STRIP), emit


def _reduction(instructions: Instructions) -> Callable[..., Any]:
    """Folds the lanes in halves, so in the same order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], WIDTH
        while half := half // 2:
            vector = instructions(builder, vector, _shuffled(builder, vector, [lane ^ half for lane in range(WIDTH)]))
        return builder.fpext(builder.extract_element(vector, _INDEX(0)), ir.DoubleType())

    return _primitive(lambda _, strip: (types.float64(_STRIP), emit))


sum_of, least_of, most_of = _reduction(_add), _reduction(_lesser), _reduction(_greater)
