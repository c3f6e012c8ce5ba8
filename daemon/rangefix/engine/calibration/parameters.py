"""The scale and the offsets: what is believed of them before the ranges, how they move, and their bounds."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE
from rangefix.engine.records import Radio
from rangefix.solve.records import Floats, Integers

SCALE_METRES = 18.0  # A wrong scale is expected to add one nominal σ over this far, or a small site's longest range,
MOST_SCALE_WIDTH = 0.1  # but no more than this share, which is what walls add to Wi-Fi.
COMMON_SIGMAS = 0.7  # The usual size of the offset that all sensors share, in nominal σ,
OFFSET_SIGMAS = 0.22  # and of a sensor's own.
PRIOR_FREEDOM = 3.0  # The priors are Student's t, so that strong evidence overrules them.
STORED_SHARE = 0.1  # Of its prior's width, by which a stored value is in doubt: a site can change while none watches.
MAX_SCALE = 1.4  # The learned scale stays within this factor of the configured one, and so absorbs no wrong unit.
MAX_OFFSET_SIGMAS = 12.0  # The most that is learned as a sensor's own. One that is further off is left out.


class Parameters:
    """Relative to the configured values: a scale of 1 and offsets of 0 leave those as they are."""

    def __init__(self, sensors: int, radio: Radio) -> None:
        self.values = np.array([1.0, 0.0, *np.zeros(sensors)])
        self.variances = np.full(len(self.values), math.nan)
        """NaN until fitted or restored."""
        self.correlation = 0.0
        """Between the errors of the scale and the common offset."""
        self._radio = radio
        self._centres, self._widths = self.values.copy(), self.variances.copy()

    def restore(self, index: int, value: float, variance: float) -> None:
        """Start from what was learned before or elsewhere, or with a variance of NaN from nothing."""
        self.values[index] = self._centres[index] = value
        self.variances[index], self._widths[index] = variance, math.sqrt(variance)

    def jump(self, index: int, change: float) -> bool:
        """Move an offset, unless that would take it out of bounds, and return whether it was moved."""
        is_allowed = bool(abs(self.values[index] + change) < MAX_OFFSET_SIGMAS * self._radio.nominal)
        if is_allowed:
            self.values[index] += change
        return is_allowed

    def uncertainties(self) -> Floats:
        """The variances, with the prior's for what is not fitted yet."""
        return np.where(np.isnan(self.variances), self._first_widths() ** 2, self.variances)

    def fit(self, matrix: Floats, score: Floats, sensors: Integers) -> None:
        """Take one step, by the normal equations of the scale, the common offset and these sensors' own."""
        free = np.concatenate([[SCALE, COMMON], OWN + sensors])
        first = self._first_widths()[free]
        widths = np.where(np.isnan(self._widths[free]), first, np.hypot(self._widths[free], STORED_SHARE * first))
        away = (self.values - self._centres)[free]
        squares = away**2 + np.fmin(self.variances[free], widths**2)
        prior = (PRIOR_FREEDOM + 1) / (PRIOR_FREEDOM * widths**2 + squares)
        try:
            covariance = np.linalg.inv(matrix + np.diag(prior))
        except np.linalg.LinAlgError:
            return
        values = self.values[free] + covariance @ (score - prior * away)
        if not (np.isfinite(values).all() and (np.diag(covariance) > 0).all()):  # On absurd ranges.
            return
        limit = MAX_OFFSET_SIGMAS * self._radio.nominal
        values[SCALE] = np.clip(values[SCALE], 1 / MAX_SCALE, MAX_SCALE)
        values[OWN:] = np.clip(values[OWN:], -limit, limit)
        self.values[free], self.variances[free] = values, np.diag(covariance)
        self.correlation = float(covariance[SCALE, COMMON] / math.sqrt(self.variances[:OWN].prod()))

    def _first_widths(self) -> Floats:
        nominal, longest = self._radio.nominal, max(self._radio.extent, 2 * self._radio.usual_range)
        widths = np.full(len(self.values), OFFSET_SIGMAS * nominal)
        widths[SCALE] = min(nominal / min(longest, SCALE_METRES), MOST_SCALE_WIDTH)
        widths[COMMON] = COMMON_SIGMAS * nominal
        return widths
