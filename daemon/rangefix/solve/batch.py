"""The loop over the rows of a batch, compiled so that a row costs no Python."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangefix.solve.algebra import Vector
from rangefix.solve.jit import kernel
from rangefix.solve.modes import Prior
from rangefix.solve.samples import Workspace
from rangefix.solve.window import solve_window

Floats = NDArray[np.float64]


class Results(NamedTuple):
    """A row for each window, in three dimensions."""

    position: Floats
    covariance: Floats
    rival: Floats
    sigma: Floats
    outliers: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    status: NDArray[np.int64]


@kernel
def point(row: Floats) -> Vector:
    return row[0], row[1], row[2] if len(row) == 3 else 0.0


@kernel
def solve_rows(
    work: Workspace,
    sensors: Floats,
    ranges: Floats,
    starts: Floats,
    method: int,
    sigma: float,
    prior: Prior,
    results: Results,
) -> None:
    """Solve each row of `ranges` (t, m) from its row of `starts`. `sensors` is (t, m, n) or (1, m, n)."""
    samples = work.samples
    for t in range(len(ranges)):
        layout = sensors[t if len(sensors) > 1 else 0]
        size = 0
        for j in range(len(layout)):
            if not math.isnan(ranges[t, j]):
                sample = samples[size]
                sample.x, sample.y, sample.z = point(layout[j])
                sample.lift, sample.range, sample.noise = 0.0, ranges[t, j], 1.0
                size += 1
        known = Prior(point(starts[t]), prior.low, prior.high, prior.side)
        solution = solve_window(work, size, sensors.shape[2], method, sigma, known)

        results.status[t], results.sigma[t] = solution.status, solution.sigma
        results.iterations[t] = solution.iterations
        for k in range(3):
            results.position[t, k], results.rival[t, k] = solution.position[k], solution.rival[k]
        for k in range(6):
            results.covariance[t, k] = solution.covariance[k]
        i = 0
        for j in range(len(layout)):
            if not math.isnan(ranges[t, j]):
                results.outliers[t, j] = samples[i].outlier
                i += 1
