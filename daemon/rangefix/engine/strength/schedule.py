"""When a target that is placed by signal strength gets a fix."""

from rangefix.engine.ingest.window import SLACK
from rangefix.engine.store.records import FIXED, UNSOLVED, State
from rangefix.engine.strength.scan import write_scan
from rangefix.solve.jit import kernel

LEAST_INTERVAL = 0.5
"""Seconds between fixes, unless `window.interval` is 0. In less, signal strength says nothing new."""
ARRIVAL_SECONDS, ARRIVAL_SENSORS = 2.0, 3
"""A device that arrives waits this long for that many sensors, since the first to hear it is seldom the nearest."""
AWAY_SECONDS = 30.0
"""After this long without a fix, a device arrives anew."""


@kernel
def schedule_scan(state: State, slot: int, live: int, linger: float) -> bool:
    """Return whether a scan is due at once, and else say when. `linger` is how long the rest of a round may take."""
    site, target = state.site[0], state.targets[slot]
    target.tracking, target.born_with = False, 0
    if site.interval == 0.0:
        return True
    interval, waited = max(site.interval, LEAST_INTERVAL), target.time - target.fixed
    if waited > AWAY_SECONDS and live < ARRIVAL_SENSORS:
        state.due[slot] = min(state.due[slot], target.arrived + ARRIVAL_SECONDS)
    elif waited < interval - SLACK:
        state.due[slot] = target.arrived + interval
    elif not target.lingering:
        target.lingering, state.due[slot] = True, target.arrived + linger
    site.next_due = min(site.next_due, state.due[slot])
    return False


@kernel
def give_scan(state: State, slot: int) -> None:
    """Add a scan, which the grid filter turns into a fix after the batch."""
    site, target = state.site[0], state.targets[slot]
    if not write_scan(state, slot, state.scans[site.scans]):
        target.status = UNSOLVED
        return
    site.scans += 1
    target.status, target.fixed = FIXED, target.time
    for place in range(target.link_count):
        state.links[target.links[place]].fresh = False
