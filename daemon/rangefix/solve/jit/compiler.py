"""Compiles an entry point, or loads it from the cache, by Numba's documented API."""

import gc
import logging
import os
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.extending import overload

from rangefix.solve.jit import Function, Parameters, Result, cache, kernels, listeners

ROUNDINGS = {"contract"}  # LLVM may fuse a product with a sum. NaN and infinity keep their meaning.
REORDERING = {"reassoc", "nsz", "nnan"}  # What it needs to split a sum or a minimum across a vector.
YOUNG_OBJECTS = 50_000  # Between two collections while compiling. At Python's 700, a fifth of the time goes on them.
CAUSE_CHARACTERS = 160  # Of an error in the log line. Numba's can run to pages.

config: Any = numba.config
_lock = threading.Lock()
_registered: set[tuple[Function, bool]] = set()
_accelerated = os.environ.get("RANGEFIX_ACCELERATOR") != "0"


def compile_entry(
    function: Callable[Parameters, Result], arguments: tuple[object, ...]
) -> Callable[Parameters, Result] | None:
    """The function compiled for such arguments, or None if Numba is told to compile nothing."""
    global _accelerated
    if config.DISABLE_JIT:
        return None
    with _lock, _seldom_collecting():
        if _accelerated:
            try:
                from rangefix.solve.jit import accelerator

                _register_kernels(lambda each, options: accelerator.register(each, options, lambda: _accelerated))
                return _compile(function, arguments, accelerator.ENTRY_OPTIONS)
            except Exception as error:  # Numba's private parts may change in any way.
                _accelerated, cause = False, repr(error)[:CAUSE_CHARACTERS]
                message = "the accelerator does not fit Numba %s (%s), so rangefix starts and runs more slowly"
                logging.getLogger("rangefix").warning(message, numba.__version__, cause)
        _register_kernels(_register_plainly)
        return _compile(function, arguments, {})


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], YOUNG_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _options(is_vectorised: bool) -> dict[str, Any]:
    return {"error_model": "numpy", "fastmath": ROUNDINGS | REORDERING if is_vectorised else ROUNDINGS}


def _register_kernels(register: Callable[[Function, dict[str, Any]], None]) -> None:
    for function, style in list(kernels.items()):
        if (function, _accelerated) not in _registered:
            _registered.add((function, _accelerated))
            register(function, _options(style == "vectorised"))


def _register_plainly(function: Function, options: Any) -> None:
    def implementation(*_: object) -> Function:
        for listener in listeners:
            listener(function)
        return function

    overload(function, jit_options=options, strict=False)(implementation)


def _compile(
    function: Callable[Parameters, Result], arguments: tuple[object, ...], options: dict[str, Any]
) -> Callable[Parameters, Result]:
    """A cache that is full, damaged or absent costs only time."""
    variant = ("accelerated" if _accelerated else "plain") + ("-checked" if config.BOUNDSCHECK else "")
    usual, folder = config.CACHE_DIR, cache.folder_for(function, variant, config.CACHE_DIR)
    was_filled = folder is not None and cache.is_filled(folder)
    config.CACHE_DIR = str(folder or usual)
    try:
        dispatcher: Any = numba.njit(cache=folder is not None, nogil=True, **_options(False), **options)(function)
    finally:
        config.CACHE_DIR = usual
    signature = tuple(map(numba.typeof, arguments))
    try:
        dispatcher.compile(signature)
    except Exception:  # Unpickling damaged bytes can raise anything.
        if not dispatcher.signatures:  # Otherwise it is compiled, and only could not be saved.
            if not (folder and was_filled):
                raise
            shutil.rmtree(folder)
            dispatcher.compile(signature)
    compiled: Callable[Parameters, Result] = dispatcher
    return compiled
