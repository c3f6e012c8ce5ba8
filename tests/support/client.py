"""A stock paho client that keeps what it hears, and one that sends a site's ranges."""

import json
import math
import random
import threading
import time
from typing import NamedTuple

import msgpack
from paho.mqtt import client as paho

from tests.support.waiting import wait_for


class Heard(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    at: float

    @property
    def body(self):
        return json.loads(self.payload) if self.payload[:1] == b"{" else msgpack.unpackb(self.payload)


class Client:
    """A context manager. It reconnects by itself, and `prepare` may set a login or TLS on the paho client."""

    def __init__(self, port, *filters, prepare=lambda client: None, **options):
        self.heard = []
        self._filters = filters
        self._ready = threading.Event()
        self.paho = client = paho.Client(paho.CallbackAPIVersion.VERSION2, **options)
        client.reconnect_delay_set(0.05, 0.2)
        client.on_connect = self._subscribe
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _, __, m: self.heard.append(Heard(m.topic, m.payload, m.retain, time.time()))
        prepare(client)
        client.connect_async("127.0.0.1", port)

    def __enter__(self):
        self.paho.loop_start()
        assert self._ready.wait(60), "the test's client could not connect"
        return self

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()

    def _subscribe(self, client, _data, _flags, code, _properties):
        if self._filters:
            client.subscribe([(each, 1) for each in self._filters])
        elif not code.is_failure:
            self._ready.set()

    def publish(self, topic, payload, qos=0, retain=False):
        sent = self.paho.publish(topic, json.dumps(payload) if isinstance(payload, dict) else payload, qos, retain)
        if qos:
            sent.wait_for_publish(60)

    def on(self, pattern):
        return [each for each in list(self.heard) if paho.topic_matches_sub(pattern, each.topic)]

    def bodies(self, pattern, **wanted):
        bodies = (each.body for each in self.on(pattern) if each.payload)
        return [body for body in bodies if all(body.get(key) == value for key, value in wanted.items())]

    def expect(self, pattern, after=0.0, **wanted):
        """The first body on the topic that has these values, and a `time` later than `after`."""

        def found():
            return [body for body in self.bodies(pattern, **wanted) if body["time"] > after]

        return wait_for(found, f"{wanted} on {pattern}")[0]

    def expect_raw(self, pattern, payload, count=1):
        wait_for(
            lambda: sum(each.payload == payload for each in self.on(pattern)) >= count,
            f"{payload} on {pattern}",
        )


def retained(port, pattern="rangefix/#"):
    """What a late subscriber is told, by topic. A message sent after subscribing marks the end of it."""
    with Client(port, pattern, "test/end") as late:
        late.publish("test/end", b"end", qos=1)
        late.expect_raw("test/end", b"end")
        return {each.topic: each for each in late.heard if each.retained}


class Repeating:
    """A context manager that calls `action` on a thread, with so many seconds between calls."""

    def __init__(self, seconds, action):
        self._seconds, self._action, self._stop = seconds, action, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _run(self):
        while not self._stop.wait(self._seconds):
            self._action()


class Traffic(Repeating):
    """Sends each target's ranges ten times a second, with `errors` added by sensor."""

    def __init__(self, client, sensors, targets, qos=0):
        super().__init__(0.1, self._send)
        self.errors = {}
        """A sensor with an error of None is silent."""
        self._client, self._sensors, self._targets, self._qos = client, sensors, targets, qos
        self._random = random.Random(1)

    def ranges(self, target, where=None):
        errors = dict.fromkeys(self._sensors, 0.0) | self.errors
        return {
            name: math.dist(place, where or self._targets[target]) + errors[name] + self._random.gauss(0, 0.05)
            for name, place in self._sensors.items()
            if errors[name] is not None
        }

    def _send(self):
        for target, place in list(self._targets.items()):
            body = json.dumps({"time": time.time(), "ranges": self.ranges(target, place)})
            self._client.paho.publish(f"rangefix/ranges/{target}", body, self._qos)
