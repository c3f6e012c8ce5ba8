"""Samples of the jitter: how far the middle of a link's newest three ranges is off the line of the other two.

Bias and steady motion cancel in that second difference, and unlike an innovation it does not depend on the filter's
tuning.
"""

import math

from rangefix.engine.calibration.capture import is_crowded
from rangefix.engine.measurement.ranging import corrected, jitter_variance, link_offset
from rangefix.engine.records import Link, State, Target
from rangefix.engine.track.kalman import mode_of
from rangefix.engine.window.samples import sample_at, seconds_between
from rangefix.solve.jit import kernel
from rangefix.solve.maths import Real, at_most, exp, log

ACCELERATION = 0.3  # m/s²: how fast a walker's range rate usually changes,
SWERVE_SPEED = 0.15  # m/s: and how far it strays from steady over a long time.
CROWD_STRIDE = 4  # In a crowd only one range in this many is a sample, which is still more than the fit takes.
GAIN_STEP = 0.002  # A sensor's share in the jitter follows its own last few hundred samples,
GAIN_PULL = 0.2  # and is held this hard to its radio's.
MAX_GAIN = 9.0  # A sensor's variance stays within this factor of its radio's. Beyond that it is scattered.
SQUARE_CAP = 2.0  # Squared differences count up to this many variances, so that outliers teach nothing more.
CAPPED_MEAN = 0.7422  # The mean of min(z², SQUARE_CAP) for a standard normal z.
CAPPED_SLOPE = 0.4276  # How that mean grows with the logarithm of the variance.


@kernel
def variance_step(square: Real, variance: Real) -> Real:
    """By how much one squared sample says that the logarithm of its variance should grow."""
    return (at_most(square / variance, SQUARE_CAP) - CAPPED_MEAN) / CAPPED_SLOPE


@kernel
def note_difference(state: State, target: Target, link: Link, distance: float) -> None:
    """Keep the link's newest second difference, and let it move its sensor's `jitter_gain`."""
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    if link.count < 3 or link.repeats >= 2 or math.isnan(radio.nominal):
        return
    if is_crowded(state, radio) and (link.head + link.row) % CROWD_STRIDE:
        return
    last, middle, first = sample_at(state, link, 0), sample_at(state, link, 1), sample_at(state, link, 2)
    before, after = seconds_between(first, middle), seconds_between(middle, last)
    part = before / (before + after) if before + after > 0.0 else 0.5
    amplification = 1.0 + part**2 + (1.0 - part) ** 2
    square = corrected(radio, 0.0, middle.range - first.range - part * (last.range - first.range)) ** 2 / amplification
    swerve = min(0.5 * ACCELERATION * before * after, SWERVE_SPEED * min(before, after))
    motion = (1.0 - mode_of(state, target, 0).probability) * swerve**2 / amplification  # The first mode stands.

    row = state.differences[link.radio, radio.differences % state.differences.shape[1]]
    radio.differences += 1
    row.distance, row.square, row.motion = distance, square / sensor.jitter_gain, motion
    row.residual = corrected(radio, link_offset(sensor, target), distance + last.residual) - distance
    jitter = sensor.jitter_gain * jitter_variance(radio, distance)
    step = variance_step(square, jitter + motion) * jitter / (jitter + motion) - GAIN_PULL * log(sensor.jitter_gain)
    sensor.jitter_gain = min(max(sensor.jitter_gain * exp(GAIN_STEP * step), 1.0 / MAX_GAIN), MAX_GAIN)
