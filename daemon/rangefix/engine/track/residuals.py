"""What a target's window says of each sensor, against the target's position."""

import math

from rangefix.engine.ingest.window import count_since, is_live, sample_at, span
from rangefix.engine.radio.model import bias_at, jitter_at
from rangefix.engine.store.records import Record, State, Table
from rangefix.engine.track.algebra import bearing, median
from rangefix.solve.jit import kernel

NOMINAL_TOLERANCE = 3.0
"""A residual within this many nominal sigmas is never rejected."""
LEARNED_TOLERANCE = 3.5
"""Nor is one within this many of the standard deviations that the site has shown at that distance."""
CLEAR_SIGMAS, CLEAR_PART = 2.5, 5
"""A link is clear if one in this many of its samples is within that many deviations of the jitter."""
MEDIAN_COST = math.pi / 2
"""The variance of a median, against that of a mean."""


@kernel
def survey(state: State, target: Record, pool: int) -> int:
    """Fill a view for each live link from its newest `pool` samples; return how many are trusted."""
    site, scratch = state.site[0], state.scratch[0]
    count = trusted = 0
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        if not is_live(site, target, link):
            continue
        sensor, view = state.sensors[link.sensor], state.views[count]
        count += 1
        view.link, view.sensor = index, link.sensor
        opens = target.time - span(site, target, link.period)
        held = max(1, count_since(state.samples, link, index, opens, link.count))
        view.samples, view.pooled = min(held, site.samples), min(held, pool)
        view.distance = bearing(sensor.position, target.position, view.unit)
        for age in range(view.pooled):
            value = view.distance + sample_at(state.samples, index, link.head, age).residual
            scratch.values[age] = (value - sensor.offset) / site.scale - view.distance
        view.jitter = jitter_at(site, sensor, link, view.distance)
        view.bias = bias_at(site, sensor, link, view.distance)
        view.residual = _clear_median(scratch.values, view)
        view.trusted = abs(view.residual) <= tolerance(site, view)
        trusted += view.trusted
    scratch.views = count
    return trusted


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
    return low if low >= -width and beyond - low > 1.6 * width else middle


@kernel
def leftover(view: Record) -> float:
    """The share of the jitter's variance that is left in the view's median."""
    return min(1.0, MEDIAN_COST / float(view.pooled))


@kernel
def usual_variance(site: Record, view: Record) -> float:
    """Of the view's residual, were its sensor like the others: a bad one must not set its own standard."""
    square = view.distance**2
    return float(site.bias + site.bias_slope * square + (site.jitter + site.jitter_slope * square) * leftover(view))


@kernel
def tolerance(site: Record, view: Record) -> float:
    """The largest residual that counts as agreeing."""
    return max(NOMINAL_TOLERANCE * float(site.nominal), LEARNED_TOLERANCE * math.sqrt(usual_variance(site, view)))


@kernel
def disagrees(state: State, view: Record) -> bool:
    """Whether the range is off, be it only before the offset that was learned for its sensor."""
    own = state.sensors[view.sensor].own_offset
    return bool(abs(view.residual + own) > tolerance(state.site[0], view))


@kernel
def survey_slot(state: State, slot: int, pool: int) -> int:
    """Survey a target for show, trusting what a fix would not list as an outlier; return the views filled."""
    survey(state, state.targets[slot], pool)
    for index in range(state.scratch[0].views):
        state.views[index].trusted &= not disagrees(state, state.views[index])
    return int(state.scratch[0].views)
