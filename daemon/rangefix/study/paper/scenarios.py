"""The paper's two simulated scenarios, and its measure of error."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

Floats = NDArray[np.float64]

SIGMA = 55.0
AREA = 4000.0
LONGEST_ERROR = AREA * math.sqrt(2)
LEAST_RANGE = 1e-5  # The paper's stand-in for a range that came out negative.

# The paper shows Scenario II's layout only as a picture, so these coordinates are ours.
STATIONS = np.array(
    [
        (2500, 5000),
        (1000, 3500),
        (4500, 1750),
        (1500, 4000),
        (3000, 4500),
        (1750, 1000),
        (4000, 750),
        (5000, 1250),
    ],
    dtype=float,
)
CITY_CENTRE = (2000.0, 3000.0)
SAMPLES = 20
BLOCKED_MEAN, BLOCKED_SIGMA = 380.0, 120.0


@dataclass(frozen=True)
class Trials:
    """Independent trials of one setting."""

    sensors: Floats
    """(t, m, n)."""
    ranges: Floats
    """(t, m)."""
    truth: Floats
    """(t, n)."""
    outliers: NDArray[np.bool_]
    """(t, m): the samples that were drawn from the outliers' distribution."""
    sigma: float
    density: Callable[[Floats], Floats]
    """That of a range's error."""

    def errors(self, positions: Floats) -> Floats:
        """The paper's error for each trial, ‖x − x̂‖/√n."""
        errors: Floats = np.sqrt(np.mean((positions - self.truth) ** 2, axis=1))
        return errors


def distances(sensors: Floats, truth: Floats) -> Floats:
    """(t, m), from sensors (t, m, n) or (m, n) and targets (t, n)."""
    lengths: Floats = np.linalg.norm(sensors - truth[:, None], axis=2)
    return lengths


def scenario_one(rng: np.random.Generator, trials: int, beta: float, sensors: int = 10, sigma: float = SIGMA) -> Trials:
    """Sensors and target anywhere in a square; a share β of the sensors have a uniform error."""
    layouts = rng.uniform(0, AREA, (trials, sensors, 2))
    truth = rng.uniform(0, AREA, (trials, 2))
    shape = (trials, sensors)
    outliers = rng.permuted(np.broadcast_to(np.arange(sensors) < round(beta * sensors), shape), axis=1)
    errors = np.where(outliers, rng.uniform(-LONGEST_ERROR, LONGEST_ERROR, shape), rng.normal(0, sigma, shape))
    ranges = np.maximum(distances(layouts, truth) + errors, LEAST_RANGE)

    def density(error: Floats) -> Floats:
        return np.asarray((1 - beta) * norm.pdf(error, 0, sigma) + beta / (2 * LONGEST_ERROR))

    return Trials(layouts, ranges, truth, outliers, sigma, density)


def scenario_two(rng: np.random.Generator, trials: int, beta: float) -> Trials:
    """Eight base stations with 20 samples each; a sample is blocked, and so long, with probability β."""
    layouts = np.tile(np.repeat(STATIONS, SAMPLES, axis=0), (trials, 1, 1))
    truth = rng.uniform(*CITY_CENTRE, (trials, 2))
    shape = layouts.shape[:2]
    outliers = rng.random(shape) < beta
    errors = np.where(outliers, rng.normal(BLOCKED_MEAN, BLOCKED_SIGMA, shape), rng.normal(0, SIGMA, shape))

    def density(error: Floats) -> Floats:
        clear, blocked = norm.pdf(error, 0, SIGMA), norm.pdf(error, BLOCKED_MEAN, BLOCKED_SIGMA)
        return np.asarray((1 - beta) * clear + beta * blocked)

    return Trials(layouts, distances(layouts, truth) + errors, truth, outliers, SIGMA, density)
