"""Waiting on conditions, and ports to listen on."""

import errno
import random
import shutil
import socket
import time

import pytest

PATIENCE = 60.0
"""Generous, since a wait that succeeds ends at once and the machine may be busy."""
PORTS = range(20_000, 32_768)
"""Below those that Linux hands out by itself."""


def wait_for(condition, what="a condition", seconds=PATIENCE):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.02)
    return result


def free_port():
    """One that stays free while its server is down: the kernel gives it to no client, and no other test takes it."""
    while True:
        port, claim = random.SystemRandom().choice(PORTS), socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0rangefix-test-port-{port}")
            socket.create_server(("127.0.0.1", port)).close()
        except OSError as error:
            claim.close()
            if error.errno != errno.EADDRINUSE:
                raise
        else:
            claim.detach()  # It is held until this process ends.
            return port


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    """The path of a program that the test needs. Debian keeps servers in /usr/sbin."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path
