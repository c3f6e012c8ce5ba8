"""YAML as plain data."""

import pytest

from rangefix.errors import InputError
from rangefix.files.yaml import MAX_DEPTH, read_yaml


def read(folder, text, warn=pytest.fail):
    (path := folder / "file.yaml").write_text(text, "utf-8")
    return read_yaml(path, warn)


def test_scalars_stay_text_and_only_an_unquoted_null_is_none(tmp_path):
    assert read(tmp_path, "[no, 010, 1.5, ~, null, 'null']") == ["no", "010", "1.5", None, None, "null"]


def test_a_tables_own_keys_outrank_merged_ones_and_an_earlier_merge_a_later(tmp_path):
    text = "a: &a {x: a, y: a}\nb: &b {y: b, z: b}\nc: {<<: [*a, *b], x: c}"
    assert read(tmp_path, text)["c"] == {"x": "c", "y": "a", "z": "b"}


def test_a_repeated_key_is_warned_of_and_the_last_is_used(tmp_path):
    warnings = []
    assert read(tmp_path, "a: 1\na: 2", warnings.append) == {"a": "2"}
    assert ["line 2: the key is given twice" in each for each in warnings] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[a]: 1", "a key must be plain text"),
        ("a: \x07", "control character"),
        ("[" * (MAX_DEPTH + 2) + "]" * (MAX_DEPTH + 2), "nested too deeply"),
    ],
    ids=["key", "control character", "depth"],
)
def test_what_is_not_plain_data_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
