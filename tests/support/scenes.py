"""Simulated sites run through the engine, for tests and benchmarks."""

import itertools
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, Fix
from rangefix.engine.replay import drive
from rangefix.engine.reports import Report
from rangefix.engine.settings import Settings, Site, SolverSettings
from rangefix.study.paper.scenarios import BLOCKED_MEAN, BLOCKED_SIGMA, CITY_CENTRE, SIGMA, STATIONS
from rangefix.study.simulator import inject, simulate, stand, wander
from rangefix.wire.recording import RecordingWriter
from tests.support.sites import ROOM

HOUSE = {
    f"n{number}": (x, y, 1.5)
    for number, (x, y) in enumerate(
        [(0.5, 0.5), (6, 0.5), (11.5, 0.5), (11.5, 8.5), (6, 8.5), (0.5, 8.5), (3, 4.5), (9, 4.5)]
    )
}


def settings_for(sensors, sigma=0.1, **sections):
    return Settings(**{"site": Site(sensors, 2, 1.0), "solver": SolverSettings(sigma=sigma)} | sections)


def walkers(sensors, count, seconds, seed, speed=1.0, pause=3.0):
    """Paths that keep a metre inside the sensors' box."""
    rng, places = np.random.default_rng(seed), np.array(list(sensors.values()))
    low, high = (*(places.min(axis=0)[:2] + 1), 1.0), (*(places.max(axis=0)[:2] - 1), 1.0)
    return {f"t{number}": wander(rng, low, high, seconds, speed, pause) for number in range(count)}


def reports_for(sensors, paths, radio, seconds, seed=0, faults=()):
    reports = simulate(sensors, paths, radio, seconds, seed)
    for fault in faults:
        reports = inject(reports, fault, sensors, paths, seed)
    return reports


@dataclass
class Run:
    """What an engine made of some reports."""

    engine: Engine
    events: list

    def of(self, kind, **wanted):
        matching = (each for each in self.events if type(each) is kind)
        return [each for each in matching if all(getattr(each, key) == value for key, value in wanted.items())]

    @property
    def fixes(self):
        return self.of(Fix)

    @property
    def fired(self):
        return self.of(Alert, state="firing")

    @property
    def is_calm(self):
        """There were fixes, and no alert."""
        return bool(self.fixes) and not self.fired

    @property
    def accused(self):
        return sorted({(alert.sensor, alert.symptom or alert.cause) for alert in self.fired})

    def errors(self, paths, after=0.0):
        """Each fix's horizontal error, and its accuracy."""
        columns = []
        for target, path in paths.items():
            rows = np.array([(f.time, f.x, f.y, f.accuracy) for f in self.of(Fix, target=target) if f.time >= after])
            columns.append([np.linalg.norm(path.at(rows[:, 0])[:, :2] - rows[:, 1:3], axis=1), rows[:, 3]])
        return np.concatenate(columns, axis=1)


def run(settings, reports, memory=None, keep=lambda event: True):
    engine = Engine(settings, memory)
    return Run(engine, list(filter(keep, drive(engine, reports))))


def write_recording(path, reports):
    with path.open("w", newline="") as file:
        writer = RecordingWriter(file)
        for report in reports:
            writer.write(report)


def spoiled(reports, change):
    """Each range becomes `change(report, sensor, range)`, or is left out if that is None."""
    for report in reports:
        pairs = ((name, change(report, name, value)) for name, value in zip(report.sensors, report.ranges, strict=True))
        if kept := [pair for pair in pairs if pair[1] is not None]:
            yield replace(report, sensors=[name for name, _ in kept], ranges=[value for _, value in kept])


def cellular_stream(beta, rounds, seed):
    """The paper's Scenario II as a daemon gets it: one round a second. Returns the sensors, paths and reports."""
    rng = np.random.default_rng(seed)
    sensors = {f"c{number}": (x, y, 1.0) for number, (x, y) in enumerate(STATIONS.tolist())}
    place, shape = rng.uniform(*CITY_CENTRE, 2), (rounds, len(sensors))
    errors = np.where(
        rng.random(shape) < beta, rng.normal(BLOCKED_MEAN, BLOCKED_SIGMA, shape), rng.normal(0, SIGMA, shape)
    )
    rows = (np.linalg.norm(STATIONS - place, axis=1) + errors).tolist()
    reports = [Report("phone", list(sensors), row, float(second)) for second, row in enumerate(rows)]
    return sensors, {"phone": stand((*place, 1.0))}, reports


def rounds(ranges, count=30, start=0.0):
    """The same ranges from the sensors of `ROOM`, ten times a second."""
    return [Report("cart", list(ROOM), ranges, start + step / 10) for step in range(count)]


def in_order(*streams):
    return sorted(itertools.chain(*streams), key=lambda report: report.time)


def place(fix):
    return fix.x, fix.y, fix.z


def later(reports, seconds):
    return (replace(report, time=report.time + seconds) for report in reports)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
