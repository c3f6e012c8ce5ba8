"""Reads a YAML file as plain data, in bounded time and memory."""

import re
from pathlib import Path
from typing import Any

import yaml

from rangefix.errors import InputError
from rangefix.files.text import UNDECODED, Warn, open_text, repair

MAX_LENGTH = 1 << 20
MAX_DEPTH = 32
MAX_VALUES = 200_000
"""With every alias written out, since a few nested ones can stand for billions."""
NULLS = ("", "~", "null", "Null", "NULL")
MERGE = "<<"
SYNTAX_HINTS = {
    "```": "remove the code fence",
    "\u00a0": "it has a no-break space, as text copied from a web page does",
    "\t": "indent with spaces, not tabs",
}


def read_yaml(path: Path, warn: Warn) -> Any:
    """Lists, dicts, None and strings. A tag builds nothing, and `no` or `010` stays text for its reader to judge."""
    with open_text(path) as file:
        text = file.read(MAX_LENGTH + 1)
    if len(text) > MAX_LENGTH:
        raise InputError(f"{path}: it is longer than {MAX_LENGTH:,} characters")
    lines = re.split("\r\n|\r|\n", text)
    for number, line in enumerate(lines):
        if UNDECODED.search(line):
            lines[number] = repair(line, f"{path}, line {number + 1}", warn, secret=True)
    try:
        root = yaml.compose("\n".join(lines), yaml.BaseLoader)
        return None if root is None else _Builder(path, warn).build(root, 0)
    except yaml.MarkedYAMLError as error:  # Its own text quotes the line, which may hold a password.
        line_number = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = re.sub(r"""\s*(['"]).*\1""", "", error.problem or "")
        near = "\n".join(lines[max(line_number - 2, 0) : line_number])
        cause = next((hint for mark, hint in SYNTAX_HINTS.items() if mark in near), cause)
        raise InputError(f"{path}, line {line_number}: it is not valid YAML: {cause}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: it is not valid YAML: it holds a control character") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply") from None


class _Builder:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn = path, warn
        self._count = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        place = f"{self._path}, line {node.start_mark.line + 1}"
        if self._count > MAX_VALUES:
            raise InputError(f"{self._path}: with its aliases written out, it has over {MAX_VALUES:,} values")
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: it is nested too deeply, or an alias holds itself")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise InputError(f"{place}: a tag such as !secret or !include cannot be followed: write its value there")
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return self._table(node, depth)

    def _table(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        table: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            place, value = f"{self._path}, line {key.start_mark.line + 1}", self.build(item, depth + 1)
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be plain text")
            if key.value == MERGE:
                for other in value if isinstance(value, list) else [value]:
                    merged = (other if isinstance(other, dict) else {}) | merged
                continue
            if key.value in table:
                self._warn(f"{place}: the key is given twice, and the last is used")
            table[key.value] = value
        return merged | table
