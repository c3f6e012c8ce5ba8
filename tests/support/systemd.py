"""The socket on which systemd hears from a service."""

import secrets
import socket

from tests.support.waiting import PATIENCE


class Manager(socket.socket):
    """A context manager. `env` is for the service."""

    def __init__(self):
        super().__init__(socket.AF_UNIX, socket.SOCK_DGRAM)
        name = f"rangefix-test-{secrets.token_hex(8)}"
        self.bind(f"\0{name}")
        self.settimeout(PATIENCE)
        self.env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "3000000"}

    def hear(self, line):
        """The next notice that has this line."""
        while line not in (lines := self.recv(4096).decode().split("\n")):
            pass
        return lines
