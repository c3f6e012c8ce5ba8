"""A config's text as TOML, with hints for the usual slips, and legacy code pages decoded."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rangefix.config.validation import subkey
from rangefix.errors import InputError
from rangefix.files.text import UNDECODED, Warn, repair

SYNTAX_HINTS = {
    UNDECODED.pattern: "the line is not UTF-8, but in an encoding such as Shift-JIS, GBK or Big5: save it as UTF-8",
    "[\u00a0\u202f\u3000]": "it has a no-break space, as text copied from a web page does",
    "[\u201c\u201d\u2018\u2019]": "it has curly quotes, where TOML needs straight ones",
    "^```": "remove the code fence",
    r'"[A-Za-z]:\\': "put a Windows path in single quotes",
    r"=\s*-?\d+,\d": "write decimals with a point",
    r"=\s*(True|False)\b": "write true and false in lower case",
    r"=\s*(?!true|false)[A-Za-z/]": "put text in quotes",
    r"^[^\"'=#]*:[^=]*=": "put a key that holds a colon in quotes",
}


def parse_tables(text: str, path: Path, warn: Warn) -> dict[str, Any]:
    lines = re.split("\r\n|\r|\n", text)
    try:
        data = tomllib.loads("\n".join(lines))
    except ValueError as error:
        raise InputError(f"{path}: it is not valid TOML: {error}{_hint(str(error), lines)}") from None
    repaired: dict[str, Any] = _repaired(data, "", path, lines, warn)
    return repaired


def _hint(error: str, lines: list[str]) -> str:
    """The likely cause of a syntax error. The line itself is not shown, since it may hold a password."""
    found = re.search(r"at line (\d+)", error)
    line = lines[int(found[1]) - 1 if found else -1]
    return next((f"; {hint}" for pattern, hint in SYNTAX_HINTS.items() if re.search(pattern, line)), "")


def _repaired(value: Any, key: str, path: Path, lines: list[str], warn: Warn) -> Any:
    """A parsed value with its keys and strings decoded. Only keys are ever shown."""
    if isinstance(value, list):
        return [_repaired(item, key, path, lines, warn) for item in value]
    if isinstance(value, dict):
        table = {}
        for raw, item in value.items():
            name = raw if raw.isascii() else repair(raw, _place(raw, path, lines), warn)
            table[name] = _repaired(item, subkey(key, name), path, lines, warn)
        return table
    if isinstance(value, str) and UNDECODED.search(value):
        return repair(value, f"{_place(value, path, lines)}: {key}", warn, secret=True)
    return value


def _place(text: str, path: Path, lines: list[str]) -> str:
    return next((f"{path}, line {n}" for n, line in enumerate(lines, 1) if text in line), str(path))
