"""Replacing a file in one step."""

import errno
import os
import stat

import pytest

from rangefix.files.atomic import replace_file


def test_a_failed_write_leaves_the_old_file_and_no_temporary_one(tmp_path, monkeypatch):
    def fail(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "site.toml").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        replace_file(path, b"new")
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("site.toml", b"old")]


@pytest.mark.parametrize(("given", "expected"), [(None, 0o640), (0o600, 0o600)])
def test_permissions_are_kept_unless_a_mode_is_given(tmp_path, given, expected):
    (path := tmp_path / "file").write_bytes(b"old")
    path.chmod(0o640)
    replace_file(path, b"new", given)
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", expected)


def test_a_link_is_followed_and_stays_a_link(tmp_path):
    (real := tmp_path / "real").write_bytes(b"old")
    (link := tmp_path / "link").symlink_to(real)
    replace_file(link, b"new")
    assert (link.is_symlink(), real.read_bytes()) == (True, b"new")
