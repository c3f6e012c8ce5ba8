"""Runs the calibration: when it is fitted, and what the kernels are told of it."""

import math

import numpy as np

from rangefix.engine.calibration import bundle
from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE, Residuals
from rangefix.engine.calibration.jitter import learn_jitter
from rangefix.engine.calibration.keyframes import Keyframe, Keyframes
from rangefix.engine.calibration.noise import bias_variances, estimate_nominal, learn_noise
from rangefix.engine.calibration.parameters import Parameters
from rangefix.engine.calibration.validation import strips
from rangefix.engine.measurement.ranging import bias_variance, corrected, jitter_variance, predict_many
from rangefix.engine.records import Frame, Sensor
from rangefix.engine.settings import CalibrationSettings
from rangefix.engine.store.tables import MAX_DIFFERENCES, Tables
from rangefix.engine.track.outline import FIRST_ODDS, inside_odds, outline_of
from rangefix.solve.records import Floats, Table

PLACE_SIGMAS = 1.2  # A place is at first this many nominal σ across, so that noise alone fills few,
PLACE_SHARE = 0.01  # and at least this share of the site.
NEW_SHARE = 0.03  # Fitting starts when this share of the places is new,
SETTLED_PLACES = 200  # or, once there are so many that a fit costs much and changes little,
SETTLED_NEW_SHARE = 0.15  # when this share is,
STALE_TICKS = 20  # or after this many ticks in which frames were only renewed.
SMALL_STEP_SIGMAS = 0.03  # It ends at a step that no fix would show,
MAX_ROUNDS = 6  # or after this many rounds. A tick runs one,
QUICK_ROUNDS = 3  # or this many
QUICK_RANGES = 1500  # while there are so few ranges that they take no longer.
LEAST_DIFFERENCES = 12  # The jitter is fitted again after this many new samples, or a quarter more than it had.
JITTER_TICKS = 5  # Or, once the table of them is full, no sooner than this. It is then known to a few per cent.
SHARED_JITTERS = 1.0  # A median offset of fewer deviations of the jitter than this is left to the fit.
UNKNOWN_SHARE = 0.6  # Of what is still unknown of the calibration, this much widens the error that judges a range.
BENT_SHARE = 0.35  # A scale far from 1 stands in for walls, and fits no place exactly. This share of it stays unknown,
BENT_BIASES = 3.0  # up to this many times the bias variance.


