"""A track's height: its floor in 2D, and in 3D its side of the sensors' plane.

No one window tells a target from its image on the other side, or on the next floor, and no range is rejected there.
So the small differences are added up over time.
"""

import math

from rangefix.engine import floors, motion
from rangefix.engine.records import NEAR_FLOORS, SiteRecord, State, Target
from rangefix.engine.track.refit import Refit, misfit, refit, weigh_evenly
from rangefix.engine.track.solver import move_track
from rangefix.engine.window.links import is_leading, link_at
from rangefix.engine.window.samples import sample_at
from rangefix.solve.algebra import ORIGIN, Vector, as_vector, assign, plus
from rangefix.solve.jit import kernel
from rangefix.solve.maths import exp, sqrt

MOVE_LOG_ODDS = 4.0  # At which the track is moved to its image: about 50 to 1.
MAX_SQUARE = 9.0  # Caps a range's χ² at three deviations, since it may be blocked at either height.
FLOOR_NEWS_SECONDS = 1.3  # Checks within this long meet the same samples and biases, so together they count once.
MIRROR_KEPT_SHARE = 0.8  # Of the log-odds, from one check to the next, since one bias may be behind both.
THROUGH_FLOOR_COST = 3.0  # If all ranges cross a floor. Only this tells a ceiling's own floor from the one above it.
WRONG_SIDE_COST = 1.0  # At each check, of being where `side` says that targets are not: a preference, not a bound.
FLOOR_STEPS = 8  # Of a fit on the wrong floor, which starts with every range off,
FLOOR_LOOSENESS = 8.0  # and so with gates this much wider.
MIRROR_STEPS = 5  # Of a fit to the image, which starts near its end.
DISTINCT_SIGMAS = 3.0  # Of the height. A nearer image is the same position.


@kernel
def guess_floor(state: State, target: Target) -> None:
    """Before a track starts: the floor of the sensor with the shortest range."""
    least = math.inf
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if is_leading(state, target, link) and sample_at(state, link, 0).range < least:
            least, target.floor = sample_at(state, link, 0).range, state.sensors[link.sensor].floor
    target.position[2] = state.floors[target.floor]
    assign(target.floor_probabilities, (1 / NEAR_FLOORS, 1 / NEAR_FLOORS, 1 / NEAR_FLOORS))


@kernel
def check_floor(state: State, target: Target, seconds: float) -> bool:
    """Weigh the floors around the track, `seconds` after the last time, by its views; return whether it was moved."""
    before, chances, total = target.floor, target.floor_probabilities, 0.0
    news = min(seconds / FLOOR_NEWS_SECONDS, 1.0)
    for k in range(1, NEAR_FLOORS):
        chances[k - 1], chances[k] = motion.climbed(chances[k - 1], chances[k], motion.climb_share(seconds))
    for k, floor in enumerate(range(before - 1, before + 2)):
        chances[k] *= exp(-news * _fit_on(state, target, floor)[0]) if 0 <= floor < len(state.floors) else 0.0
        total += chances[k]
    below, here, above = plus(ORIGIN, 1.0 / total, as_vector(chances))
    assign(chances, (below, here, above))
    floors.choose(target, before - 1, chances, before)
    if target.floor == before:
        return False
    assign(chances, (here, above, 0.0) if target.floor > before else (0.0, below, here))
    x, y, _ = _fit_on(state, target, target.floor)[1]
    move_track(state, target, (x, y, state.floors[target.floor]))
    return True


@kernel
def check_mirror(state: State, target: Target) -> bool:
    """Weigh the track against its image in the sensors' plane; return whether it was moved there."""
    site, z = state.site[0], target.position[2]
    weigh_evenly(state)
    plane = total = 0.0
    for index in range(site.views):  # Near sensors say most about height.
        view = state.views[index]
        plane += state.sensors[view.sensor].position[2] * view.weight / view.distance**2
        total += view.weight / view.distance**2
    plane /= total
    cost, here = _fit_from(state, target, z, 1.0, MIRROR_STEPS)
    image_cost, image = _fit_from(state, target, 2.0 * plane - z, 1.0, MIRROR_STEPS)
    if abs(image[2] - here[2]) < DISTINCT_SIGMAS * sqrt(target.covariance[2]) or (image[2] - plane) * (z - plane) > 0:
        target.mirror_log_odds = 0.0
        return False
    gain = cost - image_cost + _side_cost(site, z) - _side_cost(site, image[2])
    target.mirror_log_odds = max(0.0, MIRROR_KEPT_SHARE * target.mirror_log_odds + gain)
    if target.mirror_log_odds < MOVE_LOG_ODDS:
        return False
    target.mirror_log_odds = 0.0
    move_track(state, target, image)
    return True


@kernel
def _fit_from(state: State, target: Target, height: float, looseness: float, steps: int) -> tuple[float, Vector]:
    """The −ln(likelihood) of the best position that is reached from this height, and that position."""
    weigh_evenly(state)
    start = Refit((target.position[0], target.position[1], height), 0.0, 0.0)
    fit = refit(state, target, start, False, looseness, steps)
    return misfit(state, fit, MAX_SQUARE)[0] / 2, fit.position


@kernel
def _fit_on(state: State, target: Target, floor: int) -> tuple[float, Vector]:
    cost, position = _fit_from(state, target, state.floors[floor], FLOOR_LOOSENESS, FLOOR_STEPS)
    crossed = total = 0.0
    for index in range(state.site[0].views):
        view = state.views[index]
        nearness = 1.0 / (1.0 + (view.distance + view.residual) ** 2)  # As measured, so it favours neither floor.
        crossed, total = crossed + nearness * floors.crossed(state.sensors[view.sensor], floor), total + nearness
    return cost + THROUGH_FLOOR_COST * crossed / total, position


@kernel
def _side_cost(site: SiteRecord, height: float) -> float:
    return WRONG_SIDE_COST if site.side * (height - site.edge) < 0.0 else 0.0
