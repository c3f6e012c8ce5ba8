"""The calibration to and from a `Memory`."""

import math
from collections.abc import Iterable

import numpy as np

from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE
from rangefix.engine.calibration.learner import Calibration
from rangefix.engine.calibration.parameters import MAX_SCALE
from rangefix.engine.memory import Learned, Memory, NoiseMemory, RadioMemory, SensorMemory
from rangefix.engine.radio.kinds import INFERRED, RADIOS
from rangefix.engine.records import Sensor
from rangefix.engine.store.tables import Tables


def remember(calibrations: Iterable[Calibration], tables: Tables) -> Memory:
    """The radios and the sensors."""
    radios, sensors = {}, {}
    for calibration in calibrations:
        radio, kind, noise = calibration.radio, RADIOS[calibration.number], None
        if not math.isnan(radio.nominal):
            figures = radio.nominal, radio.jitter, radio.jitter_slope, radio.bias, radio.bias_slope
            noise = NoiseMemory(_sigma(calibration), *map(float, figures))
        scale, common = _learned(calibration, SCALE, calibration.first_scale), _learned(calibration, COMMON, 0.0)
        radios[kind] = RadioMemory(scale, common, noise)
        for index in map(int, np.flatnonzero(calibration.members)):
            name, row = tables.names[index], tables.state.sensors[index]
            offset = _learned(calibration, OWN + index, calibration.settings.offsets.get(name, 0.0))
            gains = float(row.jitter_gain), float(row.bias_gain)
            sensors[name] = SensorMemory(tuple(row.position.tolist()), offset, *gains, kind)
    return Memory(radios, sensors)


def recall(memory: Memory, calibration: Calibration, tables: Tables) -> None:
    """Take up what still applies. A value that the config now seeds differently starts from the config.

    What was learned with no radio named passes to the radio that most of those sensors now have.
    """
    radio, offsets, kind = calibration.radio, calibration.settings.offsets, RADIOS[calibration.number]
    kind = kind if kind in memory.radios else INFERRED
    shared = memory.radios.get(kind, RadioMemory())

    def restore(index: int, learned: Learned | None, seed: float) -> None:
        if learned and learned.seed == seed and same_scale and calibration.learns:
            calibration.parameters.restore(index, learned.value, learned.variance)

    scale = shared.scale
    same_scale = scale and scale.seed == calibration.first_scale and 1 / MAX_SCALE <= scale.value <= MAX_SCALE
    stored = {name: sensor for name, sensor in memory.sensors.items() if sensor.radio == kind}
    unmoved = {
        index: (name, sensor)
        for name, sensor in stored.items()
        if (index := tables.index.get(name)) is not None
        and calibration.members[index]
        and sensor.position == tuple(tables.state.sensors[Sensor.position][index])
    }
    # With most sensors changed it is another site, or the first survey was wrong.
    if 2 * len(unmoved) > len(stored):
        restore(SCALE, scale, calibration.first_scale)
        if all(s.offset.seed == offsets.get(name, 0.0) for name, s in unmoved.values() if s.offset):
            restore(COMMON, shared.common_offset, 0.0)
        if (noise := shared.noise) and noise.sigma == _sigma(calibration):
            radio.nominal, radio.jitter, radio.jitter_slope = noise.nominal, noise.jitter, noise.jitter_slope
            radio.bias, radio.bias_slope = noise.bias, noise.bias_slope
    for index, (name, sensor) in unmoved.items():
        restore(OWN + index, sensor.offset, offsets.get(name, 0.0))
        row = tables.state.sensors[index]
        row.jitter_gain, row.bias_gain = sensor.jitter_gain, sensor.bias_gain
    correction = radio.correction  # What is recalled is no change: the targets' offsets allow for it.
    calibration.apply()
    radio.correction = correction


def _learned(calibration: Calibration, index: int, seed: float) -> Learned | None:
    variance = float(calibration.parameters.variances[index])
    return Learned(float(calibration.parameters.values[index]), variance, seed) if variance > 0 else None


def _sigma(calibration: Calibration) -> float | None:
    sigma = float(calibration.radio.sigma)
    return None if math.isnan(sigma) else sigma
