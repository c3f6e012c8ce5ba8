"""The correction and the variance of a range. Each formula serves both the kernels and NumPy's arrays.

    range = scale × distance + the sensor's offset + the target's offset + error

The error has two parts. *Jitter* is new in each sample and averages out. *Bias* comes from the path, stays
while the target does, and does not. Both may grow with distance. `mixture` has the likelihood.
"""

import math
from typing import TypeVar

from rangefix.engine.store.records import Record
from rangefix.solve.geometry import Floats
from rangefix.solve.jit import formula, kernel

Real = TypeVar("Real", float, Floats)

SHARED_WEIGHT = 1.5
"""An unknown scale and common offset count extra, since they are the same in every sample."""
WALL_SHARE = 1.0
"""Of the square of what a known wall adds. The range is discounted, not corrected: the wall's edges are not known."""
PROPORTIONAL = 0.12
"""With jitter of over this share of the distance, as from signal strength, ranges are weighed by their logarithm."""
RELINEARISE = 3
"""Steps towards the distance about which the logarithm is straightened. More change nothing."""
LOG_SHIFT = 0.1
"""Of the noise at a distance of one σ. It is added to both ranges, so that the logarithm of a zero is finite."""


@formula
def corrected(radio: Record, offset: Real, value: Real) -> Real:
    """The distance that a reported range stands for."""
    distance: Real = (value - offset) / radio["scale"]
    return distance


@formula
def reported(radio: Record, offset: Real, distance: Real) -> Real:
    """The range that a distance is reported as."""
    value: Real = distance * radio["scale"] + offset
    return value


@formula
def jitter_variance(radio: Record, distance: Real) -> Real:
    """Of a usual sensor. A sensor's own is this times its `jitter_gain`."""
    variance: Real = radio["jitter"] + radio["jitter_slope"] * distance**2
    return variance


@formula
def bias_variance(radio: Record, distance: Real) -> Real:
    """Of a usual sensor. A sensor's own is this times its `bias_gain`."""
    variance: Real = radio["bias"] + radio["bias_slope"] * distance**2
    return variance


@formula
def shared_variance(radio: Record, by_scale: Real, by_offset: Real) -> Real:
    """Of a length that changes by these amounts with the scale and with the common offset."""
    both = 2.0 * radio["scale_common_covariance"] * by_scale * by_offset
    variance: Real = radio["scale_variance"] * by_scale**2 + radio["common_variance"] * by_offset**2 + both
    return variance * (variance > 0.0)


@formula
def is_proportional(radio: Record) -> bool:
    """Whether the noise is a share of the distance."""
    return bool(radio["jitter_slope"] > PROPORTIONAL**2)


@kernel
def link_offset(sensor: Record, target: Record) -> float:
    """All that is taken off the sensor's ranges to the target."""
    return float(sensor.offset + (target.offset if sensor.radio == target.offset_radio else 0.0))


@kernel
def is_failure(offset: float, value: float) -> bool:
    """Radios report a failed exchange as 0 or less. Only an offset that is known can make a true range negative."""
    return value == 0.0 or value < min(offset, 0.0)


@kernel
def link_variances(radio: Record, sensor: Record, link: Record, distance: float) -> tuple[float, float]:
    """The jitter of one link, and its bias with known walls and what calibration has left unknown."""
    shared = shared_variance(radio, distance, 1.0) if math.isnan(link.shared_variance) else link.shared_variance
    return (
        max(sensor.jitter_gain * jitter_variance(radio, distance), link.sigma**2),
        sensor.bias_gain * bias_variance(radio, distance)
        + sensor.offset_variance
        + SHARED_WEIGHT * shared
        + WALL_SHARE * link.wall,
    )


@kernel
def linearise(
    radio: Record, sensor: Record, value: float, distance: float, predicted: float, across: float
) -> tuple[float, float, float]:
    """For noise that is a share of the distance: the innovation, its jitter, and d(innovation)/d(value).

    Such noise is about normal in the logarithm of the range, so a short range says far more than a long one. The
    logarithm is taken as straight about the distance that the update will arrive at. `predicted` and `across` are the
    variances of the prediction along the range and across it.
    """
    slope = sensor.jitter_gain * radio.jitter_slope
    shift = math.sqrt(radio.jitter / radio.jitter_slope) + LOG_SHIFT * math.sqrt(slope) * radio.nominal
    expected = math.sqrt(distance * distance + across) + shift
    measured, likely = max(value, 0.0) + shift, expected
    innovation = jitter = 0.0
    for step in range(RELINEARISE):
        if step:
            likely = expected + innovation * predicted / (predicted + jitter)
            likely = min(max(likely, min(expected, measured)), max(expected, measured))
        innovation, jitter = likely * (1.0 + math.log(measured / likely)) - expected, slope * likely**2
    return innovation, jitter, likely / measured


@formula
def assume_noise(radio: Record, sigma: float) -> None:
    """Take a first guess at the noise, which learning then corrects."""
    radio["nominal"] = radio["spacing"] = sigma
    radio["jitter"] = radio["bias"] = sigma**2 / 2
    radio["jitter_slope"] = radio["bias_slope"] = radio["jitter"] / radio["extent"] ** 2
