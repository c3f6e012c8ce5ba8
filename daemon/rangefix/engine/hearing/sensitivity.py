"""The chance that a sensor misses a device, by how strong the device's signal is there.

It misses what is fainter than its threshold, and now and then a whole snapshot by chance.
"""

from rangefix.engine.hearing.listening import listening_since
from rangefix.engine.records import PathLoss, Sensor, State
from rangefix.solve.jit import kernel
from rangefix.solve.maths import Real, exp, sqrt

THRESHOLD_QUANTILE = 0.9  # Of a site's readings. Receivers lose most of what is fainter.
FIRST_THRESHOLD_STEP = 5.0  # In ln(range). The estimate of that moves by this over the number of readings so far,
LEAST_THRESHOLD_STEP = 0.01  # or by this, so that it follows the last few thousand.
LEAST_MISS_CHANCE = 0.02  # However many rounds a snapshot spans, a sensor may stall for all of them.
CLOSE_TO_REACH = 0.2  # In ln(range), about 2 dB. A sensor that cuts its reports off has many this close to its highest.
SURELY_CROWDED_SHARE = 0.14  # With this share of its readings there, it surely does.
MEMORY_READINGS = 300.0  # Over which that share is taken: enough to tell it to about 0.02.
LEAST_READINGS = 30.0  # The first few are all close to the highest, so they count as if this many had come.


@kernel
def note_reading(model: PathLoss, sensor: Sensor, value: float) -> None:
    model.readings += 1.0
    step = max(FIRST_THRESHOLD_STEP / (model.readings + FIRST_THRESHOLD_STEP), LEAST_THRESHOLD_STEP)
    model.threshold += step * (THRESHOLD_QUANTILE - (value < model.threshold))
    sensor.readings = min(sensor.readings + 1.0, MEMORY_READINGS)
    if value > sensor.reach + CLOSE_TO_REACH:
        sensor.crowding = 0.0
    sensor.reach = max(sensor.reach, value)
    is_close = value > sensor.reach - CLOSE_TO_REACH
    sensor.crowding += (is_close - sensor.crowding) / max(sensor.readings, LEAST_READINGS)


@kernel
def threshold_of(state: State, sensor: Sensor) -> float:
    """The site's, unless the sensor is set to cut its reports off."""
    return sensor.reach if sensor.crowding > SURELY_CROWDED_SHARE else state.path_loss[0].threshold


@kernel
def could_have_heard(state: State, row: int, since: float) -> bool:
    """Whether its silence since then says anything."""
    sensor = state.sensors[row]
    return not (sensor.muted or sensor.doubted) and listening_since(state, row) <= since


@kernel
def lucky_share(rounds: float) -> float:
    """Of the snapshots that span this many rounds, those in which a sensor hears a device that is well in reach."""
    return 1.0 - max(exp(-rounds), LEAST_MISS_CHANCE)


@kernel
def miss_chance(margin: Real, variance: Real, lucky: float) -> Real:
    """For a mean reading this far short of the threshold, by the distribution function of Student's t₄."""
    ratio = margin / sqrt(variance + margin * margin / 4)
    chance: Real = 1.0 - lucky * (0.5 + 0.375 * ratio * (1.0 - ratio * ratio / 12))
    return chance
