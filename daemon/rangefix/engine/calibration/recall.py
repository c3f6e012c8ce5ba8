"""The calibration to and from a `Memory`."""

import math

from rangefix.engine.calibration.bundle import COMMON, OWN, SCALE
from rangefix.engine.calibration.learner import Calibration
from rangefix.engine.calibration.parameters import MAX_SCALE
from rangefix.engine.memory import Learned, Memory, NoiseMemory, SensorMemory
from rangefix.engine.store.tables import Tables

NOISE_FIELDS = ("nominal", "jitter", "jitter_slope", "bias", "bias_slope")


def remember(calibration: Calibration, tables: Tables) -> Memory:
    """All but the alerts."""
    site, settings = tables.site, calibration.settings

    def learned(index: int, seed: float) -> Learned | None:
        variance = float(calibration.parameters.variances[index])
        return Learned(float(calibration.parameters.values[index]), variance, seed) if variance > 0 else None

    noise = None
    if not math.isnan(site["nominal"]):
        sigma = None if math.isnan(site["sigma"]) else float(site["sigma"])
        noise = NoiseMemory(sigma, *(float(site[name]) for name in NOISE_FIELDS))
    sensors = {
        name: SensorMemory(
            tuple(row["position"].tolist()),
            learned(OWN + index, settings.offsets.get(name, 0.0)),
            float(row["jitter_gain"]),
            float(row["bias_gain"]),
        )
        for index, (name, row) in enumerate(zip(tables.names, tables.state.sensors, strict=True))
    }
    common = learned(COMMON, 0.0)
    return Memory(learned(SCALE, settings.scale), common, noise, sensors)


def recall(memory: Memory, calibration: Calibration, tables: Tables) -> None:
    """Take up what still applies. A value that the config now seeds differently starts from the config."""
    site, settings = tables.site, calibration.settings

    def restore(index: int, learned: Learned | None, seed: float) -> None:
        if learned and learned.seed == seed and same_scale and calibration.learns:
            calibration.parameters.restore(index, learned.value, learned.variance)

    scale = memory.scale
    same_scale = scale is not None and scale.seed == settings.scale and 1 / MAX_SCALE <= scale.value <= MAX_SCALE
    unmoved = {
        tables.index[name]: (name, sensor)
        for name, sensor in memory.sensors.items()
        if name in tables.index and sensor.position == tuple(tables.state.sensors["position"][tables.index[name]])
    }
    # With most sensors changed it is another site, or the first survey was wrong.
    if 2 * len(unmoved) > len(memory.sensors):
        restore(SCALE, scale, settings.scale)
        if all(s.offset.seed == settings.offsets.get(name, 0.0) for name, s in unmoved.values() if s.offset):
            restore(COMMON, memory.common_offset, 0.0)
        if memory.noise and memory.noise.sigma == (None if math.isnan(site["sigma"]) else site["sigma"]):
            for field in NOISE_FIELDS:
                site[field] = getattr(memory.noise, field)
    for index, (name, sensor) in unmoved.items():
        restore(OWN + index, sensor.offset, settings.offsets.get(name, 0.0))
        row = tables.state.sensors[index]
        row["jitter_gain"], row["bias_gain"] = sensor.jitter_gain, sensor.bias_gain
    calibration.apply()
