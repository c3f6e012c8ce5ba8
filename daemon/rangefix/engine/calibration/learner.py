"""Runs the calibration: when it is fitted, and what the kernels are told of it."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE, Sights, classify, doubt_left, position_steps
from rangefix.engine.calibration.jitter import learn_jitter
from rangefix.engine.calibration.keyframes import Keyframes
from rangefix.engine.calibration.noise import bias_variances, estimate_nominal, learn_noise
from rangefix.engine.calibration.parameters import Parameters
from rangefix.engine.settings import CalibrationSettings
from rangefix.engine.store.records import Table
from rangefix.engine.store.tables import Tables
from rangefix.solve.geometry import Floats

PLACE_SIGMAS, PLACE_SHARE = 1.2, 0.01
"""A place is at first that many nominal sigmas across, and at least this share of the site."""
NEWS, SETTLED_NEWS, SETTLED_PLACES = 0.03, 0.15, 200
REST_TICKS = 20
"""Fitting starts when a share of the places is new, a larger one once there are many, or after this many ticks if
frames were only renewed."""
SMALL_STEP = 0.03
MAX_ROUNDS = 6
"""It ends at a step of that many nominal sigmas, or after this many rounds."""
QUICK_RANGES, QUICK_ROUNDS = 1500, 3
"""A tick runs one round, or this many while there are fewer ranges than that."""
LEAST_KINKS = 12
DOUBT_SHARE = 0.6
"""Of what is still unknown of the calibration, this much widens the error by which a range is judged."""
BENT_SHARE, BENT_BIASES = 0.35, 3.0
"""A scale that is far from 1 stands in for walls and reflections, and fits no place exactly. That share of it stays
in doubt, up to this many times the bias variance."""


class Calibration:
    """The noise is learned even when the scale and offsets are not."""

    def __init__(self, tables: Tables, settings: CalibrationSettings) -> None:
        self.settings = settings
        self.learns = settings.learn and bool(tables.site["follows"])
        self.parameters = Parameters(len(tables.names))
        self.reach = float(tables.site["extent"]) / 2
        """The usual length of a range."""
        self._tables = tables
        self._seeds = np.array([settings.offsets.get(name, 0.0) for name in tables.names])
        self._keyframes = Keyframes(len(tables.names))
        self._news = self._stale = self._rounds = 0
        self._kinks = int(tables.site["kinks"])
        self.apply()

    def reset(self, sensor: int) -> None:
        """Forget all about a sensor, which has been mended or has changed."""
        self._keyframes.purge(sensor)
        self.parameters.restore(OWN + sensor, 0.0, math.nan)
        sensors = self._tables.state.sensors
        sensors["jitter_gain"][sensor] = sensors["bias_gain"][sensor] = 1.0
        self._rounds = MAX_ROUNDS
        self.apply()

    def update(self) -> None:
        """Once a tick: take what the kernels have gathered, and fit it if there is enough to learn."""
        site = self._tables.site
        if not site["follows"] or math.isnan(site["nominal"]):
            return
        kinks = self._tables.state.kinks[: site["kinks"]]
        changed = site["kinks"] - self._kinks > max(LEAST_KINKS, len(kinks) / 4)
        if changed:
            self._kinks = int(site["kinks"])
            learn_jitter(site, kinks, self.reach)
        frames = self._take_frames()
        if len(frames) and self._rounds:
            changed = True
            for _ in range(QUICK_ROUNDS if frames["present"].sum() < QUICK_RANGES else 1):
                if self._rounds:
                    self._rounds = 0 if self._fit(frames) < SMALL_STEP else self._rounds - 1
        if changed:
            if math.isnan(site["sigma"]):
                site["nominal"] = estimate_nominal(site, self.reach)
            self.apply()

    def apply(self) -> None:
        """Write the calibration where the kernels read it."""
        site, sensors, values = self._tables.site, self._tables.state.sensors, self.parameters.values
        site["scale"] = self.settings.scale * values[SCALE]
        sensors["offset"] = self._seeds + self.settings.scale * (values[COMMON] + values[OWN:])
        sensors["own_offset"] = values[OWN:] / values[SCALE]
        doubts = np.nan_to_num(self.parameters.doubts(site["nominal"], self.reach)) * self.learns
        bias = site["bias"] / self.reach**2 + site["bias_slope"]
        scale = doubts[SCALE] + min((BENT_SHARE * (values[SCALE] - 1)) ** 2, BENT_BIASES * bias)
        site["doubts"] = scale, doubts[COMMON], self.parameters.correlation * math.sqrt(scale * doubts[COMMON])
        sensors["offset_variance"] = doubts[OWN:]

    def _take_frames(self) -> Table:
        site, keyframes = self._tables.site, self._keyframes
        if taken := int(site["frames"]):
            keyframes.spacing = keyframes.spacing or max(PLACE_SIGMAS * site["nominal"], PLACE_SHARE * site["extent"])
            self._news += keyframes.add(self._tables.state.frames[:taken])
            site["frames"], site["spacing"] = 0, keyframes.spacing
        self._stale += bool(taken or self._stale)
        places = len(keyframes.frames)
        if self._news > places * (NEWS if places < SETTLED_PLACES else SETTLED_NEWS) or self._stale > REST_TICKS:
            self._news, self._stale, self._rounds = 0, 0, MAX_ROUNDS
        return keyframes.frames

    def _fit(self, frames: Table) -> float:
        """Run one round, and return the size of its step."""
        site, sensors = self._tables.site, self._tables.state.sensors
        if not frames["present"].any():
            return 0.0
        width = int(frames["present"].any(axis=0).nonzero()[0].max()) + 1
        sights = self._sights(frames, width)
        self.reach = max(float(np.median(sights.distances[sights.present])), float(site["nominal"]))
        core = frames["jitter"][:, :width] + bias_variances(site, sensors, sights)
        doubt = doubt_left(sights, sights.present / core, site["doubts"]) + sensors["offset_variance"][sights.sensors]
        wide = core + DOUBT_SHARE * doubt
        weights, shifts = frames["weights"][:, :width], frames["shifts"][:, :width]
        verdicts = classify(sights, wide, sensors["shares"][sights.sensors], weights * sights.present, shifts)
        weights[:], shifts[:] = verdicts.weights, verdicts.shifts
        size = learn_noise(site, sensors, sights, verdicts, wide, self.reach)

        change = np.zeros_like(core)
        if self.learns and not site["misread"]:
            step = self.parameters.fit(sights, verdicts, core, site["nominal"], self.reach)
            change = step[SCALE] * sights.distances + step[COMMON] + step[OWN + sights.sensors]
        self._move(frames, position_steps(sights, weights, sights.errors - shifts - change))
        return max(size, float(np.abs(change[sights.present]).mean() / site["nominal"]))

    def _move(self, frames: Table, moves: Floats) -> None:
        """By no more than a quarter of the usual range, within which the ranges are about linear."""
        site, n = self._tables.site, moves.shape[1]
        moves /= np.maximum(1.0, 4.0 * np.linalg.norm(moves, axis=1, keepdims=True) / self.reach)
        frames["position"][:, :n] = np.clip(frames["position"][:, :n] + moves, site["low"][:n], site["high"][:n])

    def _sights(self, frames: Table, width: int) -> Sights:
        site, values = self._tables.site, self.parameters.values
        sensors, present = frames["sensors"][:, :width], frames["present"][:, :width]
        offsets = frames["position"][:, None] - self._tables.state.sensors["position"][sensors]
        distances = np.sqrt((offsets**2).sum(axis=2) + 1e-12)
        slopes = offsets[..., : site["dimensions"]] * (values[SCALE] / distances)[..., None]
        ranges = (frames["ranges"][:, :width] - self._seeds[sensors]) / self.settings.scale
        errors = ranges - values[SCALE] * distances - values[COMMON] - values[OWN + sensors]
        return Sights(sensors, present, distances, slopes, errors * present, self.reach**-2)
