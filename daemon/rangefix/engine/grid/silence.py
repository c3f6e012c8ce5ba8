"""What it means that a sensor does not hear a device. It means something only if its reports stop at a set range."""

from rangefix.engine.grid.belief import is_in_patch
from rangefix.engine.grid.records import Grid
from rangefix.engine.records import NONE, Sensor, State
from rangefix.solve.jit import kernel
from rangefix.solve.records import Integers

CLOSE_TO_REACH = 0.2  # In ln(range), about 2 dB. A sensor that cuts its reports off has many this close to its highest.
LEAST_CROWDED_SHARE = 0.07  # With fewer than this share of its readings there, its silence means nothing.
SURELY_CROWDED_SHARE = 0.14  # With this share, it means that the device is beyond its reach.
MEMORY_READINGS = 300.0  # Over which that share is taken: enough to tell it to about 0.02.
LEAST_READINGS = 30.0  # The first few are all close to the highest, so they count as if this many had come.


@kernel
def note_reach(sensor: Sensor, value: float) -> None:
    sensor.readings = min(sensor.readings + 1.0, MEMORY_READINGS)
    if value > sensor.reach + CLOSE_TO_REACH:
        sensor.crowding = 0.0
    sensor.reach = max(sensor.reach, value)
    is_close = value > sensor.reach - CLOSE_TO_REACH
    sensor.crowding += (is_close - sensor.crowding) / max(sensor.readings, LEAST_READINGS)


@kernel
def silence_weight(state: State, grid: Grid, patch: Integers, row: int) -> float:
    """From 0 to 1: how surely a sensor's not hearing the device puts it beyond its reach."""
    sensor = state.sensors[row]
    if sensor.crowding <= LEAST_CROWDED_SHARE or grid.nodes[row].heard == grid.snapshot[0].stamp:
        return 0.0
    if sensor.muted or sensor.table == NONE or not is_in_patch(grid, patch, sensor.cell):
        return 0.0
    return min((sensor.crowding - LEAST_CROWDED_SHARE) / (SURELY_CROWDED_SHARE - LEAST_CROWDED_SHARE), 1.0)
