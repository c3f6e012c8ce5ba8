"""Runs the survey, and decides for each sensor whether the fitted position is better than its guess."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from rangefix.engine.calibration.survey.adjust import Adjustment
from rangefix.engine.calibration.survey.places import Ranges, gather
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.reports import Report
from rangefix.engine.settings import Point, Settings
from rangefix.errors import InputError
from rangefix.solve.records import Floats

STEPS = 9  # Rounds of refinement. σ at most halves in each, so it can fall five hundredfold.
ITERATIONS = 10  # The most Levenberg–Marquardt steps in a round. The next round carries on where they stop.
MAX_SENSORS = 300  # The normal equations are dense, with four unknowns for each sensor.
HEIGHT_SIGMA_METRES = 1.0  # How far targets stray from their usual height, where height is solved for.
RADIUS_95 = math.sqrt(-math.log(0.05))  # The 95% radius of a circular Gaussian error, over its root mean square.
SENSOR_ERROR_SHARE = 0.85  # A sensor moves only if the ranges leave less than this share of its guess's uncertainty.
MEDIAN_ERROR_SHARE = 0.6  # None moves unless the median is under this: a few moved among guesses fit them no better.
AGREEMENT_SHARE = 0.8  # Of the survey's variance. Guesses whose mean square move is less were measured, and are kept.
ANTENNA_METRES = 0.03  # By which an antenna's delay changes with direction. A survey mistakes that for position.
BIAS_SHARE = 0.75  # Of σ: the error that no number of places averages away, which is mistaken for position too.
NO_BETTER = "the ranges cannot place it better than its guess"

Status = Literal["surveyed", "pinned", "kept"]


class Surveyed(Struct, frozen=True):
    """One sensor's result. Its z is as it was given."""

    sensor: str
    position: Point
    status: Status
    moved: float = 0.0
    uncertainty: float | None = None  # The 95% radius, relative to the other sensors. None if the guess is kept.
    reason: str = ""  # Why the guess was kept.


def survey(
    settings: Settings,
    reports: Iterable[Report],
    pins: Collection[str] = (),
    on_step: Callable[[], object] = lambda: None,
) -> list[Surveyed]:
    """Return a result for every sensor of the site, in order. `on_step` is called up to `STEPS` times."""
    site = settings.site
    names = [name for name in site.sensors if not is_strength(site.radio_of(name))]
    if len(names) > MAX_SENSORS:
        raise InputError(f"a survey takes at most {MAX_SENSORS} sensors, not {len(names):,}: survey a part at a time")
    ranges = _calibrated(gather(reports, {name: at for at, name in enumerate(names)}), settings, names)
    heard = {names[at] for at in {*ranges.sensor.tolist(), *(ranges.end - ranges.places).tolist()} if at >= 0}
    found = _fit(settings, ranges, names, pins, on_step) if heard else {}
    results = []
    for name, guess in site.sensors.items():
        if name in pins:
            results.append(Surveyed(name, guess, "pinned"))
        elif name in heard:
            results.append(found[name])
        elif name in names:
            reason = "it ranged no other sensor, and no target together with two others"
            results.append(Surveyed(name, guess, "kept", reason=reason))
        else:
            results.append(Surveyed(name, guess, "kept", reason="signal strength places a sensor worse than the eye"))
    return results


def _calibrated(ranges: Ranges, settings: Settings, names: list[str]) -> Ranges:
    known = settings.calibration
    offsets = np.array([known.offsets.get(name, 0.0) for name in names])
    return Ranges(ranges.sensor, ranges.end, (ranges.metres - offsets[ranges.sensor]) / known.scale, ranges.places)


