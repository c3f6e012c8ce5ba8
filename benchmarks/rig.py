"""A Mosquitto, a process under measure, and a bare client to load it with."""

import select
import socket
import sys
import tempfile
import time
from contextlib import contextmanager
from itertools import count, cycle
from pathlib import Path

import psutil

from benchmarks.peers.version import Version
from benchmarks.traffic import grid, stamped
from rangefix.wire.packets import Splitter
from tests.support.command import Daemon, Process
from tests.support.mosquitto import Mosquitto
from tests.support.sites import write_config
from tests.support.waiting import wait_for

CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
SUBSCRIBE = b"\x82\x15\x00\x01\x00\x10rangefix/fixes/#\x00"
TICK = 0.001


class Rig:
    """`heard` holds the arrival time and payload of each fix."""

    def __init__(self, broker, subject):
        self.broker, self.subject = broker, subject
        self.heard = []
        self._watched = psutil.Process(subject.process.pid)
        self._splitter = Splitter()
        self.socket = socket.create_connection(("127.0.0.1", broker.port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(CONNECT + SUBSCRIBE)
        while len(self._splitter.others) < 2:
            self.listen(1.0)

    def cpu(self):
        return sum(self._watched.cpu_times()[:2])

    def memory(self):
        return self._watched.memory_info().rss / 1e6

    def listen(self, seconds):
        """Take in what has come, waiting this long at most. Return whether anything had."""
        if not select.select([self.socket], [], [], max(seconds, 0.0))[0]:
            return False
        data, now = self.socket.recv(1 << 20), time.time()
        self.heard += [(now, payload) for _, payload, _ in self._splitter.feed(data)]
        return True

    def settle(self, quiet=0.5):
        while self.listen(quiet):
            pass

    def pace(self, units, rate, seconds):
        """Send the units over and over, `rate` a second in steps of a millisecond. Return how many went."""
        source, began, sent = cycle(units), time.monotonic(), 0
        for tick in count(1):
            elapsed = time.monotonic() - began
            if elapsed >= seconds:
                return sent
            due = min(int(elapsed * rate) - sent, int(20 * TICK * rate) + 1)
            self.socket.sendall(stamped(b"".join([next(source) for _ in range(due)]), time.time()))
            sent += due
            while self.listen(began + tick * TICK - time.monotonic()):
                pass


@contextmanager
def rig(peer=None, version=None, env=None, **keys):
    """With a version's daemon, configured by `keys`, or else with one of `benchmarks.peers.mqtt`."""
    version = version or Version()
    general = "allow_anonymous true\nmax_queued_messages 100000"
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder), general=general) as broker:
        if peer:
            subject = Process("-m", "benchmarks.peers.mqtt", peer, broker.port, before=[sys.executable])
        else:
            config = write_config(Path(folder), grid(8), mqtt__url=broker.url, **keys)
            subject = Daemon(config, before=version.command, env=version.env | (env or {}))
        with subject:
            wait_for(lambda: not peer or "ready" in subject.output)
            rigged = Rig(broker, subject)
            with rigged.socket:
                yield rigged
