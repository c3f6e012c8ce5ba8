"""Finds the sensors' positions from a walk, or from ranges between sensors. Plain NumPy and SciPy."""

from rangefix.engine.calibration.survey.run import STEPS, Surveyed, survey

__all__ = ["STEPS", "Surveyed", "survey"]