def _fit(
    settings: Settings, ranges: Ranges, names: list[str], pins: Collection[str], on_step: Callable[[], object]
) -> dict[str, Surveyed]:
    site = settings.site
    guesses, pinned = np.array([site.sensors[name] for name in names]), np.array([name in pins for name in names])
    height, height_error = site.target_height, 0.0
    if site.dimensions == 3:
        height = float(guesses[:, 2].mean()) + (-HEIGHT_SIGMA_METRES if site.side == "below" else HEIGHT_SIGMA_METRES)
        height_error = max(HEIGHT_SIGMA_METRES, float(guesses[:, 2].std()))
    if len(site.floors) > 1:
        levels = np.array([floor.target_height for floor in site.floors])
        height, height_error = float(levels.mean()), max(HEIGHT_SIGMA_METRES, float(levels.std()))
    fit = Adjustment(ranges, guesses, pinned, height, height_error)
    for _ in range(STEPS):
        fit.refine(ITERATIONS)
        on_step()
    return _accept_or_keep(fit, {name: site.sensors[name] for name in names}, pinned)


def _accept_or_keep(fit: Adjustment, guesses: dict[str, Point], pinned: NDArray[np.bool_]) -> dict[str, Surveyed]:
    def all_kept(reason: str) -> dict[str, Surveyed]:
        return {name: Surveyed(name, guess, "kept", reason=reason) for name, guess in guesses.items()}

    if fit.is_out_of_scale():
        return all_kept("the ranges fit no layout: they are too noisy, or a sensor is faulty")
    if fit.is_bent_by_walls():
        return all_kept("the ranges make the site much larger than the guesses do, as thick walls would")
    covariance = fit.covariance()
    shape = _without_frame(fit.positions, pinned, covariance)
    errors = _errors(shape @ covariance @ shape.T)
    before = _errors(shape @ np.diag(np.repeat(~pinned, 2) * fit.guess_error**2) @ shape.T)
    remaining = errors / np.maximum(before, 1e-9)
    improved = (remaining < SENSOR_ERROR_SHARE) & ~pinned
    if not improved.any() or np.median(remaining[improved]) >= MEDIAN_ERROR_SHARE:
        return all_kept(NO_BETTER)
    errors = np.sqrt(errors**2 + ANTENNA_METRES**2 + (BIAS_SHARE * fit.sigma) ** 2)
    moves = np.linalg.norm(fit.positions - np.array(list(guesses.values()))[:, :2], axis=1)
    move_sigmas = (moves / errors)[improved]
    if np.mean(move_sigmas**2) < AGREEMENT_SHARE and move_sigmas.max() < RADIUS_95:
        return all_kept("the guesses already fit the ranges as well as those can tell")
    results = all_kept(NO_BETTER)
    for at, (name, guess) in enumerate(guesses.items()):
        if improved[at]:
            x, y = fit.positions[at].tolist()
            uncertainty = RADIUS_95 * float(errors[at])
            results[name] = Surveyed(name, (x, y, guess[2]), "surveyed", float(moves[at]), uncertainty)
    return results


def _errors(covariance: Floats) -> Floats:
    """Each sensor's root mean square error."""
    errors: Floats = np.sqrt(np.diag(covariance).reshape(-1, 2).sum(axis=1).clip(0))
    return errors


def _without_frame(positions: Floats, pinned: NDArray[np.bool_], covariance: Floats) -> Floats:
    """The projection that removes a shift or turn of the whole layout from an error, since no range observes those.

    Two pins fix the frame, and one leaves only a turn about it. With none, the best known sensors set the frame.
    """
    identity = np.eye(positions.size)
    if pinned.sum() > 1:
        return identity
    arms = positions - positions[pinned if pinned.any() else slice(None)].mean(axis=0)
    motions = np.column_stack([-arms[:, 1], arms[:, 0]]).reshape(-1, 1)
    if not pinned.any():
        motions = np.column_stack([motions, np.tile(np.eye(2), (len(positions), 1))])
    shape, roots = identity, np.ones(positions.size)
    for _ in range(3):
        shape = identity - motions @ np.linalg.pinv(motions * roots[:, None]) * roots
        errors = _errors(shape @ covariance @ shape.T)
        roots = np.repeat(1 / np.maximum(errors, max(float(np.median(errors)), 1e-9)), 2)
    return shape
