"""The loop over the rows of a batch, compiled so that a row costs no Python.

It takes few arguments and plain ones, since Numba looks at the type of each in every call.
"""

import math

from rangefix.solve.algebra import ENTRY, Vector
from rangefix.solve.jit import entry_point, kernel
from rangefix.solve.modes import Prior
from rangefix.solve.records import Flags, Floats, Table
from rangefix.solve.samples import Sample, Start, Workspace
from rangefix.solve.window import solve_window

# Where each result begins in its row. A row of floats is quicker for `locate` to take apart than a record.
STATUS, ITERATIONS, SIGMA, POSITION = range(4)
RIVAL = POSITION + 3
COVARIANCE = RIVAL + 3  # It is n by n.
COLUMNS = COVARIANCE + 9


@kernel
def point(row: Floats) -> Vector:
    return row[0], row[1], row[2] if len(row) == 3 else 0.0


@entry_point
def solve_rows(
    samples: Table[Sample],
    candidates: Table[Start],
    sensors: Floats,
    ranges: Floats,
    starts: Floats,
    box: Floats,
    side: float,
    method: int,
    sigma: float,
    results: Floats,
    outliers: Flags,
) -> None:
    """Solve each row of `ranges` (t, m). `sensors` is (t, m, n) and `starts` is (t, n), or either has one row for all.

    The first two arguments are a `Workspace`, and `box` holds the two corners of the bounds.
    """
    work, n = Workspace(samples, candidates), sensors.shape[2]
    for t in range(len(ranges)):
        layout = sensors[min(t, len(sensors) - 1)]
        size = 0
        for j in range(len(layout)):
            if not math.isnan(ranges[t, j]):
                sample = samples[size]
                sample.x, sample.y, sample.z = point(layout[j])
                sample.lift, sample.range, sample.noise = 0.0, ranges[t, j], 1.0
                size += 1
        prior = Prior(point(starts[min(t, len(starts) - 1)]), point(box[0]), point(box[1]), side)
        solution = solve_window(work, size, n, method, sigma, prior)

        results[t, STATUS], results[t, ITERATIONS] = solution.status, solution.iterations
        results[t, SIGMA] = solution.sigma
        for k in range(n):
            results[t, POSITION + k], results[t, RIVAL + k] = solution.position[k], solution.rival[k]
            for j in range(n):
                results[t, COVARIANCE + n * k + j] = solution.covariance[ENTRY[k, j]]
        i = 0
        for j in range(len(layout)):
            if not math.isnan(ranges[t, j]):
                outliers[t, j] = samples[i].outlier
                i += 1
