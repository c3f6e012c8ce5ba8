"""A real daemon and Mosquitto, put through a seeded sequence of faults, restarts, reloads and rollbacks."""

import random
import time
from collections import Counter
from contextlib import ExitStack
from itertools import cycle

from tests.support.client import Client, Traffic, retained
from tests.support.command import Daemon
from tests.support.mosquitto import persistent
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import wait_for

ZONES = {"West": (0, 8), "East": (12, 20), "Dock": (16, 20)}
"""From and to in x. The dock lies within the east."""
SPOTS = [(4.0, 5.0, 1.0), (10.0, 7.0, 1.0), (14.0, 4.0, 1.0), (18.0, 6.0, 1.0), None]
"""In the west, in no zone, in the east, in the dock, and away."""
WALK = [(11.0, y / 2, 1.0) for y in (*range(18, 4, -1), *range(4, 18))]
"""The robot's steps, to and fro between the zones. A sensor that is seen from only a spot or two may stay a suspect."""
QUICK = {"alerts__fire_after": 1, "alerts__resolve_after": 1, "tracking__lost_after": 2, "tracking__forget_after": 1}
FAULTY = "a4"
CHANGES = ("move", "fault", "sensor", "zone", "discovery")
UPSETS = ("kill", "stop", "reload", "rollback", "kill both")
LONGEST_DELAY = 2.0
"""Seconds from a change to the upset: long enough for it to fall before, at or after the daemon's answer."""


