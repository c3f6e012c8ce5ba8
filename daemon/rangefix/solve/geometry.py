"""What a layout of sensors can and cannot tell."""

import numpy as np

from rangefix.solve.records import Floats

FLAT_LAYOUT = 0.2  # Sensors are about in a plane, or a line, if they are this thin for their width.
LEVEL = 0.5  # A plane has a below and an above if its normal has this much z: a roof does, a wall does not.
LEAST_EXTENT = 1e-3  # Metres. Keeps a layout of one point from dividing by zero.
NO_GEOMETRY = 1e-6  # Keeps the dilution finite along an axis that no range sees.


def extent(sensors: Floats) -> float:
    """The diagonal of the box around the sensors."""
    return max(float(np.linalg.norm(np.ptp(sensors, axis=0))), LEAST_EXTENT)


def shape(sensors: Floats) -> tuple[Floats, Floats]:
    """The sensors' standard deviations along their own axes, the least first, and those axes as rows."""
    centred = sensors - sensors.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(sensors))
    return np.sqrt(np.maximum(variances, 0.0)), axes.T


def is_level(sensors: Floats) -> bool:
    """Whether the sensors are about on one ceiling, roof or floor."""
    widths, axes = shape(sensors)
    return bool(widths[0] < FLAT_LAYOUT * widths[1] and abs(axes[0, 2]) >= LEVEL)


def z_observable(sensors: Floats) -> bool:
    """Whether there are enough sensors, far enough from any one plane, to solve for height and check it."""
    widths, _ = shape(sensors)
    return len(sensors) >= 5 and bool(widths[0] >= FLAT_LAYOUT * np.sqrt(widths[1] * widths[2]) > 0)
