"""A target is lost when it should have been heard, and not while it sleeps or nobody listens."""

from itertools import groupby

import numpy as np
import pytest

from rangefix.engine.core import Engine
from rangefix.engine.events import Presence
from rangefix.engine.settings import Settings
from rangefix.study.house import House, Signal
from rangefix.study.simulator import Radio, follow, stand
from tests.support.faults import HOME
from tests.support.scenes import HOUSE, reports_for, run, settings_for, spoiled
from tests.support.sites import HALL

pytestmark = pytest.mark.simulation


def losses(settings, reports, seconds, words=None):
    """When each target is lost. `words` are what the engine is told, by the second."""
    engine, waiting, lost = Engine(settings), list(reports)[::-1], []
    for now in range(seconds):
        while waiting and waiting[-1].time <= now:
            engine.submit(waiting.pop(), now)
        (words or {}).get(now, lambda engine, now: None)(engine, now)
        lost += [(each.target, now) for each in engine.advance(now) if type(each) is Presence and each.state == "lost"]
    assert engine.tally["used"]
    return lost


def sleeper(path, until):
    """It reports at 5 Hz until it has rested for 2 s, and then once in 30 s."""
    for step, report in enumerate(reports_for(HALL, {"tag": path}, Radio(5), until)):
        if step % 150 == 0 or report.time < 2 or not np.allclose(path.at(report.time), path.at(report.time - 2)):
            yield report


TOUR = follow([(3, 3, 1), (15, 8, 1), (5, 9, 1), (18, 2, 1)], 1.0, [200, 200, 200])


def test_a_tag_that_sleeps_is_lost_once_at_most_and_then_when_it_stays_away():
    first, last = losses(settings_for(HALL), sleeper(TOUR, 600), 900)
    assert (first[1] < 30, 600 < last[1] < 800) == (True, True)


def test_such_a_tag_that_vanishes_on_the_move_is_lost_soon():
    assert losses(settings_for(HALL), sleeper(TOUR, 205), 400)[-1][1] < 205 + 5 * 30


def test_a_target_that_was_once_away_is_still_lost_on_time():
    reports = reports_for(HALL, {"tag": stand((4, 5, 1))}, Radio(2), 300)
    lost = losses(settings_for(HALL), (each for each in reports if not 50 < each.time < 250), 400)
    assert lost == [("tag", 60), ("tag", 310)]


def phones(until):
    return reports_for(HOUSE, {"phone": stand((7, 5, 1))}, Radio(1, 0, 0.3, staggered=True), until)


def say(online, names=HOUSE):
    return lambda engine, now: [engine.note_status(name, online, now) for name in names]


@pytest.mark.parametrize(
    ("words", "when"),
    [
        ({}, 40),
        ({32: lambda e, now: e.note_connection(False, now), 100: lambda e, now: e.note_connection(True, now)}, 110),
        ({32: say(False), 100: say(True)}, 110),
        ({32: say(False), 100: say(True, ["n3"])}, 110),
        ({32: say(False, ["n3", "n4"])}, 40),
        ({50: say(False), 100: say(True)}, 40),
    ],
    ids=["all listen", "broker away", "nodes offline", "one node back", "some offline", "already lost"],
)
def test_quiet_counts_only_while_somebody_listens(words, when):
    assert losses(HOME, phones(30), 150, words) == [("phone", when)]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_nodes_that_scan_in_turns_leave_a_resting_beacon_in_its_room(seed):
    rng = np.random.default_rng(seed)
    house = House.drawn(rng, floors=1)
    phases = {name: rng.uniform(0, 65) for name in house.site().sensors}
    place = (house.xs[1] - 0.7, house.ys[1] - 0.9, 1.0)
    reports = house.reports({"keys": stand(place)}, Signal(), 2000, seed)
    in_turns = spoiled(reports, lambda each, name, r: r if (each.time + phases[name]) % 65 < 10 else None)
    result = run(Settings(house.site()), in_turns)
    assert result.is_calm
    assert len(list(groupby(fix.zone for fix in result.fixes if fix.time > 200))) <= 2
    assert not [each for each in result.of(Presence, state="lost") if each.time > 200]
