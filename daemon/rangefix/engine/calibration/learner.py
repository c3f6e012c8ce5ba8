"""Runs the calibration: when it is fitted, and what the kernels are told of it."""

import math

import numpy as np

from rangefix.engine.calibration.bundle import (
    COMMON,
    OWN,
    SCALE,
    Sights,
    classify,
    position_steps,
    shared_variance_left,
)
from rangefix.engine.calibration.jitter import learn_jitter
from rangefix.engine.calibration.keyframes import Keyframes
from rangefix.engine.calibration.noise import bias_variances, estimate_nominal, learn_noise
from rangefix.engine.calibration.parameters import Parameters
from rangefix.engine.calibration.validation import strips
from rangefix.engine.radio.model import bias_variance, corrected, jitter_variance
from rangefix.engine.settings import CalibrationSettings
from rangefix.engine.store.records import Record, Table
from rangefix.engine.store.tables import MAX_DIFFERENCES, Tables
from rangefix.engine.track.outline import inside_odds
from rangefix.solve.geometry import Floats

PLACE_SIGMAS, PLACE_SHARE = 1.2, 0.01
"""A place is at first that many nominal sigmas across, and at least this share of the site."""
NEW_SHARE, SETTLED_NEW_SHARE, SETTLED_PLACES = 0.03, 0.15, 200
REST_TICKS = 20
"""Fitting starts when a share of the places is new, a larger one once there are many, or after this many ticks if
frames were only renewed."""
SMALL_STEP = 0.03
MAX_ROUNDS = 6
"""It ends at a step of that many nominal sigmas, or after this many rounds."""
QUICK_RANGES, QUICK_ROUNDS = 1500, 3
"""A tick runs one round, or this many while there are fewer ranges than that."""
LEAST_DIFFERENCES = 12
"""The jitter is fitted again after this many new samples, or a quarter more than it had."""
JITTER_TICKS = 5
"""Or, once the table of them is full, no sooner than after this many ticks. It is then known to a few per cent."""
SHARED_JITTERS = 1.0
"""A median offset of fewer deviations of the jitter than this is left to the fit."""
UNKNOWN_SHARE = 0.6
"""Of what is still unknown of the calibration, this much widens the error by which a range is judged."""
BENT_SHARE, BENT_BIASES = 0.35, 3.0
"""A scale that is far from 1 stands in for walls and reflections, and fits no place exactly. That share of it stays
unknown, up to this many times the bias variance."""


