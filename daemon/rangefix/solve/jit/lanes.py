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
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from rangefix.solve.jit.series import DOUBLE, LANES, VECTOR, WIDTH, exponential, logarithm

Lanes: TypeAlias = Any
Rows: TypeAlias = Any
"""An array's memory, read and written as lanes by the number of the row."""

SCALARS = (types.Float, types.Integer, types.Boolean)


class _Lanes(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, SCALARS) else None


class _Rows(types.Type):
    pass


_LANES, _ROWS = _Lanes("lanes"), _Rows("rows")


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


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


@register_model(_Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLE.as_pointer())


def _fill(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    return _gather(builder, [context.cast(builder, value, kind, types.float64)])


def _gather(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(VECTOR, None)
    for lane, value in enumerate(values + values[-1:] * (WIDTH - len(values))):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


def _scatter(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, cgutils.int32_t(lane)) for lane in range(LANES)]


def _row(builder: Any, rows: Any, index: Any) -> Any:
    first = builder.gep(rows, [builder.mul(index, index.type(LANES))])
    return builder.bitcast(first, ir.VectorType(DOUBLE, LANES).as_pointer())


def _resized(builder: Any, vector: Any, width: int) -> Any:
    lanes = ir.Constant(ir.VectorType(cgutils.int32_t, width), [min(lane, LANES - 1) for lane in range(width)])
    return builder.shuffle_vector(vector, vector, lanes)


def _load(builder: Any, rows: Any, index: Any) -> Any:
    return _resized(builder, builder.load(_row(builder, rows, index), align=8), WIDTH)


def _store(builder: Any, rows: Any, index: Any, vector: Any) -> None:
    builder.store(_resized(builder, vector, LANES), _row(builder, rows, index), align=8)


def _choose(sign: str, builder: Any, first: Any, second: Any) -> Any:
    """As Python does: the first, unless the second is beyond it."""
    return builder.select(builder.fcmp_ordered(sign, second, first), second, first)


def _compare(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(sign, first, second), VECTOR)


def _call(name: str, builder: Any, value: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), name)
    return builder.call(function, [value])


def _define(function: Any, kinds: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Let kernels call `function` with these types, to which scalars are converted if one argument is ours."""

    def generic(_: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        if len(given) != len(kinds) or not (given == kinds or _LANES in given or _ROWS in given):
            return None
        pairs = zip(given, kinds, strict=True)
        fits = all(each == kind or (kind != _ROWS and isinstance(each, SCALARS)) for each, kind in pairs)
        return result(*kinds) if fits else None

    infer_global(function, types.Function(type("Lanes", (AbstractTemplate,), {"key": function, "generic": generic})))
    lower_builtin(function, *kinds)(lambda context, builder, _, values: emit(builder, *values))


@infer_global(operator.pow)
class _Square(AbstractTemplate):
    def generic(self, given: Any, keywords: Any) -> Any:
        return _LANES(*given) if given[0] == _LANES and getattr(given[1], "literal_value", None) == 2 else None


@lower_builtin(operator.pow, _Lanes, types.IntegerLiteral)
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
    for kind in SCALARS:
        lower_cast(kind, _Lanes)(_fill)
    for name, instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
        for prefix in ("", "i"):
            _define(getattr(operator, prefix + name), two, _LANES, getattr(ir.IRBuilder, instruction))
    for function, sign in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
        _define(function, two, _LANES, partial(_compare, sign))
    for extreme, across, sign in ((min, lowest, "<"), (max, highest, ">")):
        _define(extreme, two, _LANES, partial(_choose, sign))
        _define_across(across, partial(_choose, sign))
    _define_across(total, ir.IRBuilder.fadd)
    for module in (math, np):
        _define(module.sqrt, one, _LANES, partial(_call, f"llvm.sqrt.v{WIDTH}f64"))
        _define(module.exp, one, _LANES, exponential)
        _define(module.log, one, _LANES, logarithm)
    _define(math.expm1, one, _LANES, lambda b, x: _gather(b, [_call("expm1", b, each) for each in _scatter(b, x)]))
    _define(operator.neg, one, _LANES, ir.IRBuilder.fneg)
    _define(operator.getitem, row, _LANES, _load)
    _define(operator.setitem, (*row, _LANES), types.none, _store)


def _define_across(function: Any, join: Callable[..., Any]) -> None:
    _define(function, (_LANES,), types.float64, lambda b, x: reduce(partial(join, b), _scatter(b, x)))
    if function is not total:
        _define(function, (types.float64,), types.float64, lambda _, value: value)


_define_all()
