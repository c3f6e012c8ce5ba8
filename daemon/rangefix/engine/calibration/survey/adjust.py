"""A robust bundle adjustment of sensors and places, with the guesses as a prior.

    range = (1 + stretch + the sensor's stretch) × distance + common offset + the sensor's offset + error

Walls make ranges long in ways that a changed layout would explain as well. So the stretches and offsets are
unknowns, with priors that grow with the misfit, and what they could hide is left in the covariance.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from rangefix.engine.calibration.survey.places import MAD_TO_SIGMA, Ranges
from rangefix.solve.geometry import LEAST_EXTENT, Floats, extent

ROUGH = 0.06
"""How far a guess by eye errs along each axis, as a share of the site's diagonal. The fit may find it less."""
LEAST_SIGMA = 0.01
"""Metres. No radio is better, and a layout with no range to spare would otherwise claim to be perfect."""
SHORT_TAIL, LONG_TAIL = 4.0, 2.0
"""Student's degrees of freedom, for a range that is short or long. Blocked paths are long."""
COMMON_OFFSET, SENSOR_OFFSET = 10.0, 0.5
"""Priors, in σ. An uncalibrated radio is off by many σ, though its sensors are much alike."""
DELAY_SPREAD = 0.05
"""Metres by which the antenna delays of even the best sensors differ."""
OFFSET_TAIL = 3.0
"""Student's degrees of freedom for a sensor's offset, so that one faulty sensor does not bend the whole layout."""
STRETCH, SENSOR_STRETCH = 0.5, 1.0
"""Priors, in σ at a typical range."""
MOST_STRETCH = 0.1
"""By which timed sensors' scales can differ, walls included."""
WALL_STRETCH = 10.0
"""The most that walls add to a typical range, in σ of what is left after a fit."""
BLOCKED_SIGMAS, BLOCKED_SHARE = 3.0, 0.02
"""A site has walls if this share of its ranges is this much too long. Gaussian noise gives 0.001."""
SURPRISE = 5.5
"""Standard errors of the guesses, in size and in shape together, by which a layout may differ from them."""
CELLS = 10
"""Across the site. Places within one cell share their errors, in part or wholly."""
UNSEEN_CORRELATION, LEAST_CORRELATION = 3.0, 0.1
"""The residuals show only a part of what is shared, since the fit has taken up the rest."""
BEARINGS = 36
"""Tried around the nearest sensor when a place is found afresh."""
HELD = 1e-4
"""Metres: the prior of a coordinate that is not to move."""
MOST_TRIALS = 8
"""Of the damping, in one step. Each is ten times the last."""
SETTLED = 1e-3
"""A step that lowers the cost, a log likelihood, by less than this is the last."""


