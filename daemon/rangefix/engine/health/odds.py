"""The odds that a sensor's errors at some places come from a fault, and not from the building.

At each place, a sound sensor errs as its record nearby does, or as it just did nearby or for the same target, or as any
sensor in the building might. A fault adds its size to the first and the last. The second is the same either way, which
is why a further place in the shadow of one wall adds little, and a further second at one place nothing.

Lengths are in units of `News.sigma`.
"""

import math
from typing import NamedTuple

import numpy as np

from rangefix.engine.health.building import Errors, student_density
from rangefix.engine.health.finding import Profile
from rangefix.engine.site.cells import correlation
from rangefix.solve.records import Floats, Integers

MAX_VISITS = 96  # That are weighed at once. More can show a smaller fault, but the work is their square.
SIZE_RATIO = 1.25  # Between the offsets that are weighed,
SIZE_COUNT = 30  # and how many there are of each sign above one σ. They share the prior of a fault equally.
FAULT_SPREAD = 0.1  # Of a fault's size: how much it seems to vary, as the position absorbs some of it.
WALL_SPREAD = 0.4  # Of what a wall adds: how much that varies from one place to the next.
OPEN_SHADOW = 1.0  # The most that `Profile`'s shadows are in an open hall, where what stands in the way is small.
SHADOW_GROWTH = 400.0  # That rises by this times the share of blocked paths: in full from about one in fifteen.
OFFSET_SIGMAS = 1.2  # The deviation of a sound sensor's own offset, before any place is on its record.
MAX_SOUND_OFFSET = 3.5  # No sound sensor is off by more, everywhere.
MOVE_LOG_PRIOR = -4.0  # Of a fitted move against one size of offset, since it has more freedom to fit.
MOVE_LOG_ODDS = 3.0  # A move is named if it beats the best offset by this, 20 to 1. Else the error is all that is sure.
ONSET_SHARE = 0.6  # A jump is no onset if the error was already this share of it.
STEP_VARIANCE = 0.36  # Of the change in a link's error from one observation to the next, when nothing has happened.

_POSITIVE = np.append(0.5, SIZE_RATIO ** np.arange(SIZE_COUNT))
_SIZES = np.concatenate([[0.0], _POSITIVE, -_POSITIVE])


class Visits(NamedTuple):
    """A column for each field, with the oldest visit first."""

    cells: Integers
    targets: Floats
    times: Floats  # When each began.
    errors: Floats
    variances: Floats
    known: Floats  # The weight of the record near the place, against the building's 1,
    usual: Floats  # its mean error,
    spread: Floats  # and the variance of that.
    steps: Floats  # By how much the link's error jumped as the visit began, or 0,
    steady: Floats  # and the odds against a jump then.

    @staticmethod
    def of_places(cells: Integers, errors: Floats) -> "Visits":
        """Each by a target of its own, with no record to go by."""
        none = np.zeros(len(cells))
        return Visits(cells, np.arange(float(len(cells))), none, errors, none + 1.0, none, none, none, none, none)


class Sound(NamedTuple):
    """What is expected of one sensor if nothing is wrong."""

    profile: Profile
    building: Errors
    blur: float  # Metres.
    offset: float  # Its usual error,
    offset_variance: float  # and how far that may be off.


class Odds(NamedTuple):
    """By the visit with which the fault began."""

    log_ratios: Floats  # Of any fault against none.
    likeliest: Floats  # The log ratio of the fault that fits best, were it known beforehand to be that one.
    is_move: Floats  # Whether that one is the move.


