"""`locate` and `locate_many`: check the arrays, call the kernel, name the results."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rangefix.solve.batch import COLUMNS, COVARIANCE, ITERATIONS, POSITION, RIVAL, SIGMA, STATUS, solve_rows
from rangefix.solve.records import Floats
from rangefix.solve.samples import LONGEST, new_workspace
from rangefix.solve.window import AMBIGUOUS, METHODS, QUALITIES, TOO_FEW

Method = Literal["auto", "sr-hybrid", "sr-irls", "sr-gd", "sr-ls"]
Side = Literal["below", "above"]

SIDES = {"below": -1.0, "above": 1.0, None: 0.0}
WORDS = np.array([*QUALITIES, "unsolved"])
OPEN_BOX = np.array([[-math.inf] * 3, [math.inf] * 3])
NO_START = {n: np.full((1, n), np.nan) for n in (2, 3)}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A position, and how far to trust it. Lengths are in the unit of the input."""

    position: Floats
    """(n,)."""
    covariance: Floats
    """(n, n), of the position's error. It spans the rival too."""
    outliers: NDArray[np.bool_]
    """(m,): the ranges that disagree."""
    iterations: int
    """Steps taken, over all starts."""
    quality: Literal["good", "degraded", "ambiguous"]
    sigma: float
    """The range noise that the covariance rests on."""
    rival: Floats | None
    """The other position that fits, when the quality is `ambiguous`."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The fields of `Estimate`, with a row for each window. An unsolved row is NaN, of quality `unsolved`."""

    position: Floats
    covariance: Floats
    outliers: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    quality: NDArray[np.str_]
    sigma: Floats
    rival: Floats
    """NaN unless the row is `ambiguous`."""


def locate(
    sensors: ArrayLike,
    ranges: ArrayLike,
    sigma: float | None = None,
    method: Method = "auto",
    start: ArrayLike | None = None,
    *,
    bounds: ArrayLike | None = None,
    side: Side | None = "below",
) -> Estimate:
    """Find a target from its ranges, some of which may be wrong.

    Args:
        sensors: (m, 2) or (m, 3). A sensor's row repeats for each of its samples.
        ranges: (m,).
        sigma: The standard deviation of a good range. Estimated if None.
        method: `auto`, or one of the paper's.
        start: The last position, if there is one. It saves time and decides between mirror images.
        bounds: The lowest and highest corner of a box that holds the target; infinite where it is open.
        side: Where the target is in 3D if the sensors are in a level plane. None means either side.

    Raises:
        ValueError: The input cannot be solved. The message says why.
    """
    layout, row = _numbers("sensors", sensors), _numbers("ranges", ranges)
    if layout.ndim != 2 or layout.shape[1] not in (2, 3):
        raise ValueError(f"sensors must have shape (m, 2) or (m, 3), not {layout.shape}")
    count, dimensions = layout.shape
    if row.shape != (count,):
        raise ValueError(f"ranges must have shape ({count},), one for each row of sensors, not {row.shape}")
    _require_finite("sensors", layout)
    if not (_is_modest(row) or np.isfinite(row).all()):
        index = int(np.argmin(np.isfinite(row)))
        raise ValueError(f"ranges must be finite, but ranges[{index}] is {row[index]}: leave that sample out")
    first = _starts(start, (dimensions,))
    results, outliers = _solve(layout[None], row[None], first, sigma, method, bounds, side)
    status, iterations, noise = results[0, :POSITION].tolist()
    if status == TOO_FEW:
        raise ValueError(_why_unsolved(layout))
    return Estimate(
        results[0, POSITION : POSITION + dimensions],
        results[0, COVARIANCE : COVARIANCE + dimensions**2].reshape(dimensions, dimensions),
        outliers[0],
        int(iterations),
        QUALITIES[int(status)],
        noise,
        results[0, RIVAL : RIVAL + dimensions] if status == AMBIGUOUS else None,
    )


