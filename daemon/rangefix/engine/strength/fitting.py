"""The maximisation step: the slope, the losses and the gains that best explain some located keyframes."""

import math
from dataclasses import dataclass

import numpy as np

from rangefix.engine.store.records import Record, Table
from rangefix.engine.strength.model import PIVOT, POSE
from rangefix.engine.strength.records import BEND, TERMS
from rangefix.solve.geometry import Floats

FACTORS = (0.9, 0.3, 1.0, 0.7)
FACTOR_DEVIATIONS = (0.15, 0.12, 1e-4, 0.25)
"""The slope, a wall of 3.5 dB, the taught bend as it stands, and a floor of 8 dB; and how far each may be off."""
SENSOR_DEVIATION = 0.2
"""Boards and their cases differ by about 2.5 dB."""
USUAL_GAIN, GAIN_DEVIATION, GAIN_FRAMES = -0.1, 0.6, 2.0
"""Of devices, before any is heard. That guess counts as this many keyframes."""
LEAST_SLOPE = 0.3
"""With less, distance would hardly matter, and the positions that the slope is learned from would say nothing."""
ROUNDS = 3
"""Of fitting the site's factors and the sensors' gains in turn."""


@dataclass
class Prior:
    """What is believed before any keyframe. The gains are by row of the sensors."""

    factors: Floats
    factor_deviations: Floats
    gains: Floats
    gain_deviations: Floats
    usual_gain: float = USUAL_GAIN
    gain_variance: float = GAIN_DEVIATION**2

    @staticmethod
    def usual(sensors: int) -> "Prior":
        return Prior(
            np.array(FACTORS), np.array(FACTOR_DEVIATIONS), np.zeros(sensors), np.full(sensors, SENSOR_DEVIATION)
        )

    def apply(self, model: Record, nodes: Table) -> None:
        model["factors"], nodes["gain"] = self.factors, self.gains
        model["usual_gain"], model["gain_variance"] = self.usual_gain, self.gain_variance


def fit(model: Record, nodes: Table, prior: Prior, frames: Table, carried: Floats, worth: Floats) -> None:
    """Move the model and the sensors' gains towards their posterior mode.

    Each keyframe has a gain of its own, which is integrated out: that of a usual device where `carried` is 1, and any
    at all where it is 0. `worth` is what each counts for, as a share of an independent one.
    """
    width = int(frames["count"].max())
    sensors, terms = frames["sensors"][:, :width], frames["terms"][:, :width].astype(float)
    weights = frames["weights"][:, :width] * (np.arange(width) < frames["count"][:, None]) * ~nodes["muted"][sensors]
    values = frames["values"][:, :width] - math.log(PIVOT)
    totals = weights.sum(axis=1) + carried / (model["gain_variance"] + POSE) + np.finfo(float).eps
    design = np.concatenate([terms, np.ones((*sensors.shape, 1))], axis=2)
    means = np.einsum("fl,flt->ft", weights, design) / totals[:, None]
    weighted = (worth[:, None] * weights)[..., None] * (design - means[:, None])
    precisions = np.append(prior.factor_deviations, 2 * GAIN_DEVIATION) ** -2.0
    normal = weighted.reshape(-1, TERMS + 1).T @ design.reshape(-1, TERMS + 1) + np.diag(precisions)
    normal[:TERMS, :TERMS] += np.einsum("f,fab->ab", worth, frames["scatter"])
    stiffness = np.bincount(sensors.ravel(), (worth[:, None] * weights).ravel(), len(nodes)) + prior.gain_deviations**-2
    gains = nodes["gain"].copy()
    for _ in range(ROUNDS):
        pull = np.einsum("flt,fl->t", weighted, values - gains[sensors])
        solution = np.linalg.solve(normal, pull + precisions * np.append(prior.factors, prior.usual_gain))
        residuals = values - gains[sensors] - design @ solution
        own = (weights * residuals).sum(axis=1) / totals
        left = worth[:, None] * weights * (residuals - own[:, None])
        gains += (
            np.bincount(sensors.ravel(), left.ravel(), len(nodes)) + (prior.gains - gains) / prior.gain_deviations**2
        ) / stiffness
    solution[BEND] = 1.0
    model["factors"] = np.maximum(solution[:TERMS], [LEAST_SLOPE, 0.0, 0.0, 0.0])
    model["usual_gain"], nodes["gain"] = solution[TERMS], gains
    scatter = (carried * (own**2 + carried / totals)).sum() + GAIN_FRAMES * (prior.gain_variance + POSE)
    model["gain_variance"] = max(scatter / (carried.sum() + GAIN_FRAMES) - POSE, POSE / 10)
