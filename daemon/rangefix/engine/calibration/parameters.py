"""The scale and the offsets: what is believed of them before the ranges, how they move, and their bounds."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE, Sights, Verdicts, normal_equations
from rangefix.engine.calibration.validation import helpful_shares
from rangefix.engine.store.records import Table
from rangefix.solve.geometry import Floats

SCALE_SIGMAS, SCALE_WIDTHS = 3.0, (0.03, 0.1)
"""A wrong scale is expected to make the usual range err by that many nominal sigmas, within these limits."""
COMMON_SIGMAS, OWN_SIGMAS = 0.45, 0.22
"""The usual size of the offsets."""
NOISY_SHARE = 0.06
"""Ranges noisier than this share of their length count for less and less: circles are not straight over such errors,
and the fit would take that for an offset. Nor is such a radio expected to have offsets to match its noise."""
TAILS = 3.0
"""The priors are Student's t with this many degrees of freedom, so that strong evidence overrules them."""
MAX_SCALE = 1.4
"""The learned scale stays within this factor of the configured one, and so never absorbs a wrong unit."""
MAX_OFFSET = 12.0
"""In nominal sigmas: the most that is learned."""
LEAST_PLACES = 15
"""An offset is the sensor's, and not a pillar's, when it is seen from this many places."""
JUMP_SHARE = 0.7
"""A sensor that is far off from this share of its places has an offset."""
WITHHELD = 0.25
"""A change that is not applied failed its test, but may yet be right, so this share of its square is unknown."""
MAX_FREE = 128
"""Own offsets fitted in one round. On a larger site they take turns."""
FEW_PLACES = 5.0
"""Fewer count for little: from one spot, a wrong scale looks much like noise."""
MOST_PLACES = 100.0
MODEL_ERROR = 0.35
"""Neighbouring places err alike, and no radio is quite a straight line. So all the places count as no more
than that many, and no range as better than this many nominal sigmas."""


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

    def uncertainties(self, nominal: float, reach: float) -> Floats:
        """The variances, with the prior's for what is not fitted yet."""
        fitted = self.variances + WITHHELD * (self.values - self.applied) ** 2
        return np.where(np.isnan(fitted), self._first_widths(nominal, reach) ** 2, fitted)

    def fit(
        self, sights: Sights, verdicts: Verdicts, core: Floats, groups: Table, nominal: float, reach: float
    ) -> Floats:
        """Take one step, and return it. `groups` gives each frame's strip, for validation."""
        self._places = np.bincount(sights.sensors[sights.present], minlength=len(self._places))
        limit = MAX_OFFSET * nominal
        values = (
            self.values
            + self._newton(sights, verdicts, groups, nominal, reach)
            + self._jumps(sights, verdicts, core, limit)
        )
        if not np.isfinite(values).all():
            return np.zeros(len(values))
        values[SCALE] = np.clip(values[SCALE], 1 / MAX_SCALE, MAX_SCALE)
        values[COMMON] = np.clip(values[COMMON], self._centres[COMMON] - limit, self._centres[COMMON] + limit)
        values[OWN:] = np.clip(values[OWN:], -limit, limit)
        step: Floats = values - self.values
        self.values = values
        return step

    def _first_widths(self, nominal: float, reach: float) -> Floats:
        scale = np.clip(SCALE_SIGMAS * nominal / reach, *SCALE_WIDTHS)
        nominal = min(nominal, 2 * NOISY_SHARE * reach)
        return np.array([scale, COMMON_SIGMAS * nominal, *np.full(len(self._places), OWN_SIGMAS * nominal)])

    def _newton(self, sights: Sights, verdicts: Verdicts, groups: Table, nominal: float, reach: float) -> Floats:
        self._turn += MAX_FREE
        seen = np.roll(np.flatnonzero(self._places), -self._turn)[:MAX_FREE]
        columns = np.full(len(self._places), len(seen))
        columns[seen] = np.arange(len(seen))
        equations = normal_equations(sights, verdicts, columns[sights.sensors], len(seen), groups)
        matrix, pull = map(sum, zip(*equations, strict=True))
        precision = verdicts.weights.sum() / max(verdicts.probabilities.sum(), 1e-30)
        discount = (1 + self._places[seen].mean() / MOST_PLACES) * (1 + precision * (MODEL_ERROR * nominal) ** 2)
        discount *= 1 + (FEW_PLACES / len(sights.present)) ** 2
        discount *= 1 + (precision * (NOISY_SHARE * reach) ** 2 + 1e-9) ** -2

        free = np.array([SCALE, COMMON, *(OWN + seen)])
        first = self._first_widths(nominal, reach)[free]
        # What was stored is never quite sure, since a site can change while the daemon is down.
        widths = np.fmin(first, np.hypot(self._widths[free], 0.1 * first))
        away = (self.values - self._centres)[free]
        prior = (TAILS + 1) / (TAILS * widths**2 + away**2 + np.fmin(self.variances[free], widths**2))
        step = np.zeros(len(self.values))
        try:
            covariance = np.linalg.inv(matrix / discount + np.diag(prior))
            shared, own = helpful_shares(
                [(m / discount, (g + m @ away) / discount) for m, g in equations], prior, len(groups)
            )
        except np.linalg.LinAlgError:
            return step
        if (np.diag(covariance) > 0).all():  # Rounding can spoil it, on absurd ranges.
            self.variances[free] = np.diag(covariance)
            self.shares[:OWN], self.shares[OWN + seen] = shared, own
            self.correlation = float(covariance[SCALE, COMMON] / math.sqrt(self.variances[:OWN].prod()))
            step[free] = covariance @ (pull / discount - prior * away)
        return step

    def _jumps(self, sights: Sights, verdicts: Verdicts, core: Floats, limit: float) -> Floats:
        """A large offset looks like a blocked path from each place alone, and no small step would reach it."""
        step = np.zeros(len(self.values))
        checked = sights.present & (verdicts.predicted < 4 * core)
        sensors, errors = sights.sensors[checked], verdicts.errors[checked]
        counts = np.bincount(sensors, minlength=len(self._places))
        far = np.bincount(sensors, np.abs(errors) > 2 * np.sqrt(core + verdicts.predicted)[checked], len(counts))
        for sensor in np.flatnonzero((counts >= LEAST_PLACES) & (far > JUMP_SHARE * counts)):
            low, middle, high = np.quantile(errors[sensors == sensor], (0.2, 0.5, 0.8))
            if high - low < abs(middle) and abs(self.values[OWN + sensor] + middle) < limit:
                step[OWN + sensor] = middle
        return step
