"""The cache that keeps an entry point's machine code."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

PACKAGE = Path(__file__).parent.parent.parent
IMPORT = re.compile(r"^from rangefix\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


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


_USUAL_FOLDERS: list[Any] = caching.CompileResultCacheImpl._locator_classes
_Named: Any = _USUAL_FOLDERS[0]


class _NamedFolder(_Named):
    """`NUMBA_CACHE_DIR`. Numba would pass it over unless it is writable, yet root may have filled it for a service."""

    def ensure_cache_path(self) -> None:
        if not any(Path(self.get_cache_path()).glob("*.nbi")):
            super().ensure_cache_path()


class _Entries(caching.CompileResultCacheImpl):
    _locator_classes = [_NamedFolder, *_USUAL_FOLDERS[1:]]  # noqa: RUF012


class Cache(caching.FunctionCache):
    """Numba's cache, mended in two ways.

    A kernel's machine code includes its callees', yet Numba checks only the kernel's own file for
    changes. And Numba lets a full disk or a damaged entry fail the call, which can do without either.
    """

    _impl_class = _Entries

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = source_digest(Path(inspect.getfile(function)))
        name = f"{self._impl.filename_base}.{digest}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, digest)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # Saving reads the index too.
            super().save_overload(sig, data)
