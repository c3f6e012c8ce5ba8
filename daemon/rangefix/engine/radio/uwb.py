"""Ultra-wideband two-way ranging. It is exact in the open, and reads long through walls."""

from rangefix.engine.radio.profile import Profile

PROFILE = Profile(usual_noise=0.1, offset_size=0.5)
