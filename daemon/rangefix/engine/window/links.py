"""Each target's links: which sensors hear it, how often, and which of them lead."""

import math

from rangefix.engine.records import MAX_LINKS, NONE, SCATTERED, STRENGTH, STUCK, Link, SiteRecord, State, Target
from rangefix.engine.window.samples import count_since
from rangefix.solve.jit import entry_point, inlined, kernel
from rangefix.solve.records import Flags, Integers

SLACK_SECONDS = 1e-6  # Seconds since 1970 are rounded to about a quarter of this.
WINDOW_PERIODS = 3.0  # A range stays for this many report periods, so that two lost reports do not drop a sensor.
WINDOW_SECONDS = 1.0  # A fast link's window is longer, to ride out a stall: up to this long,
FAST_WINDOW_PERIODS = 20.0  # or this many periods.
LOSS_ALLOWANCE = 1.5  # K samples may take this many times K periods, since some reports are lost.
FIRST_WINDOW_SECONDS = 15.0  # Until some sensor has reported twice. It holds a round of slow BLE nodes.
MAX_PERIOD_SECONDS = 600.0  # A target that reports more seldom has left and come back.
MAX_GAP_PERIODS = 4.0  # A gap counts as at most this many, so that one outage does not look like a slow target.
SAME_PERIOD_SHARE = 0.1  # A link's period this close to the target's cannot change it much, which saves a search.
KEEP_SECONDS = 60.0  # How long a quiet link is kept for a target that has moved on, in case it comes back.
TURN_SECONDS = 300.0  # Its last gap is kept for this long, since a node may scan that seldom.
LASTING_FAILURES = 5  # This many failed exchanges in a row are no longer chance.


@kernel
def link_at(state: State, target: Target, place: int) -> Link:
    """One of the target's `link_count` links."""
    return state.links[target.links[place]]


@inlined
def find_link(state: State, target: Target, sensor: int, guess: int) -> Link:
    """The link from the sensor to the target, made if need be. It is looked for first in the place `guess`."""
    if guess < target.link_count and link_at(state, target, guess).sensor == sensor:
        return link_at(state, target, guess)
    for place in range(target.link_count):
        if link_at(state, target, place).sensor == sensor:
            return link_at(state, target, place)
    return _make_link(state, target, sensor)


@kernel
def _make_link(state: State, target: Target, sensor: int) -> Link:
    if target.link_count == MAX_LINKS:
        oldest = 0
        for place in range(MAX_LINKS):
            if last_heard(link_at(state, target, place)) < last_heard(link_at(state, target, oldest)):
                oldest = place
        release_link(state, target, oldest)
    site = state.site[0]
    row = site.free_link
    if row == NONE:
        row = site.links_made
        site.links_made += 1
    else:
        site.free_link = state.links[row].next_free
    site.links_used += 1
    link = state.links[row]
    link.row, link.sensor, link.radio = row, sensor, state.sensors[sensor].radio
    link.head = link.count = link.repeats = link.failures = link.status = 0
    link.fresh, link.in_turns, link.long_since = False, False, math.inf
    link.time = link.failure_time = link.status_time = -math.inf
    link.period = link.last_gap = link.unbroken = 0.0
    link.sigma = link.wall = link.error = link.mismatch = link.mismatch_variance = 0.0
    link.shared_variance = link.repeats_from = math.nan
    target.links[target.link_count] = row
    target.link_count += 1
    return link


@kernel
def last_heard(link: Link) -> float:
    """With a measurement or a failure."""
    return max(link.time, link.failure_time)


@kernel
def release_link(state: State, target: Target, place: int) -> None:
    """Give up one of the target's links. Its last link takes the place."""
    site, link = state.site[0], link_at(state, target, place)
    link.next_free, site.free_link = site.free_link, link.row
    site.links_used -= 1
    target.link_count -= 1
    target.links[place] = target.links[target.link_count]


@kernel
def retire_link(state: State, target: Target, place: int) -> None:
    """Once a link that is not live has been quiet for long, forget its samples and period, and later the link."""
    link = link_at(state, target, place)
    quiet = target.time - last_heard(link)
    if quiet > (KEEP_SECONDS if state.radios[link.radio].timed else TURN_SECONDS):
        release_link(state, target, place)
    elif quiet > KEEP_SECONDS:
        link.count, link.period = 0, 0.0


@entry_point
def keep_links(state: State, slots: Integers, kept: Flags) -> None:
    """Release the targets' links, but for those of the sensors marked in `kept`."""
    for slot in slots:
        target = state.targets[int(slot)]
        for place in range(target.link_count - 1, -1, -1):
            if not kept[link_at(state, target, place).sensor]:
                release_link(state, target, place)


