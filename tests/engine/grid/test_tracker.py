"""What the grid learns, and which sensors it does without."""

import math

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from rangefix.engine.core import Engine
from rangefix.engine.events import Alert, Fix
from rangefix.engine.memory import Memory
from rangefix.engine.replay import drive
from rangefix.engine.settings import AlertSettings, CalibrationSettings, Settings
from rangefix.study.house import Signal
from rangefix.study.simulator import stand
from tests.support.homes import FLAT
from tests.support.scenes import rms, run, spoiled

DECIBELS = 11.7
"""In one unit of a learned gain."""


def walks(house, targets, seconds, stay=15):
    rng = np.random.default_rng(2)
    return {target: house.visits(rng, seconds, stay) for target in targets}


@pytest.mark.simulation
def test_devices_of_unlike_power_are_placed_alike():
    gains = {"loud": -9.0, "usual": 0.0, "faint": 8.0}
    paths = dict.fromkeys(gains, walks(FLAT, "a", 600)["a"])
    site = replace(FLAT.site(), zones=())
    result = run(Settings(site), FLAT.reports(paths, Signal(reach=math.inf), 600, 1, gains))
    errors = [rms(result.errors({target: path}, after=120)[0]) for target, path in paths.items()]
    assert max(errors) < min(1.2 * min(errors), 2.2)
    learned = result.engine.export().strength.devices
    assert DECIBELS * (learned["faint"][0] - learned["loud"][0]) == pytest.approx(17, abs=3)


@pytest.mark.simulation
def test_a_sensors_gain_is_learned_stored_and_dropped_when_it_moves():
    site, reports = FLAT.site(), FLAT.reports(walks(FLAT, "abc", 600), Signal(), 600, 1, {"node0-4": 7.0})
    memory = msgspec.json.decode(msgspec.json.encode(run(Settings(site), reports).engine.export()), type=Memory)
    gains = {name: DECIBELS * gain for name, (_, gain) in memory.strength.sensors.items()}
    assert gains.pop("node0-4") > 3.5 > 2.5 > max(map(abs, gains.values()))
    assert Engine(Settings(site), memory).export().strength == memory.strength
    moved = replace(site, sensors=site.sensors | {"node0-4": (1.0, 1.0, 1.0)})
    assert Engine(Settings(moved), memory).export().strength.sensors["node0-4"][1] == 0
    assert Engine(Settings(site, calibration=CalibrationSettings(learn=False)), memory).export().strength is None


def test_nodes_that_hear_each_other_teach_their_gains_and_are_not_tracked():
    paths = {f"node:{name}": stand(place) for name, place in FLAT.nodes.items()} | {"node:stranger": stand((1, 1, 1))}
    reports = FLAT.reports(paths, Signal(period=10), 100, 1, {"node0-4": 7.0})
    result = run(Settings(FLAT.site()), reports)
    gains = {name: DECIBELS * gain for name, (_, gain) in result.engine.export().strength.sensors.items()}
    assert gains.pop("node0-4") > 2.5 > max(map(abs, gains.values()))
    assert (result.fixes, result.engine.target_count) == ([], 0)


@pytest.mark.simulation
@pytest.mark.parametrize("kind", ["outlier", "silent"])
def test_a_node_with_an_alert_is_listed_as_an_outlier_and_has_no_say_in_the_position(kind):
    reports = list(FLAT.reports({"phone": stand((5.0, 5.0, 1.0))}, Signal(), 12, 1))
    alert = Alert("node0-0", kind, "firing", 0.0, 0.0, "stuck" if kind == "outlier" else "silent", 0.0, 1.0, 1, "")

    def fixes(factor, alerts):
        engine = Engine(Settings(FLAT.site(), alerts=AlertSettings(resolve_after=600.0)), Memory(alerts=alerts))
        changed = spoiled(reports, lambda _, name, value: value * factor if name == "node0-0" else value)
        return [each for each in drive(engine, changed) if type(each) is Fix and each.time > 6]

    def shift(alerts):
        return max(math.dist((a.x, a.y), (b.x, b.y)) for a, b in zip(fixes(1, alerts), fixes(0.4, alerts), strict=True))

    assert shift([alert]) == 0 < 0.2 < shift([])
    assert all("node0-0" in fix.outliers for fix in fixes(1, [alert]))
    assert not any(fix.outliers for fix in fixes(1, []))
