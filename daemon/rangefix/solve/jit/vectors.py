"""What `lanes` and `strips` share: a number type of several floats, its arithmetic, and `min` and `max`.

A scalar beside a vector stands for itself in each place.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

SCALARS = (types.Float, types.Integer, types.Boolean)


class Vector(types.Type):
    """`layout` is LLVM's type for it, and `element` Numba's for one of its floats."""

    def __init__(self, name: str, element: Any, layout: Any) -> None:
        self.element, self.layout = element, layout
        super().__init__(name)

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, SCALARS) else None


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.layout)


def gather(builder: Any, layout: Any, values: list[Any]) -> Any:
    """The last value fills the rest of the vector."""
    vector = ir.Constant(layout, None)
    for place, value in enumerate(values + values[-1:] * (layout.count - len(values))):
        vector = builder.insert_element(vector, value, cgutils.int32_t(place))
    return vector


def shuffle(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), places))


def choose(sign: str, builder: Any, first: Any, second: Any) -> Any:
    """As Python does: the first, unless the second is beyond it."""
    return builder.select(builder.fcmp_ordered(sign, second, first), second, first)


def define(function: Any, kinds: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Let kernels call `function` with these types, to which scalars are converted if one argument is no scalar."""

    def generic(_: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        if len(given) != len(kinds) or (given != kinds and all(isinstance(each, SCALARS) for each in given)):
            return None
        takes_scalar = (isinstance(kind, (Vector, *SCALARS)) for kind in kinds)
        triples = zip(given, kinds, takes_scalar, strict=True)
        fits = all(each == kind or (takes and isinstance(each, SCALARS)) for each, kind, takes in triples)
        return result(*kinds) if fits else None

    infer_global(function, types.Function(type("Vector", (AbstractTemplate,), {"key": function, "generic": generic})))
    lower_builtin(function, *kinds)(lambda context, builder, _, values: emit(builder, *values))


def define_arithmetic(kind: Vector) -> None:
    for name, instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
        for prefix in ("", "i"):
            define(getattr(operator, prefix + name), (kind, kind), kind, getattr(ir.IRBuilder, instruction))
    for extreme, sign in ((min, "<"), (max, ">")):
        define(extreme, (kind, kind), kind, partial(choose, sign))


def _fill(context: Any, builder: Any, source: Any, kind: Vector, value: Any) -> Any:
    return gather(builder, kind.layout, [context.cast(builder, value, source, kind.element)])


for _scalar in SCALARS:
    lower_cast(_scalar, Vector)(_fill)
