"""A robust bundle adjustment of sensors and places, with the guesses as a prior.

    range = (1 + stretch + the sensor's stretch) × distance + common offset + the sensor's offset + error

Walls make ranges long in ways that a changed layout would explain as well. So the stretches and offsets are
unknowns, with priors that grow with the misfit, and what they could hide is left in the covariance.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from rangefix.engine.calibration.survey.places import Ranges
from rangefix.engine.measurement.ranging import predict_many
from rangefix.solve.geometry import LEAST_EXTENT, extent
from rangefix.solve.paper import MEDIAN_TO_SIGMA
from rangefix.solve.records import Floats

GUESS_ERROR_SHARE = 0.06  # Of the site's diagonal: how far a guess by eye errs on each axis. The fit may find it less.
MIN_SIGMA_METRES = 0.01  # No radio is better, and a layout with no range to spare would otherwise claim to be perfect.
SHORT_T_DEGREES = 4.0  # Of freedom of Student's t, for a range that is short. Fewer discount outliers more.
LONG_T_DEGREES = 2.0  # The same for a range that is long. The tail is heavier, since blocked paths are long.
COMMON_OFFSET_SIGMAS = 10.0  # The prior of the offset that all share: an uncalibrated radio is off by many σ.
SENSOR_OFFSET_SIGMAS = 0.5  # The prior of each sensor's own offset: sensors of one radio are much alike.
ANTENNA_DELAY_METRES = 0.05  # By which the antenna delays of even the best sensors differ.
OFFSET_T_DEGREES = 3.0  # Of Student's t for a sensor's offset, so that one faulty sensor does not bend the layout.
COMMON_STRETCH_SIGMAS = 0.5  # The prior of the common stretch, at a typical range. More leaves the site's size vaguer.
SENSOR_STRETCH_SIGMAS = 1.0  # The same for each sensor's own. Less lets its walls pull it out of place.
MAX_STRETCH_SHARE = 0.1  # By which timed sensors' scales can differ, walls included.
WALL_STRETCH_SIGMAS = 10.0  # The most that walls add to a typical range, in σ of the residuals after a fit.
BLOCKED_SIGMAS = 3.0  # A range this much too long counts as blocked. Gaussian noise gives that once in 1,000.
BLOCKED_SHARE = 0.02  # A site has walls if this share of its ranges is blocked: far more than noise gives.
LAYOUT_GATE_SIGMAS = 5.5  # Standard errors, in size and shape together, by which a layout may differ from the guesses.
CELLS_ACROSS = 10  # Places in one cell of this grid over the site share their errors. More cells claim more precision.
CORRELATION_FACTOR = 3.0  # Scales up the residuals' correlation, since the fit has absorbed most of what they share.
MIN_CORRELATION = 0.1  # So that the places of one cell are never worth more than ten independent ones.
BEARINGS = 36  # Tried around the nearest sensor when a place is found afresh: one every 10°.
PINNED_METRES = 1e-4  # The prior of a coordinate that is not to move: far below any radio's error.
MAX_DAMPING_TRIALS = 8  # In one step, each with ten times the damping of the last. Then the step is given up.
CONVERGED_COST = 1e-3  # A step that lowers the cost, a log likelihood, by less than this is the last.


class Adjustment:
    """The unknowns shared by all places are one vector: x and y of each sensor, the offsets, the stretches."""

    def __init__(
        self, ranges: Ranges, guesses: Floats, pinned: NDArray[np.bool_], height: float, height_error: float
    ) -> None:
        self._ranges, self._guesses, self._pinned = ranges, guesses, pinned
        self._height, self._height_error = height, max(height_error, PINNED_METRES)
        self._count = count = len(guesses)
        self._size = extent(guesses[:, :2])
        self._typical = max(float(np.median(np.abs(ranges.metres))), LEAST_EXTENT)
        self._walked = ranges.end < ranges.places
        self._start = np.concatenate([guesses[:, :2].ravel(), np.zeros(2 * count + 2)])
        self._shared = self._start.copy()
        self._places = np.tile([*guesses[:, :2].mean(axis=0), height], (ranges.places, 1))
        self._shares = np.ones(len(ranges.metres))
        self.guess_error = GUESS_ERROR_SHARE * self._size
        self.sigma = 2 * self.guess_error
        self._offset_squares = np.full(count, (self._size / 2) ** 2)

    @property
    def positions(self) -> Floats:
        return self._shared[: 2 * self._count].reshape(-1, 2)

    @property
    def _usual_offset(self) -> float:
        return math.hypot(SENSOR_OFFSET_SIGMAS * self.sigma, ANTENNA_DELAY_METRES)

    def refine(self, steps: int) -> None:
        """Find the places afresh, fit all together, then estimate again how far ranges and guesses err."""
        self._seed_places()
        self._discount_correlated()
        damping = 1e-4
        for _ in range(steps):
            before, damping = self._cost(self._shared, self._places), self._step(damping)
            if before - self._cost(self._shared, self._places) < CONVERGED_COST:
                break
        self._estimate_errors()

    def covariance(self) -> Floats:
        """The covariance of the sensors' x and y."""
        reduced = self._normal_equations(0.0)[0]
        result: Floats = linalg.inv(reduced)[: 2 * self._count, : 2 * self._count]
        return result

    def is_out_of_scale(self) -> bool:
        """Whether the fit needed ranges to be stretched as no timed radio's are. They then fit no layout."""
        stretches = self._bias(self._shared)[0] - 1
        return bool(stretches.std() > MAX_STRETCH_SHARE or stretches.mean() < -2 * MAX_STRETCH_SHARE)

    def is_bent_by_walls(self) -> bool:
        """Whether walls explain the layout's difference from the guesses better than bad guesses do.

        Thick walls make ranges agree on a layout that is larger than the true one, and out of shape. They also leave
        a trace, in scatter and in ranges that are far too long, which bounds how much they can have done.
        """
        guessed, found = (each - each.mean(axis=0) for each in (self._guesses[:, :2], self.positions))
        radius, guess_sigma = max(float(np.linalg.norm(guessed)), LEAST_EXTENT), GUESS_ERROR_SHARE * self._size
        growth = float(np.mean(self._bias(self._shared)[0]) * np.linalg.norm(found)) / radius - 1
        freedom = max(found.size - 3, 1)
        shape_score = (float(np.sum((found - guessed) ** 2)) / guess_sigma**2 - freedom) / math.sqrt(2 * freedom)
        blocked = self._residuals(self._shared, self._places)[0] > BLOCKED_SIGMAS * self.sigma
        return bool(
            growth * radius / guess_sigma + shape_score > LAYOUT_GATE_SIGMAS
            and 0 < growth < WALL_STRETCH_SIGMAS * self.sigma / self._typical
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

    def _residuals(self, shared: Floats, places: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals, and the distances and directions from each range's sensor to its other end."""
        sensors = self._sensors(shared)
        ends = np.concatenate([places, sensors])[self._ranges.end]
        distances, directions = predict_many(sensors[self._ranges.sensor], ends)
        factors, offsets = self._bias(shared)
        return self._ranges.metres - factors * distances - offsets, distances, directions

    def _loss(self, residuals: Floats) -> Floats:
        degrees = np.where(residuals > 0, LONG_T_DEGREES, SHORT_T_DEGREES)
        losses: Floats = degrees / 2 * np.log1p((residuals / self.sigma) ** 2 / degrees)
        return losses

    def _weights(self, residuals: Floats) -> Floats:
        """The weights for reweighted least squares: the loss's derivative, divided by the residual."""
        weights: Floats = 1 / (self.sigma**2 + residuals**2 / np.where(residuals > 0, LONG_T_DEGREES, SHORT_T_DEGREES))
        return weights

    def _priors(self) -> Floats:
        """The precision of each shared unknown."""
        count, relative = self._count, self.sigma / self._typical
        errors: list[Floats] = [
            np.repeat(np.where(self._pinned, PINNED_METRES, self.guess_error), 2),
            np.sqrt((OFFSET_T_DEGREES * self._usual_offset**2 + self._offset_squares) / (OFFSET_T_DEGREES + 1)),
            np.full(count, SENSOR_STRETCH_SIGMAS * relative),
            np.array([COMMON_OFFSET_SIGMAS * self.sigma, COMMON_STRETCH_SIGMAS * relative]),
        ]
        return np.concatenate(errors) ** -2.0

    def _place_shares(self) -> Floats:
        shares = np.ones(self._ranges.places)
        shares[self._ranges.end[self._walked]] = self._shares[self._walked]
        return shares

    def _cost(self, shared: Floats, places: Floats) -> float:
        rises = (places[:, 2] - self._height) / self._height_error
        priors = self._priors() @ (shared - self._start) ** 2 + self._place_shares() @ rises**2
        return float(self._shares @ self._loss(self._residuals(shared, places)[0]) + priors / 2)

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
            each = self._loss(self._residuals(self._shared, places)[0])
            return np.bincount(ranges.end[walked], each[walked], ranges.places).astype(float)

        least = losses(self._places)
        for angle in np.linspace(0, 2 * math.pi, BEARINGS, endpoint=False):
            trial = self._places.copy()
            trial[:, :2] = centres[:, :2] + np.outer(radii, [math.cos(angle), math.sin(angle)])
            better = (loss := losses(trial)) < least
            self._places[better], least[better] = trial[better], loss[better]

    def _discount_correlated(self) -> None:
        """Weigh down the places that share a cell: n whose errors correlate by ρ are worth n / (1 + (n − 1)ρ)."""
        cells = np.floor(self._places[:, :2] / (self._size / CELLS_ACROSS))
        cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        of_ranges = cell[self._ranges.end[self._walked]]
        residuals = self._residuals(self._shared, self._places)[0][self._walked]
        scores = residuals * np.sqrt(self._weights(residuals))
        group = np.unique(of_ranges * self._count + self._ranges.sensor[self._walked], return_inverse=True)[1]
        others, squares = np.bincount(group) - 1, np.bincount(group, scores**2)
        products = (np.bincount(group, scores) ** 2 - squares) / np.maximum(others, 1)
        seen = products.sum() / squares[others > 0].sum() if squares[others > 0].any() else 1.0
        correlation = np.clip(CORRELATION_FACTOR * seen, MIN_CORRELATION, 1.0)
        self._shares[self._walked] = 1 / (1 + (np.bincount(cell)[of_ranges] - 1) * correlation)

    def _jacobians(self, distances: Floats, directions: Floats) -> tuple[sparse.csr_array, Floats]:
        """The Jacobians of the predicted ranges: by the shared unknowns, and by each range's own place."""
        count, sensor, size = self._count, self._ranges.sensor, len(self._shared)
        jacobians = directions * self._bias(self._shared)[0][:, None]
        other, linked = (self._ranges.end - self._ranges.places).clip(0), 1.0 - self._walked
        ones, last = np.ones(len(sensor)), np.full(len(sensor), size - 1)
        entries = [
            (2 * sensor, -jacobians[:, 0]),
            (2 * sensor + 1, -jacobians[:, 1]),
            (2 * count + sensor, ones),
            (3 * count + sensor, distances),
            (2 * other, linked * jacobians[:, 0]),
            (2 * other + 1, linked * jacobians[:, 1]),
            (2 * count + other, linked),
            (last - 1, ones),
            (last, distances),
        ]
        columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        rows = np.tile(np.arange(len(sensor)), len(entries))
        return sparse.csr_array((values, (rows, columns)), shape=(len(sensor), size)), jacobians

    def _normal_equations(self, damping: float) -> tuple[Floats, Floats, Floats, Floats]:
        """The matrix and right side for the shared unknowns, with the places eliminated (Schur's complement).

        Also returns `alone` and `follows`, from which the places' step is `alone − follows @ shared step`.
        """
        residuals, distances, directions = self._residuals(self._shared, self._places)
        weights, priors, shares = self._shares * self._weights(residuals), self._priors(), self._place_shares()
        by_shared, jacobians = self._jacobians(distances, directions)
        weighted = by_shared.multiply(weights[:, None]).tocsr()
        matrix = (by_shared.T @ weighted).toarray() + np.diag(priors)
        right = weighted.T @ residuals - priors * (self._shared - self._start)

        rows, count = np.flatnonzero(self._walked), self._ranges.places
        place, jacobians = self._ranges.end[rows], jacobians[rows]
        columns = (3 * place[:, None] + np.arange(3)).ravel()
        by_place = sparse.csr_array((jacobians.ravel(), (np.repeat(rows, 3), columns)), shape=(len(weights), 3 * count))
        # The faint prior on x and y keeps a block regular where its sensors are in a line.
        blocks = shares[:, None, None] * np.diag([self._size**-2, self._size**-2, self._height_error**-2])
        np.add.at(blocks, place, weights[rows, None, None] * jacobians[:, :, None] * jacobians[:, None, :])
        place_right = (by_place.T @ (weights * residuals)).reshape(count, 3)
        place_right[:, 2] -= shares * (self._places[:, 2] - self._height) / self._height_error**2
        inverses = np.linalg.inv(blocks * (1 + damping * np.eye(3)))
        coupling = (by_place.T @ weighted).toarray()
        follows = (inverses @ coupling.reshape(count, 3, len(right))).reshape(coupling.shape)
        alone = (inverses @ place_right[:, :, None]).ravel()
        matrix += damping * np.diag(np.diag(matrix))
        return matrix - coupling.T @ follows, right - coupling.T @ alone, alone, follows

    def _step(self, damping: float) -> float:
        """Take one Levenberg–Marquardt step, and return the damping for the next."""
        before = self._cost(self._shared, self._places)
        for _ in range(MAX_DAMPING_TRIALS):
            matrix, right, alone, follows = self._normal_equations(damping)
            step = np.linalg.solve(matrix, right)
            shared, places = self._shared + step, self._places + (alone - follows @ step).reshape(-1, 3)
            if self._cost(shared, places) < before:
                self._shared, self._places = shared, places
                return damping / 10
            damping = max(10 * damping, 1e-4)
        return damping

    def _estimate_errors(self) -> None:
        """Estimate the errors again. σ at most halves, so that sensors far from their guesses are not outliers."""
        residuals, free = self._residuals(self._shared, self._places)[0], np.repeat(~self._pinned, 2)
        heard = np.isin(np.arange(self._count), [*self._ranges.sensor, *(self._ranges.end - self._ranges.places)])
        fitted = 2 * self._place_shares().sum() + max(2 * np.sum(heard & ~self._pinned) - 2, 0)
        spare = max(1 - fitted / self._shares.sum(), 1 / self._shares.sum())
        middle = np.quantile(np.abs(residuals), 0.5, weights=self._shares, method="inverted_cdf")
        self.sigma = max(MEDIAN_TO_SIGMA * float(middle) / math.sqrt(spare), self.sigma / 2, MIN_SIGMA_METRES)
        squares = (self._shared - self._start) ** 2 + np.diag(linalg.inv(self._normal_equations(0.0)[0]))
        self._offset_squares = squares[2 * self._count : 3 * self._count]
        if free.any():
            error = math.sqrt(squares[: len(free)][free].mean())
            self.guess_error = min(max(error, MIN_SIGMA_METRES), GUESS_ERROR_SHARE * self._size)