class Trial(ExitStack):
    """A context manager. A witness with a stored session hears every alert and zone event."""

    def __init__(self, folder, seed):
        super().__init__()
        self.steps = []
        self._folder, self._random = folder, random.Random(seed)
        self._sensors, self._zones, self._places = dict(HALL), dict(ZONES), dict(TARGETS)
        self._discovery, self._walk = "homeassistant", cycle(WALK)
        self._running = self.enter_context(ExitStack())

    def __enter__(self):
        try:
            self._broker = broker = self.enter_context(persistent(self._folder))
            topics = ("rangefix/zones/#", "rangefix/alerts/#")
            self._witness = self.enter_context(Client(broker.port, *topics, client_id="witness", clean_session=False))
            self._traffic = self.enter_context(Traffic(self.enter_context(Client(broker.port)), HALL, self._places))
            self._configure()
            self._start()
            self.settle()
            broker.save()
        except BaseException:
            self.close()
            raise
        return self

    def step(self, change, upset):
        """Change the site and its config, and upset the daemon at some moment after."""
        self.steps.append((change, upset))
        getattr(self, f"_change_{change}")()
        self._configure()
        if upset in ("reload", "rollback"):
            self._daemon.reload()
        time.sleep(self._random.uniform(0, LONGEST_DELAY))
        if upset == "stop":
            assert self._daemon.stop() == 0
        if restarts := upset in ("kill", "stop", "kill both"):
            self._running.close()
            self._change_move()
        if upset in ("rollback", "kill both"):
            self._broker.kill()
            self._broker.start()
        if restarts:
            self._start()
        self.settle()
        if self._random.random() < 0.4:
            self._broker.save()

    def settle(self):
        """Wait until a late subscriber, the witness, the daemon and the site all agree."""
        differences = []

        def agree():
            self._places["robot"] = next(self._walk)
            differences[:] = [(name, seen, due) for name, seen, due in self._comparisons() if seen != due]
            return not differences or time.sleep(0.3)

        wait_for(agree, lambda: f"agreement after {self.steps[-5:]}: {differences}")

    def tally(self):
        """How many events the witness has heard, and how many of them were out of turn. Exact repeats count once."""
        counts, inside, firing, resolved = Counter(), set(), {}, set()
        for body in self._news("zones"):
            key = body["zone"], body["target"]
            counts["zone events"] += 1
            counts["out of turn"] += (key in inside) == (body["event"] == "enter")
            inside = inside | {key} if body["event"] == "enter" else inside - {key}
        for body in self._news("alerts"):
            key, since = (body["sensor"], body["kind"]), body["since"]
            counts["alerts"] += 1
            if body["state"] == "firing":
                counts["out of turn"] += firing.setdefault(key, since) != since or (key, since) in resolved
            else:
                counts["out of turn"] += firing.pop(key, None) != since
                resolved.add((key, since))
        return counts, inside, set(firing)

    def _news(self, kind):
        return [
            each.body for each in {e.payload: e for e in self._witness.on(f"rangefix/{kind}/#") if e.payload}.values()
        ]

    def _comparisons(self):
        late, samples = retained(self._broker.port, "#"), self._daemon.samples()

        def believed(metric, *labels):
            series = (each for each in samples if each.name == f"rangefix_{metric}" and each.value)
            return {tuple(each.labels[label] for label in labels) for each in series}

        def read(kind, *keys, **wanted):
            bodies = (each.body for topic, each in late.items() if topic.startswith(f"rangefix/{kind}/"))
            return {tuple(body[key] for key in keys) for body in bodies if wanted.items() <= body.items()}

        _, inside, firing = self.tally()
        faulty = {(name, "outlier") for name in self._traffic.errors if name in self._sensors}
        yield "status", late.get("rangefix/status", (None, None))[1], b"online"
        yield "ready", self._daemon.get("readyz")[0], 200
        yield "believed faulty", believed("sensor_alert", "sensor", "kind"), faulty
        yield "heard faulty", firing, faulty
        alerts = ("sensor", "kind", "cause")
        yield "alerts", read("alerts", *alerts, state="firing"), believed("sensor_alert", *alerts)
        yield "alerts of former sensors", {name for (name,) in read("alerts", "sensor")} - set(self._sensors), set()
        yield "health", read("sensors", "sensor", "state"), believed("sensor_state", "sensor", "state")
        yield "presence", read("targets", "target", "state"), {(target, "present") for target in self._places}
        spans = self._zones.items()
        due = {(zone, name) for zone, (low, high) in spans for name, at in self._places.items() if low < at[0] < high}
        yield "zones", inside, due
        configs = [topic.split("/") for topic in late if topic.endswith("/config")]
        yield "discovery prefixes", {levels[0] for levels in configs}, {self._discovery} - {None}
        problems = {levels[3] for levels in configs if levels[1] == "binary_sensor"}
        yield "problem sensors", problems, set(self._sensors if self._discovery else ())
        rooms = {
            (each.body["zone"], name) for t, each in late.items() if "occupancy/zones" in t for name in each.body["who"]
        }
        yield "occupancy", (rooms, read("occupancy/zones", "zone")), (due, {(zone,) for zone in self._zones})
        devices = [levels for levels in configs if levels[1] == "device"]
        yield "rooms' devices", len(devices), len(self._zones) + 1 if self._discovery and self._zones else 0
        states = {
            topic.split("/")[-1]: each.body["state"] for topic, each in late.items() if "assistant/sensors/" in topic
        }
        yield "problems", states, {name: "ON" if (name, "outlier") in faulty else "OFF" for name in problems}

    def _start(self):
        self._daemon = self._running.enter_context(Daemon(self._config))

    def _configure(self):
        zones = [
            f'[[zones]]\nname = "{name}"\npolygon = [[{low}, 0], [{high}, 0], [{high}, 12], [{low}, 12]]'
            for name, (low, high) in self._zones.items()
        ]
        self._config = write_config(
            self._folder,
            self._sensors,
            mqtt__url=self._broker.url,
            homeassistant__enabled=bool(self._discovery),
            homeassistant__discovery_prefix=self._discovery,
            tail="\n".join(zones),
            **QUICK,
        )

    def _change_move(self):
        """The robot never leaves, so that there is always a target by which to judge the sensors."""
        target = self._random.choice(["cart", "crate"])
        if spot := self._random.choice([each for each in SPOTS if each != self._places.get(target)]):
            self._places[target] = spot
        else:
            del self._places[target]

    def _change_fault(self):
        self._traffic.errors = {} if self._traffic.errors else {FAULTY: -3.0}

    def _change_sensor(self):
        if not self._sensors.pop(FAULTY, None):
            self._sensors[FAULTY] = HALL[FAULTY]

    def _change_zone(self):
        name = self._random.choice(list(ZONES))
        if not self._zones.pop(name, None):
            self._zones[name] = ZONES[name]

    def _change_discovery(self):
        self._discovery = self._random.choice(
            [each for each in (None, "homeassistant", "ha") if each != self._discovery]
        )
