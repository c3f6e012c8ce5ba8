"""Learns the part of the range error that is new in each sample, and how it grows with distance.

A sample of it is how far the middle of a link's newest three ranges is off the line of the other two. Bias and steady
motion cancel in that second difference, and unlike an innovation it does not depend on the filter's tuning. The
samples are fitted by recursive least squares: variance = jitter + jitter_slope × distance².
"""

import math

from rangefix.engine.measurement.ranging import corrected, jitter_variance, link_offset
from rangefix.engine.records import Link, Radio, State, Target
from rangefix.engine.track.kalman import mode_of
from rangefix.engine.window.samples import sample_at, seconds_between
from rangefix.engine.window.views import NOMINAL_GATE_SIGMAS
from rangefix.solve.jit import kernel

ACCELERATION = 0.3  # m/s²: how fast a walker's range rate usually changes,
SWERVE_SPEED = 0.15  # m/s: and how far it strays from steady over a long time.
PRIOR_SAMPLES = 4.0  # The first guess counts as this many. The fit rests on about the newest one in as many,
MOST_SAMPLES = 1000.0  # and on no more than these, which tell a variance to a few per cent.
LEAST_JITTER_SHARE = 1e-4  # Of the nominal variance. Ranges that repeat exactly would take the jitter to zero.
GAIN_PULL = 0.2  # Holds a sensor's jitter to its radio's: it stays between a ninth of that and fifteen times.
RESIDUAL_MARGIN = 2.0  # A difference counts up to this many times the residuals, of which the track takes up a part.
SQUARE_CAP = 2.0  # Squared differences count up to this many variances, so that outliers teach nothing more.
CAPPED_MEAN = 0.7422  # The mean of min(z², SQUARE_CAP) for a standard normal z.
CAPPED_SLOPE = 0.4276  # How that mean grows with the logarithm of the variance.


@kernel
def learn_jitter(state: State, target: Target, link: Link, distance: float) -> None:
    """From the link's newest three ranges, for its radio and for its sensor."""
    radio, sensor = state.radios[link.radio], state.sensors[link.sensor]
    if link.count < 3 or link.repeats >= 2 or math.isnan(radio.nominal):
        return
    last, middle, first = sample_at(state, link, 0), sample_at(state, link, 1), sample_at(state, link, 2)
    usual = jitter_variance(radio, distance)
    jitter, offset = sensor.jitter_gain * usual, link_offset(sensor, target)
    longest = squares = 0.0
    for sample in (last, middle, first):
        residual = corrected(radio, offset, distance + sample.residual) - distance
        longest, squares = max(longest, residual), squares + residual**2
    if longest > NOMINAL_GATE_SIGMAS * radio.sigma:
        return  # Paths that are blocked at random would pass for jitter. Only a configured σ tells them apart.
    before, after = seconds_between(first, middle), seconds_between(middle, last)
    part = before / (before + after) if before + after > 0.0 else 0.5
    difference = corrected(radio, 0.0, middle.range - first.range - part * (last.range - first.range))
    swerve = min(0.5 * ACCELERATION * before * after, SWERVE_SPEED * min(before, after))
    amplification = 1.0 + part**2 + (1.0 - part) ** 2
    motion = (1.0 - mode_of(state, target, 0).probability) * swerve**2 / amplification  # The first mode stands.
    # Jitter would be in the residuals too. What is beyond them is a turn, which the track has followed.
    square = min(difference**2 / amplification, RESIDUAL_MARGIN * squares)
    share, growth = (
        jitter / (jitter + motion),
        (min(square / (jitter + motion), SQUARE_CAP) - CAPPED_MEAN) / CAPPED_SLOPE,
    )

    if radio.differences == 0:
        radio.jitter_sums[:] = 0.0
        for each in (radio.usual_range / 2, 2 * radio.usual_range):
            _add(radio, each, jitter_variance(radio, each), PRIOR_SAMPLES / jitter_variance(radio, each) ** 2, 1.0)
    radio.differences += 1
    forgotten = max(PRIOR_SAMPLES / (radio.differences + PRIOR_SAMPLES**2), 1.0 / MOST_SAMPLES)
    _add(radio, distance, usual * (1.0 + growth / share), (share / usual) ** 2, 1.0 - forgotten)
    _solve(radio)
    pull = GAIN_PULL * (sensor.jitter_gain - 1.0 / sensor.jitter_gain)
    sensor.jitter_gain *= 1.0 + (share * growth - pull) / MOST_SAMPLES


@kernel
def _add(radio: Radio, distance: float, variance: float, weight: float, kept: float) -> None:
    square = distance**2
    for index, term in enumerate((1.0, square, square**2, variance, variance * square)):
        radio.jitter_sums[index] = kept * radio.jitter_sums[index] + weight * term


@kernel
def _solve(radio: Radio) -> None:
    """A part that would fall under its floor leaves the fit to the other. No step more than halves a part."""
    sums, least = radio.jitter_sums, LEAST_JITTER_SHARE * radio.nominal**2
    near, mean, least_slope = (
        max(least, radio.jitter / 2),
        sums[1] / sums[0],
        max(least / radio.extent**2, radio.jitter_slope / 2),
    )
    slope = (sums[4] - mean * sums[3]) / (sums[2] - mean * sums[1])
    if not slope > least_slope:
        slope = least_slope
    if sums[3] / sums[0] - slope * mean > near:
        near = sums[3] / sums[0] - slope * mean
    else:
        slope = max((sums[4] - near * sums[1]) / sums[2], least_slope)
    if math.isfinite(near + slope):
        radio.jitter, radio.jitter_slope = near, min(slope, 1.0)
