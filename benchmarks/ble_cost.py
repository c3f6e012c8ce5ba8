"""What signal strength costs, in the engine alone and in the daemon. Nodes report as ESPresense's do."""

import dataclasses
import json
import tempfile
import time
from bisect import bisect_left
from operator import attrgetter
from pathlib import Path

import numpy as np

from benchmarks.rig import TICK, Rig
from benchmarks.table import heading, row
from rangefix.engine.core import Engine
from rangefix.engine.events import Fix
from rangefix.engine.replay import drive
from rangefix.engine.settings import Settings
from rangefix.study.house import CARRIED, House, Signal
from rangefix.study.simulator import wander
from rangefix.wire.packets import publish_packet
from tests.support.command import Daemon
from tests.support.mosquitto import Mosquitto

PERIOD = 5.0
"""Seconds between a node's reports of one device."""
WARM, MEASURED = 15.0, 30.0
"""Seconds. In the first, every device arrives and its links' periods are learned."""
STAY = 30.0
QUIET = 1.0
"""Seconds without a fix, after which the daemon has caught up. Its CPU time until then counts."""
CONFIG = """
[mqtt]
url = "{url}"
persistent_session = {office}
[[sources]]
format = "espresense"
[state]
directory = "state"
[http]
listen = "127.0.0.1:0"
[homeassistant]
enabled = {home}
"""
"""An office keeps its backlog, so that on a busy machine the daemon does all the work late rather than shed some."""
PAYLOAD = '{{"mac":"5a1c0e7b92d4","id":"{}","rssi@1m":-65,"rssi":-78,"distance":{:.2f},"var":0.42,"int":310}}'


def run(quick):
    warm, seconds = (PERIOD, 2 * PERIOD) if quick else (WARM, WARM + MEASURED)
    columns = "Nodes", "Floors", "Devices", "Reports/s", "Fixes/s"
    costs = "Engine: share of a core", "µs a report", "Daemon: share of a core", "µs a report", "Memory (MB)", "Used"
    heading("Cost of signal strength", *columns, *costs)
    sites = [home(seconds), office(5, 4, seconds)]
    for house, paths in sites if quick else [*sites, office(20, 10, seconds)]:
        reports = list(house.reports(paths, Signal(period=PERIOD), seconds, 1))
        rate, alone = sum(report.time >= warm for report in reports) / (seconds - warm), in_engine(house, reports, warm)
        share, fixes, memory, used = in_daemon(house, reports, warm)
        figures = rate, fixes, alone, 1e6 * alone / rate, share, 1e6 * share / rate, memory, used
        row(len(house.nodes), len(house.rooms), len(paths), *figures)


def home(seconds):
    """Three floors of eight rooms, with a node in five of every six, and 30 devices that go from room to room."""
    rng = np.random.default_rng(1)
    house = House.drawn(rng, 3, 4, 2)
    nodes = {name: place for number, (name, place) in enumerate(house.nodes.items()) if number % 6}
    return dataclasses.replace(house, nodes=nodes), {f"d{k}": house.visits(rng, seconds, STAY) for k in range(30)}


def office(columns, rows, seconds):
    """One floor, with a node and ten devices for each room. They walk all over it."""
    rng = np.random.default_rng(1)
    house = House.drawn(rng, 1, columns, rows)
    box = (0, 0, CARRIED), (house.xs[-1], house.ys[-1], CARRIED)
    return house, {f"d{k}": wander(rng, *box, seconds, pause=STAY) for k in range(10 * len(house.nodes))}


def in_engine(house, reports, warm):
    """The share of a core."""
    events = drive(Engine(Settings(house.site())), reports)
    next(event for event in events if type(event) is Fix and event.time >= warm)
    before = time.process_time()
    for _ in events:
        pass
    return (time.process_time() - before) / (reports[-1].time - warm)


def in_daemon(house, reports, warm):
    """The share of a core, the fixes a second that a subscriber gets, the resident megabytes, and the reports used."""
    first = bisect_left(reports, warm, key=attrgetter("time"))
    packets = [(report.time, _packet(report)) for report in reports]
    general = "allow_anonymous true\nmax_queued_messages 100000"
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder), general=general) as broker:
        config = Path(folder, "rangefix.toml")
        is_home = len(house.rooms) > 1
        keys = CONFIG.format(url=broker.url, home=json.dumps(is_home), office=json.dumps(not is_home))
        config.write_text(keys + house.config())
        with Daemon(config) as daemon:
            rig, began = Rig(broker, daemon), time.monotonic()
            with rig.socket:
                _play(rig, packets[:first], began)
                done, before, rig.heard = daemon.metric("reports_total"), rig.cpu(), []
                _play(rig, packets[first:], began)
                while rig.listen(QUIET):
                    pass
                seconds = (len(reports) - done) / (len(reports) - first) * (reports[-1].time - warm)
                figures = (rig.cpu() - before) / seconds, len(rig.heard) / seconds, rig.memory()
            used = daemon.metric("reports_total", outcome="used") / len(reports)
    return *figures, used


def _packet(report):
    payload = PAYLOAD.format(report.target, report.ranges[0])
    return publish_packet(f"espresense/devices/{report.target}/{report.sensors[0]}", payload.encode())


def _play(rig, packets, began):
    """Send each packet at its time, to within a tick."""
    times, sent = [when for when, _ in packets], 0
    while sent < len(packets):
        until = max(began + times[sent], time.monotonic() + TICK)
        while rig.listen(until - time.monotonic()):
            pass
        due = bisect_left(times, time.monotonic() - began, sent)
        rig.socket.sendall(b"".join([packet for _, packet in packets[sent:due]]))
        sent = due
