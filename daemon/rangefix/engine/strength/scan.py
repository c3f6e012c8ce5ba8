"""A scan: what a target's window holds of signal strength, as the grid filter takes it."""

import math

from rangefix.engine.ingest.window import FIRST_WINDOW, count_since, lead, sample_at
from rangefix.engine.radio.model import corrected
from rangefix.engine.store.records import Record, State
from rangefix.solve.jit import kernel

POOL_PERIODS, POOL_SECONDS = 3.0, (6.0, 16.0)
"""A link's mean is over this many of its periods, within these limits: enough to tame fading, yet of one place."""
HOLD_PERIODS = 4.0
"""Adverts are often missed, so a reading stays for this many rounds, and for the first window's length at least."""
LEAST_PERIOD = 0.2
"""Seconds. Samples that come faster share their fading."""
RANGE_LIMITS = (0.05, 300.0)
"""Metres. No receiver measures beyond these, and a range of 0 or less is no reading at all."""


@kernel
def round_period(state: State, target: Record) -> float:
    """How often a sensor that hears the target well reports it: the links' periods, weighted by their rates squared."""
    rates = squares = 0.0
    for place in range(target.link_count):
        link = state.links[target.links[place]]
        if link.radio == target.radio and link.period > 0.0 and link.count > 2:
            rate = 1.0 / max(link.period, LEAST_PERIOD)
            rates, squares = rates + rate, squares + rate * rate
    return rates / squares if rates > 0.0 else float(target.period)


@kernel
def write_scan(state: State, slot: int, scan: Record) -> bool:
    """Fill in the scan from the links of the target's radio, and return whether any has a reading."""
    site, target = state.site[0], state.targets[slot]
    scan.target, scan.time, scan.period, scan.count = slot, target.time, round_period(state, target), 0
    window = site.window if site.window > 0.0 else max(HOLD_PERIODS * scan.period, FIRST_WINDOW)
    for place in range(target.link_count):
        index = target.links[place]
        link, reading = state.links[index], scan.readings[scan.count]
        if link.radio != target.radio or not target.time - link.time <= window:
            continue
        start = target.time - min(max(POOL_PERIODS * link.period, POOL_SECONDS[0]), POOL_SECONDS[1])
        total = news = 0.0
        pooled = fresh = 0
        for age in range(max(count_since(state.samples, link, index, start, site.samples), 1)):
            sample = sample_at(state.samples, index, link.head, age)
            distance = corrected(state.radios[link.radio], state.sensors[link.sensor].offset, sample.range)
            if distance > 0.0:
                value = math.log(min(max(distance, RANGE_LIMITS[0]), RANGE_LIMITS[1]))
                total, pooled = total + value, pooled + 1
                if fresh == 0 or lead(link, sample, target.fixed) > 0.0:
                    news, fresh = news + value, fresh + 1
        if pooled:
            reading.sensor, reading.samples, reading.fresh = link.sensor, pooled, link.fresh
            reading.newest, reading.mean = news / fresh, total / pooled
            reading.age, reading.period = target.time - link.time, link.period
            scan.count += 1
    return bool(scan.count > 0)
