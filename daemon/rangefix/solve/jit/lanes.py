"""A number type for kernels that holds several floats, which the processor works on at once.

Arithmetic, comparisons, `min`, `max`, and the roots, exponentials and logarithms of `math` and NumPy act on each lane.
A float beside lanes stands for itself in all of them, and a comparison gives 1 or 0, so a formula serves both.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from rangefix.solve.jit.series import DOUBLE, LANES, VECTOR, WIDTH, exponential, logarithm
from rangefix.solve.jit.vectors import Vector, choose, define, define_arithmetic, gather, shuffle

Lanes: TypeAlias = Any
Rows: TypeAlias = Any
"""An array's memory, read and written as lanes by the number of the row."""


class _Rows(types.Type):
    pass


_LANES, _ROWS = Vector("lanes", types.float64, VECTOR), _Rows("rows")


def rows_of(array: Any) -> Rows:
    """Of a contiguous array of floats whose last axis is `LANES` long."""
    return array.reshape(-1, LANES)


def total(lanes: Lanes) -> float:
    return float(np.sum(lanes))


def lowest(lanes: Lanes) -> float:
    """This and the next take a float too."""
    return float(np.min(lanes))


def highest(lanes: Lanes) -> float:
    return float(np.max(lanes))


@register_model(_Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLE.as_pointer())


def _scatter(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, cgutils.int32_t(lane)) for lane in range(LANES)]


def _row(builder: Any, rows: Any, index: Any) -> Any:
    first = builder.gep(rows, [builder.mul(index, index.type(LANES))])
    return builder.bitcast(first, ir.VectorType(DOUBLE, LANES).as_pointer())


def _resized(builder: Any, vector: Any, width: int) -> Any:
    return shuffle(builder, vector, [min(lane, LANES - 1) for lane in range(width)])


def _load(builder: Any, rows: Any, index: Any) -> Any:
    return _resized(builder, builder.load(_row(builder, rows, index), align=8), WIDTH)


def _store(builder: Any, rows: Any, index: Any, vector: Any) -> None:
    builder.store(_resized(builder, vector, LANES), _row(builder, rows, index), align=8)


def _compare(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(sign, first, second), VECTOR)


def _call(name: str, builder: Any, value: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), name)
    return builder.call(function, [value])


@infer_global(operator.pow)
class _Square(AbstractTemplate):
    def generic(self, given: Any, keywords: Any) -> Any:
        return _LANES(*given) if given[0] == _LANES and getattr(given[1], "literal_value", None) == 2 else None


@lower_builtin(operator.pow, _LANES, types.IntegerLiteral)
def _square(context: Any, builder: Any, _: Any, values: Any) -> Any:
    return builder.fmul(values[0], values[0])


@infer_global(rows_of)
class _RowsOf(AbstractTemplate):
    def generic(self, given: Any, keywords: Any) -> Any:
        return _ROWS(*given) if given[0].dtype == types.float64 and given[0].layout == "C" else None


@lower_builtin(rows_of, types.Array)
def _rows_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, values[0]).data


def _define_all() -> None:
    one, two, row = (_LANES,), (_LANES, _LANES), (_ROWS, types.intp)
    define_arithmetic(_LANES)
    for function, sign in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
        define(function, two, _LANES, partial(_compare, sign))
    for across, sign in ((lowest, "<"), (highest, ">")):
        _define_across(across, partial(choose, sign))
    _define_across(total, ir.IRBuilder.fadd)
    for module in (math, np):
        define(module.sqrt, one, _LANES, partial(_call, f"llvm.sqrt.v{WIDTH}f64"))
        define(module.exp, one, _LANES, exponential)
        define(module.log, one, _LANES, logarithm)
    define(math.expm1, one, _LANES, lambda b, x: gather(b, VECTOR, [_call("expm1", b, y) for y in _scatter(b, x)]))
    define(operator.neg, one, _LANES, ir.IRBuilder.fneg)
    define(operator.getitem, row, _LANES, _load)
    define(operator.setitem, (*row, _LANES), types.none, _store)


def _define_across(function: Any, join: Callable[..., Any]) -> None:
    define(function, (_LANES,), types.float64, lambda b, x: reduce(partial(join, b), _scatter(b, x)))
    if function is not total:
        define(function, (types.float64,), types.float64, lambda _, value: value)


_define_all()
