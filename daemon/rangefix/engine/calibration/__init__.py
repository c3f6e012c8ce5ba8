"""Self-calibration: the scale, offsets and noise that make the ranges of many places agree."""
