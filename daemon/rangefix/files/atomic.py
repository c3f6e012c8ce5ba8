"""Writes a file so that a crash or a full disk leaves the old one or the new, and never a part."""

import itertools
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path


def replace_file(path: Path, content: bytes, mode: int | None = None) -> None:
    """Raises `OSError`. A link is followed, and without `mode` a file keeps its permissions and, if it can, owner."""
    if path.exists() and not path.is_file():  # Such as /dev/stdout.
        path.write_bytes(content)
        return
    path = path.resolve()
    old = path.stat() if path.exists() else None
    if mode is None and old:
        mode = stat.S_IMODE(old.st_mode)
    draft = path.with_name(f".rangefix-{secrets.token_hex(4)}.tmp")
    try:
        with os.fdopen(
            os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666 if mode is None else 0o600), "wb"
        ) as file:
            if old:
                _try_chown(file.fileno(), old)
            if mode is not None:
                os.fchmod(file.fileno(), mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def numbered(path: Path) -> Iterator[Path]:
    """The path, and then with -2, -3 and so on after its stem."""
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.stem}-{number}{path.suffix}")


def free_path(path: Path) -> Path:
    return next(each for each in numbered(path) if not each.exists())


def _try_chown(descriptor: int, old: os.stat_result) -> None:
    """Only root may give a file away, but a user may keep its group."""
    for owner in (old.st_uid, -1):
        try:
            os.fchown(descriptor, owner, old.st_gid)
        except OSError:
            continue
        return
