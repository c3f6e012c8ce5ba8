"""The maximisation step: the slope, the losses and the gains that best explain some located keyframes."""

from dataclasses import dataclass

import numpy as np

from rangefix.engine.grid.records import Keyframe
from rangefix.engine.measurement import strength
from rangefix.engine.measurement.strength import LOG_PIVOT, POSE_VARIANCE
from rangefix.engine.records import BEND, TERMS, Sensor, State
from rangefix.solve.records import Floats, Table

FACTOR_DEVIATIONS = (0.15, 0.12, 1e-4, 0.25)  # How far each first factor may be off. The taught bend stands as it is.
SENSOR_DEVIATION = 0.2  # Boards and their cases differ by about 2.5 dB.
GAIN_PRIOR_FRAMES = 2.0  # The first guess at the devices' variance counts as this many keyframes, so it soon gives way.
LEAST_SLOPE = 0.3  # With less, distance would hardly matter, and the positions that teach the slope would say nothing.
MISFIT_PRIOR_FRAMES = 3  # The first guess at the misfit counts as this many keyframes, so it soon gives way.
MISFIT_SPAN = (0.3, 3.0)  # From 2 to 7 dB of shadowing. Beyond that, the readings are made up or a sensor is faulty.
ROUNDS = 3  # Of fitting the site's factors and the sensors' gains in turn. The next fit carries on from there.


@dataclass
class Prior:
    """What is believed before any keyframe. The gains are by row of the sensors."""

    factors: Floats
    factor_deviations: Floats
    gains: Floats
    gain_deviations: Floats
    usual_gain: float = strength.FIRST_GAIN
    gain_variance: float = strength.FIRST_GAIN_VARIANCE
    misfit: float = strength.FIRST_MISFIT

    @staticmethod
    def usual(sensors: int) -> "Prior":
        gains, deviations = np.zeros(sensors), np.full(sensors, SENSOR_DEVIATION)
        return Prior(np.array(strength.FIRST_FACTORS), np.array(FACTOR_DEVIATIONS), gains, deviations)

    def apply(self, state: State) -> None:
        model = state.path_loss[0]
        model.factors[:], state.sensors[Sensor.gain] = self.factors, self.gains
        model.usual_gain, model.gain_variance, model.misfit = self.usual_gain, self.gain_variance, self.misfit


def fit(state: State, prior: Prior, frames: Table[Keyframe], carried: Floats, worth: Floats) -> None:
    """Move the path loss and the sensors' gains towards their posterior mode.

    Each keyframe has a gain of its own, which is integrated out: that of a usual device where `carried` is 1, and any
    at all where it is 0. `worth` is what each counts for, as a share of an independent one.
    """
    model, counts, gains = state.path_loss[0], frames[Keyframe.count], state.sensors[Sensor.gain].copy()
    width = int(counts.max())
    sensors, terms = frames[Keyframe.sensors][:, :width], frames[Keyframe.terms][:, :width].astype(float)
    counted = (np.arange(width) < counts[:, None]) & ~state.sensors[Sensor.muted][sensors]
    weights, values = frames[Keyframe.weights][:, :width] * counted, frames[Keyframe.values][:, :width] - LOG_PIVOT
    totals = weights.sum(axis=1) + carried / (model.gain_variance + POSE_VARIANCE) + np.finfo(float).eps
    design = np.concatenate([terms, np.ones((*sensors.shape, 1))], axis=2)
    means = np.einsum("fl,flt->ft", weights, design) / totals[:, None]
    weighted = (worth[:, None] * weights)[..., None] * (design - means[:, None])
    precisions = 1 / np.append(prior.factor_deviations**2, 4 * strength.FIRST_GAIN_VARIANCE)
    normal = weighted.reshape(-1, TERMS + 1).T @ design.reshape(-1, TERMS + 1) + np.diag(precisions)
    normal[:TERMS, :TERMS] += np.einsum("f,fab->ab", worth, frames[Keyframe.scatter])

    def by_sensor(residuals: Floats) -> Floats:
        return np.bincount(sensors.ravel(), (worth[:, None] * weights * residuals).ravel(), len(gains)).astype(float)

    information = by_sensor(np.ones(1)) + prior.gain_deviations**-2
    for _ in range(ROUNDS):
        score = np.einsum("flt,fl->t", weighted, values - gains[sensors])
        solution = np.linalg.solve(normal, score + precisions * np.append(prior.factors, prior.usual_gain))
        residuals = values - gains[sensors] - design @ solution
        own = (weights * residuals).sum(axis=1) / totals
        gains += (by_sensor(residuals - own[:, None]) + (prior.gains - gains) / prior.gain_deviations**2) / information
    solution[BEND] = 1.0
    model.factors[:] = np.maximum(solution[:TERMS], [LEAST_SLOPE, 0.0, 0.0, 0.0])
    model.usual_gain, state.sensors[Sensor.gain] = solution[TERMS], gains
    scatter = (carried * (own**2 + carried / totals)).sum() + GAIN_PRIOR_FRAMES * (prior.gain_variance + POSE_VARIANCE)
    model.gain_variance = max(scatter / (carried.sum() + GAIN_PRIOR_FRAMES) - POSE_VARIANCE, POSE_VARIANCE / 10)
    misfits = frames[Keyframe.misfit]
    ratios = np.append(misfits[misfits > 0] / counts[misfits > 0], np.full(MISFIT_PRIOR_FRAMES, prior.misfit))
    model.misfit = float(np.clip(ratios.mean(), *MISFIT_SPAN))
