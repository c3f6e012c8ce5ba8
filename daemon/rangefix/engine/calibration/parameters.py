"""The scale and the offsets: what is believed of them before the ranges, how they move, and their bounds."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE, Classes, Residuals, normal_equations
from rangefix.engine.calibration.validation import helpful_shares
from rangefix.solve.records import Floats, Integers

SCALE_SIGMAS = 3.0  # A wrong scale is expected to make the usual range err by this many nominal σ,
LEAST_SCALE_WIDTH = 0.03  # but by at least what a rough survey gives,
MOST_SCALE_WIDTH = 0.1  # and at most what walls do.
COMMON_SIGMAS = 0.45  # The usual size of the common offset.
OWN_SIGMAS = 0.22  # That of a sensor's own. Sensors of one make are much alike.
# Circles are not straight over errors above this share of their radius, and the fit would take that for an offset.
NOISY_SHARE = 0.06  # So noisier ranges count less and less, and are not expected to have offsets to match their noise.
PRIOR_FREEDOM = 3.0  # The priors are Student's t, so that strong evidence overrules them.
MAX_SCALE = 1.4  # The learned scale stays within this factor of the configured one, and so absorbs no wrong unit.
MAX_OFFSET_SIGMAS = 12.0  # The most that is learned. A sensor that is further off is left out.
LEAST_PLACES = 15  # An offset is the sensor's, and not a pillar's, when it is seen from this many places,
JUMP_SHARE = 0.7  # and it is far off from this share of them.
WITHHELD_SHARE = 0.25  # A change that failed its test may yet be right, so this share of its square is unknown.
MAX_FREE = 128  # Own offsets fitted in one round, which costs as the cube. On a larger site they take turns.
FEW_PLACES = 5.0  # Fewer count for little: from one spot, a wrong scale looks much like noise.
MOST_PLACES = 100.0  # Neighbouring places err alike, so all of them count as no more than this many.
MODEL_ERROR_SIGMAS = 0.35  # No radio is quite a straight line, so no range counts as better than this.


class Parameters:
    """Relative to the configured values: a scale of 1 and offsets of 0 leave those as they are."""

    def __init__(self, sensors: int) -> None:
        self.values = np.array([1.0, 0.0, *np.zeros(sensors)])
        self.variances = np.full(len(self.values), math.nan)
        """NaN until fitted or restored."""
        self.shares = np.ones(len(self.values))
        """Of each one's fitted change, how much has been shown to help."""
        self.correlation = 0.0
        """Between the errors of the scale and the common offset."""
        self._centres, self._widths = self.values.copy(), self.variances.copy()
        self._places = np.zeros(sensors, np.int64)
        self._turn = 0

    @property
    def applied(self) -> Floats:
        """The values that correct the ranges."""
        values: Floats = self._centres + self.shares * (self.values - self._centres)
        return values

    def restore(self, index: int, value: float, variance: float) -> None:
        """Start from what was learned before, or with a variance of NaN from nothing."""
        self.values[index] = self._centres[index] = value
        self.variances[index], self._widths[index] = variance, math.sqrt(variance)

    def shift(self, index: int, change: float) -> None:
        """Move a parameter, and its prior with it."""
        self.values[index] += change
        self._centres[index] += change

    def uncertainties(self, nominal: float, usual_range: float) -> Floats:
        """The variances, with the prior's for what is not fitted yet."""
        fitted = self.variances + WITHHELD_SHARE * (self.values - self.applied) ** 2
        return np.where(np.isnan(fitted), self._first_widths(nominal, usual_range) ** 2, fitted)

    def fit(
        self, residuals: Residuals, classes: Classes, core: Floats, groups: Integers, nominal: float, usual_range: float
    ) -> Floats:
        """Take one step, and return it. `groups` gives each frame's strip, for validation."""
        self._places = np.bincount(residuals.sensors[residuals.present], minlength=len(self._places))
        limit = MAX_OFFSET_SIGMAS * nominal
        values = self.values + self._newton(residuals, classes, groups, nominal, usual_range)
        values += self._jumps(residuals, classes, core, limit)
        if not np.isfinite(values).all():
            return np.zeros(len(values))
        values[SCALE] = np.clip(values[SCALE], 1 / MAX_SCALE, MAX_SCALE)
        values[COMMON] = np.clip(values[COMMON], self._centres[COMMON] - limit, self._centres[COMMON] + limit)
        values[OWN:] = np.clip(values[OWN:], -limit, limit)
        step: Floats = values - self.values
        self.values = values
        return step

    def _first_widths(self, nominal: float, usual_range: float) -> Floats:
        scale = np.clip(SCALE_SIGMAS * nominal / usual_range, LEAST_SCALE_WIDTH, MOST_SCALE_WIDTH)
        nominal = min(nominal, 2 * NOISY_SHARE * usual_range)
        return np.array([scale, COMMON_SIGMAS * nominal, *np.full(len(self._places), OWN_SIGMAS * nominal)])

    def _newton(
        self, residuals: Residuals, classes: Classes, groups: Integers, nominal: float, usual_range: float
    ) -> Floats:
        self._turn += MAX_FREE
        seen = np.roll(np.flatnonzero(self._places), -self._turn)[:MAX_FREE]
        columns = np.full(len(self._places), len(seen))
        columns[seen] = np.arange(len(seen))
        equations = normal_equations(residuals, classes, columns[residuals.sensors], len(seen), groups)
        matrix, score = map(sum, zip(*equations, strict=True))
        precision = classes.weights.sum() / max(classes.probabilities.sum(), 1e-30)
        discount = (1 + self._places[seen].mean() / MOST_PLACES) * (1 + precision * (MODEL_ERROR_SIGMAS * nominal) ** 2)
        discount *= 1 + (FEW_PLACES / len(residuals.present)) ** 2
        discount *= 1 + (precision * (NOISY_SHARE * usual_range) ** 2 + 1e-9) ** -2

        free = np.array([SCALE, COMMON, *(OWN + seen)])
        first = self._first_widths(nominal, usual_range)[free]
        # What was stored is never quite sure, since a site can change while the daemon is down.
        widths = np.fmin(first, np.hypot(self._widths[free], 0.1 * first))
        away = (self.values - self._centres)[free]
        prior = (PRIOR_FREEDOM + 1) / (PRIOR_FREEDOM * widths**2 + away**2 + np.fmin(self.variances[free], widths**2))
        step = np.zeros(len(self.values))
        try:
            covariance = np.linalg.inv(matrix / discount + np.diag(prior))
            discounted = [(m / discount, (g + m @ away) / discount) for m, g in equations]
            shared, own = helpful_shares(discounted, prior, len(groups))
        except np.linalg.LinAlgError:
            return step
        if (np.diag(covariance) > 0).all():  # Rounding can spoil it, on absurd ranges.
            self.variances[free] = np.diag(covariance)
            self.shares[:OWN], self.shares[OWN + seen] = shared, own
            self.correlation = float(covariance[SCALE, COMMON] / math.sqrt(self.variances[:OWN].prod()))
            step[free] = covariance @ (score / discount - prior * away)
        return step

    def _jumps(self, residuals: Residuals, classes: Classes, core: Floats, limit: float) -> Floats:
        """A large offset looks like a blocked path from each place alone, and no small step would reach it."""
        step = np.zeros(len(self.values))
        checked = residuals.present & (classes.predicted < 4 * core)
        sensors, errors = residuals.sensors[checked], classes.errors[checked]
        counts = np.bincount(sensors, minlength=len(self._places))
        far = np.bincount(sensors, np.abs(errors) > 2 * np.sqrt(core + classes.predicted)[checked], len(counts))
        for sensor in np.flatnonzero((counts >= LEAST_PLACES) & (far > JUMP_SHARE * counts)):
            low, middle, high = np.quantile(errors[sensors == sensor], (0.2, 0.5, 0.8))
            if high - low < abs(middle) and abs(self.values[OWN + sensor] + middle) < limit:
                step[OWN + sensor] = middle
        return step
