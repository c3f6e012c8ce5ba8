"""The list of radios. Each name in `RadioName` has a module of that name here, with its `PROFILE`."""

from importlib import import_module
from typing import Literal, get_args

from rangefix.engine.radio.profile import Profile

RadioName = Literal[
    "uwb",
    "wifi",
    "ble",
    "cellular",
]
INFERRED = ""  # The radio of sensors of which the config says nothing. All is learned from their ranges.
RSSI_RADIO: RadioName = "ble"  # The radio that a report of signal strength implies, unless the config names another.

_PROFILES: dict[str, Profile] = {INFERRED: Profile(usual_noise=2.0)} | {
    name: import_module(f"{__package__}.{name}").PROFILE for name in get_args(RadioName)
}
PROFILES = dict(sorted(_PROFILES.items(), key=lambda item: item[1].usual_noise))
RADIOS = tuple(PROFILES)  # In the order of the kernels' table: the finest first.


def is_strength(radio: str | None) -> bool:
    """Whether its ranges stand for signal strengths. Of no radio, they do not."""
    return not PROFILES[radio or INFERRED].timed
