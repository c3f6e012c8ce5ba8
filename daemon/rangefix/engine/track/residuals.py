"""What a target's window says of each sensor, against the target's position: a view of each link."""

import math

from rangefix.engine.ingest.window import count_since, count_window, is_used, sample_at, span
from rangefix.engine.radio.model import bias_variance, corrected, jitter_variance, link_offset, link_variances
from rangefix.engine.store.records import Record, State, Table
from rangefix.solve.algebra import Symmetric, as_vector, assign, bearing, diagonal
from rangefix.solve.jit import kernel

WHOLE_WINDOW = 0
NOMINAL_GATE = 3.0
"""A residual within this many nominal sigmas is never rejected."""
LEARNED_GATE = 3.5
"""Nor is one within this many of the standard deviations that the radio has shown at that distance."""
CLEAR_SIGMAS, CLEAR_PART = 2.5, 5
"""A link is clear if one in this many of its samples is within that many deviations of the jitter."""
APART = 1.6
"""Of that width: the gap between a link's clear samples and its others that jitter alone seldom makes."""
MEDIAN_COST = math.pi / 2
"""The variance of a median, against that of a mean."""


@kernel
def fill_views(state: State, target: Record, pool: int) -> int:
    """Fill a view for each link in use from its newest `pool` samples; return how many are trusted.

    With a `pool` of `WHOLE_WINDOW`, each view is of the shortest path that the link's K samples show.
    """
    site, values = state.site[0], state.scratch[0].values
    count = trusted = 0
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        if not is_used(site, target, link):
            continue
        radio, sensor, view = state.radios[link.radio], state.sensors[link.sensor], state.views[count]
        count += 1
        view.link, view.sensor, view.radio = index, link.sensor, link.radio
        opens = target.time - span(site, target, link.period)
        view.samples, view.offset = count_window(state, target, index), link_offset(sensor, target)
        view.pooled = (
            view.samples if pool == WHOLE_WINDOW else max(1, count_since(state.samples, link, index, opens, pool))
        )
        view.distance, (x, y, z) = bearing(as_vector(sensor.position), as_vector(target.position))
        assign(view.slope, (x, y, z if site.dimensions == 3 else 0.0))
        for age in range(view.pooled):
            values[age] = sample_residual(state, view, age)
        view.jitter, view.bias = link_variances(radio, sensor, link, view.distance)
        view.residual = _lowest_median(values, view) if pool == WHOLE_WINDOW else _clear_median(values, view)
        view.trusted = abs(view.residual) <= gate(radio, view)
        trusted += view.trusted
    site.views = count
    return trusted


@kernel
def sample_residual(state: State, view: Record, age: int) -> float:
    """After calibration, of the view's sample that has `age` newer ones."""
    carried = view.distance + sample_at(state.samples, view.link, state.links[view.link].head, age).residual
    return float(corrected(state.radios[view.radio], view.offset, carried) - view.distance)


@kernel
def median(values: Table, count: int) -> float:
    """The median of the first `count` values, which are left sorted."""
    for index in range(1, count):
        value = values[index]
        while index > 0 and values[index - 1] > value:
            values[index] = values[index - 1]
            index -= 1
        values[index] = value
    return float(values[count // 2] + values[(count - 1) // 2]) / 2


@kernel
def _clear_median(values: Table, view: Record) -> float:
    """The median residual; but if some fit the track and the rest lie well beyond them, the median of those."""
    middle, width = median(values, view.pooled), CLEAR_SIGMAS * math.sqrt(view.jitter)
    clear = 0
    while clear < view.pooled and values[clear] <= width:
        clear += 1
    if clear == view.pooled or clear < max(1, view.pooled // CLEAR_PART):
        return middle
    low = median(values, clear)
    beyond = values[(clear + view.pooled) // 2]
    return low if low >= -width and beyond - low > APART * width else middle


@kernel
def _lowest_median(values: Table, view: Record) -> float:
    """The median of the lowest cluster of residuals, wherever the track is: no blocked path could have given it."""
    count: int = view.pooled
    middle, width = median(values, count), CLEAR_SIGMAS * math.sqrt(view.jitter)
    least = max(2, count // CLEAR_PART)
    for first in range(count // 2 - least + 1):
        last = first
        while last < count and values[last] <= values[first] + width:
            last += 1
        if last - first >= least:
            low = float(values[(first + last - 1) // 2] + values[(first + last) // 2]) / 2
            if middle - low > APART * width:
                view.pooled = last - first
                return low
            break
    return middle


@kernel
def pooled_jitter(view: Record, jitter: float) -> float:
    """What is left of a jitter's variance in the view's median."""
    return jitter * min(1.0, MEDIAN_COST / float(view.pooled))


@kernel
def usual_variance(radio: Record, view: Record) -> float:
    """Of the view's residual, were its sensor like the others: a bad one must not set its own standard."""
    return float(bias_variance(radio, view.distance) + pooled_jitter(view, jitter_variance(radio, view.distance)))


@kernel
def gate(radio: Record, view: Record) -> float:
    """The largest residual that counts as agreeing."""
    return max(NOMINAL_GATE * float(radio.nominal), LEARNED_GATE * math.sqrt(usual_variance(radio, view)))


@kernel
def disagrees(state: State, view: Record) -> bool:
    """Whether the range is off, be it only before the offset that was learned for its sensor."""
    return bool(abs(view.residual + state.sensors[view.sensor].own_offset) > gate(state.radios[view.radio], view))


@kernel
def vague_information(state: State, target: Record) -> Symmetric:
    """What is known of a position with no ranges: that it is about as far from the sensors as it seems."""
    return diagonal(1.0 / (state.radios[target.radio].extent + state.views[0].distance) ** 2)


@kernel
def show_views(state: State, slot: int, pool: int) -> int:
    """Fill a target's views, trusting what a fix would not list as an outlier; return how many there are."""
    fill_views(state, state.targets[slot], pool)
    for index in range(state.site[0].views):
        state.views[index].trusted &= not disagrees(state, state.views[index])
    return int(state.site[0].views)
