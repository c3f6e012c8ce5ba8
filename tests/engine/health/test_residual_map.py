"""Walls go on a sensor's residual map, which survives a restart and tells them from faults."""

import msgspec
import numpy as np
import pytest

from rangefix.engine.core import Engine
from rangefix.engine.health.residual_map import ERROR, MEMORY_SECONDS, ResidualMap
from rangefix.engine.memory import Memory
from tests.support.building import ANCHORS, behind_walls
from tests.support.scenes import later, run, settings_for, spoiled

FLAT = settings_for(ANCHORS, None)


def stored(engine):
    return msgspec.json.decode(msgspec.json.encode(engine.export()), type=Memory)


@pytest.fixture(scope="module")
def lived_in():
    return run(FLAT, behind_walls(2, 900, seed=1)[1])


@pytest.mark.simulation
def test_walls_raise_no_alert_and_go_on_the_record(lived_in):
    assert lived_in.is_calm
    patches = lived_in.engine.coverage_of("r0")
    assert {patch.state for patch in patches} == {"right", "blocked", "unheard"}
    x, y = np.mean([np.mean(patch.polygon, axis=0) for patch in patches if patch.state == "unheard"], axis=0)
    assert x > 8
    assert y > 4


@pytest.mark.simulation
@pytest.mark.parametrize(("count", "seed"), [(2, 6), (3, 5)])
def test_an_anchor_whose_room_nobody_enters_raises_no_alert(count, seed):
    assert run(FLAT, behind_walls(count, 1100, seed, rate=0.5, pause=120.0)[1]).is_calm


@pytest.mark.simulation
@pytest.mark.parametrize(("change", "cause"), [(lambda r: r + 2.0, "offset"), (lambda r: None, "silent")])
def test_among_walls_a_fault_is_named_by_the_record_of_an_earlier_run(lived_in, change, cause):
    reports = spoiled(behind_walls(2, 90, seed=2)[1], lambda _, name, r: change(r) if name == "r1" else r)
    assert run(FLAT, later(reports, 3 * 86400), stored(lived_in.engine)).accused == [("r1", cause)]


@pytest.mark.simulation
def test_a_record_survives_a_restart_but_not_a_move_of_its_sensor_or_damage(lived_in):
    memory = stored(lived_in.engine)
    assert Engine(FLAT, memory).export().ledger == memory.ledger
    assert set(Engine(settings_for(ANCHORS | {"r0": (1, 1, 2)}), memory).export().ledger) == set(ANCHORS) - {"r0"}
    memory.ledger["r1"] = msgspec.structs.replace(memory.ledger["r1"], places=b"\xff" * 999)
    assert "r1" not in Engine(FLAT, memory).export().ledger


def test_a_map_is_bounded_and_follows_a_change():
    page = ResidualMap(capacity=5)
    for error in (0.0, 2.0):
        for _ in range(int(4 * MEMORY_SECONDS)):
            page.add_error(7, error, 1.0)
            page.add_hearing(7, 1.0, 0.0)
    for cell in range(100, 200):
        page.add_hearing(cell, 1.0, 0.0)
    assert len(page.cells) == 5
    assert ResidualMap(5, page.export()).at(7)[ERROR] == pytest.approx(2.0, abs=0.05)
