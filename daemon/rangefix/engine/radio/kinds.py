"""The kinds of radio. Each name in `RadioName` has a module here, with its `PROFILE`."""

from importlib import import_module
from typing import get_args

from rangefix.engine.radio.profile import Profile
from rangefix.engine.settings import RadioName

INFERRED = ""
"""The radio of the sensors of which the config says nothing. All is learned from their ranges."""

_PROFILES: dict[str, Profile] = {INFERRED: Profile(usual_noise=2.0)} | {
    name: import_module(f"{__package__}.{name}").PROFILE for name in get_args(RadioName)
}
PROFILES = dict(sorted(_PROFILES.items(), key=lambda item: item[1].usual_noise))
RADIOS = tuple(PROFILES)
"""In the order of the kernels' table: the finest first."""
