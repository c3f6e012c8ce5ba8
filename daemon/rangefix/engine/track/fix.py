"""A fix's row of output: its position, accuracy, quality and outliers."""

import math

import numpy as np

from rangefix.engine.radio.model import is_proportional
from rangefix.engine.store.records import FINENESS, Record, State
from rangefix.engine.track.outline import drawn_in, within
from rangefix.engine.track.paper import solve_fix
from rangefix.engine.track.residuals import disagrees
from rangefix.engine.track.uncertainty import dilution, lasting_covariance, misfit_covariance, radius_95
from rangefix.solve.algebra import ENTRY, add, as_symmetric, as_vector
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.window import AMBIGUOUS, DEGRADED, GOOD, TOO_FEW

MAX_DILUTION = 5.0
"""Geometry is poor when the horizontal error is more than this many times a range's."""
MAX_BLUR = 0.5
"""A fix is degraded when its accuracy is more than this share of the sensors' extent."""
MAX_STRENGTH_BLUR = 5.0
"""Or, with ranges from signal strength, more than this many metres: it then does not tell the room."""


@kernel
def write_fix(state: State, work: Workspace, slot: int, trusted: int) -> bool:
    """Add a fix for the target, whose views have just been filled, unless a figure is not finite."""
    site, target = state.site[0], state.targets[slot]
    n = site.dimensions
    fix = state.fixes[site.fixes]
    fix.target, fix.time = slot, target.time
    covariance = add(as_symmetric(target.spread), 1.0, lasting_covariance(state, target))
    position, status = as_vector(target.position), GOOD
    if site.method != AUTO:
        status, own = solve_fix(state, work, target)
        position, covariance = as_vector(target.solved), add(covariance, 1.0, own)
    elif target.rival == 0.0:
        position = within(site, drawn_in(state.radios[target.radio], position, covariance))
    if 2 * trusted <= site.views:
        covariance = add(covariance, 1.0, misfit_covariance(state, target))
    accuracy = radius_95(covariance)
    total = accuracy + target.rival
    fix.motion[6] = np.rint(FINENESS * total)
    for axis in range(3):
        fix.motion[axis], fix.motion[3 + axis] = (
            np.rint(FINENESS * position[axis]),
            np.rint(FINENESS * target.velocity[axis]),
        )
        total += position[axis] + target.velocity[axis]
    for row in range(n):
        for column in range(n):
            fix.covariance[row * n + column] = covariance[ENTRY[row, column]]
            total += covariance[ENTRY[row, column]]
    if status == TOO_FEW or not math.isfinite(total):
        return False
    site.fixes += 1

    samples = rejected = 0
    for index in range(site.views):
        view = state.views[index]
        samples += view.samples
        if not view.trusted or disagrees(state, view):
            state.outliers[site.outliers + rejected] = view.sensor
            rejected += 1
    site.outliers += rejected
    target.calm &= rejected == 0
    fix.counts[0], fix.counts[1] = (
        AMBIGUOUS if status == AMBIGUOUS else _quality(state, target, trusted, accuracy),
        site.views,
    )
    fix.counts[2], fix.counts[3] = samples, rejected
    return True


@kernel
def _quality(state: State, target: Record, trusted: int, accuracy: float) -> int:
    site, radio = state.site[0], state.radios[target.radio]
    n = site.dimensions
    if target.rival > 0.0 or target.contested:
        return AMBIGUOUS
    blur = min(MAX_BLUR * radio.extent, MAX_STRENGTH_BLUR if is_proportional(radio) else math.inf)
    # Any n ranges fit some position, so it takes two more, and most of the rest, to vouch for one.
    checked = trusted >= n + 2 and 2 * (trusted - n) > site.views - n
    if radio.misread or not (checked and target.offset_settled) or accuracy > blur or dilution(state) > MAX_DILUTION:
        return DEGRADED
    return GOOD
