"""Turns a taught map into the model's prior, and each sensor's bend: a Gaussian process of what the model leaves."""

import math

import numpy as np
import scipy

from rangefix.engine.settings import TaughtMap
from rangefix.engine.site.plan import Cells, Plan
from rangefix.engine.strength.fitting import Prior, fit
from rangefix.engine.strength.known import pin
from rangefix.engine.strength.layout import flows_of, widened
from rangefix.engine.strength.model import PIVOT
from rangefix.engine.strength.records import BEND, KEYFRAME, Grid
from rangefix.solve.geometry import Floats

BEND_VARIANCE, BEND_LENGTH = 0.3**2, 2.0
"""Of the shadowing that can be mapped, and the metres over which it stays alike."""
UNMAPPED = 0.2**2
"""The variance of what another visit to a place does not repeat: the pose, the people, the last decimetres."""
THROUGH_WALL = 0.5
"""The correlation of two places that are side by side in different rooms."""
MAX_PLACES = 600
"""That one sensor's bend is drawn from: those where it is loudest. The cost grows as the cube."""
PLACE_WORTH = 0.25
"""Neighbouring places share their shadowing, so each counts for this much towards the slope and the gains."""
TAUGHT_SHARE = 0.5
"""Of their usual deviations, how far a taught sensor's gain and the site's factors may still move: a lesson seldom
covers the site."""
TAUGHT_SHADOWING, TAUGHT_SECONDS = 0.25**2, 3.0
"""The variance that a map leaves where it was taught, and how long that lasts: it is the part that changes within a
step or two."""
UNWALKED, WALKED_WIDTH = 0.3, 0.7
"""People walk where there is no furniture, so farther than about that many metres from the lesson the prior is less."""
FITS = 5


def apply_map(taught: TaughtMap, grid: Grid, plan: Plan, positions: Floats, index: dict[str, int]) -> Prior:
    """Fill in the bends of the sensors in `index`, and return the prior that goes with them."""
    model, prior = grid.model[0], Prior.usual(len(positions))
    readings = {index[name]: sensor.readings for name, sensor in taught.sensors.items() if name in index}
    heard: dict[int, dict[int, tuple[float, float]]] = {}
    for sensor, rows in readings.items():
        for place, value, samples in rows:
            heard.setdefault(place, {})[sensor] = value, samples
    if not heard:
        return prior
    frames, places = np.zeros(len(heard), KEYFRAME), np.array([taught.places[place] for place in heard])
    for frame, place in zip(frames, heard, strict=True):
        pin(frame, grid, plan, positions, taught.places[place], heard[place])
    prior.apply(model, grid.nodes)
    for _ in range(FITS):
        fit(model, grid.nodes, prior, frames, np.ones(len(frames)), np.full(len(frames), PLACE_WORTH))
    values = frames["values"] - math.log(PIVOT) - model["usual_gain"] - grid.nodes["gain"][frames["sensors"]]
    residuals = values - frames["terms"] @ model["factors"]
    filled = np.arange(values.shape[1]) < frames["count"][:, None]
    levels = np.array([plan.level_at(z) for z in places[:, 2]])
    rooms = np.array([plan.room_at(level, x, y) for level, (x, y, _) in zip(levels, places, strict=True)])
    for sensor in readings:
        own = filled & (frames["sensors"] == sensor)
        loudest = np.argsort(values[own])[:MAX_PLACES]
        at, left = own.nonzero()[0][loudest], residuals[own][loudest]
        noise = UNMAPPED + 1 / frames["weights"][own][loudest] - model["shadowing"]
        for level in np.unique(levels[at]):
            on = levels[at] == level
            bend = _bend(plan, level, places[at[on], :2], rooms[at[on]], left[on], noise[on])
            grid.terms[grid.nodes["table"][sensor], BEND, level] = widened(bend)
    prior.factors, prior.gains, prior.usual_gain = (
        model["factors"].copy(),
        grid.nodes["gain"].copy(),
        model["usual_gain"],
    )
    model["shadowing"], model["lasting"] = TAUGHT_SHADOWING, TAUGHT_SECONDS
    _draw_lesson(grid, plan, places, levels)
    prior.factor_deviations *= TAUGHT_SHARE
    prior.gain_deviations[list(readings)] *= TAUGHT_SHARE
    return prior


def _draw_lesson(grid: Grid, plan: Plan, places: Floats, levels: Cells) -> None:
    """Mark how well each cell is mapped, and make those that were walked likelier."""
    walked = np.zeros(plan.prior.shape)
    for level in np.unique(levels):
        gaps = scipy.spatial.KDTree(places[levels == level, :2]).query(
            np.stack(np.meshgrid(plan.xs, plan.ys), axis=-1)
        )[0]
        grid.mapped[level] = widened(np.exp(-gaps / BEND_LENGTH) ** 2)  # what the nearest place explains
        walked[level] = np.exp(-0.5 * (gaps / WALKED_WIDTH) ** 2)
    plan.prior[:] = np.maximum(UNWALKED * plan.prior, walked * ((plan.prior > 0) | (not plan.rooms.any())))
    grid.prior[:], grid.flows[:] = widened(plan.prior), flows_of(plan)


def _bend(plan: Plan, level: int, places: Floats, rooms: Floats, residuals: Floats, noise: Floats) -> Floats:
    def covariance(points: Floats, their_rooms: Floats) -> Floats:
        walls = np.where(their_rooms[:, None] == rooms, 1.0, THROUGH_WALL)
        alike: Floats = BEND_VARIANCE * np.exp(-scipy.spatial.distance.cdist(points, places) / BEND_LENGTH) * walls
        return alike

    weights = scipy.linalg.solve(covariance(places, rooms) + np.diag(noise), residuals, assume_a="pos")
    rows = (np.column_stack([plan.xs, np.full(len(plan.xs), y)]) for y in plan.ys)
    return np.array([covariance(row, plan.rooms[level, j]) @ weights for j, row in enumerate(rows)])
