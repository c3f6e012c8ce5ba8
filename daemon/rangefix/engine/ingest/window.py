"""Each target's links, and each link's ring of its newest samples."""

import math

import numpy as np

from rangefix.engine.radio.model import Real
from rangefix.engine.store.records import MAX_LINKS, NONE, SCATTERED, STUCK, TICKS, Record, State, Table
from rangefix.solve.jit import formula, kernel

SLACK = 1e-6
"""Seconds since 1970 are rounded to about a quarter of this."""
WINDOW_PERIODS = 3.0
"""A range stays for this many report periods, so that two lost reports do not drop a sensor."""
WINDOW_SECONDS = 1.0
"""A fast link's window is longer than that: up to this long, or `WINDOW_SAMPLES` periods."""
WINDOW_SAMPLES = 20.0
LOSS_ALLOWANCE = 1.5
"""K samples may take this many times K periods, since some reports are lost."""
FIRST_WINDOW = 15.0
"""The window until some sensor has reported twice."""
MAX_PERIOD = 600.0
"""A target that reports more seldom has left and come back."""
MAX_COUNT = 1 << 30
"""Keeps a count of repeats within its 32 bits."""
LASTING_FAILURES = 5
"""This many failed exchanges in a row are no longer chance."""
TICK_MASK = (1 << 32) - 1
OLDEST_SAMPLE = 86400.0
"""A sample is dropped when a link has one this much newer, long before its ticks come round again."""
PERIOD_GROWTH = 4.0
"""A gap counts as at most this many periods, so that one outage does not look like a slow target."""


@kernel
def find_link(state: State, target: Record, sensor: int) -> int:
    """The link from the sensor to the target, made if need be."""
    site, links = state.site[0], state.links
    for slot in range(target.link_count):
        if links[target.links[slot]].sensor == sensor:
            return int(target.links[slot])
    if target.link_count == MAX_LINKS:
        oldest = 0
        for slot in range(MAX_LINKS):
            if last_heard(links[target.links[slot]]) < last_heard(links[target.links[oldest]]):
                oldest = slot
        release_link(site, links, target, oldest)
    index: int = site.free_link
    if index == NONE:
        index = site.links_made
        site.links_made += 1
    else:
        site.free_link = links[index].next_free
    site.links_used += 1
    link = links[index]
    link.sensor, link.radio = sensor, state.sensors[sensor].radio
    link.head = link.count = link.repeats = link.failures = link.verdict = 0
    link.fresh = False
    link.time = link.failed = link.judged = -math.inf
    link.long_since = math.inf
    link.period = link.sigma = link.wall = link.error = 0.0
    link.shared_variance = link.settled = link.repeats_from = math.nan
    target.links[target.link_count] = index
    target.link_count += 1
    return index


@kernel
def last_heard(link: Record) -> float:
    """With a measurement or a failure."""
    return float(max(link.time, link.failed))


@kernel
def release_link(site: Record, links: Table, target: Record, slot: int) -> None:
    """Give up one of the target's links; its last link takes the slot."""
    index = target.links[slot]
    links[index].next_free = site.free_link
    site.free_link = index
    site.links_used -= 1
    target.link_count -= 1
    target.links[slot] = target.links[target.link_count]


@kernel
def keep_links(state: State, slots: Table, kept: Table) -> None:
    """Release the targets' links, but for those of the sensors marked in `kept`."""
    for slot in slots:
        target = state.targets[slot]
        for place in range(target.link_count - 1, -1, -1):
            if not kept[state.links[target.links[place]].sensor]:
                release_link(state.site[0], state.links, target, place)


@kernel
def sample_at(samples: Table, index: int, head: int, age: int) -> Record:
    """A link's sample that has `age` newer ones."""
    return samples[index, head - age if age <= head else head - age + samples.shape[1]]


@formula
def tick_of(time: Real) -> Real:
    whole: Real = np.floor(time * TICKS)
    return whole


@kernel
def ticks_between(older: Record, newer: Record) -> int:
    return int((np.int64(newer.tick) - np.int64(older.tick)) & TICK_MASK)


@kernel
def lead(link: Record, sample: Record, time: float) -> float:
    """The seconds by which one of the link's samples is later than `time`: 0 if it is of that very time."""
    newest = tick_of(link.time)
    return float(newest - tick_of(time) - ((int(newest) - np.int64(sample.tick)) & TICK_MASK)) / TICKS


@kernel
def holds(samples: Table, link: Record, index: int, time: float, value: float) -> bool:
    """Whether the link already has this very sample."""
    for age in range(link.count):
        sample = sample_at(samples, index, link.head, age)
        if lead(link, sample, time) < 0.0:
            break
        if lead(link, sample, time) == 0.0 and sample.range == np.float32(value):
            return True
    return False


