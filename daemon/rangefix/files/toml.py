"""Users' text as TOML, for output that is to be pasted into a config."""

import re


def quoted(text: str) -> str:
    """A string that holds nothing which a terminal would act on."""
    return '"' + "".join(map(_escaped, text)) + '"'


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted(name)


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    if character.isprintable():
        return character
    code = 0xFFFD if 0xD800 <= ord(character) <= 0xDFFF else ord(character)  # TOML has no lone surrogates.
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