class Calibration:
    """Of one radio. The noise is learned even when the scale and offsets are not."""

    def __init__(self, tables: Tables, number: int, settings: CalibrationSettings) -> None:
        self.settings, self.number = settings, number
        self.radio = tables.state.radios[number]
        self.members = tables.members(number)
        self.first_scale = settings.scale if number == tables.radios[0] else 1.0
        """The configured scale is the finest radio's."""
        self.learns = settings.learn
        self.parameters = Parameters(len(tables.names))
        self.radio.usual_range = self.radio.extent / 2
        self.radio.outline[:] = outline_of(tables.layout(number))
        self.radio.inside_odds = FIRST_ODDS
        self._tables, self._applied = tables, self.parameters.applied
        self._seeds = np.array([settings.offsets.get(name, 0.0) for name in tables.names])
        self._keyframes = Keyframes(int(self.members.sum()))
        self._new_places = self._stale = self._rounds = self._jitter_age = 0
        self._differences = int(self.radio.differences)
        self.apply()

    def reset(self, sensor: int) -> None:
        """Forget all about a sensor, which has been mended or has changed."""
        self._keyframes.purge(sensor)
        self.parameters.restore(OWN + sensor, 0.0, math.nan)
        sensors = self._tables.state.sensors
        sensors[Sensor.jitter_gain][sensor] = sensors[Sensor.bias_gain][sensor] = 1.0
        self._rounds = MAX_ROUNDS
        self.apply()

    def update(self) -> None:
        """Once a tick: take what the kernels have gathered, and fit it if there is enough to learn."""
        radio = self.radio
        if math.isnan(radio.nominal):
            return
        differences = self._tables.state.differences[self.number, : radio.differences]
        changed = radio.differences - self._differences > max(LEAST_DIFFERENCES, len(differences) / 4)
        self._jitter_age += 1
        changed &= len(differences) < MAX_DIFFERENCES or self._jitter_age >= JITTER_TICKS
        if changed:
            self._differences, self._jitter_age = int(radio.differences), 0
            learn_jitter(radio, differences)
        frames = self._take_frames()
        if len(frames) and self._rounds:
            changed = True
            for _ in range(QUICK_ROUNDS if frames[Keyframe.present].sum() < QUICK_RANGES else 1):
                if self._rounds:
                    self._rounds = 0 if self._fit(frames) < SMALL_STEP_SIGMAS else self._rounds - 1
        if changed:
            if math.isnan(radio.sigma):
                radio.nominal = estimate_nominal(radio)
            self.apply()

    def share_offset(self, typical: float) -> None:
        """Take over the median target's offset. It is the radio's, and may be more than the fit could reach."""
        least = SHARED_JITTERS * math.sqrt(jitter_variance(self.radio, self.radio.usual_range))
        if self.learns and abs(corrected(self.radio, 0.0, typical)) > least:
            self.parameters.shift(COMMON, typical / self.first_scale)
            self._keyframes.frames[Keyframe.ranges] += typical
            self._tables.state.frames[Frame.ranges][self.number] += typical
            self.apply()

    def apply(self) -> None:
        """Write the calibration where the kernels read it."""
        radio, sensors, values = self.radio, self._tables.state.sensors, self.parameters.applied
        change, self._applied = values - self._applied, values
        usual = change[SCALE] * radio.usual_range + change[COMMON] + np.median(change[OWN:][self.members])
        radio.correction += usual / values[SCALE]
        radio.scale = self.first_scale * values[SCALE]
        offsets = self._seeds + self.first_scale * (values[COMMON] + values[OWN:])
        sensors[Sensor.offset][self.members] = offsets[self.members]
        sensors[Sensor.own_offset][self.members] = values[OWN:][self.members] / values[SCALE]
        variances = np.nan_to_num(self.parameters.uncertainties(radio.nominal, radio.usual_range)) * self.learns
        bias = bias_variance(radio, radio.usual_range) / radio.usual_range**2
        scale = variances[SCALE] + min((BENT_SHARE * (values[SCALE] - 1)) ** 2, BENT_BIASES * bias)
        radio.scale_variance, radio.common_variance = scale, variances[COMMON]
        radio.scale_common_covariance = self.parameters.correlation * math.sqrt(scale * variances[COMMON])
        sensors[Sensor.offset_variance][self.members] = variances[OWN:][self.members]

    def _take_frames(self) -> Table[Keyframe]:
        radio, keyframes = self.radio, self._keyframes
        if taken := int(radio.frames):
            keyframes.resize(max(PLACE_SIGMAS * radio.nominal, PLACE_SHARE * radio.extent))
            self._new_places += keyframes.add(self._tables.state.frames[self.number, :taken])
            radio.frames, radio.spacing = 0, keyframes.spacing
            radio.places = len(keyframes.frames)
            radio.inside_odds = inside_odds(radio, keyframes.frames[Keyframe.position])
        self._stale += bool(taken or self._stale)
        places = len(keyframes.frames)
        enough = places * (NEW_SHARE if places < SETTLED_PLACES else SETTLED_NEW_SHARE)
        if self._new_places > enough or self._stale > STALE_TICKS:
            self._new_places, self._stale, self._rounds = 0, 0, MAX_ROUNDS
        return keyframes.frames

    def _fit(self, frames: Table[Keyframe]) -> float:
        """Run one round, and return the size of its step."""
        radio, sensors = self.radio, self._tables.state.sensors
        if not frames[Keyframe.present].any():
            return 0.0
        width = int(frames[Keyframe.present].nonzero()[1].max()) + 1
        residuals = self._residuals(frames, width)
        radio.usual_range = max(float(np.median(residuals.distances[residuals.present])), float(radio.nominal))
        core = frames[Keyframe.jitter][:, :width] + bias_variances(radio, sensors, residuals)
        shared = bundle.shared_variance_left(residuals, residuals.present / core, radio)
        unknown = shared + sensors[Sensor.offset_variance][residuals.sensors]
        wide = core + UNKNOWN_SHARE * unknown
        weights, shifts = frames[Keyframe.weights][:, :width], frames[Keyframe.shifts][:, :width]
        classes = bundle.classify(
            residuals, wide, sensors[Sensor.shares][residuals.sensors], weights * residuals.present, shifts
        )
        weights[:], shifts[:] = classes.weights, classes.shifts
        size = learn_noise(radio, sensors, self.members, residuals, classes, wide)

        change = np.zeros_like(core)
        if self.learns and not radio.wrong_unit:
            groups = strips(frames[Keyframe.position], self._keyframes.spacing)
            step = self.parameters.fit(residuals, classes, core, groups, radio.nominal, radio.usual_range)
            change = step[SCALE] * residuals.distances + step[COMMON] + step[OWN + residuals.sensors]
        self._move(frames, bundle.position_steps(residuals, weights, residuals.errors - shifts - change))
        return max(size, float(np.abs(change[residuals.present]).mean() / radio.nominal))

    def _move(self, frames: Table[Keyframe], moves: Floats) -> None:
        """By no more than a quarter of the usual range, within which the ranges are about linear."""
        site, n = self._tables.site, moves.shape[1]
        moves /= np.maximum(1.0, 4.0 * np.linalg.norm(moves, axis=1, keepdims=True) / self.radio.usual_range)
        positions = frames[Keyframe.position][:, :n]
        positions[:] = np.clip(positions + moves, site.low[:n], site.high[:n])

    def _residuals(self, frames: Table[Keyframe], width: int) -> Residuals:
        site, values = self._tables.site, self.parameters.values
        sensors, present = frames[Keyframe.sensors][:, :width], frames[Keyframe.present][:, :width]
        positions = self._tables.state.sensors[Sensor.position][sensors]
        distances, directions = predict_many(positions, frames[Keyframe.position][:, None])
        jacobians = values[SCALE] * directions[..., : site.dimensions]
        ranges = (frames[Keyframe.ranges][:, :width] - self._seeds[sensors]) / self.first_scale
        errors = ranges - values[SCALE] * distances - values[COMMON] - values[OWN + sensors]
        return Residuals(sensors, present, distances, jacobians, errors * present, self.radio.usual_range**-2)
