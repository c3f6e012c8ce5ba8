"""Blocking work, off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from rangefix.errors import ServiceError

T = TypeVar("T")


def in_thread(work: Callable[[], T]) -> asyncio.Future[T]:
    """Unlike `asyncio.to_thread`, this does not hold up the exit if DNS, a disk or the compiler is still busy."""
    result: Future[T] = Future()

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

    start(threading.Thread(target=run, name="rangefix-work", daemon=True))
    return asyncio.wrap_future(result)


def start(thread: threading.Thread) -> None:
    try:
        thread.start()
    except RuntimeError:
        raise ServiceError("cannot start a thread: too little memory, or a limit on tasks is reached") from None


def any_running() -> bool:
    return any(thread.name == "rangefix-work" for thread in threading.enumerate())
