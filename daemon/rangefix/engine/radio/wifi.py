"""Wi-Fi round-trip time (802.11 FTM). Uncalibrated, its ranges share an offset of metres, either way."""

from rangefix.engine.radio.profile import Profile

PROFILE = Profile(usual_noise=1.0, offset_probability=0.15, offset_size=3.0)
