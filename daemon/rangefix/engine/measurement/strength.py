"""A signal strength. A *reading* is the logarithm of the range that it is reported as; one unit is 11.7 dB.

    reading = ln(4 m) + slope × ln(distance / 4 m) + wall × walls + the taught bend + floor × floors
              + the sensor's gain + the device's gain + shadowing + fading

*Fading* is new in each sample. *Shadowing* belongs to the place, and stays while the device does. Both are Gaussian.
"""

import math

from rangefix.engine import floors, records
from rangefix.engine.measurement import ranging
from rangefix.engine.records import BEND, DISTANCE, FLOORS, WALLS, Measurement, PathLoss, Scan, Sensor, State, Target
from rangefix.engine.reports import DECIBELS_PER_DECADE
from rangefix.solve.algebra import ORIGIN, Vector, as_vector, plus
from rangefix.solve.jit import kernel
from rangefix.solve.maths import Real, double, exp, log, sqrt
from rangefix.solve.records import Integers

Terms = tuple[float, float, float, float]
"""Of a path, or the factors that multiply them: by `DISTANCE`, `WALLS`, `BEND` and `FLOORS`."""

LOG_PIVOT = math.log(4.0)  # At this usual distance the slope changes nothing, so it is learned apart from the gains.
NEAR_METRES = 0.8  # Added in quadrature: neither a device's height nor its antenna's pattern is known closer in.
SHORTEST_METRES = 0.05  # No receiver reports a louder signal,
LONGEST_METRES = 300.0  # or a fainter one.
FIRST_FACTORS = (0.9, 0.3, 1.0, 0.7)  # Until learned: a wall takes 3.5 dB, and a floor 8 dB.
FIRST_GAIN = -0.1  # Of devices, before any is heard,
FIRST_GAIN_VARIANCE = 0.6**2  # give or take 7 dB.
NEW_DEVICE_VARIANCE = 0.25**2  # Added to that of the known devices' gains, since the next may be of another make.
POSE_VARIANCE = 0.1**2  # Of a device's gain from place to place, as with how it is held.
GAIN_DRIFT_VARIANCE = 0.03**2  # Added at each place, so that a gain follows the site's model and the battery.
SHADOWING_VARIANCE = 0.33**2  # About 4 dB, as the public recordings have it.
FADING_VARIANCE = 0.33**2  # Likewise.
FIRST_MISFIT = 1.8  # Until it is learned, a site is taken to be this much worse: 5 dB, as a house with people in is.
SHADOW_SECONDS = 5.0  # A carried device keeps its shadowing about this long. All samples in that time count it once.
FADING_SECONDS = 0.2  # Samples that come faster share their fading.
PLACE_CELLS = 3  # Along the side of one place, which has one shadowing: half the way from a sensor to the next.
MAX_RESIDUAL = 1.6  # A reading counts as at most this far off, 19 dB, so that one wild packet moves nothing far.
OUTLIER_RESIDUAL = 1.3  # A mean of readings that is this far off, 15 dB, is listed as an outlier.
USUAL_ROUND_SECONDS = 2.0  # Between a sensor's reports of a device, until one has reported twice.
SNAPSHOT_ROUNDS = 2.5  # A snapshot is of this many rounds, so that a sensor in reach is seldom missing from it,
LEAST_SNAPSHOT_SECONDS = 2.0  # and of this long, to tame fading.
AWAY_SECONDS = 30.0  # A device that has not been heard for longer may be anywhere, and arrives anew.


@kernel
def round_seconds(scan: Scan) -> float:
    return scan.period if scan.period > 0.0 else USUAL_ROUND_SECONDS


@kernel
def snapshot_seconds(period: float) -> float:
    return max(SNAPSHOT_ROUNDS * period, LEAST_SNAPSHOT_SECONDS)


@kernel
def reading_of(distance: float) -> float:
    return log(min(max(distance, SHORTEST_METRES), LONGEST_METRES))


def decibels(reading: float) -> float:
    """How much louder a signal is whose reading is this much higher."""
    return round(-reading * DECIBELS_PER_DECADE / math.log(10.0), 1) + 0.0


@kernel
def distance_term(distance: Real) -> Real:
    return log(distance**2 + NEAR_METRES**2) / 2 - LOG_PIVOT


@kernel
def unlearned(distance: float, crossed: float) -> float:
    """The reading with no wall, by the first factors. Nothing that is learned can bend it towards a faulty sensor."""
    return LOG_PIVOT + path_loss(FIRST_FACTORS, (distance_term(distance), 0.0, 0.0, crossed))


@kernel
def factors_of(model: PathLoss) -> Terms:
    return model.factors[DISTANCE], model.factors[WALLS], model.factors[BEND], model.factors[FLOORS]


@kernel
def path_loss(factors: Terms, terms: Terms) -> float:
    return factors[0] * terms[0] + factors[1] * terms[1] + factors[2] * terms[2] + factors[3] * terms[3]


