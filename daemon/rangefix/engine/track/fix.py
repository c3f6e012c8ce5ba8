"""A track's fix: its position, covariance, quality and outliers."""

import math

from rangefix.engine.measurement.ranging import is_proportional
from rangefix.engine.records import State, Target
from rangefix.engine.store.fixes import ROOM_METRES, add_fix, add_sensor, newest_fix
from rangefix.engine.track.outline import drawn_in, within
from rangefix.engine.track.solver import solve_fix
from rangefix.engine.track.support import add_supporting_sensors
from rangefix.engine.track.uncertainty import dilution, echo_covariance, lasting_covariance, misfit_covariance
from rangefix.engine.window.views import is_outlier
from rangefix.solve.algebra import add, as_symmetric, as_vector
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.search import AUTO
from rangefix.solve.window import AMBIGUOUS, DEGRADED, GOOD, TOO_FEW

PARTS_OF_A_METRE = 1e6  # In which a fix is given. They keep the digits of a table-top rig.
MAX_DILUTION = 5.0  # Geometry is poor when the horizontal error is more than this many times a range's.
MAX_RADIUS_SHARE = 0.5  # Of the sensors' extent. A wider fix could be anywhere among them.


@kernel
def write_fix(state: State, work: Workspace, target: Target, trusted: int) -> bool:
    """Add a fix for the target, whose views have just been filled, and return whether there is one."""
    site, position, status = state.site[0], as_vector(target.position), GOOD
    covariance = add(as_symmetric(target.covariance), 1.0, lasting_covariance(state, target))
    if site.method != AUTO:
        status, own = solve_fix(state, work, target)
        position, covariance = as_vector(target.solved), add(covariance, 1.0, own)
    elif target.rival == 0.0:
        position = within(site, drawn_in(state.radios[target.radio], position, covariance))
    if trusted < site.views:
        covariance = add(covariance, 1.0, echo_covariance(state))
    if 2 * trusted <= site.views:
        covariance = add(covariance, 1.0, misfit_covariance(state, target))
    if status == TOO_FEW:
        return False
    if not add_fix(state, target, target.time, position, covariance, target.rival, PARTS_OF_A_METRE):
        return False
    for index in range(site.views):
        view = state.views[index]
        add_sensor(state, view.sensor, view.samples, is_outlier(state, view))
    if site.views < target.link_count:
        add_supporting_sensors(state, target)
    fix = newest_fix(state)
    target.calm &= fix.outliers == 0
    fix.quality = AMBIGUOUS if status == AMBIGUOUS else _quality(state, target, trusted, fix.accuracy)
    return True


@kernel
def _quality(state: State, target: Target, trusted: int, accuracy: float) -> int:
    site, radio = state.site[0], state.radios[target.radio]
    n = site.dimensions
    if target.rival > 0.0 or target.contested or target.floor_unsure:
        return AMBIGUOUS
    widest = min(MAX_RADIUS_SHARE * radio.extent, ROOM_METRES if is_proportional(radio) else math.inf)
    # Any n ranges fit some position, so it takes two more, and most of the rest, to confirm one.
    checked = trusted >= n + 2 and 2 * (trusted - n) > site.views - n and target.offset_settled
    return DEGRADED if radio.wrong_unit or not checked or accuracy > widest or dilution(state) > MAX_DILUTION else GOOD
