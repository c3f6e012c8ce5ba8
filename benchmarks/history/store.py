"""The store's size, and how long the daemon takes to answer from it.

Targets move about a hall of 100 by 50 m with 50 zones. A few hours go through the real writer, a sample a second, and
their sealed rows are then copied back in time until there is a month. The peer is a plain table, a row for each sample.
"""

import json
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from benchmarks.table import heading, row
from rangefix.config.history import HistorySettings
from rangefix.history.health import HEALTH
from rangefix.history.reader import Reader
from rangefix.history.samples import Samples
from rangefix.history.tracks import TRACKS
from rangefix.history.writer import DAY_SECONDS, Writer
from rangefix.service.history.recorder import WRITE_SECONDS
from rangefix.study.simulator import straight
from tests.support.command import Daemon
from tests.support.mosquitto import Mosquitto
from tests.support.sites import write_config

HALL, ZONE_METRES, SPEED, NOISE = (100, 50), 10, 1.2, 0.08
WAITS = {"At rest": 1e9, "Moving a third of the time": 66.0, "Always moving": 0.0}
"""Seconds at each stop. The mean walk between two takes 33 s."""
SETTINGS = HistorySettings(3660, 3660, 10**12)
STEP = int(WRITE_SECONDS)


def run(quick):
    hours = 1 if quick else 4
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        heading("Bytes for a target-day", "100 targets", "rangefix", "A row a second", "Ratio")
        plain = _plain_bytes(folder / "plain")
        for label, wait in WAITS.items():
            _record(folder / label, 100, wait, hours * 3600, time.time())
            _repeat(folder / label, hours * 3600, DAY_SECONDS)
            size = (folder / label).stat().st_size / 100
            row(label, size, plain, f"1 to {plain / size:.0f}")
        _show_writing(folder)
    heading(
        "Seconds to answer, the first time and then the median of 5; targets that always move",
        *("Targets", "Days", "Store (MB)", "A target's day", "Heat map of a week", "All positions at one time"),
    )
    for targets, days in ((100, 8),) if quick else ((100, 30), (100, 300), (1000, 30)):
        _show_answers(targets, days, hours * 3600 if targets == 100 else 3600)


