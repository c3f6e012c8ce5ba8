"""The grid filter's cycle: each scan moves one target's belief on, updates it, and gives a fix."""

import math

from rangefix.engine.grid import belief as beliefs
from rangefix.engine.grid.fix import expect_shadowing, write_fix
from rangefix.engine.grid.keyframes import note_keyframe, weigh_alone
from rangefix.engine.grid.likelihood import add_reading, weigh_cells
from rangefix.engine.grid.ranges import add_ranges, check_ranges
from rangefix.engine.grid.records import Device, Grid
from rangefix.engine.grid.room import choose_by_strength, set_room
from rangefix.engine.measurement import strength
from rangefix.engine.records import NONE, Scan, State, Target
from rangefix.engine.rooms.follow import note_readings
from rangefix.engine.rooms.records import Rooms
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.maths import exp
from rangefix.solve.records import Integers

YOUNG_SECONDS = 5.0  # A belief this young has no more to go on than the window, so it is worked out afresh from that.
STALE_PERIODS = 3.0  # A reading stands until the sensor's next, and fades over this many of its periods.
MAX_LINK_ROUNDS = 2.0  # A link's period counts as at most this. A longer one was learned with the target elsewhere.
SILENT_PERIODS = 4.0  # A sensor that has missed this many rounds does not hear the target.
PATCH_SLACK_SHARE = 0.15  # Of its size, that a target may be from its patch's middle. Moving the patch takes time.
FRAME_SECONDS = 4.0  # Between a target's keyframes: about as long as its shadowing lasts,
FRAME_PERIODS = 2.0  # and enough for each sensor to report again.


@entry_point
def follow(state: State, grid: Grid, rooms: Rooms, order: Integers) -> None:
    """Add a fix for each of the scans, in this order."""
    for index in order:
        scan = state.scans[int(index)]
        if not state.targets[scan.target].tracking:  # Else the motion filter has taken over since.
            _take_scan(state, grid, rooms, scan, state.targets[scan.target], grid.devices[scan.target])


@kernel
def _take_scan(state: State, grid: Grid, rooms: Rooms, scan: Scan, target: Target, device: Device) -> None:
    belief, patch = grid.beliefs[device.belief], device.patch
    period, seconds = strength.round_seconds(scan), max(scan.time - device.time, 0.0)
    note_readings(state, scan)
    loudest = state.sensors[_note_heard(state, grid, scan, period)].cell
    floor = choose_by_strength(state, rooms, scan)
    is_near = beliefs.is_in_patch(grid, patch, loudest, floor == NONE)
    if seconds > max(strength.AWAY_SECONDS, SILENT_PERIODS * period) or not is_near:
        device.start_time, device.frame_time, seconds = scan.time, scan.time, math.inf
        expect_shadowing(state.path_loss[0], device, 0.0)
        device.cell[0], device.cell[1], device.cell[2] = loudest[0], loudest[1], loudest[2]
    device.cell[0] = device.cell[0] if floor == NONE else floor
    beliefs.centre(grid, patch, belief, device.cell, PATCH_SLACK_SHARE * (seconds < math.inf))
    target.gain, target.gain_variance = strength.device_gain(state.path_loss[0], target)
    if scan.time - device.start_time < YOUNG_SECONDS or period > 2.0 * YOUNG_SECONDS or device.belief == 0:
        belief_age = math.inf
        beliefs.fill(belief, 1.0)
        _snap_window(state, grid, scan, period)
    else:
        belief_age = seconds
        beliefs.predict(grid, patch, belief, seconds, state.path_loss[0].cell)
        _snap_news(state, grid, scan, period, seconds)
    weigh_cells(state, grid, patch)
    add_ranges(state, grid, scan, belief_age)
    beliefs.update(grid, patch, belief)
    write_fix(state, grid, scan, seconds, set_room(state, grid, rooms, scan, floor != NONE))
    device.time = scan.time
    if scan.time - device.frame_time >= max(FRAME_SECONDS, FRAME_PERIODS * period):
        _snap_window(state, grid, scan, period)
        if scan.range_count:
            weigh_alone(state, grid, patch)
            check_ranges(state, grid, scan, scan.time - device.frame_time)
        device.frame_time = scan.time
        note_keyframe(state, grid, target, device)


@kernel
def _note_heard(state: State, grid: Grid, scan: Scan, period: float) -> int:
    """Stamp the sensors that hear the target, and return the loudest sound one."""
    grid.snapshot[0].stamp += 1
    loudest, least = scan.readings[0].sensor, math.inf
    for i in range(scan.count):
        reading = scan.readings[i]
        sensor = state.sensors[reading.sensor]
        if reading.age <= SILENT_PERIODS * period + 1.0:
            grid.nodes[reading.sensor].heard = grid.snapshot[0].stamp
        if reading.mean - sensor.gain < least and not sensor.muted:
            loudest, least = reading.sensor, reading.mean - sensor.gain
    return loudest


@kernel
def _open_snapshot(state: State, grid: Grid, scan: Scan, period: float, share: float) -> None:
    snapshot, target = grid.snapshot[0], state.targets[scan.target]
    snapshot.count, snapshot.gain = 0, target.gain
    snapshot.gain_weight = share / (target.gain_variance + strength.POSE_VARIANCE)
    snapshot.since = scan.time - SILENT_PERIODS * period
    snapshot.silence = share if scan.time - grid.devices[scan.target].start_time > SILENT_PERIODS / 2 * period else 0.0


@kernel
def _snap_window(state: State, grid: Grid, scan: Scan, period: float) -> None:
    """All that the last few seconds say."""
    _open_snapshot(state, grid, scan, period, 1.0)
    shadowing, due = grid.devices[scan.target].shadowing, max(period, YOUNG_SECONDS)
    for i in range(scan.count):
        reading = scan.readings[i]
        weight = strength.snapshot_weight(shadowing, float(reading.samples)) * exp(-max(reading.age - due, 0.0) / due)
        add_reading(state, grid, reading.sensor, reading.mean, weight)


@kernel
def _snap_news(state: State, grid: Grid, scan: Scan, period: float, seconds: float) -> None:
    """What the time since the last scan adds.

    A link informs at a steady rate, which its fading and its shadowing both limit. So each scan weighs every link's
    newest reading by the time that has passed, and the result does not depend on how often there are scans.
    """
    target, device = state.targets[scan.target], grid.devices[scan.target]
    lasting = max(device.shadow_time, period)
    seconds = min(seconds, lasting)
    _open_snapshot(state, grid, scan, period, seconds / (lasting + period))
    for i in range(scan.count):
        reading = scan.readings[i]
        own = min(reading.period, MAX_LINK_ROUNDS * period) if reading.period > 0.0 else period
        rate = exp(-reading.age / (STALE_PERIODS * own + 1.0))
        rate /= device.shadowing * lasting + strength.FADING_VARIANCE * own
        usual = target.gain + strength.expected_in_cell(state, reading.sensor, device.cell)
        add_reading(state, grid, reading.sensor, usual + strength.limited(reading.newest - usual), rate * seconds)
