"""Kernels are plain Python functions. Numba compiles them when an entry point that reaches them is first called.

With `NUMBA_DISABLE_JIT=1` nothing is compiled. Only `accelerator` goes beyond Numba's documented API.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Literal, ParamSpec, TypeVar

import numpy as np

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Function = Callable[..., object]

MOST_PROGRESS = 0.99  # The share that is shown until the end, since optimising comes after the last kernel.

kernels: dict[Function, Literal["plain", "inlined", "vectorised"]] = {}
listeners: list[Callable[[Function], None]] = []
"""Each is told of every kernel that is compiled."""


def kernel(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Let compiled code call `function`, which must make and return no array. Called from Python, it is interpreted."""
    kernels[function] = "plain"
    return function


def inlined(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """A kernel that runs for every range, so that the accelerator should copy it into its callers."""
    kernels[function] = "inlined"
    return function


def vectorised(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """A kernel whose long loops do several cells at once. Its sums may be reordered, and it must meet no NaN."""
    kernels[function] = "vectorised"
    return function


def entry_point(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """A kernel that runs compiled when Python calls it. Division by zero gives inf or NaN, as in NumPy."""
    compiled: Callable[Parameters, Result] | None = None

    @wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        nonlocal compiled
        if compiled is None:
            from rangefix.solve.jit.compiler import compile_entry  # Numba is slow to import.

            compiled = compile_entry(function, arguments) or np.errstate(all="ignore")(function)
        return compiled(*arguments, **keywords)

    return call


@contextmanager
def reporting(progress: Callable[[float], None]) -> Iterator[None]:
    """Tell `progress` what share of the kernels is compiled, for as long as any is not in the cache."""
    done: set[Function] = set()  # A kernel that is compiled again, for other types, counts once.

    def listen(function: Function) -> None:
        done.add(function)
        progress(min(len(done) / len(kernels), MOST_PROGRESS))

    listeners.append(listen)
    try:
        yield
    finally:
        listeners.remove(listen)
    if done:
        progress(1.0)
