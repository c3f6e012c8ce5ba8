"""Keyframes whose position is known: those of a taught map, and the sensors' readings of each other."""

from collections.abc import Mapping

import numpy as np

from rangefix.engine.settings import Point
from rangefix.engine.site.plan import Plan
from rangefix.engine.store.records import MAX_LINKS, Record, Table
from rangefix.engine.strength.layout import distance_term
from rangefix.engine.strength.model import snapshot_weight
from rangefix.engine.strength.records import BEND, DISTANCE, FLOORS, KEYFRAME, WALLS, Grid
from rangefix.solve.geometry import Floats

Heard = Mapping[int, tuple[float, float]]
"""By sensor, the mean reading and the number of samples."""
PEER_SAMPLES = 100
"""The mean of one sensor's readings of another is over about this many, so that it follows a change."""


def pin(frame: Record, grid: Grid, plan: Plan, positions: Floats, point: Point, heard: Heard) -> None:
    """Fill in the keyframe of a device at this point, from the loudest sensors."""
    sensors = sorted(heard, key=heard.__getitem__)[:MAX_LINKS]
    count, nodes, level = len(sensors), grid.nodes[sensors], plan.level_at(point[2])
    values, samples = np.array([heard[sensor] for sensor in sensors]).T
    frame["count"], frame["sensors"][:count], frame["values"][:count] = count, sensors, values
    frame["weights"][:count] = snapshot_weight(grid.model[0], samples)
    terms, (row, column) = frame["terms"][:count], plan.cell_in_room(level, point[0], point[1])
    terms[:, DISTANCE] = distance_term(((positions[sensors] - point) ** 2).sum(axis=1))
    terms[:, FLOORS] = np.abs(nodes["cell"][:, 0] - level)
    for term in (WALLS, BEND):
        terms[:, term] = grid.terms[nodes["table"], term, level, row, column]


class Peers:
    """Each sensor that others hear is a device whose place is known, and whose power is not."""

    def __init__(self, grid: Grid, plan: Plan, positions: Floats) -> None:
        self._site = grid, plan, positions
        self._heard: dict[int, dict[int, tuple[float, float]]] = {}
        self._frames = np.zeros(len(grid.terms), KEYFRAME)
        self.changed: set[int] = set()

    def note(self, sender: int, sensor: int, value: float) -> None:
        heard = self._heard.setdefault(sender, {})
        if sensor != sender and (sensor in heard or len(heard) < MAX_LINKS):
            mean, count = heard.get(sensor, (0.0, 0.0))
            count = min(count + 1, PEER_SAMPLES)
            heard[sensor] = mean + (value - mean) / count, count
            self.changed.add(sender)

    def keyframes(self) -> Table:
        grid, _, positions = self._site
        while self.changed:
            sender = self.changed.pop()
            pin(self._frames[grid.nodes["table"][sender]], *self._site, tuple(positions[sender]), self._heard[sender])
        return self._frames[self._frames["count"] > 1]
