"""Runs the calibration: when it is fitted, and what the kernels are told of it."""

import math
from collections.abc import Iterator

import numpy as np

from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE, SensorSums, Sums, fit_frames
from rangefix.engine.calibration.keyframes import Keyframes
from rangefix.engine.calibration.noise import estimate_nominal, learn_noise
from rangefix.engine.calibration.parameters import Parameters
from rangefix.engine.measurement.mixture import FIRST_SHARES
from rangefix.engine.measurement.ranging import bias_variance, corrected, is_proportional, jitter_variance
from rangefix.engine.records import NONE, Frame, Sensor
from rangefix.engine.settings import CalibrationSettings
from rangefix.engine.store.tables import Tables
from rangefix.engine.track.outline import FIRST_ODDS, inside_odds, outline_of
from rangefix.solve.records import Integers, Table

PLACE_SHARE = 0.05  # Of the usual range: how far apart keyframes are.
VISITS = 60  # A new keyframe pays for fitting this many, and n in one tick for √n times that: work follows news.
MAX_ROUNDS = 4  # In one tick.
FRAMES_AT_ONCE = 48  # Between two pauses: under half a millisecond with the most ranges.
MAX_FREE = 64  # Own offsets fitted in one round, which costs as the cube. On a larger site they take turns.
JUMP_PLACES = 4.0  # An offset is the sensor's, and not a wall's, when it is seen from this many independent places.
JUMP_SPREAD = 0.5  # Most of its errors must also lie within this share of their median of each other.
FEW_PLACES = 15.0  # Among few places one odd spot decides the fit, so it counts for half at this many.


