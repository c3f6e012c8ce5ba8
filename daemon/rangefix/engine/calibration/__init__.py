"""Self-calibration: the scale, offsets and noise that make the ranges of many places agree."""

from rangefix.engine.calibration.learner import Calibration

__all__ = ["Calibration"]