def weigh(visits: Visits, sound: Sound, move: Floats | None = None) -> Odds:
    """`move` is what a fitted move of the sensor would add to each error."""
    sizes, least = _SIZES[np.abs(_SIZES) < 2.0 * np.abs(visits.errors).max() + 4.0], sound.profile.least_long
    faults = np.broadcast_to(sizes, (len(visits.cells), len(sizes)))
    priors = ((sizes >= least) | (sizes <= -sound.profile.least_short)) / SIZE_COUNT
    if move is not None:
        faults, priors = np.column_stack([faults, move]), np.append(priors, math.exp(MOVE_LOG_PRIOR) / SIZE_COUNT)
    densities = _densities(visits, sound, faults)
    ratios = _log_ratios(densities)
    # A range that reads right speaks for no fault, whatever was expected. Nor does one that a fault hardly changes.
    is_weak = (np.abs(visits.errors) < least / 2)[:, None] | (np.abs(faults) < least) & (priors > 0)
    ratios = np.where(is_weak, np.minimum(ratios, 0.0), ratios)
    totals = sound.profile.worth * _from_each_on(np.add, ratios)
    if visits.steps.any():  # A fault begins once, so of the jumps that it explains only one counts.
        jumps = student_density(visits.steps[:, None] - faults, STEP_VARIANCE + (FAULT_SPREAD * faults) ** 2)
        gains = _log_ratios(densities + visits.steady[:, None] * jumps) - ratios
        is_onset = np.abs(visits.errors - visits.steps) < ONSET_SHARE * np.abs(visits.steps)
        totals += _from_each_on(np.maximum, np.maximum(gains, 0.0) * is_onset[:, None])
    # A sound sensor has an offset too, so a fault must explain the errors better than any likely one of those.
    small = np.flatnonzero(np.abs(sizes) < MAX_SOUND_OFFSET)
    innocent = (totals[:, small] - sizes[small] ** 2 / (2.0 * sound.offset_variance)).max()
    totals, priors = totals[:, priors > 0], priors[priors > 0]
    weighted = totals + np.log(priors)
    is_move = (weighted[:, -1] - weighted[:, :-1].max(axis=1, initial=-math.inf) > MOVE_LOG_ODDS) & (move is not None)
    return Odds(np.logaddexp.reduce(weighted, axis=1) - innocent, totals.max(axis=1), is_move)


def weigh_mending(visits: Visits, sound: Sound, fault: Floats) -> Floats:
    """By the visit from which it holds: the log ratio of no fault against one that adds `fault` to each error."""
    ratios = _log_ratios(_densities(visits, sound, np.column_stack([np.zeros(len(fault)), fault])))
    return -sound.profile.worth * _from_each_on(np.add, ratios[:, 1])


def _densities(visits: Visits, sound: Sound, faults: Floats) -> Floats:
    """Of each visit's error given the earlier ones, if a fault adds each of its row of `faults`. Less a factor."""
    errors, variances = visits.errors[:, None], visits.variances[:, None]
    shadows = np.where(visits.errors > sound.offset, sound.profile.long_shadow, sound.profile.short_shadow)
    walled = SHADOW_GROWTH * sound.building.long  # Only walls misplace a target that is ranged by time.
    shadows, misplaced = np.minimum(shadows, OPEN_SHADOW + walled), np.minimum(shadows, walled)
    occasion = np.exp(-np.abs(visits.times[:, None] - visits.times) / sound.profile.occasion)
    occasion *= visits.targets[:, None] == visits.targets
    nearness = correlation(visits.cells[:, None], visits.cells, sound.blur)
    alike = np.tril(np.maximum(shadows * nearness, np.maximum(misplaced, sound.profile.same_error) * occasion), -1)
    before = alike * student_density(errors - visits.errors, variances + (WALL_SPREAD * visits.errors) ** 2)
    rest, variances = errors - faults, variances + (FAULT_SPREAD * faults) ** 2
    spread = visits.spread + (WALL_SPREAD * visits.usual) ** 2
    recorded = visits.known[:, None] * student_density(rest - visits.usual[:, None], variances + spread[:, None])
    densities: Floats = before.sum(axis=1)[:, None] + recorded + sound.building.density(rest - sound.offset, variances)
    return densities


def _log_ratios(densities: Floats) -> Floats:
    """Against the first column, which is of no fault."""
    return np.log(densities / densities[:, :1])


def _from_each_on(operation: np.ufunc, rows: Floats) -> Floats:
    return operation.accumulate(rows[::-1])[::-1]