class Calibration:
    """Of one radio. The noise is learned even when the scale and offsets are not."""

    def __init__(self, tables: Tables, number: int, settings: CalibrationSettings) -> None:
        self.settings, self.number = settings, number
        self.radio = tables.state.radios[number]
        self.members = tables.members(number)
        self.first_scale = settings.scale if number == tables.radios[0] else 1.0
        """The configured scale is the finest radio's."""
        self.learns = settings.learn
        self.parameters = Parameters(len(tables.names), self.radio)
        self.radio.usual_range = self.radio.extent / 2
        self.radio.outline[:] = outline_of(tables.layout(number))
        self.radio.inside_odds = FIRST_ODDS
        self._tables, self._applied = tables, self.parameters.values.copy()
        self._seeds = np.array([settings.offsets.get(name, 0.0) for name in tables.names])
        self._keyframes = Keyframes()
        self._visits = self._turn = 0
        self.apply()

    def reset(self, sensor: int) -> None:
        """Forget all about a sensor, which has been mended or has changed."""
        self._keyframes.purge(sensor)
        self.parameters.restore(OWN + sensor, 0.0, math.nan)
        sensors = self._tables.state.sensors
        sensors[Sensor.jitter_gain][sensor] = sensors[Sensor.bias_gain][sensor] = 1.0
        sensors[Sensor.shares][sensor] = FIRST_SHARES
        self.apply()

    def update(self) -> Iterator[None]:
        """Take any new keyframes, and fit as many rounds as they pay for. It yields to pause."""
        radio, taken = self.radio, int(self.radio.frames)
        if math.isnan(radio.sigma) and not math.isnan(radio.nominal):
            radio.nominal = estimate_nominal(radio)
        if not taken:
            return
        radio.frames, radio.spacing = 0, PLACE_SHARE * radio.usual_range
        yield from self._keyframes.add(self._tables.state.frames[self.number, :taken], radio.spacing)
        frames = self._keyframes.frames
        radio.inside_odds = inside_odds(radio, frames[Frame.position])
        rounds, self._visits = divmod(self._visits + round(VISITS * math.sqrt(taken)), len(frames))
        for _ in range(min(rounds, MAX_ROUNDS)):
            yield
            yield from self._fit(frames)

    def share_offset(self, typical: float) -> None:
        """Take over the median target's offset. It is the radio's, and may be more than the fit could reach."""
        radio = self.radio
        noise = jitter_variance(radio, radio.usual_range) + bias_variance(radio, radio.usual_range)
        if self.learns and corrected(radio, 0.0, typical) ** 2 > noise:
            common = self.parameters.values[COMMON] + typical / self.first_scale
            self.parameters.restore(COMMON, common, self.radio.nominal**2)
            for frames in (self._keyframes.frames, self._tables.state.frames[self.number, :]):
                returned = np.clip(frames[Frame.offset], min(typical, 0.0), max(typical, 0.0))
                frames[Frame.ranges] += returned[:, None]
                frames[Frame.offset] -= returned
            self.apply()

    def apply(self) -> None:
        """Write the calibration where the kernels read it."""
        radio, sensors, values = self.radio, self._tables.state.sensors, self.parameters.values.copy()
        change, self._applied = values - self._applied, values
        usual = change[SCALE] * radio.usual_range + change[COMMON] + np.median(change[OWN:][self.members])
        radio.correction += usual / values[SCALE]
        radio.scale = self.first_scale * values[SCALE]
        offsets = self._seeds + self.first_scale * (values[COMMON] + values[OWN:])
        sensors[Sensor.offset][self.members] = offsets[self.members]
        sensors[Sensor.own_offset][self.members] = values[OWN:][self.members] / values[SCALE]
        variances = np.nan_to_num(self.parameters.uncertainties()) * (self.learns and self._is_linear)
        radio.scale_variance, radio.common_variance = variances[:OWN]
        radio.scale_common_covariance = self.parameters.correlation * math.sqrt(variances[:OWN].prod())
        sensors[Sensor.offset_variance][self.members] = variances[OWN:][self.members]

    @property
    def _is_linear(self) -> bool:
        """Where the noise is a share of the distance, circles are far from straight, which would pass for an offset."""
        return not is_proportional(self.radio)

    def _fit(self, frames: Table[Frame]) -> Iterator[None]:
        """One round."""
        radio, tables = self.radio, self._tables
        seen = np.flatnonzero(np.bincount((frames[Frame.sensors] - NONE).ravel())[1:])
        self._turn += MAX_FREE
        free = np.roll(seen, -self._turn)[:MAX_FREE]
        size, sensors = OWN + len(free), SensorSums.zeros(len(tables.names))
        sensors[SensorSums.column] = size
        sensors[SensorSums.column][free] = np.arange(OWN, size)
        sums = Sums(np.zeros((size + 1, size + 1)), np.zeros(size + 1), sensors, frames[Frame.position].T.copy())
        for first in range(0, len(frames), FRAMES_AT_ONCE):
            yield
            fit_frames(tables.state, self.number, frames[first : first + FRAMES_AT_ONCE], sums)
        yield
        if not (places := sensors[SensorSums.places].sum()) > 0:
            return
        radio.usual_range = max(sensors[SensorSums.distance].sum() / places, radio.nominal)
        learn_noise(radio, tables.state.sensors, seen, sensors)
        if self.learns and not radio.wrong_unit:
            yield
            scale = self.parameters.values[SCALE]
            factor = self._is_linear * len(frames) / (len(frames) + FEW_PLACES) / scale
            self.parameters.fit(factor / scale * sums.matrix[:-1, :-1], factor * sums.score[:-1], free)
            if self._is_linear:
                yield from self._jump(frames, sensors, free)
        yield
        self.apply()

    def _jump(self, frames: Table[Frame], sums: Table[SensorSums], sensors: Integers) -> Iterator[None]:
        """A large offset looks like a blocked path from each place alone, and no small step would reach it."""
        places, agreeing = sums[SensorSums.places][sensors], sums[SensorSums.counts][sensors, 0]
        for sensor in sensors[(places >= JUMP_PLACES) & (2 * agreeing < places)]:
            yield
            low, middle, high = np.quantile(frames[Frame.errors][frames[Frame.sensors] == sensor], (0.1, 0.5, 0.9))
            change, is_steady = middle * self.parameters.values[SCALE], high - low < JUMP_SPREAD * abs(middle)
            if is_steady and self.parameters.jump(OWN + sensor, change):
                self._tables.state.sensors[Sensor.shares][sensor] = FIRST_SHARES
