"""Keeps the calibration: when it is fitted, what is believed before the ranges, and its bounds."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import (
    COMMON,
    OWN,
    SCALE,
    Sights,
    Verdicts,
    classify,
    doubt_left,
    normal_equations,
    position_steps,
)
from rangefix.engine.calibration.jitter import learn_jitter
from rangefix.engine.calibration.keyframes import Keyframes
from rangefix.engine.calibration.noise import bias_variances, learn_noise, least_nominal
from rangefix.engine.kernels.records import Table
from rangefix.engine.settings import CalibrationSettings
from rangefix.engine.tables import Tables
from rangefix.solve.geometry import Floats

TAILS = 3.0
"""The priors are Student's t with this many degrees of freedom, so that strong evidence overrules them."""
MAX_SCALE = 1.4
"""The learned scale stays within this factor of the configured one, and so never absorbs a wrong unit."""
MAX_OFFSET = 12.0
"""In nominal sigmas."""
OFF_SIGMAS = 4.0
"""A healthy sensor's own offset is within this many nominal sigmas."""
LEAST_PLACES = 15
"""An offset is the sensor's, and not a pillar's, when it is seen from this many places."""
MAX_FREE = 128
"""Own offsets fitted in one round. On a larger site they take turns."""
NEWS = 0.03
"""A round is run when this share of the places is new, or the last one was not small,"""
REST_TICKS = 20
"""or after this many ticks in which frames were only renewed."""
LEAST_KINKS = 12
SMALL_STEP = 0.03
MAX_ROUNDS = 6
QUICK_RANGES = 2500
QUICK_ROUNDS = 3
"""Rounds are cheap while there are fewer ranges than that, so each tick runs this many."""


