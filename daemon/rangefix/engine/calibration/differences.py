"""Samples of the jitter: how far the middle of a link's newest three ranges is off the line of the other two.

Bias and steady motion cancel in that second difference, and unlike an innovation it does not depend on the filter's
tuning.
"""

import math

import numpy as np

from rangefix.engine.calibration.capture import is_crowded
from rangefix.engine.ingest.window import sample_at, ticks_between
from rangefix.engine.radio.model import Real, corrected, jitter_variance, link_offset
from rangefix.engine.store.records import TICKS, Record, State
from rangefix.solve.jit import formula, kernel

ACCELERATION = 0.3
SWERVE_SPEED = 0.15
"""The usual change of a moving target's range rate: in a second, and over a long time."""
CROWD_STRIDE = 4
"""In a crowd only one range in this many is a sample, which is still more than the fit takes."""
GAIN_STEP = 0.002
GAIN_PULL = 0.2
"""How fast a sensor's share in the jitter follows its own samples, and how hard it is held to its radio's."""
MAX_GAIN = 9.0
"""A sensor's variance stays within this factor of its radio's."""
SURPRISE_CAP = 2.0
"""Squared differences count up to this many variances, so that outliers teach nothing more."""
CAPPED_MEAN = 0.7422
"""The mean of min(z², SURPRISE_CAP) for a standard normal z."""
CAPPED_SLOPE = 0.4276
"""How that mean grows with the logarithm of the variance."""


@formula
def surprise(square: Real, variance: Real) -> Real:
    """By how much one squared sample says that the logarithm of its variance should grow."""
    step: Real = (np.minimum(square / variance, SURPRISE_CAP) - CAPPED_MEAN) / CAPPED_SLOPE
    return step


@kernel
def note_difference(state: State, target: Record, index: int, distance: float) -> None:
    """Keep the link's newest second difference, and let it move its sensor's `jitter_gain`."""
    link = state.links[index]
    if link.count < 3 or link.repeats >= 2:
        return
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    if is_crowded(state, radio) and (link.head + index) % CROWD_STRIDE:
        return
    last = sample_at(state.samples, index, link.head, 0)
    middle = sample_at(state.samples, index, link.head, 1)
    first = sample_at(state.samples, index, link.head, 2)
    before, after = ticks_between(first, middle) / TICKS, ticks_between(middle, last) / TICKS
    part = before / (before + after) if before + after > 0.0 else 0.5
    amplification = 1.0 + part**2 + (1.0 - part) ** 2
    square = corrected(radio, 0.0, middle.range - first.range - part * (last.range - first.range)) ** 2 / amplification
    swerve = min(0.5 * ACCELERATION * before * after, SWERVE_SPEED * min(before, after))
    motion = (1.0 - target.probabilities[0]) * swerve**2 / amplification

    row = state.differences[link.radio, radio.differences % state.differences.shape[1]]
    radio.differences += 1
    row.distance, row.square, row.motion = distance, square / sensor.jitter_gain, motion
    row.residual = corrected(radio, link_offset(sensor, target), distance + last.residual) - distance
    jitter = sensor.jitter_gain * jitter_variance(radio, distance)
    pull = surprise(square, jitter + motion) * jitter / (jitter + motion) - GAIN_PULL * math.log(sensor.jitter_gain)
    sensor.jitter_gain = min(max(sensor.jitter_gain * math.exp(GAIN_STEP * pull), 1.0 / MAX_GAIN), MAX_GAIN)
