"""systemd's notify protocol. Outside systemd it does nothing."""

import os
import socket
import time
from contextlib import suppress

from rangefix.service.logs import MAX_TEXT, plain

STEP_SECONDS = 900
"""What one step of a compilation may take, on the slowest machine, before systemd gives the start up."""


class Notifier:
    """Never blocks: systemd being slow to read is no reason to stall."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.watchdog_seconds = int(period) / 1e6 if period.isdecimal() and ours else 0.0
        self._status = self._problem = ""

    def send(self, *lines: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto("\n".join(lines).encode(), self._address)

    def ready(self) -> None:
        self.send("READY=1", self._status_line)

    def status(self, status: str) -> None:
        self._status = status
        self.send(self._status_line)

    def problem(self, problem: str) -> None:
        """It stands before each status, until it is taken back with an empty one."""
        self._problem = plain(problem[:MAX_TEXT])

    @property
    def _status_line(self) -> str:
        return f"STATUS={'; '.join(filter(None, (self._problem, self._status)))}"

    def progress(self, status: str) -> None:
        self.send(f"STATUS={status}", f"EXTEND_TIMEOUT_USEC={STEP_SECONDS * 1_000_000}")

    def reloading(self) -> None:
        self.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
