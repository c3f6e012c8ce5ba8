"""What the section structs declare, put into words for error messages and the reference page."""

import json
from collections.abc import Iterator
from pathlib import Path

from msgspec import inspect


def alternatives(shape: inspect.Type) -> list[inspect.Type]:
    """The types that a value may have. None is left out, since TOML cannot write it."""
    if isinstance(shape, inspect.Metadata):
        return alternatives(shape.type)
    if isinstance(shape, inspect.UnionType):
        return [member for option in shape.types for member in alternatives(option)]
    return [] if isinstance(shape, inspect.NoneType) else [shape]


def describe(shape: inspect.Type) -> str:
    """A type in words, such as "a whole number from 1 to 256"."""
    return ", or ".join(_describe_one(member, plural=False) for member in alternatives(shape))


def tables(shape: inspect.Type, key: str = "") -> Iterator[tuple[str, inspect.StructType]]:
    """Each table within a type, with its header as TOML writes it; the whole file's is empty."""
    for member in alternatives(shape):
        if isinstance(member, inspect.StructType):
            yield f"[{key}]" if key else "", member
            for field in member.fields:
                yield from tables(field.type, f"{key}.{field.encode_name}".lstrip("."))
        elif isinstance(member, inspect.CollectionType):
            for header, table in tables(member.item_type, key):
                yield f"[{header}]" if header == f"[{key}]" else header, table
        elif isinstance(member, inspect.DictType):
            yield from tables(member.value_type, f"{key}.NAME")


def _describe_one(shape: inspect.Type, plural: bool) -> str:
    def noun(word: str) -> str:
        return f"{word}s" if plural else f"a {word}"

    def items(item: inspect.Type) -> str:
        return " or ".join(_describe_one(member, plural=True) for member in alternatives(item))

    match shape:
        case inspect.BoolType():
            return "true or false"
        case inspect.IntType():
            return noun("whole number") + _limits(shape)
        case inspect.FloatType():
            return noun("number") + _limits(shape)
        case inspect.StrType():
            length = _count(shape.min_length, shape.max_length)
            return noun("string") + (f" of {length}characters" if length else "")
        case inspect.LiteralType():
            return " or ".join(json.dumps(value) for value in shape.values)
        case inspect.CustomType() if shape.cls is Path:
            return noun("path")
        case inspect.TupleType():
            return f"{noun('list')} of {len(shape.item_types)} {items(shape.item_types[0])}"
        case inspect.CollectionType():
            return f"{noun('list')} of {_count(shape.min_length, shape.max_length)}{items(shape.item_type)}"
        case inspect.DictType():
            return f"{noun('table')} of {items(shape.value_type)}"
        case inspect.StructType():
            return noun("table")
    return noun("value")


def _limits(shape: inspect.IntType | inspect.FloatType) -> str:
    if shape.le is not None and shape.ge == -shape.le:
        return f" within ±{_figure(shape.le)}"
    if shape.ge is not None and shape.le is not None:
        return f" from {_figure(shape.ge)} to {_figure(shape.le)}"
    limits = {"above": shape.gt, "from": shape.ge, "below": shape.lt, "up to": shape.le}
    return ",".join(f" {word} {_figure(limit)}" for word, limit in limits.items() if limit is not None)


def _figure(number: float) -> str:
    return f"{number:.0f}" if 1 <= number < 1e7 and number % 1 == 0 else f"{number:g}".replace("e+0", "e")


def _count(least: int | None, most: int | None) -> str:
    if most is None:
        return f"{least} or more " if least else ""
    return f"{least} to {most} " if least else f"up to {most} "
