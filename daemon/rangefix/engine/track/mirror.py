"""In 3D, sensors that span little height fit a target and its mirror image about alike.

No one window tells the two apart, and no range is rejected on the wrong side. So the small differences are added up
over time.
"""

import math

from rangefix.engine.store.records import Record, State
from rangefix.engine.track import motion
from rangefix.engine.track.refit import Refit, misfit, refit, weigh_evenly
from rangefix.engine.track.solver import move_to
from rangefix.solve.algebra import as_vector
from rangefix.solve.jit import kernel

CROSSING_EVIDENCE, EVIDENCE_KEPT = 4.0, 0.8
"""The logarithm of the odds at which the track crosses, and the share of it that is kept from one check to the next."""
WRONG_SIDE = 1.0
"""What it costs at each check to be where `side` says that targets are not."""
STEPS = 5
"""Of each fit. It starts near its end."""
MAX_SQUARE = 9.0
"""Caps a range's χ², since it may be blocked on either side."""
DISTINCT = 3.0
"""Standard deviations of the height between the two, for them to be two."""


@kernel
def _is_beyond(site: Record, height: float) -> int:
    """Whether a height is past the last sensor, on the side where targets are said not to be."""
    return int(site.side * (height - site.edge) < 0.0)


@kernel
def check_mirror(state: State, target: Record) -> bool:
    """Weigh the track against its image; return whether it was moved there."""
    site = state.site[0]
    weigh_evenly(state)
    plane = total = 0.0
    for index in range(site.views):  # Near sensors say most about height.
        view = state.views[index]
        plane += state.sensors[view.sensor].position[2] * view.weight / view.distance**2
        total += view.weight / view.distance**2
    x, y, z = as_vector(target.position)
    here = refit(state, target, Refit((x, y, z), 0.0, 0.0), False, 1.0, STEPS)
    image = refit(state, target, Refit((x, y, 2.0 * plane / total - z), 0.0, 0.0), False, 1.0, STEPS)
    if (
        abs(image.position[2] - here.position[2]) < DISTINCT * math.sqrt(target.spread[2])
        or (image.position[2] - plane / total) * (z - plane / total) > 0
    ):
        target.mirror_evidence = 0.0
        return False
    gain = (misfit(state, here, MAX_SQUARE)[0] - misfit(state, image, MAX_SQUARE)[0]) / 2
    gain += WRONG_SIDE * (_is_beyond(site, z) - _is_beyond(site, image.position[2]))
    target.mirror_evidence = max(0.0, EVIDENCE_KEPT * target.mirror_evidence + gain)
    if target.mirror_evidence < CROSSING_EVIDENCE:
        return False
    target.mirror_evidence = 0.0
    move_to(state, target, image.position)
    motion.start(state, target)
    return True
