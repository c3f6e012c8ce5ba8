"""What is known of a kind of radio before any of its ranges."""

from typing import NamedTuple


class Profile(NamedTuple):
    usual_noise: float
    """Metres. It ranks the radios: a target is placed by the finest that hear it well enough."""
