"""A scan: what a target's window holds when a fix is due, as the grid takes it."""

import math

from rangefix.engine.measurement.ranging import corrected, measure
from rangefix.engine.measurement.strength import (
    FADING_SECONDS,
    SNAPSHOT_ROUNDS,
    reading_of,
    round_seconds,
    snapshot_seconds,
)
from rangefix.engine.records import MAX_SCAN_RANGES, RANGE, STRENGTH, Link, Reading, Scan, ScanRange, State, Target
from rangefix.engine.window.links import FIRST_WINDOW_SECONDS, count_window, is_excluded, is_live, link_at
from rangefix.engine.window.samples import count_since, lead, sample_at
from rangefix.solve.jit import kernel
from rangefix.solve.maths import double

POOL_PERIODS = 3.0  # A link's mean is over this many of its periods,
LEAST_POOL_SECONDS = 6.0  # but over long enough to tame fading,
MOST_POOL_SECONDS = 16.0  # and short enough to be of one place.
# A faint link may pause regularly by chance. To show turns it takes this many, as many again for each link that never
# pauses, and one link in this many.
LEAST_TURNS = 3
SLOW_SENSOR_ROUNDS = 3.0  # The loudest link loses few reports. With a period of this many rounds, its sensor is slow.
HOLD_PERIODS = 4.0  # Adverts are often missed, so a reading stays for this many rounds, or the first window's length.


@kernel
def write_scan(state: State, target: Target, scan: Scan) -> bool:
    """Fill in the scan from all the target's links, and return whether any has a signal strength."""
    site = state.site[0]
    scan.target, scan.time, scan.pause, scan.count = target.slot, target.time, _pause(state, target), 0
    scan.period = scan.pause if scan.pause > 0.0 else _round_period(state, target)
    window = site.window if site.window > 0.0 else max(HOLD_PERIODS * scan.period, FIRST_WINDOW_SECONDS)
    seconds = snapshot_seconds(round_seconds(scan))
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if state.radios[link.radio].kind == STRENGTH and target.time - link.time <= window:
            scan.count += _write_reading(state, target, link, seconds, scan.readings[scan.count])
    scan.range_count = 0
    for radio in range(len(state.radios) if scan.count < target.link_count else 0):
        for place in range(target.link_count if state.radios[radio].kind == RANGE else 0):
            link = link_at(state, target, place)
            if link.radio == radio and _has_range(state, target, link) and scan.range_count < MAX_SCAN_RANGES:
                _write_range(state, target, link, scan.ranges[scan.range_count])
                scan.range_count += 1
    return scan.count > 0


@kernel
def _has_range(state: State, target: Target, link: Link) -> bool:
    return is_live(state, target, link) and not (is_excluded(state, link) or state.radios[link.radio].wrong_unit)


@kernel
def _write_range(state: State, target: Target, link: Link, row: ScanRange) -> None:
    radio, newest = state.radios[link.radio], double(sample_at(state, link, 0).range)
    found = measure(state, target, link, newest, min(corrected(radio, 0.0, newest), radio.extent))
    row.link, row.sensor, row.samples = link.row, link.sensor, count_window(state, target, link)
    row.age, row.value, row.jitter, row.bias = target.time - link.time, found.value, found.jitter, found.bias
    row.fresh, row.nominal = link.fresh, radio.usual_noise if math.isnan(radio.nominal) else radio.nominal


@kernel
def _round_period(state: State, target: Target) -> float:
    """How often a sensor that hears the target well reports it: the links' periods, weighted by their rates squared.

    Where sensors report at different rates and the loudest is a slow one, a round must wait for it.
    """
    rates = squares = loudest_period = 0.0
    loudest = math.inf
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if link.radio == target.radio and link.period > 0.0 and link.count > 2:
            rate = 1.0 / max(link.period, FADING_SECONDS)
            rates, squares = rates + rate, squares + rate * rate
            newest = double(sample_at(state, link, 0).range)
            if newest < loudest and is_live(state, target, link):
                loudest, loudest_period = newest, min(link.period, _shorter_gap(state, link))
    if rates == 0.0:
        return target.period
    return loudest_period if loudest_period > SLOW_SENSOR_ROUNDS * rates / squares else rates / squares


@kernel
def _shorter_gap(state: State, link: Link) -> float:
    """Of its last two. Its period may be that of a time when it was faint, and lost most reports."""
    before = lead(link, sample_at(state, link, 1), link.time)
    return min(-before, before - lead(link, sample_at(state, link, 2), link.time))


@kernel
def _pause(state: State, target: Target) -> float:
    """Between a sensor's turns, if several scan in turns, or 0. A link in its first turn knows nothing of it yet."""
    pause, taking_turns, links = math.inf, 0, 0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        links += link.count > 2
        if link.in_turns and link.period > link.last_gap / 2:
            pause, taking_turns = min(pause, double(link.last_gap)), taking_turns + 1
    if taking_turns < max(LEAST_TURNS, links / LEAST_TURNS):
        return 0.0
    steady = 0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        steady += link.unbroken > pause and is_live(state, target, link)
    return pause if taking_turns >= LEAST_TURNS * (1 + steady) else 0.0


@kernel
def _write_reading(state: State, target: Target, link: Link, seconds: float, reading: Reading) -> bool:
    """Return whether the link has one. A range of 0 or less is none. A snapshot is of that many seconds."""
    start = target.time - min(max(POOL_PERIODS * link.period, LEAST_POOL_SECONDS), MOST_POOL_SECONDS)
    total = news = recent = weights = 0.0
    pooled = fresh = 0
    for age in range(count_since(state, link, start, state.site[0].samples)):
        sample = sample_at(state, link, age)
        distance = corrected(state.radios[link.radio], state.sensors[link.sensor].offset, sample.range)
        if distance > 0.0:
            value = reading_of(distance)
            total, pooled = total + value, pooled + 1
            if fresh == 0 or lead(link, sample, target.fix_time) > 0.0:
                news, fresh = news + value, fresh + 1
            back = -lead(link, sample, target.time) / seconds
            weight = math.exp(-SNAPSHOT_ROUNDS * back) if back <= 1.0 else 0.0  # The target may have moved since.
            recent, weights = recent + weight * value, weights + weight
    if pooled:
        reading.sensor, reading.samples, reading.fresh = link.sensor, pooled, link.fresh
        reading.newest, reading.mean = news / fresh, total / pooled
        reading.recent, reading.recent_samples = (recent / weights, max(weights, 1.0)) if weights else (0.0, 0.0)
        reading.age, reading.period = target.time - link.time, link.period
    return pooled > 0
