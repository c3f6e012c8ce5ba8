"""A BLE node that is deaf or too loud is named, and a sound one is not."""

import math

import numpy as np
import pytest

from rangefix.engine.events import Alert
from rangefix.engine.health.evidence import MISSED
from rangefix.engine.health.monitor import Monitor
from rangefix.engine.health.silence import Silence
from rangefix.engine.settings import Settings
from rangefix.study.house import STOREY, House, Signal
from rangefix.study.simulator import follow
from tests.support.faults import FADING, HOME
from tests.support.scenes import HOUSE, reports_for, run, spoiled

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize(
    "change",
    [
        lambda name, r: 4 * r if name == "n0" else r,
        lambda name, r: None if name == "n0" else r,
        lambda name, r: 3.0 if name == "n0" else None,
    ],
    ids=["steady error", "out of reach", "ghost"],
)
def test_a_resting_phone_raises_no_alert(change):
    reports = reports_for(HOUSE, {"phone": follow([(7, 5, 1), (8, 5.5, 1)], 1.0, [200])}, FADING, 700)
    assert run(HOME, spoiled(reports, lambda each, name, r: change(name, r) if each.time > 200 else r)).is_calm


@pytest.mark.parametrize("seed", [4, 7, 9])
def test_floors_and_a_young_record_make_no_node_deaf(seed):
    rng = np.random.default_rng(seed)
    house = House.drawn(rng, floors=2, columns=2)
    paths = {f"p{number}": house.visits(rng, 300, 20) for number in range(4)}
    assert run(Settings(house.site()), house.reports(paths, Signal(), 300, 1)).is_calm


@pytest.mark.parametrize(("loss", "accused"), [(0.0, []), (14.0, [("node1-1", "deaf")])])
def test_a_node_upstairs_is_accused_of_being_deaf_but_not_of_the_phone_going_downstairs(loss, accused):
    rng, house = np.random.default_rng(1), House.drawn(np.random.default_rng(1), floors=2)
    floors = [1] * 70 + [1 if loss else 0] * 60
    stops = [(rng.uniform(0, house.xs[-1]), rng.uniform(0, house.ys[-1]), 1.0 + STOREY * floor) for floor in floors]
    paths, signal = {"phone": follow(stops, 1.0, [0] * len(stops))}, Signal(floor=12.0, reach=math.inf)
    before = [each for each in house.reports(paths, signal, 600, 1) if each.time < 350]
    after = [each for each in house.reports(paths, signal, 600, 1, {"node1-1": loss}) if each.time >= 350]
    result = run(Settings(house.site()), before + after)
    assert (result.accused, result.fixes[-1].floor) == (accused, f"floor{floors[-1]}")


@pytest.mark.parametrize("seed", [1, 2])
def test_a_node_that_hears_everything_far_too_loudly_is_named(seed):
    rng = np.random.default_rng(seed)
    house = House.drawn(rng, floors=2)
    reports = house.reports({"phone": house.visits(rng, 2400, 60)}, Signal(), 2400, seed)
    loud = spoiled(reports, lambda _, name, r: max(r / 15, 0.1) if name == "node0-1" else r)
    assert run(Settings(house.site()), loud).accused == [("node0-1", "loud")]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_node_that_vanishes_from_a_house_with_one_phone_is_silent(seed):
    rng = np.random.default_rng(seed)
    house = House.drawn(rng, floors=2)
    reports = house.reports({"phone": house.visits(rng, 2400, 60)}, Signal(), 2400, seed)
    gone = spoiled(reports, lambda each, name, r: None if name == "node0-1" and each.time > 1200 else r)
    result = run(Settings(house.site()), gone)
    assert (result.accused, result.fired[0].time > 1200) == ([("node0-1", "silent")], True)


@pytest.mark.parametrize(("symptom", "left_out"), [("deaf", set()), ("loud", {"n0"})])
def test_a_deaf_node_stays_in_the_fixes_and_a_loud_one_does_not(symptom, left_out):
    alert = Alert("n0", "outlier", "firing", 0.0, 0.0, "offset", 1.0, 0.0, 1, "", symptom=symptom)
    assert Monitor(HOME, [alert]).distrusted() == left_out


@pytest.mark.parametrize(("hearing", "least", "most"), [(2, 0.25, 1.0), (7, 0.0, 0.1)])
def test_missing_a_phone_that_few_nodes_hear_is_excused(hearing, least, most, monkeypatch):
    excuses, update = [], Silence.update

    def noting(self, news, alert):
        if news.clock > 60:
            excuses.extend(each.variance for each in news.stats.observations if each.status == MISSED)
        return update(self, news, alert)

    monkeypatch.setattr(Silence, "update", noting)
    kept = ["n7", "n4", "n1", "n0", "n5", "n2", "n3"][:hearing]
    reports = reports_for(HOUSE, {"phone": follow([(6, 4.5, 1), (6.2, 4.5, 1)], 1.0, [200])}, FADING, 120)
    run(HOME, spoiled(reports, lambda each, name, r: r if name in kept or each.time < 30 else None))
    assert least <= np.median(excuses) <= most
