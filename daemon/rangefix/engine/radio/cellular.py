"""Cellular time of arrival. Any sample may have come by a longer path."""

from rangefix.engine.radio.profile import Profile

PROFILE = Profile(usual_noise=50.0, offset_size=150.0)
