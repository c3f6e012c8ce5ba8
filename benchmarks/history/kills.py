"""Kills a daemon in the middle of its writes, and reads all of the store after each."""

import random
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.table import heading, row
from rangefix.history.health import HEALTH
from rangefix.history.heat import HEAT
from rangefix.history.samples import Samples
from rangefix.history.tracks import TRACKS
from tests.support.client import Client, Traffic
from tests.support.command import Daemon, patched
from tests.support.mosquitto import Mosquitto
from tests.support.sites import HALL, write_config
from tests.support.waiting import wait_for

TARGETS = {f"tag{number}": (1.0 + number % 18, 1.0 + number % 10, 1.0) for number in range(40)}
BUSY = """
from rangefix.history import database, writer
from rangefix.service.history import recorder, store
recorder.SAMPLE_SECONDS, recorder.WRITE_SECONDS, writer.SEAL_SAMPLES, database.LOG_BYTES = 0.1, 0.1, 100, 50_000
use, flag = store.HistoryStore._use, os.open({flag!r}, os.O_WRONLY)
def flagged(self, work):
    os.pwrite(flag, b"1", 0)
    result = use(self, work)
    os.pwrite(flag, b"0", 0)
    return result
store.HistoryStore._use = flagged
"""
"""It writes, seals and checkpoints far more often than usual, and says when."""


def run(quick):
    chance, wanted = random.Random(0), 2 if quick else 50
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Client(broker.port) as client,
        Traffic(client, HALL, TARGETS),
    ):
        config = write_config(folder, mqtt__url=broker.url, history__target_days=1)
        path, flag, kills, in_writes, seen = folder / "state/state.sqlite", folder / "flag", 0, 0, 0.0
        while in_writes < wanted:
            flag.write_bytes(b"0")
            with Daemon(config, before=patched(BUSY.format(flag=str(flag)))) as daemon:
                began = time.time() + chance.uniform(0, 0.5)
                seen = wait_for(lambda d=daemon, t=began: d.items("history/track", target="tag0", since=t))[-1]["time"]
                while flag.read_bytes() != b"1":
                    time.sleep(0.0001)
                time.sleep(chance.uniform(0, 0.01) * chance.random())
                daemon.kill()
                assert daemon.logs('"error"') == []
            kills, in_writes = kills + 1, in_writes + (flag.read_bytes() == b"1")
            assert _newest(_copy(path)) >= seen
        heading("Kills", "In all", "During a write", "Stores that opened whole", "Most lost, at usual settings (s)")
        row(kills, in_writes, kills, max(_loss(config, path, chance) for _ in range(1 if quick else 10)))


def _loss(config, path, chance):
    with Daemon(config):
        time.sleep(chance.uniform(5, 8))
        killed = time.time()
    return killed - _newest(_copy(path))


def _copy(path):
    """So that it is the next daemon which meets what the kill left."""
    for suffix in ("", "-wal"):
        path.with_name(f"copy{suffix}").write_bytes(Path(f"{path}{suffix}").read_bytes())
    return path.with_name("copy")


def _newest(path):
    """The time of the last sample of a track, once every part of the store has been checked."""
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []
        maps = [Samples.decode(HEAT, data) for (data,) in database.execute("SELECT data FROM heat")]
        assert (len(maps),) == database.execute("SELECT count(*) FROM segments WHERE series = 'tracks'").fetchone()
        rows = database.execute(
            "SELECT series, chunks.start, data FROM chunks JOIN segments ON segment = id "
            "UNION ALL SELECT series, start, data FROM recent"
        )
        blocks = [Samples.decode(TRACKS if series == "tracks" else HEALTH, data, start) for series, start, data in rows]
    return max(float(each["time"].max()) for each in blocks if each.series is TRACKS)