@kernel
def terms_in_cell(state: State, sensor: Sensor, floor: int, row: int, column: int) -> Terms:
    """Of the path to a cell's centre."""
    tabled = state.path_terms[sensor.table, :, floor, row, column]
    return double(tabled[DISTANCE]), double(tabled[WALLS]), double(tabled[BEND]), floors.crossed(sensor, floor)


@kernel
def expected(state: State, sensor: Sensor, terms: Terms) -> float:
    """The sensor's mean reading of a device with no gain."""
    return LOG_PIVOT + sensor.gain + path_loss(factors_of(state.path_loss[0]), terms)


@kernel
def expected_in_cell(state: State, row: int, cell: Integers) -> float:
    sensor = state.sensors[row]
    return expected(state, sensor, terms_in_cell(state, sensor, cell[0], cell[1], cell[2]))


@kernel
def predict(state: State, sensor: Sensor, position: Vector) -> tuple[float, Vector]:
    """Walls and the taught bend are those of the nearest cell, and have no part in the Jacobian."""
    model, floor = state.path_loss[0], floors.nearest(state, position[2])
    distance, direction = ranging.predict(as_vector(sensor.position), position)
    walls = bend = 0.0
    if sensor.table != records.NONE:
        row = _nearest_cell((position[1] - model.corner[1]) / model.cell, state.path_terms.shape[3])
        column = _nearest_cell((position[0] - model.corner[0]) / model.cell, state.path_terms.shape[4])
        _, walls, bend, _ = terms_in_cell(state, sensor, floor, row, column)
    value = expected(state, sensor, (distance_term(distance), walls, bend, floors.crossed(sensor, floor)))
    growth = model.factors[DISTANCE] * distance / (distance**2 + NEAR_METRES**2)
    return value, plus(ORIGIN, growth, direction)


@kernel
def _nearest_cell(place: float, count: int) -> int:
    return int(min(place + 0.5, count - 1)) if place > 0.0 else 0


@kernel
def device_gain(model: PathLoss, target: Target) -> tuple[float, float]:
    """Its mean and variance. Until the device has been somewhere, they are those of any new one."""
    if target.gain_places == 0:
        return model.usual_gain, model.gain_variance + NEW_DEVICE_VARIANCE
    return target.gain, target.gain_variance


@kernel
def learn_gain(target: Target, change: float, variance: float) -> None:
    """Take in one more place, at which the gain with its pose is that far from `target.gain`, with this variance."""
    change, target.gain_variance = gain_update(target.gain_variance, POSE_VARIANCE, change, variance)
    target.gain, target.gain_places = target.gain + change, target.gain_places + 1


@kernel
def gain_update(prior: float, pose: float, change: float, variance: float) -> tuple[float, float]:
    """The device's own part of that change, and the new variance of its gain, from the prior's and the pose's."""
    own = prior / (prior + pose)
    return own * change, min((1.0 - own) * prior + own**2 * variance, prior) + GAIN_DRIFT_VARIANCE


@kernel
def measure(state: State, target: Target, link: records.Link, value: float) -> Measurement:
    sensor = state.sensors[link.sensor]
    gain, variance = device_gain(state.path_loss[0], target)
    reading = reading_of(ranging.corrected(state.radios[link.radio], sensor.offset, value))
    repeats = 1.0 + SHADOW_SECONDS / max(link.period, FADING_SECONDS)
    bias = SHADOWING_VARIANCE + POSE_VARIANCE + variance
    return Measurement(records.STRENGTH, link.sensor, reading - gain, FADING_VARIANCE, bias, repeats, 0.0)


@kernel
def limited(residual: float) -> float:
    return min(max(residual, -MAX_RESIDUAL), MAX_RESIDUAL)


@kernel
def is_outlier(sensor: Sensor, residual: float) -> bool:
    return sensor.muted or abs(residual) > OUTLIER_RESIDUAL


@kernel
def misfit(weight: float, residual: float) -> float:
    """−2 ln of the likelihood of a reading of this precision, less a constant."""
    return weight * residual * residual


@kernel
def likelihood(measurement: Measurement, hypotheses: records.Hypotheses) -> None:
    for i in range(hypotheses.count):
        innovation = limited(measurement.value - hypotheses.predicted[i])
        fresh = hypotheses.projected[i] + measurement.jitter
        once, repeated = 1.0 / (fresh + measurement.bias), 1.0 / (fresh + measurement.repeats * measurement.bias)
        hypotheses.density[i] = exp(-0.5 * misfit(once, innovation)) * sqrt(once)
        hypotheses.score[i], hypotheses.information[i] = repeated * innovation, repeated


@kernel
def snapshot_weight(shadowing: float, samples: Real) -> Real:
    """The precision of the mean of some readings from one place."""
    return 1.0 / (shadowing + FADING_VARIANCE / samples)