def locate_many(
    sensors: ArrayLike,
    ranges: ArrayLike,
    sigma: float | None = None,
    method: Method = "auto",
    start: ArrayLike | None = None,
    *,
    bounds: ArrayLike | None = None,
    side: Side | None = "below",
) -> Estimates:
    """`locate` for each row of `ranges`, in one compiled loop.

    Args:
        sensors: (m, n), or (t, m, n) for a layout that differs by row.
        ranges: (t, m), with NaN for a missing sample.
        start: (t, n), with NaN in a row that has none.

    Raises:
        ValueError: An argument is not valid. A row that cannot be solved is NaN instead.
    """
    layouts, rows = _numbers("sensors", sensors), _numbers("ranges", ranges)
    if rows.ndim != 2:
        raise ValueError(f"ranges must have shape (t, m), not {rows.shape}")
    if layouts.shape[:-1] not in (rows.shape, rows.shape[1:]) or layouts.shape[-1] not in (2, 3):
        count, width = rows.shape
        raise ValueError(
            f"sensors must have shape ({width}, n) or ({count}, {width}, n), with n 2 or 3, "
            f"to match ranges, not {layouts.shape}"
        )
    if layouts.ndim == 2:
        _require_finite("sensors", layouts)
        layouts = layouts[None]
    elif not (np.abs(layouts) <= LONGEST).all():  # Layouts of different sizes are padded with NaN.
        rows = np.where((np.abs(layouts) <= LONGEST).all(axis=2), rows, np.nan)
    starts = _starts(start, (len(rows), layouts.shape[2]))
    results, outliers = _solve(layouts, rows, starts, sigma, method, bounds, side)
    status, n = results[:, STATUS].astype(np.int64), layouts.shape[2]
    results[status == TOO_FEW, SIGMA:] = np.nan
    return Estimates(
        results[:, POSITION : POSITION + n].copy(),
        results[:, COVARIANCE : COVARIANCE + n * n].reshape(-1, n, n).copy(),
        outliers,
        results[:, ITERATIONS].astype(np.int64),
        WORDS[status],
        results[:, SIGMA].copy(),
        results[:, RIVAL : RIVAL + n].copy(),
    )


def _solve(
    layouts: Floats,
    rows: Floats,
    starts: Floats,
    sigma: float | None,
    method: Method,
    bounds: ArrayLike | None,
    side: Side | None,
) -> tuple[Floats, NDArray[np.bool_]]:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if side not in SIDES:
        raise ValueError(f"side must be 'below', 'above' or None, not {side!r}")
    box = OPEN_BOX if bounds is None else _box(bounds, layouts.shape[2])
    results, outliers = np.empty((len(rows), COLUMNS)), np.zeros(rows.shape, np.bool_)
    work, code = new_workspace(rows.shape[1]), METHODS.index(method)
    solve_rows(*work, layouts, rows, starts, box, SIDES[side], code, _sigma(sigma), results, outliers)
    return results, outliers


def _numbers(name: str, value: ArrayLike) -> Floats:
    """A fresh, writable array in C order, since any other kind would compile the kernel again."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def _is_modest(values: Floats) -> bool:
    """A quick way to see that all are far within `LONGEST`."""
    return bool(np.vdot(values, values) < LONGEST**2)


def _require_finite(name: str, values: Floats) -> None:
    if not (_is_modest(values) or (np.abs(values) <= LONGEST).all()):
        raise ValueError(f"{name} must be finite, and within {LONGEST:g} of the origin")


def _sigma(sigma: float | None) -> float:
    if sigma is None:
        return math.nan
    value = sigma if type(sigma) is float else _numbers("sigma", sigma)
    if getattr(value, "ndim", 0) != 0 or not 1 / LONGEST <= value <= LONGEST:
        raise ValueError(f"sigma must be one positive, finite number, or None to estimate it, not {sigma!r}")
    return float(value)


def _starts(start: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    if start is None:
        return NO_START[shape[-1]]
    starts = _numbers("start", start)
    if starts.shape != shape:
        raise ValueError(f"start must have shape {shape}, not {starts.shape}")
    return starts.reshape(-1, shape[-1])


def _box(bounds: ArrayLike, dimensions: int) -> Floats:
    corners, box = _numbers("bounds", bounds), OPEN_BOX.copy()
    if corners.shape != (2, dimensions):
        raise ValueError(f"bounds must be two corners, of shape (2, {dimensions}), not {corners.shape}")
    if not ((corners[0] <= corners[1]) & (corners[0] < math.inf) & (corners[1] > -math.inf)).all():
        raise ValueError(f"bounds must be the lowest corner and then the highest, not {corners.tolist()}")
    box[:, :dimensions] = corners
    return box


def _why_unsolved(layout: Floats) -> str:
    count, dimensions = layout.shape
    distinct = len(np.unique(layout, axis=0))
    need = f"too few sensors: a position in {dimensions}D needs at least {dimensions + 1}"
    if distinct > dimensions:
        return f"{need} with a usable range, and the others' are far below zero or absurdly long"
    if distinct < count:
        return f"{need} at distinct positions, and there are {distinct} once duplicates are merged"
    return f"{need}, and there are {distinct}"
