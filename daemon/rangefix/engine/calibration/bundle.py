"""One round of bundle adjustment: the keyframes' positions and the calibration, fitted together.

    range = scale × distance + common offset + the sensor's own offset + error

Each frame's position is eliminated from the normal equations, so what is left is only what the frame's redundancy says
of the calibration. Nearby places share their bias, so n frames whose errors correlate by ρ count as n / (1 + (n − 1)ρ).
"""

from typing import Annotated, NamedTuple

from rangefix.engine.measurement.mixture import SHAPE, flat_density, shape_density
from rangefix.engine.measurement.ranging import bias_variance, corrected, jitter_variance
from rangefix.engine.records import FRAME_RANGES, NONE, SHAPES, Frame, Radio, State, View
from rangefix.engine.track.outline import within
from rangefix.engine.track.refit import TINY
from rangefix.engine.window.views import predict_view
from rangefix.solve import algebra
from rangefix.solve.algebra import Symmetric, Vector, as_vector, assign, dot, invert, plus, plus_outer, times
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.records import Array, Floats, Index, Metres, Number, Record, Table

SCALE, COMMON, OWN = range(3)  # Places in the parameters. The sensors' own offsets run from the last.
CORRELATION_SHARE = 0.5  # Of the usual range: places nearer than this see the sensors by much the same paths.


class SensorSums(Record):
    """What the frames say of one sensor. Each frame counts by its worth."""

    column: Index  # Of its offset in the normal equations. Offsets that are held share the last.
    places: Number
    distance: Metres  # Summed over them.
    counts: Annotated[Array, SHAPES]  # Of each shape of error.
    score: Annotated[Array, 2]  # The slope of the log-likelihood in the logarithms of `Radio.bias` and `bias_slope`,
    information: Annotated[Array, 2]  # and Fisher's information about them.


class Sums(NamedTuple):
    """Of one round, in calibrated metres."""

    matrix: Floats
    score: Floats
    sensors: Table[SensorSums]
    positions: Floats  # Of all the frames when the round began, by axis.


@entry_point
def fit_frames(state: State, number: int, frames: Table[Frame], sums: Sums) -> None:
    """Move each frame of that radio a step towards its best position, and add what it says to the sums."""
    radio = state.radios[number]
    reach = CORRELATION_SHARE * radio.usual_range
    for frame in frames:
        frame.neighbours = _neighbours(sums.positions, as_vector(frame.position), reach)
        jitter, bias = _fill_views(state, radio, frame)
        if state.site[0].views > state.site[0].dimensions:
            worth = 1.0 / (1.0 + (frame.neighbours - 1.0) * bias / (jitter + bias))
            information, score = _classify(state, radio, frame, sums.sensors, worth)
            inverse = invert(information)
            step = times(inverse, score)
            _add_equations(state, frame, inverse, step, sums, worth)
            share = 1.0 / (1.0 + sqrt(dot(step, step)) / reach)  # Ranges are linear only nearby.
            assign(frame.position, within(state.site[0], plus(as_vector(frame.position), share, step)))


@kernel
def _neighbours(positions: Floats, position: Vector, reach: float) -> float:
    """The frames around a position, its own among them, each counted by how near it is."""
    (x, y, z), total, precision = position, 0.0, 1.0 / reach**2
    for row in range(positions.shape[1]):
        square = (positions[0, row] - x) ** 2 + (positions[1, row] - y) ** 2 + (positions[2, row] - z) ** 2
        total += max(1.0 - square * precision, 0.0) ** 2
    return max(total, 1.0)


@kernel
def _fill_views(state: State, radio: Radio, frame: Frame) -> tuple[float, float]:
    """A view for each range, whose `link` is its place in the frame. Returns their total jitter and bias."""
    site, jitter, bias = state.site[0], 0.0, 0.0
    site.views = 0
    for place in range(FRAME_RANGES):
        if frame.sensors[place] != NONE:
            view = state.views[site.views]
            site.views += 1
            view.link, view.sensor = place, int(frame.sensors[place])
            sensor = state.sensors[view.sensor]
            view.distance, jacobian = predict_view(state, view, as_vector(frame.position))
            assign(view.jacobian, jacobian)
            view.residual = corrected(radio, sensor.offset, frame.ranges[place]) - view.distance
            view.jitter = frame.jitter_shares[place] * sensor.jitter_gain * jitter_variance(radio, view.distance)
            view.bias = sensor.bias_gain * bias_variance(radio, view.distance)
            jitter, bias = jitter + view.jitter, bias + view.bias
    return jitter, bias


