"""The floor and zone of a fix from the grid. The room model chooses them, by signal strength or by the grid."""

import math

from rangefix.engine import floors
from rangefix.engine.grid.records import Device, Grid
from rangefix.engine.records import NONE, Scan, State
from rangefix.engine.rooms.choice import choose, note_time
from rangefix.engine.rooms.follow import take_snapshot
from rangefix.engine.rooms.numbering import floor_of, room_at, zone_of
from rangefix.engine.rooms.records import Rooms
from rangefix.solve.jit import kernel

ROOM_NOISE_METRES = 1.0  # A radio with less noise than this tells rooms apart better than signal strength does.


@kernel
def choose_by_strength(state: State, rooms: Rooms, scan: Scan) -> int:
    """Before the grid's update. Return the floor, or NONE if the grid must choose: fingerprints know no ranges."""
    is_ranged = False
    for each in scan.ranges[: scan.range_count]:
        is_ranged |= each.nominal < ROOM_NOISE_METRES
    if is_ranged or len(rooms.likelihoods) == 1:
        return NONE
    take_snapshot(state, rooms, scan)
    room = rooms.occupants[scan.target].room
    return NONE if room == NONE else floor_of(rooms.zones, room)


@kernel
def set_room(state: State, grid: Grid, rooms: Rooms, scan: Scan, is_chosen: bool) -> float:
    """Set the target's floor and the device's zone, and return the probability. The cells' are in `costs`."""
    target, device, occupant = state.targets[scan.target], grid.devices[scan.target], rooms.occupants[scan.target]
    if len(rooms.likelihoods) == 1:
        return 1.0
    if not is_chosen:
        note_time(occupant, scan)
        _sum_cells(grid, rooms, device)
        choose(rooms, occupant, math.inf)
    target.floor, device.zone = floor_of(rooms.zones, occupant.room), zone_of(rooms.zones, occupant.room)
    target.floor_unsure = occupant.floor_probability < floors.SURE_PROBABILITY
    return min(float(occupant.probability), 1.0)


@kernel
def _sum_cells(grid: Grid, rooms: Rooms, device: Device) -> None:
    (levels, rows, columns), patch = grid.costs.shape, device.patch
    rooms.likelihoods[:] = 0.0
    for k in range(levels):
        for j in range(rows):
            for i in range(columns):
                zone = grid.labels[patch[0] + k, patch[1] + j, patch[2] + i]
                rooms.likelihoods[room_at(rooms.zones, patch[0] + k, zone)] += grid.costs[k, j, i]
    for room in range(len(rooms.likelihoods)):
        rooms.inside[room] = rooms.likelihoods[room]