def _samples(count, wait, seconds, end):
    """Batches as the daemon makes them."""
    rng, moments, places = np.random.default_rng(0), np.arange(seconds), []
    for _ in range(count):
        stops = [(x, y, 1.0) for x, y in rng.uniform(0, HALL, (seconds // 20 + 2, 2))]
        places.append(straight(stops, SPEED, [wait] * len(stops)).at(moments)[:, :2])
    places, phases = np.array(places), rng.uniform(0, 1, (count, 1))
    texts = [*(f"tag{number}" for number in range(count)), None, *(f"Zone {number}" for number in range(50))]
    for first in range(0, seconds, STEP):
        x, y = np.moveaxis(places[:, first : first + STEP], 2, 0)
        columns = {
            "name": np.arange(count)[:, None],
            "time": end - seconds + moments[first : first + STEP] + phases - 1 + rng.normal(0, 0.02, x.shape),
            "x": x + rng.normal(0, NOISE, x.shape),
            "y": y + rng.normal(0, NOISE, x.shape),
            "accuracy": rng.uniform(0.18, 0.22, x.shape),
            "zone": count + 1 + x // ZONE_METRES * 5 + y // ZONE_METRES,
        }
        flat = {name: np.broadcast_to(column, x.shape).ravel() for name, column in columns.items()}
        yield Samples.of_columns(TRACKS, texts, flat | {"z": 1.0, "floor": count, "after_gap": 0})


def _record(path, count, wait, seconds, end, sealed=True):
    with closing(Writer(path)) as writer:
        for batch in _samples(count, wait, seconds, end):
            writer.tidy(SETTINGS, batch["time"].max())
            writer.add([batch])
        if sealed:
            writer.tidy(SETTINGS, end + DAY_SECONDS)


def _repeat(path, seconds, total):
    """The copies go in oldest first, as a daemon would have written them."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA journal_mode = OFF")  # Gigabytes in one transaction are slow through the log.
        for table in ("segments", "chunks", "heat"):
            database.execute(f"CREATE TEMP TABLE own_{table} AS SELECT * FROM {table}")
            database.execute(f"DELETE FROM {table}")
        count, copies = database.execute("SELECT max(id) FROM own_segments").fetchone()[0], total // seconds
        for number in range(copies):
            shift = {"id": number * count, "s": (number + 1 - copies) * seconds}
            for copy in (
                "segments SELECT id + :id, series, start + :s, end + :s, bytes FROM own_segments",
                "chunks SELECT segment + :id, name, start + :s, end + :s, data FROM own_chunks",
                "heat SELECT segment + :id, data FROM own_heat",
            ):
                database.execute(f"INSERT INTO {copy}", shift)


def _plain_bytes(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE fixes ({', '.join(TRACKS.columns)}, PRIMARY KEY (name, time)) WITHOUT ROWID")
        for batch in _samples(1, 0.0, DAY_SECONDS, time.time()):
            database.executemany("INSERT INTO fixes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", batch.rows(*TRACKS.columns))
    return path.stat().st_size


def _show_writing(folder):
    heading("12 sensors, for 4 simulated hours", "Kept", "Given to the disk (MB a day)", "Stored (kB a day)")
    rng, seconds, end = np.random.default_rng(0), 4 * 3600, time.time()
    for label, has_tracks in (("Alerts and health", False), ("With 10 targets' tracks", True)):
        with closing(Writer(folder / label)) as writer:
            before, empty = psutil.Process().io_counters().write_chars, writer.size
            for number, batch in enumerate(_samples(10, WAITS["Moving a third of the time"], seconds, end)):
                now = end - seconds + number * STEP
                due = [(n, at) for n in range(12) for at in range(STEP) if (number * STEP + at + n) % 5 == 0]
                health = [(f"s{n}", now + at, "ok", *rng.normal((20, 0, 0.1, 0, 0.02), 0.01)) for n, at in due]
                writer.tidy(SETTINGS, now)
                writer.add([Samples.of(HEALTH, health), *[batch] * has_tracks])
            writer.tidy(SETTINGS, end + DAY_SECONDS)
            written, stored = psutil.Process().io_counters().write_chars - before, writer.size - empty
        row(label, written * DAY_SECONDS / seconds / 1e6, stored * DAY_SECONDS / seconds / 1e3)


def _show_answers(targets, days, seconds):
    """The newest rows are left unsealed, and nearly as many as there can be, which is the slowest case."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        path, now, recent = folder / "state/state.sqlite", time.time(), 195_000 // targets // STEP * STEP
        _record(path, targets, 0.0, seconds, now - recent)
        _repeat(path, seconds, days * DAY_SECONDS)
        _record(path, targets, 0.0, recent, now, sealed=False)
        keys = {"history__target_days": 3660, "history__max_bytes": SETTINGS.max_bytes}
        config, day = write_config(folder, mqtt__url=broker.url, **keys), f"since={now - DAY_SECONDS}&until={now}"
        took = []
        for paths in (
            [f"{table}?target=tag7&{day}" for table in ("rooms", "zones", "track")],
            [f"heat?since={now - 7 * DAY_SECONDS}&until={now}"],
            [f"positions?time={now - 10}"],
        ):
            with Daemon(config) as daemon:  # One that has answered many questions makes the next wait.
                took.append([_seconds(daemon, paths) for _ in range(6)])
        with closing(Reader(path, SETTINGS, now)) as reader:
            assert reader.heat(now - 7 * DAY_SECONDS, now)["seconds"].sum() > 0.99 * targets * 7 * DAY_SECONDS
        cells = (f"{first:.2f}, {statistics.median(later):.2f}" for first, *later in took)
        row(targets, days, path.stat().st_size / 1e6, *cells)


def _seconds(daemon, paths):
    """For every page of each."""
    began = time.perf_counter()
    for path in paths:
        after = ""
        while after is not None:
            page = json.loads(daemon.get(f"api/history/{path}&limit=10000&after={after}")[1])
            assert page["items"]
            after = page["next"]
    return time.perf_counter() - began