@kernel
def _classify(
    state: State, radio: Radio, frame: Frame, sensors: Table[SensorSums], worth: float
) -> tuple[Symmetric, Vector]:
    """Judge each range in turn by the position that the others give, and set its weight and shift by its likely shapes.

    A new frame has no weights yet, so its track is trusted. Returns the information about its position, and the score.
    """
    site, vague = state.site[0], 1.0 / radio.usual_range**2
    information, score, total = algebra.EMPTY, algebra.ORIGIN, 0.0
    for view in state.views[: site.views]:
        weight, jacobian = frame.weights[view.link], as_vector(view.jacobian)
        information, total = plus_outer(information, weight, jacobian), total + weight
        score = plus(score, weight * (view.residual - frame.shifts[view.link]), jacobian)
        vague += TINY / (view.jitter + view.bias)  # Against rounding, where exact ranges leave an axis open.
    information = algebra.add(information, 1.0, algebra.diagonal(vague))
    for view in state.views[: site.views]:
        jacobian = as_vector(view.jacobian)
        information = plus_outer(information, -frame.weights[view.link], jacobian)
        score = plus(score, -frame.weights[view.link] * (view.residual - frame.shifts[view.link]), jacobian)
        inverse = invert(information) if total > 0.0 else algebra.EMPTY
        error = view.residual - dot(jacobian, times(inverse, score))
        predicted = max(algebra.form(inverse, jacobian), 0.0)
        weight, shift = _weigh(state, view, error, predicted, sensors[view.sensor], worth)
        view.weight = frame.weights[view.link] = weight
        frame.shifts[view.link], frame.errors[view.link] = shift, error
        information = plus_outer(information, weight, jacobian)
        score = plus(score, weight * (view.residual - shift), jacobian)
    return information, score


@kernel
def _weigh(
    state: State, view: View, error: float, predicted: float, sums: SensorSums, worth: float
) -> tuple[float, float]:
    """The weight and shift of a range that is `error` off a prediction of that variance. It adds to the sums."""
    sensor, densities, core = state.sensors[view.sensor], state.scratch[0].values, view.jitter + view.bias
    total = flat_density(error, 1.0 / (core + predicted))
    weight = shift = slope = curvature = 0.0  # The last two are of the log-likelihood, in ln(core).
    for shape in range(SHAPES):
        mean, variance = SHAPE[shape, 0] * sqrt(core), SHAPE[shape, 1] ** 2 * core
        precision, deviation = 1.0 / (variance + predicted), error - mean
        density = densities[shape] = shape_density(sensor.shares[shape], deviation**2 * precision, precision)
        total, weight, shift = total + density, weight + density / variance, shift + density * mean / variance
        slope += 0.5 * density * precision * (variance * (deviation**2 * precision - 1.0) + deviation * mean)
        curvature += 0.25 * density * precision * (2.0 * variance**2 * precision + mean**2)
    sums.places, sums.distance = sums.places + worth, sums.distance + worth * view.distance
    for shape in range(SHAPES):
        sums.counts[shape] += worth * densities[shape] / total
    radio = state.radios[sensor.radio]
    near = radio.bias / bias_variance(radio, view.distance)
    for part, share in enumerate((near, 1.0 - near)):
        sums.score[part] += worth * share * slope / total * view.bias / core
        sums.information[part] += worth * share * curvature / total * (view.bias / core) ** 2
    return weight / total, shift / weight


@kernel
def _add_equations(state: State, frame: Frame, inverse: Symmetric, step: Vector, sums: Sums, worth: float) -> None:
    """XᵀRX and XᵀRe, where R = W − WU(UᵀWU)⁻¹UᵀW and a range's row of X is its distance, 1, and 1 for its sensor."""
    views, matrix = state.views[: state.site[0].views], sums.matrix
    for view in views:
        jacobian, own, weight = as_vector(view.jacobian), sums.sensors[view.sensor].column, worth * view.weight
        shift, with_scale, with_common = times(inverse, jacobian), 0.0, 0.0
        for other in views:
            reduced = weight * ((other.link == view.link) - other.weight * dot(shift, as_vector(other.jacobian)))
            matrix[own, sums.sensors[other.sensor].column] += reduced
            with_scale, with_common = with_scale + reduced * other.distance, with_common + reduced
        left = weight * (view.residual - frame.shifts[view.link] - dot(step, jacobian))
        for row, factor in ((SCALE, view.distance), (COMMON, 1.0), (own, 1.0)):
            matrix[row, SCALE] += factor * with_scale
            matrix[row, COMMON] += factor * with_common
            sums.score[row] += factor * left
        matrix[SCALE, own] += with_scale
        matrix[COMMON, own] += with_common
