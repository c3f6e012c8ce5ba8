"""The SQLite file, through its writer and its reader."""

import shutil
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from rangefix.config.history import MIN_BYTES, HistorySettings
from rangefix.history.database import FAILURES, SPARES, Unusable, is_damage, set_aside
from rangefix.history.health import HEALTH
from rangefix.history.samples import Samples
from rangefix.history.tracks import TRACKS
from rangefix.history.writer import DAY_SECONDS, Writer
from tests.support.history import (
    KEEP_ALL,
    NOON,
    PLACE,
    alerts_of,
    fault_of,
    fill,
    on_disk,
    reading,
    row,
    shuttle,
    tracks,
)  # fmt: skip

ALWAYS = 0, 1e11
FORMAT_1 = Path(__file__).with_name("history-format-1.sqlite")
"""What `fill` wrote at `NOON`. Every later release must read it."""


@pytest.fixture
def path(tmp_path):
    fill(file := tmp_path / "a b?#%.sqlite", NOON)
    return file


def times(reader, series=TRACKS, name="cart", span=ALWAYS):
    return [time for block in reader.samples(series, name, *span) for time in block["time"].tolist()]


def heat(reader, *span, target=None):
    return sorted(reader.heat(*span, target).rows("floor", "level", "row", "column", "seconds"))


@pytest.mark.parametrize("is_released", [False, True])
def test_sealed_and_recent_hours_answer_alike(path, is_released):
    if is_released:
        shutil.copy(FORMAT_1, path)
        Writer(path).close()
    with reading(path) as reader:
        assert reader.targets(*ALWAYS) == {"cart", "crate"}
        assert reader.targets(0, NOON - 1) == reader.targets(NOON + 9000, 1e11) == set()
        assert [each.state for each in reader.alerts(*ALWAYS)] == ["firing", "resolved"]
        assert reader.evidence(fault_of("a1", NOON + 100)) == [PLACE]
        assert times(reader, HEALTH, "a1")[-1] == NOON + 8995
        for start in (NOON + 1000, NOON + 3400, NOON + 7000, NOON + 8000):
            stays = [(each.zone, each.end - each.start) for each in reader.stays("cart", start, start + 400)]
            assert stays == [("Hall", 50), ("Dock", 101), ("Hall", 99), ("Dock", 101), ("Hall", 49)]
            for second, x in ((25.5, 2.55), (199.5, 0.05)):
                assert sorted(reader.positions(start + second).rows("name", "x")) == [("cart", x), ("crate", x)]
            assert reader.heat(start, start + 400)["seconds"].sum() == pytest.approx(800, abs=2)
            assert reader.heat(start, start + 400, "cart")["seconds"].sum() == 400
        assert reader.heat(*ALWAYS)["seconds"].sum() == pytest.approx(2 * 9000, abs=6)
        assert len(times(reader, span=(NOON, NOON + 3599))) < 200


def test_only_its_owner_can_read_it(path):
    with closing(Writer(path)) as writer:
        writer.add([tracks([row("a", NOON, 0)])])
        assert [stat.S_IMODE(each.stat().st_mode) for each in path.parent.iterdir()] == [0o600] * 3


def test_samples_stay_in_order_after_the_clock_was_set_back(tmp_path):
    with closing(Writer(path := tmp_path / "store")) as writer:
        for number in [*range(100), *np.arange(40.5, 100)]:
            writer.add([tracks([row("cart", NOON + 10 * number + at, 0) for at in (0, 9.1)])])
            writer.tidy(KEEP_ALL, NOON + 1e5)
    with reading(path) as reader:
        assert len(times(reader)) == 320
        assert times(reader) == sorted(times(reader))


def test_each_kind_goes_when_its_days_are_over_and_is_hidden_before(path):
    settings, now = HistorySettings(days=2, target_days=1), NOON + DAY_SECONDS + 5000
    with reading(path, settings, now) as reader:
        assert NOON + 5000 <= times(reader)[0] < NOON + 5060
        assert [len(reader.positions(NOON + at)) for at in (4900, 5100)] == [0, 2]
    with closing(Writer(path)) as writer:
        assert not writer.tidy(settings, now)
        with reading(path) as reader:
            assert (times(reader)[0], times(reader, HEALTH, "a1")[0]) == (NOON + 3600, NOON)
            assert len(list(reader.alerts(*ALWAYS))) == 2
        writer.tidy(settings, now + 2 * DAY_SECONDS)
    with reading(path) as reader:
        assert (
            times(reader) == times(reader, HEALTH, "a1") == list(reader.alerts(*ALWAYS)) == heat(reader, *ALWAYS) == []
        )


def test_turning_tracks_off_takes_them_off_the_disk(path):
    assert b"crate" in on_disk(path)
    with closing(Writer(path)) as writer:
        writer.tidy(HistorySettings(days=3660), NOON + 9000)
        writer.empty_log()
        assert b"crate" not in on_disk(path)
    with reading(path) as reader:
        assert reader.targets(*ALWAYS) == set()
        assert times(reader, HEALTH, "a1")


