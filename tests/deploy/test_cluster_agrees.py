"""Two workers and a monitor give what one daemon gives, on a site with two radios, two floors and a taught map.

The roles exchange their real messages, but on the recording's clock, so that minutes take seconds.
"""

import json
import math
from contextlib import chdir
from itertools import groupby

import numpy as np
import pytest

from rangefix.cli import main
from rangefix.config import load
from rangefix.engine.events import Crossing
from rangefix.engine.memory import Memory
from rangefix.service.roles import role_for
from rangefix.study.simulator import Fault
from rangefix.wire.encode import Encoder
from tests.support.homes import MixedHouse
from tests.support.scenes import Run, rms, run, spoiled, write_recording
from tests.support.sites import HALL, write_config

SECONDS, LESSON_SECONDS, TURN = 150, 600, 0.5
FAULT = Fault("u2", "offset", 1.5, start=120)
WALLED = "u4"
MAPPED = '[calibration]\nmap = "map.json"\n'
WORKERS = "[cluster.workers]\nw0.partitions = [0]\nw1.partitions = [1]\n"


def serve(folder, text, reports, workers=()):
    """A target's number is its partition's. The run's engine is the role that judges the sensors."""
    (folder / "site.toml").write_text(text)
    config, encoder, events = load(folder / "site.toml"), Encoder("rangefix"), []
    trackers = [role_for(config, Memory(), name) for name in workers or [None]]
    judge = role_for(config, Memory(), "monitor") if workers else trackers[0]
    for turn, due in groupby(reports, lambda report: math.ceil(report.time / TURN)):
        now = turn * TURN
        for report in due:
            message = encoder.encode_report(report)
            partition = int(report.target[-1]) % len(trackers)
            topic = message.topic.replace("/ranges/", f"/part/{partition}/") if workers else message.topic
            assert trackers[partition].take([(topic, message.payload, False)], now) == []
        for tracker in trackers:
            events += tracker.advance(now)
            assert judge.take([(each.topic, each.payload, False) for each in tracker.monitor_messages()], now) == []
        events += judge.advance(now) if workers else []
    return Run(judge, events)


@pytest.fixture(scope="module")
def site():
    return MixedHouse(seed=6)


@pytest.fixture(scope="module")
def paths(site):
    return site.walks(phones=4, tags=4, seconds=SECONDS)


@pytest.fixture(scope="module")
def runs(tmp_path_factory, site, paths):
    """One daemon, a cluster, and an engine without the map."""
    folder, lesson = tmp_path_factory.mktemp("site"), site.walks(phones=1, tags=0, seconds=LESSON_SECONDS, stay=4)
    write_recording(folder / "walk.csv", site.reports(lesson, LESSON_SECONDS))
    rows = ("{},phone0,{},{},{}\n".format(time, *lesson["phone0"].at(time)) for time in range(LESSON_SECONDS))
    (folder / "truth.csv").write_text("time,target,x,y,z\n" + "".join(rows))
    (folder / "site.toml").write_text(site.config())
    with chdir(folder):
        assert main(["teach", "--config", "site.toml", "walk.csv", "--truth", "truth.csv", "--out", "map.json"]) == 0

    def behind_a_wall(report, sensor, value):
        return value + (0.6 if sensor == WALLED and paths[report.target].at(report.time)[0] < 2.5 else 0.0)

    reports = list(spoiled(site.reports(paths, SECONDS, FAULT), behind_a_wall))
    untaught = run(load(folder / "site.toml").engine, reports)
    text = site.config() + MAPPED
    return serve(folder, text, reports), serve(folder, text + WORKERS, reports, ("w0", "w1")), untaught


@pytest.mark.parametrize(("kind", "metres"), [("phone", 0.1), ("tag", 0.02)])
def test_each_radio_gives_the_same_fixes_floors_and_rooms(runs, kind, metres):
    """Not to the millimetre, since each worker calibrates by itself."""
    alone, cluster = ({(fix.target, fix.time): fix for fix in each.fixes if kind in fix.target} for each in runs[:2])
    assert alone.keys() == cluster.keys()
    pairs = [(alone[key], cluster[key]) for key in alone]
    assert np.median([math.dist((a.x, a.y), (b.x, b.y)) for a, b in pairs]) < metres
    assert np.mean([(a.floor, a.zone) == (b.floor, b.zone) for a, b in pairs]) > 0.95
    assert {b.floor for _, b in pairs} == ({"floor0", "floor1"} if kind == "phone" else {"floor1"})


def test_the_workers_gain_as_much_from_the_map(runs, paths):
    phones = {name: path for name, path in paths.items() if "phone" in name}
    alone, cluster, untaught = (rms(each.errors(phones)[0]) for each in runs)
    assert cluster == pytest.approx(alone, rel=0.1)
    assert cluster < 0.87 * untaught


def test_the_monitor_keeps_the_same_records_and_raises_the_same_alert(runs, site):
    def record(each, sensor):
        return {(*patch.polygon, patch.floor, patch.state) for patch in each.engine.coverage_of(sensor)}

    alone, cluster, _ = runs
    for sensor in (*site.anchors, *site.house.nodes):
        ours, theirs = record(alone, sensor), record(cluster, sensor)
        assert len(ours & theirs) > 0.7 * len(ours | theirs)
    assert {state for *_, state in record(cluster, WALLED)} == {"right", "blocked"}
    assert alone.accused == cluster.accused == [(FAULT.sensor, "offset")]
    assert cluster.fired[0].time == pytest.approx(alone.fired[0].time, abs=3)
    assert cluster.fired[0].offset == pytest.approx(FAULT.size, abs=0.2)


def test_a_worker_that_is_retired_has_its_targets_leave_their_zones(tmp_path):
    def configured(old, new):
        zone = '[[zones]]\nname = "Hall"\npolygon = [[0, 0], [20, 0], [20, 12], [0, 12]]'
        keys = {"cluster__workers__old__partitions": old, "cluster__workers__new__partitions": new}
        return load(write_config(tmp_path, tail=zone, **keys))

    def crossings(events):
        return [(each.target, each.event) for each in events if type(each) is Crossing]

    worker, events = role_for(configured([0, 1], [2]), Memory(), "old"), []
    payload = json.dumps({"ranges": {name: math.dist(place, (4, 5, 1)) for name, place in HALL.items()}}).encode()
    for now in range(5):
        worker.take([(f"rangefix/part/{number}/t{number}", payload, False) for number in (0, 1)], now)
        events += worker.advance(now)
    assert crossings(events) == [("t0", "enter"), ("t1", "enter")]
    assert crossings(worker.reload(configured([0], [1, 2]), 5)) == [("t1", "leave")]
    assert crossings(worker.reload(configured([], [0, 1, 2]), 5)) == [("t0", "leave")]
    assert worker.take([("rangefix/part/0/t0", payload, False)], 6) != []
