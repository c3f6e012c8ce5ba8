"""Edits that leave the rest of a TOML file as it is."""

import tomllib

import pytest

from rangefix.files.toml_edit import TomlEditor


def test_a_changed_value_keeps_its_comment_and_a_new_key_stays_above_the_next_tables_comment():
    editor = TomlEditor("[a]\nx = 1  # measured\n\n# About b.\n[b]\ny = 2\n")
    editor.set(("a", "x"), 3)
    editor.set(("a", "z"), "new")
    assert editor.text == '[a]\nx = 3  # measured\nz = "new"\n\n# About b.\n[b]\ny = 2\n'


def test_an_equal_value_is_not_rewritten_and_none_removes_a_key():
    editor = TomlEditor("[a]\nx = [ 1,2 ]\ny = 1\n")
    editor.set(("a", "x"), (1, 2))
    editor.set(("a", "y"), None)
    assert editor.text == "[a]\nx = [ 1,2 ]\n"


@pytest.mark.parametrize("text", ["[a]\nx = 1\n", "a.x = 1\n", "a = { x = 1 }\n"], ids=["table", "dotted", "inline"])
def test_a_key_is_added_in_the_style_of_its_table(text):
    editor = TomlEditor(text)
    editor.set(("a", "y"), True)
    assert tomllib.loads(editor.text) == {"a": {"x": 1, "y": True}}
    assert editor.text.startswith(text[:3])


def test_the_items_that_stay_in_a_list_keep_their_comments():
    editor = TomlEditor('[a]\nitems = [\n  "one",  # ours\n  "two",\n]\n')
    editor.set_items(("a", "items"), ["three", "one"])
    assert (editor.get("a", "items"), '"one",  # ours' in editor.text) == (["one", "three"], True)


def test_tables_in_a_list_are_removed_changed_and_added():
    editor = TomlEditor('[[zones]]\nname = "a"\n\n# The warm one.\n[[zones]]\nname = "b"\nkept = 1\n')
    editor.set_tables(["zones"], [(1, {"name": "c"}), (None, {"name": "d", "floor": None})])
    assert editor.text == '# The warm one.\n[[zones]]\nname = "c"\nkept = 1\n\n[[zones]]\nname = "d"\n'
