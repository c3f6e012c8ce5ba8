"""How surely and how soon a fault is pinned on its sensor, and how seldom a sound one is accused."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, Fix
from rangefix.engine.replay import drive
from rangefix.study.simulator import Fault, Radio
from rangefix.wire.recording import read_reports
from tests.conftest import RECORDINGS
from tests.support import scenes
from tests.support.building import ANCHORS, behind_walls
from tests.support.sites import HALL

SIGMA, DEADLINE = 0.1, 15.0
KINDS = {"long": "offset", "short": "offset", "stuck": "stuck", "random": "noisy", "moved": "moved"}
WORKING_SECONDS = 8 * 3600


def run(quick):
    trials = 5 if quick else 240
    columns = ("Trials", f"Named in {DEADLINE:g} s", "In 30 s", "Median delay (s)", "Right cause", "Others accused")
    heading("Faults of 10 to 30σ: 6 to 10 sensors, 1 to 6 walkers, 10 Hz", "Fault", *columns)
    for number, kind in enumerate([*KINDS, "two among 8"]):
        _summarise(kind, [_simulated(np.random.default_rng([7, number, trial]), kind) for trial in range(trials)])
    results = [_simulated(np.random.default_rng([8, trial]), "moved", radial=True) for trial in range(trials)]
    _summarise("moved, to or from the middle", results)
    heading("Sound sensors, each path blocked 10% of the time", "Walkers", "Hours", "Alerts")
    for count in (1, 3):
        seconds = 200 if quick else 7200
        reports = scenes.reports_for(
            HALL, scenes.walkers(HALL, count, seconds, count), Radio(blocked=0.1), seconds, count
        )
        row(count, seconds / 3600, len(_alerts(scenes.settings_for(HALL), reports)))
    _week(1 if quick else 7)
    if RECORDINGS.is_dir():
        _untouched(quick)
    else:
        print("\nSkipped the recordings: they are not in ../shared/recordings.")


def _alerts(settings, reports):
    return scenes.run(settings, reports, keep=lambda event: type(event) is Alert).fired


def _fault(rng, sensor, kind, sigma, start):
    size = rng.uniform(10, 30) * sigma * (-1 if kind == "short" else 1)
    return Fault(sensor, KINDS[kind], size, start, angle=rng.uniform(0, 2 * math.pi))


def _simulated(rng, kind, radial=False):
    """Sensors about the walls of a hall of random size."""
    count = int(rng.integers(6, 11)) if kind in KINDS else 8
    angles = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * 2 * math.pi / count
    rays = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    places = rays / np.abs(rays).max(axis=1, keepdims=True) * rng.uniform(5, 15, 2)
    sensors = {f"s{number}": (x, y, 2.5) for number, (x, y) in enumerate(places.tolist())}
    start, seed = rng.uniform(5, 25), int(rng.integers(1 << 30))
    kinds = [kind] if kind in KINDS else rng.choice(list(KINDS), 2).tolist()
    faults = [
        _fault(rng, name, each, SIGMA, start)
        for name, each in zip(rng.permutation(list(sensors)).tolist(), kinds, strict=False)
    ]
    if radial:
        x, y, _ = sensors[faults[0].sensor]
        faults = [replace(faults[0], angle=math.atan2(y, x) + math.pi * rng.integers(2))]
    paths = scenes.walkers(sensors, int(rng.integers(1, 7)), start + 30, seed)
    reports = scenes.reports_for(sensors, paths, Radio(sigma=SIGMA), start + 30, seed, faults)
    return _judge(_alerts(scenes.settings_for(sensors, SIGMA), reports), faults)


def _judge(alerts, faults):
    """The delay until every fault is named, whether their causes end up right, and how many others are named."""
    named = {
        fault: [each for each in alerts if each.sensor == fault.sensor and each.time >= fault.start] for fault in faults
    }
    delay = max(found[0].time - fault.start if found else math.inf for fault, found in named.items())
    right = all(found and found[-1].cause == fault.kind for fault, found in named.items())
    return delay, right, len({each.sensor for each in alerts} - {fault.sensor for fault in faults})


def _summarise(label, results):
    delays, right, others = np.array(results).T
    shares = (f"{np.mean(each):.1%}" for each in (delays <= DEADLINE, delays <= 30))
    row(label, len(results), *shares, float(np.median(delays)), f"{right.mean():.0%}", int(others.sum()))


def _week(days):
    """Three people for eight hours of each working day. The daemon restarts each night."""
    memory, fixes, alerts = None, 0, 0
    for day in range(days):
        reports = behind_walls(3, WORKING_SECONDS if days > 1 else 600, seed=day, rate=0.5, pause=120.0)[1]
        if day % 7 < 5:
            engine = Engine(scenes.settings_for(ANCHORS, None), memory)
            for event in drive(engine, scenes.later(reports, day * 86400)):
                fixes += type(event) is Fix
                alerts += type(event) is Alert and event.state == "firing"
            memory = engine.export()
    heading("Sound sensors in a building with walls", "Days", "Fixes", "Alerts")
    row(days, fixes, alerts)


def _untouched(quick):
    """`stress` has the timed ones."""
    heading("The BLE recordings and homes, untouched", "Recording", "Sensors", "Named")
    for config in sorted(RECORDINGS.parent.glob("recordings/warsaw*/site.toml" if quick else "*/*/site.toml")):
        settings = load(config).engine
        if settings.site.radio == "ble":
            named = {each.sensor for each in _alerts(settings, read_reports(config.with_name("ranges.csv")))}
            row(config.parent.name, len(settings.site.sensors), ", ".join(sorted(named)) or "none")
