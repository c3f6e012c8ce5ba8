"""Made-up fixes, and a site to annotate them."""

import math

import numpy as np

from rangefix.engine.events import Fix
from rangefix.engine.settings import Site
from rangefix.engine.site.places import Places

SIGMAS_IN_ACCURACY = math.sqrt(-2 * math.log(0.05))


def places(*zones, **site):
    return Places(Site({}, zones=zones, **site))


def fix(time, x, y=2.5, z=0.0, accuracy=0.2, quality="good", dimensions=2):
    covariance = (np.eye(dimensions) * (accuracy / SIGMAS_IN_ACCURACY) ** 2).ravel().tolist()
    return Fix("t", time, x, y, z, 0.0, 0.0, accuracy, covariance, quality, 4, 4, [])
