"""How sensors were doing, and which of those samples are kept."""

import numpy as np

from rangefix.engine.events import SensorHealth
from rangefix.history.samples import TEXT, Samples, Series

HEALTH = Series(
    "health", name=TEXT, time=1000, state=TEXT, rate=100, residual=1000, noise=1000, offset=1000, outlier_share=1000
)

KEPT_SECONDS = 60.0  # A steady sensor keeps one sample in this long,
NEAR_SAMPLES = 24  # and all of this many on each side of a change of state: two minutes of them.


def row_of(health: SensorHealth) -> tuple[str | float, ...]:
    return health.sensor, *(getattr(health, column) for column in list(HEALTH.columns)[1:])


def thinned(samples: Samples) -> Samples:
    """Of samples that are `in_order`."""
    is_first = samples.changes("name")
    changes = np.cumsum(samples.changes("state") & ~is_first)
    earlier, later = (np.clip(np.arange(len(samples)) + side * NEAR_SAMPLES, 0, len(samples) - 1) for side in (-1, 1))
    is_due = np.diff(samples["time"] // KEPT_SECONDS, prepend=0) != 0
    return samples.where(is_first | is_due | (changes[later] > changes[earlier]))