class Calibration:
    """Of one radio. The noise is learned even when the scale and offsets are not."""

    def __init__(self, tables: Tables, number: int, settings: CalibrationSettings) -> None:
        self.settings, self.number = settings, number
        self.radio: Record = tables.state.radios[number]
        self.members = tables.members(number)
        self.first_scale = settings.scale if number == tables.radios[0] else 1.0
        """The configured scale is the finest radio's."""
        self.learns = settings.learn
        self.parameters = Parameters(len(tables.names))
        self.reach = float(self.radio["extent"]) / 2
        """The usual length of a range."""
        self._tables, self._applied = tables, self.parameters.applied
        self._seeds = np.array([settings.offsets.get(name, 0.0) for name in tables.names])
        self._keyframes = Keyframes(int(self.members.sum()))
        self._new_places = self._stale = self._rounds = self._jitter_age = 0
        self._differences = int(self.radio["differences"])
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
        radio = self.radio
        if math.isnan(radio["nominal"]):
            return
        differences = self._tables.state.differences[self.number, : radio["differences"]]
        changed = radio["differences"] - self._differences > max(LEAST_DIFFERENCES, len(differences) / 4)
        self._jitter_age += 1
        changed &= len(differences) < MAX_DIFFERENCES or self._jitter_age >= JITTER_TICKS
        if changed:
            self._differences, self._jitter_age = int(radio["differences"]), 0
            learn_jitter(radio, differences, self.reach)
        frames = self._take_frames()
        if len(frames) and self._rounds:
            changed = True
            for _ in range(QUICK_ROUNDS if frames["present"].sum() < QUICK_RANGES else 1):
                if self._rounds:
                    self._rounds = 0 if self._fit(frames) < SMALL_STEP else self._rounds - 1
        if changed:
            if math.isnan(radio["sigma"]):
                radio["nominal"] = estimate_nominal(radio, self.reach)
            self.apply()

    def share_offset(self, typical: float) -> None:
        """Take over the median target's offset. It is the radio's, and may be more than the fit could reach."""
        if self.learns and abs(corrected(self.radio, 0.0, typical)) > SHARED_JITTERS * math.sqrt(
            jitter_variance(self.radio, self.reach)
        ):
            self.parameters.shift(COMMON, typical / self.first_scale)
            self._keyframes.frames["ranges"] += typical
            self._tables.state.frames["ranges"][self.number] += typical
            self.apply()

    def apply(self) -> None:
        """Write the calibration where the kernels read it."""
        radio, sensors, values = self.radio, self._tables.state.sensors, self.parameters.applied
        change, self._applied = values - self._applied, values
        radio["level"] += (
            change[SCALE] * self.reach + change[COMMON] + np.median(change[OWN:][self.members])
        ) / values[SCALE]
        radio["reach"] = self.reach
        radio["scale"] = self.first_scale * values[SCALE]
        offsets = self._seeds + self.first_scale * (values[COMMON] + values[OWN:])
        sensors["offset"][self.members] = offsets[self.members]
        sensors["own_offset"][self.members] = values[OWN:][self.members] / values[SCALE]
        variances = np.nan_to_num(self.parameters.uncertainties(radio["nominal"], self.reach)) * self.learns
        bias = bias_variance(radio, self.reach) / self.reach**2
        scale = variances[SCALE] + min((BENT_SHARE * (values[SCALE] - 1)) ** 2, BENT_BIASES * bias)
        radio["scale_variance"], radio["common_variance"] = scale, variances[COMMON]
        radio["scale_common_covariance"] = self.parameters.correlation * math.sqrt(scale * variances[COMMON])
        sensors["offset_variance"][self.members] = variances[OWN:][self.members]

    def _take_frames(self) -> Table:
        radio, keyframes = self.radio, self._keyframes
        if taken := int(radio["frames"]):
            keyframes.resize(max(PLACE_SIGMAS * radio["nominal"], PLACE_SHARE * radio["extent"]))
            self._new_places += keyframes.add(self._tables.state.frames[self.number, :taken])
            radio["frames"], radio["spacing"] = 0, keyframes.spacing
            radio["places"] = len(keyframes.frames)
            radio["inside_odds"] = inside_odds(radio, keyframes.frames["position"])
        self._stale += bool(taken or self._stale)
        places = len(keyframes.frames)
        if (
            self._new_places > places * (NEW_SHARE if places < SETTLED_PLACES else SETTLED_NEW_SHARE)
            or self._stale > REST_TICKS
        ):
            self._new_places, self._stale, self._rounds = 0, 0, MAX_ROUNDS
        return keyframes.frames

    def _fit(self, frames: Table) -> float:
        """Run one round, and return the size of its step."""
        radio, sensors = self.radio, self._tables.state.sensors
        if not frames["present"].any():
            return 0.0
        width = int(frames["present"].any(axis=0).nonzero()[0].max()) + 1
        sights = self._sights(frames, width)
        self.reach = max(float(np.median(sights.distances[sights.present])), float(radio["nominal"]))
        core = frames["jitter"][:, :width] + bias_variances(radio, sensors, sights)
        unknown = (
            shared_variance_left(sights, sights.present / core, radio) + sensors["offset_variance"][sights.sensors]
        )
        wide = core + UNKNOWN_SHARE * unknown
        weights, shifts = frames["weights"][:, :width], frames["shifts"][:, :width]
        verdicts = classify(sights, wide, sensors["shares"][sights.sensors], weights * sights.present, shifts)
        weights[:], shifts[:] = verdicts.weights, verdicts.shifts
        size = learn_noise(radio, sensors, self.members, sights, verdicts, wide, self.reach)

        change = np.zeros_like(core)
        if self.learns and not radio["misread"]:
            step = self.parameters.fit(
                sights,
                verdicts,
                core,
                strips(frames["position"], self._keyframes.spacing),
                radio["nominal"],
                self.reach,
            )
            change = step[SCALE] * sights.distances + step[COMMON] + step[OWN + sights.sensors]
        self._move(frames, position_steps(sights, weights, sights.errors - shifts - change))
        return max(size, float(np.abs(change[sights.present]).mean() / radio["nominal"]))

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
        ranges = (frames["ranges"][:, :width] - self._seeds[sensors]) / self.first_scale
        errors = ranges - values[SCALE] * distances - values[COMMON] - values[OWN + sensors]
        return Sights(sensors, present, distances, slopes, errors * present, self.reach**-2)
