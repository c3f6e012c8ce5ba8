"""Bluetooth signal strength, turned into a range. Its error is a share of the distance."""

from rangefix.engine.radio.profile import Profile

PROFILE = Profile(usual_noise=3.0, timed=False)
