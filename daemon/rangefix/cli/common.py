"""What the commands share."""

import argparse
import asyncio
import math
import os
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from traceback import walk_tb
from typing import Any

from rangefix.config import Config, load
from rangefix.config.http import split_address
from rangefix.errors import InputError
from rangefix.files.text import shown
from rangefix.service import threads
from rangefix.service.logs import COMPILING, Milestones
from rangefix.study.figures import check_plot_path
from rangefix.wire.recording import print_warning


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, type=Path, metavar="FILE", help="the site's config")


def load_config(args: argparse.Namespace) -> Config:
    config = load(args.config)
    for warning in config.warnings:
        print_warning(warning)
    return config


def address(listen: str) -> str:
    """The value of `--listen`, checked."""
    try:
        split_address(listen)
    except ValueError:
        raise InputError("--listen must be HOST:PORT, like 127.0.0.1:8787, or 0.0.0.0:8787 for every address") from None
    return listen


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


@contextmanager
def showing_progress() -> Iterator[Callable[[float], None]]:
    """Gives what shows how far the compiler is: a bar on a terminal, else a few lines. Unless called, it is silent."""
    if not sys.stderr.isatty():
        yield Milestones(lambda done: print(f"{COMPILING.capitalize()}: {done}", file=sys.stderr, flush=True))
        return
    from tqdm import tqdm  # The daemon does without it.

    with ExitStack() as stack:
        form = "{l_bar}{bar}| {elapsed}"
        bar = cache(lambda: stack.enter_context(tqdm(desc=COMPILING.capitalize(), total=1.0, bar_format=form)))

        def show(share: float) -> None:
            bar().n = share
            bar().refresh()
            if share == 1.0:
                bar().close()

        yield show


def on_stop(callback: Callable[[], object]) -> None:
    """Call back on SIGTERM or Ctrl-C."""
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, callback)


def serve(work: Coroutine[Any, Any, None]) -> int:
    """Run a command's coroutine. An error in one of the loop's callbacks ends it too, rather than leave it deaf."""

    async def guarded() -> None:
        task, faults = asyncio.ensure_future(work), list[BaseException]()

        def fail(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
            if "handle" in context and "exception" in context and _is_ours(context["exception"]):
                faults.append(context["exception"])
                task.cancel()
            elif not isinstance(context.get("exception"), ConnectionError | asyncio.CancelledError):
                loop.default_exception_handler(context)

        asyncio.get_running_loop().set_exception_handler(fail)
        try:
            await task
        except asyncio.CancelledError:
            if faults:
                raise faults[0] from None
            raise

    asyncio.run(guarded())
    if threads.any_running():  # Tearing down the interpreter under the compiler can crash.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
    return 0


def _is_ours(error: BaseException) -> bool:
    """A library's callback that fails harms only the connection that it served."""
    return any(frame.f_globals.get("__name__", "").startswith("rangefix.") for frame, _ in walk_tb(error.__traceback__))


def check_plot(args: argparse.Namespace, config: Config) -> None:
    """Fail before the work is done if `--plot` is given and could not be drawn."""
    if not args.plot:
        return
    if not config.engine.site.has_plan:
        raise InputError(f"--plot draws a plan, and {args.config} has none")
    check_plot_path(args.plot)


def room_label(zone: str, floor: str | None) -> str:
    return f"Room {shown(zone)}" + (f" on {shown(floor)}" if floor else "")
