"""Decoding text files, and the one form of an id."""

import gzip

import pytest

from rangefix.errors import InputError
from rangefix.files.text import MAX_LINE_LENGTH, canonical, open_text, read_lines, repair, shown


def lines_of(folder, content):
    (path := folder / "file.txt").write_bytes(content)
    with open_text(path) as file:
        return list(read_lines(path, file))


def undecoded(text, encoding):
    return text.encode(encoding).decode("utf-8", "surrogateescape")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_each_unicode_encoding_is_recognised(tmp_path, encoding):
    assert lines_of(tmp_path, "Küche\r\nb".encode(encoding)) == ["Küche\r\n", "b"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(gzip.compress(b"a"), "gunzip"), (b"PK\x03\x04", "save it as CSV"), (b"a" * (MAX_LINE_LENGTH + 1), "longer than")],
    ids=["gzip", "workbook", "endless line"],
)
def test_what_is_not_text_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        lines_of(tmp_path, content)


def test_western_accents_are_repaired_with_a_warning_and_other_scripts_refused():
    warnings = []
    assert repair(undecoded("Größe", "cp1252"), "line 1", warnings.append) == "Größe"
    assert ["Windows-1252, giving 'Größe'" in each for each in warnings] == [True]
    with pytest.raises(InputError, match="code page cannot be told"):
        repair(undecoded("Кухня", "cp1251"), "line 1", warnings.append)


def test_a_repaired_secret_is_not_shown():
    warnings = []
    assert repair(undecoded("hünter2", "cp1252"), "line 1", warnings.append, secret=True) == "hünter2"
    assert ["nter2" in each for each in warnings] == [False]


def test_ids_that_look_the_same_are_the_same():
    assert {canonical(name) for name in ("Ku\u0308che 1", "Küche\u00a01", "Küche 1\u00a0")} == {"Küche 1"}


def test_text_in_a_message_is_short_and_has_no_control_character():
    assert shown("a\x1b[2J") == r"'a\x1b[2J'"
    assert shown("a" * 100) == f"'{'a' * 60}...'"
