"""The decorator that compiles a function, and the cache that keeps the machine code."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import caching
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).parent.parent
IMPORT = re.compile(r"^from rangefix\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

# Kernels allocate nothing, so they need no reference counts (`_nrt`), which would cost more than their sums.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
OPTIONS["fastmath"] = {"arcp", "contract"}  # Only roundings change: NaN, infinity and the order of sums are kept.


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. Division by zero gives inf or NaN, as in NumPy."""
    return cast(Function, _Kernel.of(function, "inner", no_cpython_wrapper=True))


def inlined(function: Function) -> Function:
    """A kernel that is compiled into each caller, where a constant argument then unrolls its loops."""
    return cast(Function, _Kernel.of(function, "inner", no_cpython_wrapper=True, forceinline=True))


def formula(function: Function) -> Function:
    """Leave `function` plain, for NumPy's arrays, and let kernels call it too."""
    register_jitable(error_model="numpy", fastmath=OPTIONS["fastmath"], _nrt=False)(function)
    return function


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


class _Kernel(CPUDispatcher):
    """A kernel as other kernels call it, with no way in from Python.

    The code that unpacks Python's arguments often takes longer to compile than the kernel, and few kernels need it. So
    a call from Python goes to a second compilation, which has it.
    """

    @classmethod
    def of(cls, function: Callable[..., Any], role: str, **options: bool) -> CPUDispatcher:
        kind = cls if options.get("no_cpython_wrapper") else CPUDispatcher
        compiled: Any = kind(function, targetoptions={"nopython": True, **OPTIONS, **options})
        with suppress(RuntimeError, OSError):  # No folder is writable, so each process compiles for itself.
            compiled._cache = _Cache(function, role)
        return cast(CPUDispatcher, compiled)

    @cached_property
    def _entry(self) -> CPUDispatcher:
        return self.of(self.py_func, "entry")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._entry(*arguments, **keywords)


class _Cache(caching.FunctionCache):
    """Numba's cache, mended in two ways.

    A kernel's machine code includes its callees', yet Numba checks only the kernel's own file for
    changes. And Numba lets a full disk or a damaged entry fail the call, which can do without either.
    """

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        super().__init__(function)
        digest = source_digest(Path(inspect.getfile(function)))
        name = f"{self._impl.filename_base}.{role}.{digest}"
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
