"""Finds the sensors' positions from a walk, or from ranges between sensors. Plain NumPy and SciPy."""

from rangefix.engine.calibration.survey.verdict import STEPS, Surveyed, survey

__all__ = ["STEPS", "Surveyed", "survey"]
