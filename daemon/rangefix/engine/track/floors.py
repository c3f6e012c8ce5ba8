"""In 2D on a site with floors, a target is at its floor's height. This finds the floor, for radios that time ranges."""

import math

from rangefix.engine.ingest.window import is_used, sample_at
from rangefix.engine.store.records import Record, State
from rangefix.engine.track import motion
from rangefix.engine.track.refit import Refit, misfit, refit, weigh_evenly
from rangefix.engine.track.solver import move_to
from rangefix.solve.algebra import as_vector
from rangefix.solve.jit import kernel

CLIMB_EVIDENCE, EVIDENCE_KEPT = 4.0, 0.7
"""The logarithm of the odds at which a track changes floor, and the share of it kept from one check to the next."""
HELD_CHECKS = 5.0
"""On the stairs neither floor fits, so a new one is kept for this many checks, which the evidence counts off."""
THROUGH_FLOOR = 3.0
"""What it costs at each check if all ranges pass through a floor. Sensors on a ceiling fit the floor above as well as
their own, and only this tells the two apart."""
STEPS, LOOSENESS = 8, 8.0
"""Of each fit, which on the wrong floor starts with every range off."""
MAX_SQUARE = 9.0
"""Caps a range's χ², since it may be blocked."""


@kernel
def guess_floor(state: State, target: Record) -> None:
    """Before a track starts: the floor of the sensor with the shortest range."""
    least = math.inf
    for slot in range(target.link_count):
        index = target.links[slot]
        link = state.links[index]
        if is_used(state.site[0], target, link) and sample_at(state.samples, index, link.head, 0).range < least:
            least, target.floor = sample_at(state.samples, index, link.head, 0).range, state.sensors[link.sensor].floor
    target.position[2], target.floor_evidence = state.floors[target.floor], 0.0


@kernel
def check_floor(state: State, target: Record, is_new: bool) -> bool:
    """Weigh the track, whose views are filled, against the floors above and below; return whether it was moved."""
    if target.floor_evidence < 0.0:
        target.floor_evidence += 1.0
        return False
    weigh_evenly(state)
    here, _ = _fit_on(state, target, target.floor)
    least, best, position = math.inf, target.floor, as_vector(target.position)
    for floor in (target.floor - 1, target.floor + 1):
        if 0 <= floor < len(state.floors):
            cost, fit = _fit_on(state, target, floor)
            if cost < least:
                least, best, position = cost, floor, fit.position
    target.floor_evidence = max(0.0, EVIDENCE_KEPT * target.floor_evidence + here - least)
    if target.floor_evidence <= (0.0 if is_new else CLIMB_EVIDENCE):
        return False
    target.floor, target.floor_evidence = best, 0.0 if is_new else -HELD_CHECKS
    move_to(state, target, (position[0], position[1], state.floors[best]))
    motion.start(state, target)
    return True


@kernel
def _fit_on(state: State, target: Record, floor: int) -> tuple[float, Refit]:
    """The best position on a floor, and its -ln(likelihood)."""
    x, y, _ = as_vector(target.position)
    fit = refit(state, target, Refit((x, y, state.floors[floor]), 0.0, 0.0), False, LOOSENESS, STEPS)
    crossed = total = 0.0
    for index in range(state.site[0].views):
        view = state.views[index]
        nearness = 1.0 / (1.0 + view.distance**2)
        crossed, total = crossed + nearness * abs(state.sensors[view.sensor].floor - floor), total + nearness
    return misfit(state, fit, MAX_SQUARE)[0] / 2 + THROUGH_FLOOR * crossed / total, fit
