"""Changes to a TOML file that leave its comments, order and style as they are."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array, Comment, InlineTable, Item, Table, Whitespace

from rangefix.files.toml import key, quoted

Keys = Sequence[str]
Change = tuple[int | None, Mapping[str, Any]]
"""The index of a table in a list of them, or None for a new one, and the keys to set in it."""
LINE_LENGTH = 100
"""A longer list of strings is written one to a line."""


class TomlEditor:
    """A value of None means that the key is absent."""

    def __init__(self, text: str) -> None:
        self._document: Any = tomlkit.parse(text if text.endswith("\n") or not text else text + "\n")

    @property
    def text(self) -> str:
        return str(self._document.as_string())

    def get(self, *keys: str) -> Any:
        """As plain data."""
        value = self._find(keys)
        return value.unwrap() if hasattr(value, "unwrap") else value

    def set(self, keys: Keys, value: Any) -> None:
        """Tables on the way are made, in the style of their neighbours."""
        if self.get(*keys) == _plain(value):
            return
        *outer, last = keys
        table = self._find(outer)
        if table is None:
            self._add_table(outer)
            table = self._find(outer)
        if table is None or (last not in table and self._is_dotted(outer)):
            self._add_dotted(keys, value)
        else:
            _put(table, last, value)
        if self._is_dotted(outer) or not isinstance(table, Table):
            self._settle()

    def set_items(self, keys: Keys, items: Sequence[str]) -> None:
        """Set a list whose order does not matter. The items that stay keep their comments."""
        array = self._find(keys)
        if not (isinstance(array, Array) and items):
            self.set(keys, list(items) or None)
            return
        for index in reversed(range(len(array))):
            if array[index] not in items:
                del array[index]
        for item in items:
            if item not in array:
                array.append(_item(item))
        self._settle()

    def set_tables(self, keys: Keys, changes: Sequence[Change]) -> None:
        """Keep those of a list of tables that `changes` names, in their order, and add the new ones after them."""
        tables = self._find(keys)
        kept = {index: values for index, values in changes if index is not None}
        new = [{k: v for k, v in values.items() if v is not None} for index, values in changes if index is None]
        if isinstance(tables, Array) or (tables is None and isinstance(self._find(keys[:-1]), InlineTable)):
            old = self.get(*keys) or []
            changed = [old[index] | dict(values) for index, values in sorted(kept.items())]
            self.set(keys, [{k: v for k, v in each.items() if v is not None} for each in changed] + new or None)
            return
        for index, values in kept.items():
            for name, value in values.items():
                if tables[index].unwrap().get(name) != _plain(value):
                    _put(tables[index], name, value)
        self._append_tables(keys, new)
        for index in reversed(range(len(tables or ()))):
            if index not in kept:
                self._remove_table(keys, index)

    def _find(self, keys: Keys) -> Any:
        value = self._document
        for each in keys:
            value = value.get(each) if isinstance(value, Mapping) else None
        return value

    def _settle(self) -> None:
        """tomlkit's view of a table that is written in several places goes stale when it is changed."""
        self._document = tomlkit.parse(self.text)

    def _is_dotted(self, keys: Keys) -> bool:
        """Whether the table is written as `table.key = value` at the top of the file."""
        return bool(keys and self._dotted_lines(keys[0]))

    def _dotted_lines(self, table: str) -> list[Item]:
        return [
            item for name, item in self._document.body if name is not None and name.key == table and name.is_dotted()
        ]

    def _add_dotted(self, keys: Keys, value: Any) -> None:
        line = f"{'.'.join(map(key, keys))} = {_literal(value)}\n"
        _last_item(self._dotted_lines(keys[0])[-1]).trivia.trail += line

    def _add_table(self, keys: Keys) -> None:
        if isinstance(self._find(keys[:-1]), InlineTable):
            self.set(keys, {})
        elif not self._is_dotted(keys):
            self._append(f"[{'.'.join(map(key, keys))}]\n")

    def _append(self, text: str) -> None:
        self._document = tomlkit.parse(f"{self.text.rstrip()}\n\n{text}".lstrip("\n"))

    def _append_tables(self, keys: Keys, new: Sequence[Mapping[str, Any]]) -> None:
        header = f"[[{'.'.join(map(key, keys))}]]\n"
        text = "\n".join(header + "".join(f"{key(k)} = {_literal(v)}\n" for k, v in each.items()) for each in new)
        tables = self._find(keys)
        if new and isinstance(tables, AoT):
            with _above_tail(tables[-1]):
                tables[-1].value.body.append((None, Whitespace("\n" + text)))
            self._settle()
        elif new:
            self._append(text)

    def _remove_table(self, keys: Keys, index: int) -> None:
        """It is blanked where it stands, since the comments after it belong to what follows."""
        table = self._find(keys)[index]
        with _above_tail(table):
            table.value.body.append((None, Whitespace(_END)))
        table.trivia.indent = _START + table.trivia.indent
        before, _, rest = self.text.partition(_START)
        after = rest.partition(_END)[2]
        self._document = tomlkit.parse(before + after.lstrip("\n") if after.strip() else before.rstrip() + "\n")


_START, _END = "\0start", "\0end"
"""Marks in the text, where no valid TOML can have them."""


def _put(table: Any, name: str, value: Any) -> None:
    if value is None:
        del table[name]
    elif name in table or not isinstance(table, Table):
        table[name] = _item(value)
    else:
        with _above_tail(table):
            table[name] = _item(value)


@contextmanager
def _above_tail(table: Table) -> Iterator[None]:
    """Comments after a blank line at a table's end introduce the next table, so what is added goes above them."""
    body = table.value.body
    start = len(body)
    for at in reversed(range(len(body))):
        if not isinstance(body[at][1], Comment | Whitespace):
            break
        start = at if isinstance(body[at][1], Whitespace) else start
    tail = body[start:]
    del body[start:]
    yield
    body += tail


def _last_item(item: Item) -> Item:
    return _last_item(item.value.body[-1][1]) if isinstance(item, Table) else item


def _item(value: Any) -> Item:
    item: Item = tomlkit.value(_literal(value))
    return item


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key(k)} = {_literal(v)}" for k, v in value.items()) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        items = [_literal(each) for each in value]
        if len(", ".join(items)) > LINE_LENGTH and not isinstance(value[0], list | tuple):
            return "[\n" + "".join(f"  {each},\n" for each in items) + "]"
        return f"[{', '.join(items)}]"
    return quoted(value) if isinstance(value, str) else str(value).lower()


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