def test_an_erased_target_leaves_no_trace_and_the_rest_is_as_if_it_had_never_been(path, tmp_path):
    fill(other := tmp_path / "other", NOON, targets=["cart"])
    with closing(sqlite3.connect(path)) as raw:
        blobs = [data for (data,) in raw.execute("SELECT data FROM recent WHERE series = 'tracks'")]
        blobs += [data for (data,) in raw.execute("SELECT data FROM chunks WHERE name = 'crate'")]
    assert all(data[:64] in on_disk(path) for data in blobs)
    with closing(Writer(path)) as writer, closing(Writer(other)) as second:
        assert writer.erase("crate") > 100
        assert writer.erase("crate") == second.erase("a1") == 0
        assert not any(data[:64] in on_disk(path) for data in [*blobs, b"crate"])
    with reading(path) as reader, reading(other) as without:
        assert reader.targets(*ALWAYS) == {"cart"}
        assert heat(reader, *ALWAYS) == heat(without, *ALWAYS) != []
        assert times(reader) == times(without)


def test_at_the_limit_the_oldest_tracks_go_and_alerts_and_health_stay(path):
    settings, rng, was_full = HistorySettings(3660, 3660, MIN_BYTES), np.random.default_rng(0), []
    with closing(Writer(path)) as writer:
        for start in NOON + 9000 * np.arange(1, 50):
            columns = {column: rng.uniform(0, 1e6, 9000) for column in ("x", "y", "z", "accuracy")}
            columns |= {"name": 0, "zone": 1, "floor": 1, "after_gap": 0, "time": start + np.arange(9000)}
            writer.add([Samples.of_columns(TRACKS, ["cart", None], columns)])
            was_full.append(writer.tidy(settings, start + 9000))
            assert len(on_disk(path)) <= MIN_BYTES
    assert (was_full[0], was_full[-1]) == (False, True)
    with reading(path) as reader:
        assert NOON + 9000 < times(reader)[0] < times(reader)[-1] == start + 8999
        assert times(reader, HEALTH, "a1")[0] == NOON
        assert len(list(reader.alerts(*ALWAYS))) == 2


def test_a_flood_of_alerts_keeps_to_the_limit_too(tmp_path):
    with closing(Writer(path := tmp_path / "store")) as writer:
        writer.add([], [each for number in range(5000) for each in alerts_of("a1", NOON + 100 * number)])
        assert writer.tidy(HistorySettings(3660, 0, MIN_BYTES), NOON)
        assert writer.size <= MIN_BYTES / 2
    with reading(path) as reader:
        assert list(reader.alerts(*ALWAYS))[-1].since == NOON + 100 * 4999


def test_acknowledging_marks_an_alert_from_start_to_end_and_keeps_its_evidence(path):
    with closing(Writer(path)) as writer:
        writer.add([], alerts_of("a1", NOON + 500))
        assert writer.acknowledge(fault_of("a1", NOON + 100), 7.0, "seen")
        assert not writer.acknowledge(fault_of("a1", NOON + 101), 7.0, "seen")
    with reading(path) as reader:
        assert [(each.acknowledged, each.note) for each in reader.alerts(*ALWAYS)] == [(7, "seen")] * 2 + [
            (None, None)
        ] * 2
        assert reader.evidence(fault_of("a1", NOON + 100)) == [PLACE]


@pytest.mark.parametrize(
    ("change", "cause"),
    [("PRAGMA user_version = 2", "from a newer rangefix"), ("PRAGMA application_id = 7", "another")],
)
def test_a_file_that_is_not_this_releases_is_left_as_it_is(path, change, cause):
    with closing(sqlite3.connect(path)) as raw:
        raw.execute(change)
    before = on_disk(path)
    for use in (Writer, reading):
        with pytest.raises(Unusable, match=cause):
            use(path)
    assert on_disk(path) == before


def test_a_store_that_is_not_made_yet_reads_as_empty(tmp_path):
    (tmp_path / "empty").touch()
    for name in ("missing", "empty"):
        with reading(tmp_path / name) as reader:
            assert times(reader) == heat(reader, *ALWAYS) == list(reader.positions(NOON).rows("name")) == []
    assert [each.name for each in tmp_path.iterdir()] == ["empty"]


def test_damage_anywhere_is_a_known_failure_or_does_no_harm(path):
    whole, rng, failures = path.read_bytes(), np.random.default_rng(0), []
    for at in range(0, len(whole), 331):
        path.write_bytes(whole[:at] + rng.bytes(200) + whole[at + 200 :])
        try:
            with reading(path) as reader:
                _ = heat(reader, *ALWAYS), times(reader), list(reader.alerts(*ALWAYS)), reader.targets(*ALWAYS)
            with closing(Writer(path)) as writer:
                writer.add([tracks(shuttle("cart", NOON + 9000, 5))], alerts_of("a2", NOON))
                writer.tidy(KEEP_ALL, NOON + 1e5)
                writer.erase("cart")
        except FAILURES as error:
            failures.append(is_damage(error))
    assert sum(failures) > 10


def test_only_a_few_damaged_stores_are_kept(tmp_path):
    for number in range(1, SPARES + 2):
        (path := tmp_path / "state.sqlite").write_text(str(number))
        if number <= SPARES:
            assert set_aside(path).read_text() == str(number)
    with pytest.raises(Unusable, match="check the disk"):
        set_aside(path)
