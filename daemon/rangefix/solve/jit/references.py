"""Passes a named tuple of arrays by its address. By value, each array takes seven or more words in every call."""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_cast, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model


class Reference(types.Type):
    """To a tuple in a caller's frame. Its fields can be read by name."""

    def __init__(self, referent: Any) -> None:
        self.referent = referent
        super().__init__(f"&{referent.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.referent


def as_passed(kind: Any) -> Any:
    """The type that a kernel takes for an argument of this type. A constant or a short integer makes no new version."""
    fields = kind.types if issubclass(type(kind), types.BaseNamedTuple) else ()
    if fields and all(isinstance(each, types.Array) for each in fields):
        return Reference(kind)
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager[kind.referent].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.referent[kind.referent.fields.index(name)]


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.referent.fields.index(name)))


@lower_cast(types.BaseNamedTuple, Reference)
def _refer(context: Any, builder: Any, source: Any, kind: Reference, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)
