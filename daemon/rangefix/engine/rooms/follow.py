"""The room model's cycle for one scan, and its loop on a site with no plan, which has no grid."""

import math

from rangefix.engine.hearing.listening import listened_to_since
from rangefix.engine.hearing.sensitivity import note_reading
from rangefix.engine.measurement import strength
from rangefix.engine.records import NONE, Scan, State
from rangefix.engine.rooms.choice import choose, note_time
from rangefix.engine.rooms.likelihood import CARRIED_VARIANCE, gain_moments, weigh_rooms
from rangefix.engine.rooms.numbering import floor_of
from rangefix.engine.rooms.records import Occupant, Rooms
from rangefix.solve.jit import entry_point, kernel

SETTLED_SECONDS = 10.0  # In a room, after which a snapshot is wholly of it, and the device is not just passing.


@entry_point
def follow_rooms(state: State, rooms: Rooms, count: int) -> None:
    """Fill in the room of the first scans."""
    for index in range(count):
        scan = state.scans[index]
        target, occupant = state.targets[scan.target], rooms.occupants[scan.target]
        note_readings(state, scan)
        take_snapshot(state, rooms, scan)
        scan.room, scan.room_probability = occupant.room, occupant.probability
        if occupant.room != NONE:
            target.floor, target.room = floor_of(rooms.zones, occupant.room), occupant.room


@kernel
def note_readings(state: State, scan: Scan) -> None:
    for i in range(scan.count):
        if scan.readings[i].fresh:
            note_reading(state.path_loss[0], state.sensors[scan.readings[i].sensor], scan.readings[i].newest)


@kernel
def take_snapshot(state: State, rooms: Rooms, scan: Scan) -> None:
    occupant = rooms.occupants[scan.target]
    _note_outage(state, occupant, scan)
    share = note_time(occupant, scan)
    weigh_rooms(state, rooms, scan, occupant)
    choose(rooms, occupant, share)
    _learn_gain(rooms, occupant)


@kernel
def _note_outage(state: State, occupant: Occupant, scan: Scan) -> None:
    """After a long gap a target may be anywhere. But if nothing could have heard it, it resumes as after a restart."""
    lately = scan.time - strength.AWAY_SECONDS
    if occupant.room != NONE and occupant.time < lately < listened_to_since(state, state.targets[scan.target]):
        occupant.time, occupant.resumed = -math.inf, True


@kernel
def _learn_gain(rooms: Rooms, occupant: Occupant) -> None:
    """Once for each stay, so that a device that rests all day is not taken to have the gain of one spot."""
    is_settled = occupant.gain_due and occupant.time - occupant.entry_time >= SETTLED_SECONDS
    if is_settled and occupant.room != NONE and rooms.inside[occupant.room] > 0.0:
        mean, variance = gain_moments(rooms)
        change, occupant.gain_variance = strength.gain_update(
            occupant.gain_variance, CARRIED_VARIANCE, mean - occupant.gain, variance
        )
        occupant.gain, occupant.gain_due = occupant.gain + change, False
