import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.wire.topics import escape, unescape

NAMES = st.text(min_size=1) | st.text("%25F/+#. \0a", min_size=1)


@pytest.mark.parametrize("name", ["cart-7", "phone:kim", "Küche", "推车_1", "AA:BB:CC", "$x", "🚚"])
def test_ordinary_ids_stay_as_they_are(name):
    assert escape(name) == name == unescape(name)


@pytest.mark.parametrize(
    ("name", "level"),
    [
        ("a/b", "a%2Fb"),
        ("+#", "%2B%23"),
        ("a%2Fb", "a%252Fb"),
        ("bay 1.2", "bay%201%2E2"),
        ("\0\n\x85", "%00%0A%C2%85"),
        ("\U0010ffff\ufdd0", "%F4%8F%BF%BF%EF%B7%90"),
        ("\ud800", "%ED%A0%80"),
    ],
)
def test_unsafe_characters_are_percent_encoded(name, level):
    assert escape(name) == level


@pytest.mark.parametrize("level", ["50%", "%zz", "%41", "%FF", "a%2fb"])
def test_a_level_that_escape_cannot_have_written_stands(level):
    assert unescape(level) == level


@given(NAMES)
def test_escaping_is_reversible_so_has_no_collisions(name):
    assert unescape(escape(name)) == name


def test_no_code_point_leaves_anything_that_a_broker_refuses():
    kept = set(escape("".join(map(chr, range(0x110000)))))
    assert not kept & set("/+#. *>")
    assert not {unicodedata.category(each) for each in kept} & {"Cc", "Cs"}
    assert not [each for each in kept if ord(each) & 0xFFFE == 0xFFFE or 0xFDD0 <= ord(each) <= 0xFDEF]
