"""Turns a taught map into the model's prior, and each sensor's bend: a Gaussian process of what the model leaves."""

import numpy as np
import scipy

from rangefix.engine.grid.fitting import Prior, fit
from rangefix.engine.grid.known import fill_keyframe
from rangefix.engine.grid.layout import flows_of, widened
from rangefix.engine.grid.records import Grid, Keyframe
from rangefix.engine.measurement.strength import LOG_PIVOT
from rangefix.engine.records import BEND, Sensor, State
from rangefix.engine.settings import TaughtMap
from rangefix.engine.site.plan import Plan
from rangefix.solve.records import Floats, Integers

BEND_VARIANCE = 0.3**2  # Of the shadowing that can be mapped, which is most of it.
BEND_METRES = 2.0  # Over which that stays alike: half a room.
UNMAPPED_VARIANCE = 0.2**2  # Of what another visit does not repeat: the pose, the people, the last decimetres.
WALL_CORRELATION = 0.5  # Of two places that are side by side in different rooms.
MAX_PLACES = 600  # That one sensor's bend is drawn from: those where it is loudest. The cost grows as the cube.
PLACE_WORTH = 0.25  # Neighbouring places share their shadowing, so each counts this much towards the slope and gains.
TAUGHT_SHARE = 0.5  # Of their usual deviations, that taught gains and factors may still move: no lesson covers a site.
TAUGHT_SHADOWING_VARIANCE = 0.25**2  # What a map leaves where it was taught: the part that changes within a step,
TAUGHT_SHADOW_SECONDS = 3.0  # which lasts less long.
UNWALKED_SHARE = 0.3  # Of its prior, that a cell keeps if the lesson avoided it, since it may hold furniture.
WALKED_METRES = 0.7  # How far to each side of the lesson is taken to be free: a gangway.
FITS = 5  # Of the path loss to the lesson. No tick carries on from there, so they must converge.


def apply_map(taught: TaughtMap, state: State, grid: Grid, plan: Plan, index: dict[str, int]) -> Prior:
    """Fill in the bends of the sensors in `index`, and return the prior that goes with them."""
    model, gains, prior = state.path_loss[0], state.sensors[Sensor.gain], Prior.usual(len(state.sensors))
    readings = {index[name]: sensor.readings for name, sensor in taught.sensors.items() if name in index}
    heard: dict[int, dict[int, tuple[float, float]]] = {}
    for sensor, rows in readings.items():
        for place, value, samples in rows:
            heard.setdefault(place, {})[sensor] = value, samples
    if not heard:
        return prior
    frames, places = Keyframe.zeros(len(heard)), np.array([taught.places[place] for place in heard])
    for frame, place in zip(frames, heard, strict=True):
        fill_keyframe(frame, state, plan, taught.places[place], heard[place])
    prior.apply(state)
    for _ in range(FITS):
        fit(state, prior, frames, np.ones(len(frames)), np.full(len(frames), PLACE_WORTH))
    values = frames[Keyframe.values] - LOG_PIVOT - model.usual_gain - gains[frames[Keyframe.sensors]]
    residuals = values - frames[Keyframe.terms] @ model.factors
    filled = np.arange(values.shape[1]) < frames[Keyframe.count][:, None]
    levels = np.array([plan.level_at(z) for z in places[:, 2]])
    rooms = np.array([plan.room_at(level, x, y) for level, (x, y, _) in zip(levels, places, strict=True)])
    for sensor in readings:
        own = filled & (frames[Keyframe.sensors] == sensor)
        loudest = np.argsort(values[own])[:MAX_PLACES]
        at, left = own.nonzero()[0][loudest], residuals[own][loudest]
        noise = UNMAPPED_VARIANCE + 1 / frames[Keyframe.weights][own][loudest] - model.shadowing
        for level in np.unique(levels[at]):
            on = levels[at] == level
            bend = _bend(plan, level, places[at[on], :2], rooms[at[on]], left[on], noise[on])
            state.path_terms[state.sensors[sensor].table, BEND, level] = widened(bend)
    prior.factors, prior.gains, prior.usual_gain = model.factors.copy(), gains.copy(), model.usual_gain
    model.shadowing, model.shadow_time = TAUGHT_SHADOWING_VARIANCE, TAUGHT_SHADOW_SECONDS
    _draw_lesson(grid, plan, places, levels)
    prior.factor_deviations *= TAUGHT_SHARE
    prior.gain_deviations[list(readings)] *= TAUGHT_SHARE
    return prior


def _draw_lesson(grid: Grid, plan: Plan, places: Floats, levels: Integers) -> None:
    """Mark how well each cell is mapped, and make those that were walked likelier."""
    walked, centres = np.zeros(plan.prior.shape), np.stack(np.meshgrid(plan.xs, plan.ys), axis=-1)
    for level in np.unique(levels):
        gaps = scipy.spatial.KDTree(places[levels == level, :2]).query(centres)[0]
        grid.mapped[level] = widened(np.exp(-gaps / BEND_METRES) ** 2)  # what the nearest place explains
        walked[level] = np.exp(-0.5 * (gaps / WALKED_METRES) ** 2)
    plan.prior[:] = np.maximum(UNWALKED_SHARE * plan.prior, walked * ((plan.prior > 0) | (not plan.rooms.any())))
    grid.prior[:], grid.flows[:] = widened(plan.prior), flows_of(plan)


def _bend(plan: Plan, level: int, places: Floats, rooms: Floats, residuals: Floats, noise: Floats) -> Floats:
    def covariance(points: Floats, their_rooms: Floats) -> Floats:
        walls = np.where(their_rooms[:, None] == rooms, 1.0, WALL_CORRELATION)
        alike: Floats = BEND_VARIANCE * np.exp(-scipy.spatial.distance.cdist(points, places) / BEND_METRES) * walls
        return alike

    weights = scipy.linalg.solve(covariance(places, rooms) + np.diag(noise), residuals, assume_a="pos")
    rows = (np.column_stack([plan.xs, np.full(len(plan.xs), y)]) for y in plan.ys)
    return np.array([covariance(row, plan.rooms[level, j]) @ weights for j, row in enumerate(rows)])
