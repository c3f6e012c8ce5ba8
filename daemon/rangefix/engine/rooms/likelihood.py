"""The probability of each room, by one snapshot of a target alone.

At a fingerprint, a sensor's reading is its mean, plus the device's gain, plus an error from Student's t₄. The gain is
integrated out. A sensor that has not heard the device has missed it, with the chance that `hearing.sensitivity` gives.
"""

import math

from rangefix.engine.hearing.sensitivity import could_have_heard, lucky_share, miss_chance, threshold_of
from rangefix.engine.measurement import strength
from rangefix.engine.records import Reading, Scan, State
from rangefix.engine.rooms.numbering import is_outdoors
from rangefix.engine.rooms.records import Occupant, Rooms
from rangefix.solve.jit import kernel, vectorised
from rangefix.solve.maths import Real, sqrt
from rangefix.solve.records import Integers

CARRIED_VARIANCE = 0.25**2  # Of a device's gain between a pocket, a hand and a table: 3 dB.
NEGLIGIBLE_SHARE = 1e-4  # Of the best fingerprint's density. All that have less add up to little.


@kernel
def weigh_rooms(state: State, rooms: Rooms, scan: Scan, occupant: Occupant) -> None:
    """Fill in `likelihoods` and `inside`. They stay at 0 if only muted sensors hear the target.

    Until the target has been heard for a whole snapshot, silence says nothing. Nor is it taken to be outdoors, since a
    sensor that hears it loudly may be yet to report.
    """
    rooms.likelihoods[:], rooms.inside[:] = 0.0, 0.0
    loudest = _loudest(state, scan)
    if loudest < 0:
        return
    near, period = rooms.near_fingerprints[loudest], strength.round_seconds(scan)
    seconds = strength.snapshot_seconds(period)
    gain, precision = occupant.gain, 1.0 / (occupant.gain_variance + CARRIED_VARIANCE)
    rooms.gains[:], rooms.precisions[:] = gain * precision, precision
    for i in range(scan.count):
        if _counts(state, scan.readings[i]):
            _add_to_gains(rooms, near, state.sensors[scan.readings[i].sensor].table, scan.readings[i])
    _integrate_gains(rooms, near, gain, precision)
    for i in range(scan.count):
        if _counts(state, scan.readings[i]):
            _weigh_reading(rooms, near, state.sensors[scan.readings[i].sensor].table, scan.readings[i])
    if scan.time - occupant.start_time >= seconds:
        _note_silent(state, rooms, scan, seconds)
        _weigh_silence(rooms, near, lucky_share(seconds / period))
    else:
        for i in range(len(near)):
            rooms.densities[i] *= not is_outdoors(rooms, rooms.fingerprints.rooms[near[i]])
    total = 0.0
    for i in range(len(near)):
        total += rooms.densities[i]
    for i in range(len(near) if total > 0.0 else 0):
        rooms.densities[i] /= total
        rooms.likelihoods[rooms.fingerprints.rooms[near[i]]] += rooms.densities[i]
        rooms.inside[rooms.fingerprints.rooms[near[i]]] += rooms.densities[i] * rooms.fingerprints.inside[near[i]]


@kernel
def gain_moments(rooms: Rooms) -> tuple[float, float]:
    """The mean and variance of the device's gain, by the snapshot that was last weighed."""
    mean = square = 0.0
    for i in range(len(rooms.densities)):
        mean += rooms.densities[i] * rooms.gains[i]
        square += rooms.densities[i] * (rooms.gains[i] ** 2 + 1.0 / rooms.precisions[i])
    return mean, square - mean**2


@kernel
def _counts(state: State, reading: Reading) -> bool:
    return reading.recent_samples > 0.0 and not state.sensors[reading.sensor].muted


@kernel
def _loudest(state: State, scan: Scan) -> int:
    """Its table, or −1."""
    loudest, least = -1, math.inf
    for i in range(scan.count):
        reading = scan.readings[i]
        if _counts(state, reading) and reading.recent < least:
            loudest, least = state.sensors[reading.sensor].table, reading.recent
    return loudest


@vectorised
def _add_to_gains(rooms: Rooms, near: Integers, table: int, reading: Reading) -> None:
    means, variances, value = rooms.fingerprints.means[table], rooms.fingerprints.variances[table], reading.recent
    fading = strength.FADING_VARIANCE / reading.recent_samples
    for i in range(len(near)):
        weight = 1.0 / (variances[near[i]] + fading)
        rooms.gains[i] += weight * (value - means[near[i]])
        rooms.precisions[i] += weight


@kernel
def _integrate_gains(rooms: Rooms, near: Integers, gain: float, precision: float) -> None:
    """By Laplace's method, about the gain that least squares give."""
    for i in range(len(near)):
        rooms.gains[i] /= rooms.precisions[i]
        prior = math.exp(-0.5 * precision * (rooms.gains[i] - gain) ** 2)
        rooms.densities[i] = rooms.fingerprints.weights[near[i]] * prior / sqrt(rooms.precisions[i])


@vectorised
def _weigh_reading(rooms: Rooms, near: Integers, table: int, reading: Reading) -> None:
    means, variances, value = rooms.fingerprints.means[table], rooms.fingerprints.variances[table], reading.recent
    fading = strength.FADING_VARIANCE / reading.recent_samples
    for i in range(len(near)):
        residual = value - means[near[i]] - rooms.gains[i]
        rooms.densities[i] *= density(residual, variances[near[i]] + fading)


@kernel
def density(residual: Real, variance: Real) -> Real:
    """Of Student's t₄, less a constant factor."""
    widened = variance + residual * residual / 4
    result: Real = (variance / widened) ** 2 / sqrt(widened)
    return result


@kernel
def _note_silent(state: State, rooms: Rooms, scan: Scan, seconds: float) -> None:
    for table in range(len(rooms.sensors)):
        row = int(rooms.sensors[table])
        is_listening = could_have_heard(state, row, scan.time - seconds)
        rooms.thresholds[table] = threshold_of(state, state.sensors[row]) if is_listening else -math.inf
    for i in range(scan.count):
        if scan.readings[i].recent_samples > 0.0:
            rooms.thresholds[state.sensors[scan.readings[i].sensor].table] = -math.inf


@kernel
def _weigh_silence(rooms: Rooms, near: Integers, lucky: float) -> None:
    """Silence only lowers a density. So one that is far below the best that has been weighed in full is dropped."""
    first = 0
    for i in range(len(near)):
        first = i if rooms.densities[i] > rooms.densities[first] else first
    best = rooms.densities[first] * _all_missed(rooms, near[first], rooms.gains[first], lucky)
    for i in range(len(near)):
        is_worth = rooms.densities[i] > NEGLIGIBLE_SHARE * best
        rooms.densities[i] *= _all_missed(rooms, near[i], rooms.gains[i], lucky) if is_worth else 0.0
        best = max(best, rooms.densities[i])


@kernel
def _all_missed(rooms: Rooms, fingerprint: int, gain: float, lucky: float) -> float:
    chance = 1.0
    for k in range(rooms.near_sensors.shape[1]):
        table = rooms.near_sensors[fingerprint, k]
        if rooms.thresholds[table] > -math.inf:
            margin = rooms.thresholds[table] - rooms.fingerprints.means[table, fingerprint] - gain
            variance = rooms.fingerprints.variances[table, fingerprint] + strength.FADING_VARIANCE
            chance *= miss_chance(margin, variance, lucky)
    return chance
