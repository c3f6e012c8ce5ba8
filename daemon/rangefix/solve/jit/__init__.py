"""The decorators that compile a function.

Left to itself, Numba optimises each function together with all that it calls, and makes machine code of it. A kernel
ten calls deep would be compiled ten times. Here each is translated once, and only an entry point, which is a kernel
that Python calls, is optimised and given machine code.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global
from numba.extending import typeof_impl

from rangefix.solve.jit.cache import Cache
from rangefix.solve.jit.calls import OPTIONS, callee_type
from rangefix.solve.jit.pipeline import EntryCompiler, listeners

Function = TypeVar("Function", bound=Callable[..., Any])

NEARLY = 0.99
"""The most progress that is told before the end."""

_declared: set[Callable[..., Any]] = set()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. Division by zero gives inf or NaN, as in NumPy."""
    return cast(Function, _Kernel(function))


def inlined(function: Function) -> Function:
    """A kernel that is compiled into each caller, where a constant argument then unrolls its loops."""
    return cast(Function, _Kernel(function, forceinline=True))


def formula(function: Function) -> Function:
    """Leave `function` plain, for NumPy's arrays, and let kernels call it too."""
    _declared.add(function)
    infer_global(function, callee_type(function))
    return function


@contextmanager
def reporting(progress: Callable[[float], None]) -> Iterator[None]:
    """Tell `progress` what share of the kernels is compiled, for as long as any is not in the cache."""
    done: set[Callable[..., Any]] = set()  # A kernel that is compiled again, for other types, counts once.

    def listen(function: Callable[..., Any]) -> None:
        done.add(function)
        progress(min(len(done) / len(_declared), NEARLY))

    listeners.append(listen)
    try:
        yield
    finally:
        listeners.remove(listen)
    if done:
        progress(1.0)


class _Kernel:
    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        _declared.add(function)
        update_wrapper(self, function)
        self._function, self._options = function, options

    @cached_property
    def type(self) -> Any:
        """As other kernels see it."""
        return callee_type(self._function, **self._options)

    @cached_property
    def _entry(self) -> Any:
        entry: Any = CPUDispatcher(self._function, targetoptions=OPTIONS, pipeline_class=EntryCompiler)
        with suppress(RuntimeError, OSError):  # No folder is writable, so each process compiles for itself.
            entry._cache = Cache(self._function)
        return entry

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)


typeof_impl.register(_Kernel)(lambda value, _: value.type)
