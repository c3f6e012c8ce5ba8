"""Runs the survey, and decides for each sensor whether the ranges know better than its guess."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from rangefix.engine.calibration.survey.adjust import Adjustment
from rangefix.engine.calibration.survey.places import Ranges, gather
from rangefix.engine.reports import Report
from rangefix.engine.settings import Point, Settings
from rangefix.errors import InputError
from rangefix.solve.geometry import Floats

STEPS = 9
"""Rounds of refinement, over which σ can fall five hundredfold."""
ITERATIONS = 10
MAX_SENSORS = 300
"""The normal equations are dense, with four unknowns for each."""
HEIGHT_ERROR = 1.0
"""Metres from their usual height that targets stray, where height is solved for."""
RADIUS_95 = math.sqrt(-math.log(0.05))
"""Of a round error, over its root mean square."""
TELLING, HELPING = 0.6, 0.85
"""Shares of a guess's uncertainty that the ranges leave. The typical sensor's must be under the first for any to
move, since a few moved among guesses fit them no better. Each one's must be under the second."""
AGREEING = 0.8
"""Guesses stand if their mean square move is under this share of the survey's own error: they were measured."""
ANTENNA = 0.03
"""Metres by which an antenna's delay changes with direction. A survey takes that for position."""
LASTING = 0.75
"""Likewise the share of σ that no number of places averages away."""
NO_BETTER = "the ranges cannot place it better than its guess"

Status = Literal["surveyed", "pinned", "kept"]


class Surveyed(Struct, frozen=True):
    """One sensor's result. Its z is as it was given."""

    sensor: str
    position: Point
    status: Status
    moved: float = 0.0
    uncertainty: float | None = None
    """The 95% radius, relative to the other sensors. None where the guess stands."""
    reason: str = ""
    """Why the guess was kept."""


def survey(
    settings: Settings,
    reports: Iterable[Report],
    pins: Collection[str] = (),
    on_step: Callable[[], object] = lambda: None,
) -> list[Surveyed]:
    """Every sensor of the site, in order. `on_step` is called up to `STEPS` times."""
    site = settings.site
    names = [name for name in site.sensors if site.radios.get(name, site.radio) != "ble"]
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
        height = float(guesses[:, 2].mean()) + (-HEIGHT_ERROR if site.side == "below" else HEIGHT_ERROR)
        height_error = max(HEIGHT_ERROR, float(guesses[:, 2].std()))
    if len(site.floors) > 1:
        levels = np.array([floor.target_height for floor in site.floors])
        height, height_error = float(levels.mean()), max(HEIGHT_ERROR, float(levels.std()))
    fit = Adjustment(ranges, guesses, pinned, height, height_error)
    for _ in range(STEPS):
        fit.refine(ITERATIONS)
        on_step()
    return _judge(fit, {name: site.sensors[name] for name in names}, pinned)


def _judge(fit: Adjustment, guesses: dict[str, Point], pinned: NDArray[np.bool_]) -> dict[str, Surveyed]:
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
    left = errors / np.maximum(before, 1e-9)
    helped = (left < HELPING) & ~pinned
    if not helped.any() or np.median(left[helped]) >= TELLING:
        return all_kept(NO_BETTER)
    errors = np.sqrt(errors**2 + ANTENNA**2 + (LASTING * fit.sigma) ** 2)
    moves = np.linalg.norm(fit.positions - np.array(list(guesses.values()))[:, :2], axis=1)
    surprises = (moves / errors)[helped]
    if np.mean(surprises**2) < AGREEING and surprises.max() < RADIUS_95:
        return all_kept("the guesses already fit the ranges as well as those can tell")
    results = all_kept(NO_BETTER)
    for at, (name, guess) in enumerate(guesses.items()):
        if helped[at]:
            x, y = fit.positions[at].tolist()
            results[name] = Surveyed(
                name, (x, y, guess[2]), "surveyed", float(moves[at]), RADIUS_95 * float(errors[at])
            )
    return results


def _errors(covariance: Floats) -> Floats:
    """Each sensor's root mean square error."""
    errors: Floats = np.sqrt(np.diag(covariance).reshape(-1, 2).sum(axis=1).clip(0))
    return errors


def _without_frame(positions: Floats, pinned: NDArray[np.bool_], covariance: Floats) -> Floats:
    """The matrix that takes out of an error what shifts or turns the whole layout, which no range can tell.

    Pins fix the frame: one leaves only a turn about it. Else it is that of the best known sensors.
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
