"""What is known of a kind of radio before any of its ranges."""

from typing import NamedTuple


class Profile(NamedTuple):
    usual_noise: float
    """Metres. It ranks the radios: a target is placed by the finest that hear it well enough."""
    timed: bool = True
    """Whether a range is a time of flight, to which a device's delay adds a length."""
    offset_probability: float = 0.03
    """That a device was never calibrated."""
    offset_size: float = 1.0
    """Metres: the usual offset of one that was not."""
