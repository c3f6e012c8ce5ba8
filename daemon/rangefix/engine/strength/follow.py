"""The grid filter: each scan moves one target's belief on, and places it."""

import math

import numpy as np

from rangefix.engine.store.records import NONE, Record, Table
from rangefix.engine.strength.belief import centre, flatten, sharpen, spread
from rangefix.engine.strength.keyframes import note_keyframe
from rangefix.engine.strength.likelihood import misfit
from rangefix.engine.strength.model import (
    FADING,
    POSE,
    add_evidence,
    expect_shadowing,
    expected,
    is_in_patch,
    note_reach,
    snapshot_weight,
)
from rangefix.engine.strength.records import Grid
from rangefix.engine.strength.summary import summarise
from rangefix.solve.jit import kernel

YOUNG_SECONDS = 5.0
"""A track this young, or one whose rounds are over twice as far apart, is placed afresh from the whole window."""
COAST_SECONDS = 30.0
"""After a longer gap the belief says nothing."""
STALE_PERIODS = 3.0
"""A reading stands until the sensor's next, and fades over this many of its periods."""
MAX_SPARSENESS = 2.0
"""A link's period counts as at most this many rounds. A longer one was learned while the target was elsewhere."""
SILENT_PERIODS = 4.0
"""A sensor that has missed this many rounds does not hear the target."""
USUAL_PERIOD = 2.0
"""Seconds, until a sensor has reported twice."""
NEW_DEVICE = 0.25**2
"""Added to the variance of the known devices' gains, since the next may be of another make."""
WILD, OUTLIER = 1.6, 1.3
"""A reading counts as at most the first off what is expected, and a mean that is off by the second is an outlier."""
PATCH_SLACK = 0.15
FRAME_SECONDS, FRAME_PERIODS = 4.0, 2.0
"""Between a target's keyframes."""


@kernel
def follow(grid: Grid, scans: Table, order: Table, placements: Table) -> None:
    """Fill in a placement for each scan, in this order."""
    model = grid.model[0]
    for index in order:
        scan, placement = scans[index], placements[index]
        device = grid.devices[scan.target]
        belief = grid.beliefs[device.belief]
        period = scan.period if scan.period > 0.0 else USUAL_PERIOD
        seconds = max(scan.time - device.time, 0.0)
        loudest = grid.nodes[_take_stock(grid, scan, period)].cell
        if seconds > max(COAST_SECONDS, SILENT_PERIODS * period) or not is_in_patch(grid, device.patch, loudest):
            device.born = device.framed = scan.time
            device.level, seconds = NONE, math.inf
            expect_shadowing(model, device, 0.0)
            centre(grid, device.patch, belief, loudest, 0.0)
        else:
            centre(grid, device.patch, belief, device.cell, PATCH_SLACK)
        if device.places == 0:
            device.gain, device.gain_variance = model.usual_gain, model.gain_variance + NEW_DEVICE
        if scan.time - device.born < YOUNG_SECONDS or period > 2.0 * YOUNG_SECONDS or device.belief == 0:
            flatten(belief)
            _weigh_window(grid, scan, device, period)
        else:
            spread(grid, device.patch, belief, seconds)
            _weigh_news(grid, scan, device, period, seconds)
        misfit(grid, device.patch)
        sharpen(grid, device.patch, belief)
        summarise(grid, device, seconds, placement)
        _find_outliers(grid, scan, device, placement)
        device.time = scan.time
        if scan.time - device.framed >= max(FRAME_SECONDS, FRAME_PERIODS * period):
            device.framed = scan.time
            _weigh_window(grid, scan, device, period)
            note_keyframe(grid, device)


@kernel
def _take_stock(grid: Grid, scan: Record, period: float) -> int:
    """Stamp the sensors that hear the target, and return the loudest sound one."""
    model = grid.model[0]
    model.stamp += 1
    loudest, least = scan.readings[0].sensor, math.inf
    for i in range(scan.count):
        reading = scan.readings[i]
        node = grid.nodes[reading.sensor]
        if reading.age <= SILENT_PERIODS * period + 1.0:
            node.heard = model.stamp
        if reading.fresh:
            note_reach(node, reading.newest)
        if reading.mean - node.gain < least and not node.muted:
            loudest, least = reading.sensor, reading.mean - node.gain
    return int(loudest)


@kernel
def _open_evidence(grid: Grid, scan: Record, device: Record, period: float, share: float) -> Record:
    evidence = grid.evidence[0]
    evidence.count, evidence.gain = 0, device.gain
    evidence.gain_weight = share / (device.gain_variance + POSE)
    evidence.silence = share if scan.time - device.born > SILENT_PERIODS / 2 * period else 0.0
    return evidence


@kernel
def _weigh_window(grid: Grid, scan: Record, device: Record, period: float) -> None:
    """All that the last few seconds say, as one snapshot."""
    _open_evidence(grid, scan, device, period, 1.0)
    for i in range(scan.count):
        reading = scan.readings[i]
        overdue = max(reading.age - max(period, YOUNG_SECONDS), 0.0)
        weight = snapshot_weight(device, reading.samples) * math.exp(-overdue / max(period, YOUNG_SECONDS))
        add_evidence(grid, reading.sensor, reading.mean, weight)


@kernel
def _weigh_news(grid: Grid, scan: Record, device: Record, period: float, seconds: float) -> None:
    """What the time since the last scan adds.

    A link informs at a steady rate, which its fading and its shadowing both limit. So each scan weighs every link's
    newest reading by the time that has passed, and the result does not depend on how often there are scans.
    """
    lasting = max(device.lasting, period)
    seconds = min(seconds, lasting)
    _open_evidence(grid, scan, device, period, seconds / (lasting + period))
    for i in range(scan.count):
        reading = scan.readings[i]
        own = min(reading.period, MAX_SPARSENESS * period) if reading.period > 0.0 else period
        rate = math.exp(-reading.age / (STALE_PERIODS * own + 1.0)) / (device.shadowing * lasting + FADING * own)
        usual = device.gain + expected(grid, reading.sensor, device.cell)
        add_evidence(grid, reading.sensor, min(max(reading.newest, usual - WILD), usual + WILD), rate * seconds)


@kernel
def _find_outliers(grid: Grid, scan: Record, device: Record, placement: Record) -> None:
    cell, patch = device.cell, device.patch
    gain = device.gain + grid.gains[cell[0] - patch[0], cell[1] - patch[1], cell[2] - patch[2]]
    placement.samples = placement.outliers = 0
    for i in range(scan.count):
        reading = scan.readings[i]
        placement.samples += reading.samples
        if (
            grid.nodes[reading.sensor].muted
            or abs(reading.mean - gain - expected(grid, reading.sensor, cell)) > OUTLIER
        ):
            placement.outliers |= np.uint64(1) << np.uint64(i)
