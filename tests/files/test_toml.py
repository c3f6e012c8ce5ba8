"""Users' text as TOML."""

import tomllib

from hypothesis import given
from hypothesis import strategies as st

from rangefix.files.toml import key, quoted


@given(st.text())
def test_any_text_stays_text_in_toml(text):
    line = f"{key(text)} = {quoted(text)}"
    assert (tomllib.loads(line), line.isprintable()) == ({text: text}, True)