class Adjustment:
    """The unknowns shared by all places are one vector: x and y of each sensor, the offsets, the stretches."""

    def __init__(
        self, ranges: Ranges, guesses: Floats, pinned: NDArray[np.bool_], height: float, height_error: float
    ) -> None:
        self._ranges, self._guesses, self._pinned = ranges, guesses, pinned
        self._height, self._height_error = height, max(height_error, HELD)
        self._count = count = len(guesses)
        self._size = extent(guesses[:, :2])
        self._typical = max(float(np.median(np.abs(ranges.metres))), LEAST_EXTENT)
        self._walked = ranges.end < ranges.places
        self._start = np.concatenate([guesses[:, :2].ravel(), np.zeros(2 * count + 2)])
        self._shared = self._start.copy()
        self._places = np.tile([*guesses[:, :2].mean(axis=0), height], (ranges.places, 1))
        self._shares = np.ones(len(ranges.metres))
        self.guess_error = ROUGH * self._size
        self.sigma = 2 * self.guess_error
        self._offset_squares = np.full(count, (self._size / 2) ** 2)

    @property
    def positions(self) -> Floats:
        return self._shared[: 2 * self._count].reshape(-1, 2)

    @property
    def _usual_offset(self) -> float:
        return math.hypot(SENSOR_OFFSET * self.sigma, DELAY_SPREAD)

    def refine(self, steps: int) -> None:
        """Find the places afresh, fit all together, then estimate again how far ranges and guesses err."""
        self._seed_places()
        self._share_cells()
        damping = 1e-4
        for _ in range(steps):
            before, damping = self._cost(self._shared, self._places), self._step(damping)
            if before - self._cost(self._shared, self._places) < SETTLED:
                break
        self._estimate_errors()

    def covariance(self) -> Floats:
        """Of the sensors' x and y."""
        reduced = self._normal_equations(0.0)[0]
        result: Floats = linalg.inv(reduced)[: 2 * self._count, : 2 * self._count]
        return result

    def is_out_of_scale(self) -> bool:
        """Whether the fit needed ranges to be stretched as no timed radio's are. They then fit no layout."""
        stretches = self._bias(self._shared)[0] - 1
        return bool(stretches.std() > MOST_STRETCH or stretches.mean() < -2 * MOST_STRETCH)

    def is_bent_by_walls(self) -> bool:
        """Whether walls are a likelier cause than bad guesses of how the layout differs from them.

        Thick walls make ranges agree on a layout that is larger than the true one, and out of shape. They also leave
        a trace, in scatter and in ranges that are far too long, which bounds how much they can have done.
        """
        guessed, found = (each - each.mean(axis=0) for each in (self._guesses[:, :2], self.positions))
        spread, rough = max(float(np.linalg.norm(guessed)), LEAST_EXTENT), ROUGH * self._size
        swelling = float(np.mean(self._bias(self._shared)[0]) * np.linalg.norm(found)) / spread - 1
        freedom = max(found.size - 3, 1)
        astray = (float(np.sum((found - guessed) ** 2)) / rough**2 - freedom) / math.sqrt(2 * freedom)
        blocked = self._misfit(self._shared, self._places)[0] > BLOCKED_SIGMAS * self.sigma
        return bool(
            swelling * spread / rough + astray > SURPRISE
            and 0 < swelling < WALL_STRETCH * self.sigma / self._typical
            and np.average(blocked, weights=self._shares) > BLOCKED_SHARE
        )

    def _sensors(self, shared: Floats) -> Floats:
        return np.column_stack([shared[: 2 * self._count].reshape(-1, 2), self._guesses[:, 2]])

    def _bias(self, shared: Floats) -> tuple[Floats, Floats]:
        """Each range's factor and offset."""
        count, sensor = self._count, self._ranges.sensor
        offsets, stretches = shared[2 * count : 3 * count], shared[3 * count : 4 * count]
        of_ends = np.concatenate([np.zeros(self._ranges.places), offsets])[self._ranges.end]
        return 1 + shared[-1] + stretches[sensor], shared[-2] + offsets[sensor] + of_ends

    def _misfit(self, shared: Floats, places: Floats) -> tuple[Floats, Floats]:
        """The residuals, and the vectors from each range's sensor to its other end."""
        sensors = self._sensors(shared)
        arrows = np.concatenate([places, sensors])[self._ranges.end] - sensors[self._ranges.sensor]
        factors, offsets = self._bias(shared)
        return self._ranges.metres - factors * np.linalg.norm(arrows, axis=1) - offsets, arrows

    def _loss(self, residuals: Floats) -> Floats:
        tails = np.where(residuals > 0, LONG_TAIL, SHORT_TAIL)
        losses: Floats = tails / 2 * np.log1p((residuals / self.sigma) ** 2 / tails)
        return losses

    def _weights(self, residuals: Floats) -> Floats:
        """The loss's slope over the residual."""
        weights: Floats = 1 / (self.sigma**2 + residuals**2 / np.where(residuals > 0, LONG_TAIL, SHORT_TAIL))
        return weights

    def _priors(self) -> Floats:
        """The precision of each shared unknown."""
        count, relative = self._count, self.sigma / self._typical
        errors: list[Floats] = [
            np.repeat(np.where(self._pinned, HELD, self.guess_error), 2),
            np.sqrt((OFFSET_TAIL * self._usual_offset**2 + self._offset_squares) / (OFFSET_TAIL + 1)),
            np.full(count, SENSOR_STRETCH * relative),
            np.array([COMMON_OFFSET * self.sigma, STRETCH * relative]),
        ]
        return np.concatenate(errors) ** -2.0

    def _place_shares(self) -> Floats:
        shares = np.ones(self._ranges.places)
        shares[self._ranges.end[self._walked]] = self._shares[self._walked]
        return shares

    def _cost(self, shared: Floats, places: Floats) -> float:
        rises = (places[:, 2] - self._height) / self._height_error
        priors = self._priors() @ (shared - self._start) ** 2 + self._place_shares() @ rises**2
        return float(self._shares @ self._loss(self._misfit(shared, places)[0]) + priors / 2)

    def _seed_places(self) -> None:
        """Move each place that fits better elsewhere on the circle of its shortest range, as a mirrored one does."""
        ranges, walked, sensors = self._ranges, self._walked, self._sensors(self._shared)
        factors, offsets = self._bias(self._shared)
        lengths = (ranges.metres - offsets) / factors
        order = np.lexsort((lengths, ranges.end))
        shortest = order[np.searchsorted(ranges.end[order], np.arange(ranges.places))]
        centres = sensors[ranges.sensor[shortest]]
        radii = np.sqrt(np.maximum(lengths[shortest].clip(0) ** 2 - (centres[:, 2] - self._places[:, 2]) ** 2, 0))

        def losses(places: Floats) -> Floats:
            each = self._loss(self._misfit(self._shared, places)[0])
            return np.bincount(ranges.end[walked], each[walked], ranges.places).astype(float)

        least = losses(self._places)
        for angle in np.linspace(0, 2 * math.pi, BEARINGS, endpoint=False):
            trial = self._places.copy()
            trial[:, :2] = centres[:, :2] + np.outer(radii, [math.cos(angle), math.sin(angle)])
            better = (loss := losses(trial)) < least
            self._places[better], least[better] = trial[better], loss[better]

    def _share_cells(self) -> None:
        """n places whose errors correlate by ρ are worth n / (1 + (n − 1)ρ)."""
        cells = np.floor(self._places[:, :2] / (self._size / CELLS))
        cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        of_ranges = cell[self._ranges.end[self._walked]]
        residuals = self._misfit(self._shared, self._places)[0][self._walked]
        scores = residuals * np.sqrt(self._weights(residuals))
        group = np.unique(of_ranges * self._count + self._ranges.sensor[self._walked], return_inverse=True)[1]
        others, squares = np.bincount(group) - 1, np.bincount(group, scores**2)
        products = (np.bincount(group, scores) ** 2 - squares) / np.maximum(others, 1)
        seen = products.sum() / squares[others > 0].sum() if squares[others > 0].any() else 1.0
        correlation = np.clip(UNSEEN_CORRELATION * seen, LEAST_CORRELATION, 1.0)
        self._shares[self._walked] = 1 / (1 + (np.bincount(cell)[of_ranges] - 1) * correlation)

    def _jacobians(self, arrows: Floats) -> tuple[sparse.csr_array, Floats]:
        """Of the predicted ranges: by the shared unknowns, and by each range's own place."""
        count, sensor, size = self._count, self._ranges.sensor, len(self._shared)
        distances = np.maximum(np.linalg.norm(arrows, axis=1), LEAST_EXTENT)
        slopes = arrows * (self._bias(self._shared)[0] / distances)[:, None]
        other, linked = (self._ranges.end - self._ranges.places).clip(0), 1.0 - self._walked
        ones, last = np.ones(len(sensor)), np.full(len(sensor), size - 1)
        entries = [
            (2 * sensor, -slopes[:, 0]),
            (2 * sensor + 1, -slopes[:, 1]),
            (2 * count + sensor, ones),
            (3 * count + sensor, distances),
            (2 * other, linked * slopes[:, 0]),
            (2 * other + 1, linked * slopes[:, 1]),
            (2 * count + other, linked),
            (last - 1, ones),
            (last, distances),
        ]
        columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        rows = np.tile(np.arange(len(sensor)), len(entries))
        return sparse.csr_array((values, (rows, columns)), shape=(len(sensor), size)), slopes

    def _normal_equations(self, damping: float) -> tuple[Floats, Floats, Floats, Floats]:
        """The matrix and right side for the shared unknowns, with the places eliminated (Schur's complement).

        Then the places' step: its part that stands alone, and the part that follows from the shared step.
        """
        residuals, arrows = self._misfit(self._shared, self._places)
        weights, priors, shares = self._shares * self._weights(residuals), self._priors(), self._place_shares()
        by_shared, slopes = self._jacobians(arrows)
        weighted = by_shared.multiply(weights[:, None]).tocsr()
        matrix = (by_shared.T @ weighted).toarray() + np.diag(priors)
        right = weighted.T @ residuals - priors * (self._shared - self._start)

        rows, count = np.flatnonzero(self._walked), self._ranges.places
        place, slopes = self._ranges.end[rows], slopes[rows]
        columns = (3 * place[:, None] + np.arange(3)).ravel()
        by_place = sparse.csr_array((slopes.ravel(), (np.repeat(rows, 3), columns)), shape=(len(weights), 3 * count))
        # The faint prior on x and y keeps a block regular where its sensors are in a line.
        blocks = shares[:, None, None] * np.diag([self._size**-2, self._size**-2, self._height_error**-2])
        np.add.at(blocks, place, weights[rows, None, None] * slopes[:, :, None] * slopes[:, None, :])
        pulls = (by_place.T @ (weights * residuals)).reshape(count, 3)
        pulls[:, 2] -= shares * (self._places[:, 2] - self._height) / self._height_error**2
        inverses = np.linalg.inv(blocks * (1 + damping * np.eye(3)))
        coupling = (by_place.T @ weighted).toarray()
        follows = (inverses @ coupling.reshape(count, 3, len(right))).reshape(coupling.shape)
        alone = (inverses @ pulls[:, :, None]).ravel()
        matrix += damping * np.diag(np.diag(matrix))
        return matrix - coupling.T @ follows, right - coupling.T @ alone, alone, follows

    def _step(self, damping: float) -> float:
        """One of Levenberg and Marquardt's. Returns the damping for the next."""
        before = self._cost(self._shared, self._places)
        for _ in range(MOST_TRIALS):
            matrix, right, alone, follows = self._normal_equations(damping)
            step = np.linalg.solve(matrix, right)
            shared, places = self._shared + step, self._places + (alone - follows @ step).reshape(-1, 3)
            if self._cost(shared, places) < before:
                self._shared, self._places = shared, places
                return damping / 10
            damping = max(10 * damping, 1e-4)
        return damping

    def _estimate_errors(self) -> None:
        """σ falls by at most half at a time, so that sensors far from their guesses are not given up as outliers."""
        residuals, free = self._misfit(self._shared, self._places)[0], np.repeat(~self._pinned, 2)
        heard = np.isin(np.arange(self._count), [*self._ranges.sensor, *(self._ranges.end - self._ranges.places)])
        fitted = 2 * self._place_shares().sum() + max(2 * np.sum(heard & ~self._pinned) - 2, 0)
        spare = max(1 - fitted / self._shares.sum(), 1 / self._shares.sum())
        middle = np.quantile(np.abs(residuals), 0.5, weights=self._shares, method="inverted_cdf")
        self.sigma = max(MAD_TO_SIGMA * float(middle) / math.sqrt(spare), self.sigma / 2, LEAST_SIGMA)
        squares = (self._shared - self._start) ** 2 + np.diag(linalg.inv(self._normal_equations(0.0)[0]))
        self._offset_squares = squares[2 * self._count : 3 * self._count]
        if free.any():
            error = math.sqrt(squares[: len(free)][free].mean())
            self.guess_error = min(max(error, LEAST_SIGMA), ROUGH * self._size)
