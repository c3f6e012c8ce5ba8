"""Keyframes whose position is known: those of a taught map, and the sensors' readings of each other."""

from collections.abc import Mapping

import numpy as np

from rangefix.engine.grid.records import Keyframe
from rangefix.engine.measurement.ranging import predict_many
from rangefix.engine.measurement.strength import distance_term, snapshot_weight
from rangefix.engine.records import BEND, DISTANCE, FLOORS, MAX_LINKS, WALLS, Sensor, State
from rangefix.engine.settings import Point
from rangefix.engine.site.plan import Plan
from rangefix.solve.records import Table

Heard = Mapping[int, tuple[float, float]]
"""By sensor, the mean reading and the number of samples."""
PEER_SAMPLES = 100  # The mean of one sensor's readings of another is over about this many, so that it follows a change.


def fill_keyframe(frame: Keyframe, state: State, plan: Plan, point: Point, heard: Heard) -> None:
    """For a device at this point, from the loudest sensors."""
    rows = sorted(heard, key=heard.__getitem__)[:MAX_LINKS]
    count, sensors, level = len(rows), state.sensors[rows], plan.level_at(point[2])
    values, samples = np.array([heard[row] for row in rows]).T
    frame.count, frame.sensors[:count], frame.values[:count] = count, rows, values
    frame.weights[:count] = snapshot_weight(state.path_loss[0].shadowing, samples)
    terms, (row, column) = frame.terms[:count], plan.cell_in_room(level, point[0], point[1])
    terms[:, DISTANCE] = distance_term(predict_many(sensors[Sensor.position], np.array(point))[0])
    terms[:, FLOORS] = np.abs(sensors[Sensor.floor] - level)
    for term in (WALLS, BEND):
        terms[:, term] = state.path_terms[sensors[Sensor.table], term, level, row, column]


class Peers:
    """Each sensor that others hear is a device whose place is known, and whose power is not."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._frames = plan, Keyframe.zeros(len(plan.sensor_levels))
        self._heard: dict[int, dict[int, tuple[float, float]]] = {}
        self.changed: set[int] = set()

    def note(self, sender: int, sensor: int, value: float) -> None:
        heard = self._heard.setdefault(sender, {})
        if sensor != sender and (sensor in heard or len(heard) < MAX_LINKS):
            mean, count = heard.get(sensor, (0.0, 0.0))
            count = min(count + 1, PEER_SAMPLES)
            heard[sensor] = mean + (value - mean) / count, count
            self.changed.add(sender)

    def keyframes(self, state: State) -> Table[Keyframe]:
        while self.changed:
            row = self.changed.pop()
            sender = state.sensors[row]
            fill_keyframe(self._frames[sender.table], state, self._plan, tuple(sender.position), self._heard[row])
        return self._frames[self._frames[Keyframe.count] > 1]
