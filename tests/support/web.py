"""The real web server on its own thread, fed with events that a test makes."""

import asyncio
import http.client
import json
import threading
import time
from types import SimpleNamespace
from urllib.parse import urlsplit

from msgspec.structs import replace

from rangefix.config.http import HttpSettings
from rangefix.engine.events import Alert, Fix, SensorHealth
from rangefix.engine.settings import Site
from rangefix.service.web import Web
from rangefix.service.web.stats import DaemonStats

SITE = Site({"a1": (0, 0, 2.5), "a2": (20, 0, 2.5), "a3": (20, 10, 2.5), "a4": (0, 10, 2.5)})


def fix(target="cart", x=3.0, y=4.0, **changes):
    usual = Fix(target, time.time(), x, y, 1.0, 0.0, 0.0, 0.18, [0.005, 0.0, 0.0, 0.005], "good", 4, 40, [])
    return replace(usual, **changes)


def alert(sensor="a4", state="firing", **changes):
    now = time.time()
    usual = Alert(sensor, "outlier", state, now - 9, now, "offset", 2.4, 0.93, 5, f"{sensor} reads 2.4 m long")
    return replace(usual, **changes)


def health(sensor="a1", state="ok", **changes):
    return replace(SensorHealth(sensor, time.time(), state, 50.0, 0.06, 1.002, 0.11, 0.01, 0.0, 5), **changes)


class FakeSource:
    """Answers with whatever the test last set."""

    def __init__(self):
        self.now = DaemonStats(connected=True)
        self.ranges = {}
        self.coverage = {}
        self.history = self.marks = None

    def stats(self):
        return self.now

    def ranges_of(self, target):
        return self.ranges.get(target, [])

    def rooms_of(self, target):
        return []

    def coverage_of(self, sensor):
        return self.coverage.get(sensor, [])


class Served:
    """A context manager. Takes a free loopback port unless `listen` is given."""

    def __init__(self, site=SITE, **settings):
        self.settings = HttpSettings(**{"listen": "127.0.0.1:0", **settings})
        self.source = FakeSource()
        self.web = Web(self.settings, site, self.source)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        try:
            self.url = self._wait(self.web.start())
        except BaseException:
            self.__exit__()
            raise
        self.port = urlsplit(self.url or "").port
        return self

    def __exit__(self, *_):
        self._wait(self.web.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, function, *args):
        """Run a function on the server's thread."""

        async def run():
            return function(*args)

        return self._wait(run())

    def observe(self, *events):
        self.call(self.web.observe, events)

    def get(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection(urlsplit(self.url).hostname, self.port, timeout=30)
        try:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            body = response.read()
        finally:
            connection.close()
        return SimpleNamespace(
            status=response.status, headers=response.headers, body=body, text=body.decode(errors="replace")
        )

    def json(self, path):
        return json.loads(self.get(path).body)

    def _wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)