@kernel
def learn_period(state: State, target: Target, link: Link, gap: float) -> None:
    """A link's period is a mean of the gaps that weighs each by its length, so a burst does not hide the pauses.

    A long gap counts in full only if the last was as long, as when sensors scan in turns.
    """
    if gap == math.inf:
        return
    is_pause = gap > FIRST_WINDOW_SECONDS
    link.unbroken = 0.0 if is_pause else link.unbroken + gap
    if is_pause:
        link.in_turns, link.last_gap = abs(gap - link.last_gap) < SAME_PERIOD_SHARE * gap, gap
    is_turn, gap = is_pause and link.in_turns, min(gap, MAX_PERIOD_SECONDS)
    if link.period == 0.0:
        link.period = gap if is_turn or link.count else 0.0
    else:
        gap = gap if is_turn else min(gap, max(MAX_GAP_PERIODS * link.period, WINDOW_SECONDS))
        link.period += (gap - link.period) * gap / (gap + WINDOW_PERIODS * link.period)
    if abs(link.period - target.period) >= SAME_PERIOD_SHARE * target.period:
        target.period = _fix_period(state, target)


@kernel
def _fix_period(state: State, target: Target) -> float:
    """How often the target is heard by enough sensors for a fix."""
    period = 0.0
    for _ in range(state.site[0].dimensions + 1):
        least, quicker = math.inf, 0
        for place in range(target.link_count):
            if period < link_at(state, target, place).period < least:
                least = link_at(state, target, place).period
        for place in range(target.link_count):
            quicker += 0.0 < link_at(state, target, place).period <= least
        if least < math.inf:
            period = least
        if quicker > state.site[0].dimensions:
            break
    return period


@kernel
def span(site: SiteRecord, target: Target, period: float) -> float:
    """How long the samples of a link with this period stay in the window."""
    if site.window > 0.0:
        return site.window
    period = max(period, target.period)
    if period == 0.0:
        return FIRST_WINDOW_SECONDS
    return max(WINDOW_PERIODS * period, min(WINDOW_SECONDS, FAST_WINDOW_PERIODS * period))


@kernel
def count_window(state: State, target: Target, link: Link) -> int:
    """How many samples of a live link the window holds: its newest K, since the track last jumped.

    Unless the window's length is configured, they reach back as far as K reports take.
    """
    site = state.site[0]
    opens = target.time - span(site, target, link.period)
    if site.window == 0.0 and target.tracking:
        opens = min(opens, max(target.time - LOSS_ALLOWANCE * site.samples * link.period, target.jump_time))
    return count_since(state, link, opens, site.samples)


@kernel
def is_live(state: State, target: Target, link: Link) -> bool:
    """Whether the link has a sample in the window."""
    return link.count > 0 and target.time - link.time <= span(state.site[0], target, link.period)


@kernel
def is_leading(state: State, target: Target, link: Link) -> bool:
    """Whether the link is live, and of one of the target's leading radios."""
    return link.radio <= target.radio and is_live(state, target, link)


@kernel
def is_excluded(state: State, link: Link) -> bool:
    """Whether a position should do without the link, if it can."""
    return state.sensors[link.sensor].excluded or is_erratic(link)


@kernel
def is_left_out(state: State, target: Target, link: Link) -> bool:
    return target.redundant and is_excluded(state, link)


@kernel
def is_erratic(link: Link) -> bool:
    return link.status == STUCK or link.status == SCATTERED


@kernel
def is_on_grid(state: State, target: Target) -> bool:
    """Whether the grid places the target, and not the motion filter."""
    return state.radios[target.radio].kind == STRENGTH


@kernel
def choose_radio(state: State, target: Target) -> tuple[int, int]:
    """Let the target's finest radios lead that together give a fix. For the grid, one signal strength does.

    Returns how many of their links are live, and how many of those have been heard since the last fix.
    """
    live = fresh = radio = 0
    while live <= state.site[0].dimensions and radio < len(state.radios) and not (live and is_on_grid(state, target)):
        coarser, before = len(state.radios), live
        for place in range(target.link_count):
            link = link_at(state, target, place)
            if link.radio > radio:
                coarser = min(coarser, link.radio)
            elif link.radio == radio and is_live(state, target, link):
                live += 1
                fresh += link.fresh
        if live > before:
            target.radio = radio
        radio = coarser
    return live, fresh


@kernel
def reports_failures(state: State, target: Target, link: Link) -> bool:
    """Whether the link's sensor still reports on the target, but nothing else."""
    is_recent = target.time - link.failure_time <= span(state.site[0], target, link.period)
    return is_recent and link.failures >= LASTING_FAILURES


@kernel
def is_failing(state: State, target: Target) -> bool:
    """Whether enough sensors for a fix report on the target, and most of them only failures."""
    failing = heard = 0
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if target.time - last_heard(link) <= span(state.site[0], target, link.period):
            heard += 1
            failing += reports_failures(state, target, link)
    return heard > state.site[0].dimensions and 2 * failing > heard
