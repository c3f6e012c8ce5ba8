"""From parsed TOML to the section structs, with errors that name the key and never show its value."""

import difflib
import json
import math
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

import msgspec
from msgspec import Struct, inspect

from rangefix.config.shapes import describe, tables

T = TypeVar("T")

CLOSE = 0.75  # difflib's likeness above which a key is surely a slip for another
# What other programs' configs call a part of the broker's address, which is one key here.
URL_PARTS = ("mqtt.host", "mqtt.hostname", "mqtt.server", "mqtt.broker", "mqtt.port")
KINDS = {bool: "true or false", str: "a string", list: "a list", dict: "a table"}

_fields = cache(msgspec.structs.fields)


class Invalid(Exception):
    """A key of the config is wrong."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}" if key else cause)
        self.cause = cause


def convert(data: dict[str, Any], struct: type[T], folder: Path) -> T:
    """Build a struct, with relative paths starting at `folder`."""
    result: T = _Converter(struct, folder).convert(data, struct, "")
    return result


def nearest(word: str, known: Iterable[str]) -> tuple[float, str]:
    """The known word that is most like this one, after its likeness from 0 to 1."""

    def likeness(other: str) -> float:
        ratio = difflib.SequenceMatcher(None, word.casefold(), other.casefold()).ratio()
        is_part = word.casefold() in other.split("_") or other in word.casefold().split("_")
        return max(ratio, CLOSE) if is_part else ratio

    return max(((likeness(other), other) for other in known), key=lambda pair: pair[0], default=(0.0, ""))


def subkey(key: str, name: str) -> str:
    """A dotted key as TOML writes it."""
    part = name if re.fullmatch(r"[\w-]+", name) else json.dumps(name)
    return f"{key}.{part}" if key else part


class _Converter:
    """Converts the innermost values first, so that an error is found at the very key that has it."""

    def __init__(self, root: type, folder: Path) -> None:
        self._root = root
        self._folder = folder

    def convert(self, value: Any, annotation: Any, key: str) -> Any:
        for part in self._parts(value, annotation, key):
            self.convert(*part)
        if not _finite(value):
            raise Invalid(key, "nan and inf are not allowed")
        try:
            return msgspec.convert(value, annotation, dec_hook=self._path)
        except UnicodeError:
            raise Invalid(key, "it is not UTF-8 text") from None
        except msgspec.ValidationError as error:
            if isinstance(error.__cause__, ValueError):
                raise Invalid(key, str(error.__cause__)) from None
            wanted = describe(inspect.type_info(annotation))
            raise Invalid(key, f"it must be {wanted}{_what_it_is(value, error)}") from None

    def _parts(self, value: Any, annotation: Any, key: str) -> Iterator[tuple[Any, Any, str]]:
        """The value, type and key of each entry of a table, or of each table in a list."""
        for option in _options(annotation):
            if isinstance(value, dict) and isinstance(option, type) and issubclass(option, Struct):
                yield from self._entries(value, option, key)
            elif isinstance(value, dict) and get_origin(option) is dict:
                for name, item in value.items():
                    yield item, get_args(option)[1], self._entry_key(name, item, key)
            elif isinstance(value, list) and get_origin(option) in (list, tuple):
                for number, item in enumerate(value, 1):
                    if isinstance(item, dict):
                        yield item, get_args(option)[0], f"{key} #{number}"

    def _entries(self, table: dict[str, Any], struct: type[Struct], key: str) -> Iterator[tuple[Any, Any, str]]:
        fields = {field.encode_name: field for field in _fields(struct)}
        for name in table:
            if subkey(key, name) in URL_PARTS:
                raise Invalid(subkey(key, name), 'unknown key; give the broker as url = "mqtt://host:1883"')
            if name not in fields:
                raise Invalid(subkey(key, name), f"unknown key; {self._suggestion(name, fields)}")
        for name, field in fields.items():
            if name in table:
                yield table[name], field.type, subkey(key, name)
            elif field.required:
                raise Invalid(subkey(key, name), "it is missing")

    def _entry_key(self, name: str, item: Any, key: str) -> str:
        """The key of a user-named entry. A setting that was added below such a table is caught here."""
        if key == "sensors" and not isinstance(item, list | dict) and name in self._homes():
            raise Invalid(subkey(key, name), f"this is not a position; `{name}` {self._home_of(name)}")
        return subkey(key, name)

    def _suggestion(self, name: str, here: Iterable[str]) -> str:
        likeness, local = nearest(name, here)
        likeness_elsewhere, other = nearest(name, self._homes())
        if likeness_elsewhere > max(likeness, CLOSE - 0.01) and other != local:
            if other == name:
                return f"`{name}` {self._home_of(name)}"
            if likeness < CLOSE:
                return f"did you mean `{other}`, which {self._home_of(other)}?"
        if likeness >= CLOSE:
            return f"did you mean `{local}`?"
        return f"the nearest is `{local}`, of {', '.join(here)}"

    def _homes(self) -> dict[str, list[str]]:
        """For each key, the tables that have it."""
        homes: dict[str, list[str]] = {}
        for header, table in tables(inspect.type_info(self._root)):
            for field in table.fields:
                homes.setdefault(field.encode_name, []).append(header)
        return homes

    def _home_of(self, name: str) -> str:
        return "belongs " + " or ".join(
            f"under {header}" if header else f"at the top level, as [{name}]" for header in self._homes()[name]
        )

    def _path(self, wanted: type, value: Any) -> Path:
        if wanted is not Path or not isinstance(value, str) or not value or "\0" in value:
            raise TypeError("not a path")
        try:
            return self._folder / Path(value).expanduser()
        except RuntimeError:
            raise ValueError("the home folder that ~ stands for is not known") from None


def _options(annotation: Any) -> list[Any]:
    """The members of a union, without their annotations."""
    if get_origin(annotation) is Annotated:
        return _options(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return [] if annotation is NoneType else [annotation]


def _finite(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_finite, value))
    return not isinstance(value, float) or math.isfinite(value)


def _what_it_is(value: Any, error: msgspec.ValidationError) -> str:
    """The kind of a value, where that is what is wrong with it."""
    wrong_kind = ", got `" in str(error) and " - at `" not in str(error)
    return f", not {KINDS[type(value)]}" if wrong_kind and type(value) in KINDS else ""