class Calibration:
    """Parameters are relative to the configured ones: scale 1 and offsets 0 leave those as they are."""

    def __init__(self, tables: Tables, settings: CalibrationSettings) -> None:
        self._tables = tables
        self.settings = settings
        self._seeds = np.array([settings.offsets.get(name, 0.0) for name in tables.names])
        self.learns = settings.learn and bool(tables.site["follows"])
        self._keyframes = Keyframes(len(self._seeds))
        self.values = np.array([1.0, 0.0, *np.zeros(len(self._seeds))])
        self.variances = np.full(len(self.values), math.nan)
        """NaN until fitted or restored."""
        self._centres, self._widths = self.values.copy(), self.variances.copy()
        self._places = np.zeros(len(self._seeds))
        self.reach = float(tables.site["extent"]) / 2
        """The usual length of a range."""
        self._news = self._stale = self._turn = self._kinks = 0
        self._rounds = 0
        self._correlation = 0.0
        """Between the errors of the scale and the common offset."""
        self.apply()

    def restore(self, index: int, value: float, variance: float) -> None:
        """Start a parameter from what was learned before. Call `apply` afterwards."""
        self.values[index] = self._centres[index] = value
        self.variances[index] = variance
        self._widths[index] = math.sqrt(variance)

    def reset(self, sensor: int) -> None:
        """Forget all about a sensor, which has been mended or has changed."""
        self._keyframes.purge(sensor)
        self.restore(OWN + sensor, 0.0, math.nan)
        self._places[sensor], self._rounds = 0, MAX_ROUNDS
        sensors = self._tables.state.sensors
        sensors["jitter_gain"][sensor] = sensors["bias_gain"][sensor] = 1.0
        self.apply()

    def update(self) -> None:
        """Take the kernel's new keyframes, and fit them if there is enough to learn."""
        site, keyframes = self._tables.site, self._keyframes
        if not site["follows"] or math.isnan(site["nominal"]):
            return
        kinks = self._tables.state.kinks[: site["kinks"]]
        if site["kinks"] - self._kinks > max(LEAST_KINKS, len(kinks) / 4):
            self._kinks = int(site["kinks"])
            learn_jitter(site, kinks, self.reach)
            self.apply()
        if taken := int(site["frames"]):
            if not keyframes.spacing:
                keyframes.spacing = max(site["tune"][12] * site["nominal"], site["extent"] / 100)
            self._news += keyframes.add(self._tables.state.frames[:taken])
            site["frames"], site["spacing"] = 0, keyframes.spacing
            self._stale = self._stale or 1
        self._stale += self._stale > 0
        frames = keyframes.frames
        if self._news > NEWS * len(frames) or self._stale > REST_TICKS:
            self._news, self._stale, self._rounds = 0, 0, MAX_ROUNDS
        if len(frames) and self._rounds:
            for _ in range(QUICK_ROUNDS if frames["present"].sum() < QUICK_RANGES else 1):
                if self._rounds:
                    self._rounds = 0 if self._fit(frames) < SMALL_STEP else self._rounds - 1
            self.apply()

    def is_off(self) -> Table:
        """For each sensor, whether its own offset is surely more than a healthy one's."""
        least = np.abs(self.values[OWN:]) - 2 * np.sqrt(self.variances[OWN:])
        return (least > OFF_SIGMAS * self._tables.site["nominal"]) & (self._places >= LEAST_PLACES)

    def apply(self) -> None:
        """Write the calibration where the kernels read it."""
        site, sensors, values = self._tables.site, self._tables.state.sensors, self.values
        site["scale"] = self.settings.scale * values[SCALE]
        sensors["offset"] = self._seeds + self.settings.scale * (values[COMMON] + values[OWN:])
        sensors["own_offset"] = values[OWN:] / values[SCALE]
        if math.isnan(site["sigma"]) and site["follows"] and len(self._keyframes.frames):
            slope = site["jitter_slope"] + site["bias_slope"]
            core = math.sqrt(site["jitter"] + site["bias"] + slope * self.reach**2)
            site["nominal"] = max(site["tune"][31] * core, least_nominal(site))
        unknown = np.where(np.isnan(self.variances), self._first_widths() ** 2, self.variances)
        unknown = np.nan_to_num(unknown) * self.learns * site["tune"][13]
        site["doubts"] = unknown[SCALE], unknown[COMMON], self._correlation * math.sqrt(unknown[SCALE] * unknown[COMMON])
        sensors["offset_variance"] = unknown[OWN:]

    def _first_widths(self) -> Floats:
        """How far the parameters of a healthy site are from 1 and 0."""
        site = self._tables.site
        nominal, tune = site["nominal"], site["tune"]
        scale = min(max(tune[14] * nominal / self.reach, tune[30]), 0.1)
        return np.array([scale, tune[15] * nominal, *np.full(len(self._seeds), tune[16] * nominal)])

    def _fit(self, frames: Table) -> float:
        """Run one round, and return the size of its step, in nominal sigmas."""
        site, sensors = self._tables.site, self._tables.state.sensors
        width = max(1, int(frames["present"].any(axis=0).nonzero()[0].max(initial=0)) + 1)
        sights = self._sights(frames, width)
        if not sights.present.any():
            return 0.0
        self.reach = max(float(np.median(sights.distances[sights.present])), float(site["nominal"]))
        self._places = np.bincount(sights.sensors[sights.present], minlength=len(sensors)).astype(float)
        core = frames["jitter"][:, :width] + bias_variances(site, sensors, sights)
        weights, shifts = frames["weights"][:, :width], frames["shifts"][:, :width]
        doubt = (doubt_left(sights, sights.present / core, site["doubts"]) + sensors["offset_variance"][sights.sensors]) * site["tune"][17]
        verdicts = classify(sights, core + doubt, sensors["shares"][sights.sensors], weights * sights.present, shifts)
        # All ranges of a frame are judged at once, each by the others, which would swing back and forth undamped.
        before = weights * sights.present
        weights[:] = np.where(before.any(axis=1, keepdims=True), (before + verdicts.weights) / 2, verdicts.weights)
        shifts[:] = (before * shifts + verdicts.weights * verdicts.shifts) / (before + verdicts.weights + 1e-300)
        verdicts = verdicts._replace(weights=weights, shifts=shifts)
        size = 0.2 * learn_noise(site, sensors, sights, verdicts, core + doubt, self.reach, 1 / (1 + len(frames) / site["tune"][38]))

        step = np.zeros(len(self.values))
        if self.learns and not site["misread"]:
            step = self._solve(sights, verdicts) + self._jumps(sights, verdicts, core)
            step = self._bounded(self.values + step) - self.values
            self.values += step
        change = step[SCALE] * sights.distances + step[COMMON] + step[OWN + sights.sensors]
        moves = position_steps(sights, weights, sights.errors - shifts - change)
        lengths = np.linalg.norm(moves, axis=1, keepdims=True)
        n = moves.shape[1]
        moved = frames["position"][:, :n] + moves / np.maximum(1.0, 4.0 * lengths / self.reach)
        frames["position"][:, :n] = np.clip(moved, site["low"][:n], site["high"][:n])
        return max(size, float(np.abs(change[sights.present]).mean() / site["nominal"]))

    def _sights(self, frames: Table, width: int) -> Sights:
        site, values = self._tables.site, self.values
        sensors, present = frames["sensors"][:, :width], frames["present"][:, :width]
        offsets = frames["position"][:, None] - self._tables.state.sensors["position"][sensors]
        distances = np.sqrt((offsets**2).sum(axis=2) + 1e-12)
        slopes = offsets[..., : site["dimensions"]] * (values[SCALE] / distances)[..., None]
        ranges = (frames["ranges"][:, :width] - self._seeds[sensors]) / self.settings.scale
        errors = ranges - values[SCALE] * distances - values[COMMON] - values[OWN + sensors]
        return Sights(sensors, present, distances, slopes, errors * present, self.reach**-2)

    def _solve(self, sights: Sights, verdicts: Verdicts) -> Floats:
        seen = np.flatnonzero(self._places)
        self._turn += MAX_FREE
        seen = np.roll(seen, -self._turn)[:MAX_FREE]
        columns = np.full(len(self._seeds), len(seen))
        columns[seen] = np.arange(len(seen))
        matrix, pull = normal_equations(sights, verdicts, columns[sights.sensors], len(seen))

        free = np.array([SCALE, COMMON, *(OWN + seen)])
        first = self._first_widths()[free]
        # What was stored is no surer than this, so that a site can change while the daemon is down.
        widths = np.fmin(first, np.hypot(self._widths[free], 0.1 * first))
        away = (self.values - self._centres)[free]
        prior = (TAILS + 1) / (TAILS * widths**2 + away**2 + np.fmin(self.variances[free], widths**2))
        site = self._tables.site
        variance = verdicts.odds.sum() / max(verdicts.weights.sum(), 1e-300)
        worth = 1 / (1 + self._places[seen].mean() / site["tune"][18]) / (1 + (site["tune"][37] * site["nominal"]) ** 2 / variance)
        matrix, pull = matrix * worth, pull * worth
        covariance = np.linalg.inv(matrix + np.diag(prior))
        self.variances[free] = np.abs(np.diag(covariance))
        self._correlation = float(covariance[SCALE, COMMON] / math.sqrt(self.variances[:OWN].prod()))
        step = np.zeros(len(self.values))
        step[free] = covariance @ (pull - prior * away)
        return step

    def _jumps(self, sights: Sights, verdicts: Verdicts, core: Floats) -> Floats:
        """A large offset looks like a blocked path from each place alone, and no small step would reach it."""
        step = np.zeros(len(self.values))
        checked = sights.present & (verdicts.known < 4 * core)
        sensors, errors = sights.sensors[checked], verdicts.errors[checked]
        counts = np.bincount(sensors, minlength=len(self._seeds))
        far = np.abs(errors) > 2 * np.sqrt(core + verdicts.known)[checked]
        limit = MAX_OFFSET * self._tables.site["nominal"]
        for sensor in np.flatnonzero((counts >= LEAST_PLACES) & (np.bincount(sensors, far, len(counts)) > 0.7 * counts)):
            low, middle, high = np.quantile(errors[sensors == sensor], (0.2, 0.5, 0.8))
            if high - low < self._tables.site["tune"][19] * abs(middle) and abs(self.values[OWN + sensor] + middle) < limit:
                step[OWN + sensor] = middle
        return step

    def _bounded(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            return self.values
        limit = MAX_OFFSET * self._tables.site["nominal"]
        return np.array([np.clip(values[SCALE], 1 / MAX_SCALE, MAX_SCALE), *np.clip(values[COMMON:], -limit, limit)])
