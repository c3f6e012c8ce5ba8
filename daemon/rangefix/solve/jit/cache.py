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
    """A folder that can be written, if there is one. `configured` is `NUMBA_CACHE_DIR`, or empty."""
    name = f"{function.__name__}-{variant}-{source_digest(Path(inspect.getfile(function)))}"
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")  # noqa: PTH111
    for base in [Path(configured)] * bool(configured) + [PACKAGE / "__pycache__", personal]:
        folder = base / name
        with suppress(OSError):
            if _is_writable(folder):
                return folder
            if is_filled(folder):  # Root may have filled it for a service, but Numba reads only where it can write.
                scratch = tempfile.mkdtemp(prefix="rangefix-")
                atexit.register(shutil.rmtree, scratch, ignore_errors=True)
                for file in folder.glob("*/*.nb?"):
                    Path(scratch, file.parent.name).mkdir(exist_ok=True)
                    shutil.copyfile(file, scratch / file.relative_to(folder))
                return Path(scratch)
    return None


def is_filled(folder: Path) -> bool:
    return any(folder.glob("*/*.nbi"))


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
