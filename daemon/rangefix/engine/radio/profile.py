"""What is known of a kind of radio before any of its reports."""

from typing import NamedTuple


class Profile(NamedTuple):
    usual_noise: float  # Metres. It ranks the radios, and stands in for σ until that is configured or learned.
    timed: bool = True  # Whether a range is a time of flight. Otherwise it stands for a signal strength.
    offset_probability: float = 0.03  # That a device's delay was never calibrated.
    offset_size: float = 1.0  # Metres: the usual offset of such a device.
