"""Chooses the folder in which Numba keeps an entry point's machine code.

That code includes its callees', yet Numba checks only the entry point's own file for changes. So the folder is named
by a hash of all the source that it can reach.
"""

import atexit
import hashlib
import inspect
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent.parent
IMPORT = re.compile(r"^ *from rangefix\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def folder_for(function: Callable[..., object], variant: str, configured: str) -> Path | None:
    """A folder that can be written, if there is one. `configured` is `NUMBA_CACHE_DIR`, or empty.

    Root may have filled a folder for a service, but Numba reads only where it can write, so that one is copied.
    """
    name = f"{function.__name__}-{variant}-{source_digest(Path(inspect.getfile(function)))}"
    installed = PACKAGE / "__pycache__" / name
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")  # noqa: PTH111
    for folder in [Path(configured, name)] * bool(configured) + [installed, personal / name]:
        with suppress(OSError):
            if not _is_trusted(folder):
                continue
            if _is_writable(folder):
                if is_filled(installed) and not _is_writable(installed) and _is_trusted(installed):
                    _copy_if_newer(installed, folder)
                return folder
            if is_filled(folder):
                scratch = Path(tempfile.mkdtemp(prefix="rangefix-"))
                atexit.register(shutil.rmtree, scratch, ignore_errors=True)
                _copy_if_newer(folder, scratch)
                return scratch
    return None


def is_filled(folder: Path) -> bool:
    return any(folder.glob("*/*.nbi"))


def _is_trusted(folder: Path) -> bool:
    """A cache holds pickles and machine code. So root takes none that is owned by a user such as the service."""
    if not hasattr(os, "geteuid") or os.geteuid():
        return True
    owners = {path.stat().st_uid for path in (folder.parent, folder, *folder.rglob("*")) if path.exists()}
    return owners <= {0, PACKAGE.stat().st_uid}


def _copy_if_newer(source: Path, copy: Path) -> None:
    """A copy that Numba has added to, as it does on another processor, is the newer and stays."""

    def written(folder: Path) -> float:
        return max((index.stat().st_mtime for index in folder.glob("*/*.nbi")), default=-1.0)

    if written(source) > written(copy):
        for file in sorted(source.glob("*/*.nb?"), key=lambda file: file.suffix == ".nbi"):  # The index goes last.
            (copy / file.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(file, copy / file.relative_to(source))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for each in (folder, *folder.iterdir()):
            tempfile.TemporaryFile(dir=each).close()
    except OSError:
        return False
    return True


@cache
def source_digest(path: Path) -> str:
    """A hash of all that a kernel in this file can call or read: the file, and what it imports of ours, in turn."""
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        if (path := waiting.pop()) not in sources:
            sources[path] = path.read_bytes()
            waiting += _imported(path)
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()[:16]


@cache
def _imported(path: Path) -> list[Path]:
    """Our modules that a file's `from` imports name. A pattern finds them far sooner than a parser would."""
    files = []
    for module, names in IMPORT.findall(path.read_text("utf-8")):
        base = PACKAGE.joinpath(*module.split("."))
        files += [base.with_suffix(".py"), base / "__init__.py"]
        files += [base / f"{name}.py" for name in re.findall(r"\w+", names)] if base.is_dir() else []
    return [file for file in files if file.is_file()]
