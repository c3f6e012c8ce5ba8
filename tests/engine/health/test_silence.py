"""A sensor is silent only if it is missing where it is normally heard."""

import itertools
import math

import numpy as np
import pytest

from rangefix.engine.events import Alert
from rangefix.study.simulator import Fault, Radio, follow, stand
from tests.support.faults import STILL, faulty
from tests.support.scenes import later, reports_for, run, settings_for, spoiled, walkers
from tests.support.sites import HALL, ROOM

pytestmark = pytest.mark.simulation


def test_a_sensor_that_stops_is_silent_and_fixes_are_degraded():
    result = faulty(Fault("a2", "silent", start=5, end=25), sensors=ROOM, paths={"cart": stand((3, 4, 1))})
    assert [(each.sensor, each.kind, each.state) for each in result.of(Alert)] == [
        ("a2", "silent", "firing"),
        ("a2", "silent", "resolved"),
    ]
    assert {fix.quality for fix in result.fixes if 7 < fix.time < 25} == {"degraded"}


def test_an_empty_building_or_a_target_walking_out_of_reach_is_not_silence():
    reports = (each for each in reports_for(HALL, STILL, Radio(staggered=True), 120) if not 10 < each.time < 100)
    assert run(settings_for(HALL), reports).is_calm
    paths = {"cart": follow([(2, 6, 1), (18, 6, 1)], speed=1.0, pauses=[20])}
    assert run(settings_for(HALL), reports_for(HALL, paths, Radio(reach=14), 120)).is_calm


@pytest.mark.parametrize("heard", [3, 5])
def test_a_lone_tag_in_a_locker_silences_nobody(heard):
    reports = reports_for(HALL, {"tag": stand((4, 5, 1))}, Radio(2), 200)
    shut = spoiled(reports, lambda report, name, r: r if report.time < 40 or int(name[1:]) <= heard else None)
    assert run(settings_for(HALL), shut).is_calm


def test_an_anchor_that_dies_in_an_empty_hall_is_silent_when_targets_return():
    day = list(reports_for(HALL, walkers(HALL, 3, 60, seed=2), Radio(2), 60))
    morning = spoiled(later(day, 50_000), lambda _, name, r: None if name == "a3" else r)
    (alert,) = run(settings_for(HALL), itertools.chain(day, morning)).fired
    assert (alert.sensor, alert.kind, 50_000 < alert.time < 50_030) == ("a3", "silent", True)


def choosing(seconds, seed, dead_from=math.inf):
    """Two tags in a hall of twelve anchors. Each ranges four of its nearest six, and chooses anew as it moves."""
    rng = np.random.default_rng(seed)
    anchors = {f"a{n}": (8.0 * (n % 4), 8.0 * (n // 4), 2.5) for n in range(12)}
    paths, chosen = walkers(anchors, 2, seconds, seed, pause=30), {}

    def keep(report, name, value):
        key = report.target, report.time // 8
        if key not in chosen:
            here = paths[report.target].at(report.time)
            alive = (each for each in anchors if each != "a5" or report.time < dead_from)
            nearest = sorted(alive, key=lambda each: math.dist(anchors[each], here))[:6]
            chosen[key] = {nearest[k] for k in np.argsort(np.arange(6) + rng.normal(0, 1.5, 6))[:4]}
        return value if name in chosen[key] else None

    return run(settings_for(anchors), spoiled(reports_for(anchors, paths, Radio(2, 0.05), seconds, seed), keep))


@pytest.mark.parametrize("seed", [1, 2])
def test_anchors_that_a_tag_passes_over_are_not_silent(seed):
    assert choosing(600, seed).is_calm


def test_an_anchor_that_such_tags_never_choose_again_is():
    assert choosing(2400, 1, dead_from=600).accused == [("a5", "silent")]