@kernel
def store(samples: Table, link: Record, index: int, time: float, value: float, residual: float) -> None:
    """Put a sample into the ring, which stays in time order."""
    depth = samples.shape[1]
    if link.count > 0 and time > link.time:
        same = np.float32(value) == samples[index, link.head].range
        link.repeats = min(link.repeats + 1, MAX_COUNT) if same else 0
    while link.count and lead(link, sample_at(samples, index, link.head, link.count - 1), time) < -OLDEST_SAMPLE:
        link.count -= 1
    link.head = link.head + 1 if link.head + 1 < depth else 0
    link.count = min(link.count + 1, depth)
    place = sample_at(samples, index, link.head, 0)
    for age in range(1, link.count):
        other = sample_at(samples, index, link.head, age)
        if time >= link.time or lead(link, other, time) <= 0.0:
            break
        place.tick, place.range, place.residual = other.tick, other.range, other.residual
        place = other
    place.tick, place.range, place.residual = int(tick_of(time)) & TICK_MASK, value, residual
    link.time = max(link.time, time)
    link.fresh, link.failures = True, 0


@kernel
def learn_period(period: float, gap: float) -> float:
    """A mean of the gaps that weighs each by its length, so that a burst does not hide the pauses."""
    if not 0.0 < gap < math.inf:
        return period
    if period == 0.0:
        return min(gap, MAX_PERIOD)
    gap = min(gap, max(PERIOD_GROWTH * period, WINDOW_SECONDS), MAX_PERIOD)
    return period + (gap - period) * gap / (gap + WINDOW_PERIODS * period)


@kernel
def span(site: Record, target: Record, period: float) -> float:
    """How long the samples of a link with this period stay in the window."""
    if site.window > 0.0:
        return float(site.window)
    period = max(period, target.period)
    if period == 0.0:
        return FIRST_WINDOW
    return max(WINDOW_PERIODS * period, min(WINDOW_SECONDS, WINDOW_SAMPLES * period))


@kernel
def count_window(state: State, target: Record, index: int) -> int:
    """How many samples of a live link the window holds: its newest K, since the track last jumped.

    Unless the window's length is configured, they reach back as far as K reports take.
    """
    site, link = state.site[0], state.links[index]
    opens = target.time - span(site, target, link.period)
    if site.window == 0.0 and target.tracking:
        opens = min(opens, max(target.time - LOSS_ALLOWANCE * site.samples * link.period, target.continuous))
    return max(1, count_since(state.samples, link, index, opens, site.samples))


@kernel
def is_live(site: Record, target: Record, link: Record) -> bool:
    """Whether the link has a sample in the window."""
    return bool(link.count > 0 and target.time - link.time <= span(site, target, link.period))


@kernel
def is_used(site: Record, target: Record, link: Record) -> bool:
    """Whether the link is live, and of a radio that the target is placed by."""
    return bool(link.radio <= target.radio) and is_live(site, target, link)


@kernel
def is_excluded(sensor: Record, link: Record) -> bool:
    """Whether a position should do without the link, if it can."""
    return bool(sensor.excluded or link.verdict in (STUCK, SCATTERED))


@kernel
def choose_radio(state: State, target: Record) -> tuple[int, int]:
    """Place the target by its finest radios that together give a fix. For the grid filter, one link does.

    Returns how many of their links are live, and how many of those have been heard since the last fix.
    """
    site = state.site[0]
    live = fresh = radio = 0
    while live <= site.dimensions and radio < len(state.radios) and not (live and state.radios[target.radio].gridded):
        coarser, before = len(state.radios), live
        for slot in range(target.link_count):
            link = state.links[target.links[slot]]
            if link.radio > radio:
                coarser = min(coarser, link.radio)
            elif link.radio == radio and is_live(site, target, link):
                live += 1
                fresh += link.fresh
        if live > before:
            target.radio = radio
        radio = coarser
    return live, fresh


@kernel
def is_failing(state: State, target: Record) -> bool:
    """Whether enough sensors for a fix report on the target, and most of them only failures."""
    failing = heard = 0
    for slot in range(target.link_count):
        link = state.links[target.links[slot]]
        if target.time - last_heard(link) <= span(state.site[0], target, link.period):
            heard += 1
            failing += link.failures >= LASTING_FAILURES
    return bool(heard > state.site[0].dimensions and 2 * failing > heard)


@kernel
def count_since(samples: Table, link: Record, index: int, start: float, most: int) -> int:
    """How many of the link's samples are no older than `start`."""
    count, most = 0, min(link.count, most)
    if most > 0 and lead(link, sample_at(samples, index, link.head, most - 1), start) >= 0.0:
        return most
    while count < most and lead(link, sample_at(samples, index, link.head, count), start) >= 0.0:
        count += 1
    return count
