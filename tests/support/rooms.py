"""A simulated house as a site with a plan or without, its lessons, and the rooms that an engine names in it."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from rangefix.config import load
from rangefix.config.taught import write_lessons
from rangefix.engine.events import Room
from rangefix.study.house import House, Signal
from rangefix.study.simulator import wander
from rangefix.study.teaching import teach
from tests.support.scenes import later, write_recording

MAPPED = '[calibration]\nmap = "map.json"\n'
LESSON_SECONDS = 90


def sparse_house(seed, floors=2):
    """Every other room has a node."""
    house = House.drawn(np.random.default_rng(seed), floors)
    return replace(house, nodes=dict(list(house.nodes.items())[::2]))


def configured(folder, house, plan, tail=""):
    (folder / "site.toml").write_text(house.config(plan) + tail)
    return load(folder / "site.toml")


def write_lesson(folder, house, zones, signal=None, seed=1):
    """A guide walks about in each of the zones. Returns the recording and the truth."""
    rng, reports, stays = np.random.default_rng(seed), [], ["start,end,target,zone"]
    heights = {floor.name: floor.target_height for floor in house.site().floors}
    for number, zone in enumerate(zones):
        low, high = ((*np.add(zone.polygon[k], inset), heights[zone.floor]) for k, inset in ((0, 0.4), (2, -0.4)))
        path, start = wander(rng, low, high, LESSON_SECONDS, 0.5), number * LESSON_SECONDS
        reports += later(house.reports({"guide": path}, signal or Signal(), LESSON_SECONDS, seed + number), start)
        stays.append(f"{start},{start + LESSON_SECONDS},guide,{zone.name}")
    write_recording(folder / "walk.csv", reports)
    (folder / "stays.csv").write_text("\n".join(stays))
    return folder / "walk.csv", folder / "stays.csv"


def taught(folder, house, plan, zones, signal=None):
    """The config with a map of a lesson in these zones."""
    ranges, truth = write_lesson(folder, house, zones, signal)
    write_lessons(folder / "map.json", [teach(configured(folder, house, plan), ranges, [truth], lambda _: None)])
    return configured(folder, house, plan, MAPPED)


def named(result):
    """A function from a time to the floor and zone that a run's one target was last said to be in."""
    rooms = result.of(Room)
    times = [room.time for room in rooms]
    return lambda time: (rooms[k - 1].floor, rooms[k - 1].zone) if (k := bisect_right(times, time)) else (None, None)


def share_right(result, house, path, seconds, settled=15):
    """Of the seconds at which the target has stood for a while."""
    guess = named(result)
    times = [time for time in range(settled, seconds) if np.allclose(path.at(time), path.at(time - settled))]
    return float(np.mean([guess(time) == house.room_at(path.at(time)) for time in times]))
