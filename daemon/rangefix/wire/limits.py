"""What one message may hold, and the refusal of those that cannot be used."""

from typing import Literal, get_args

from rangefix.engine.reports import Report

MAX_PAYLOAD = 262_144
"""Bytes. Room for MAX_SAMPLES ranges in a wordy format."""
MAX_DEPTH = 64
"""Lists and maps within each other. Devices use three or four."""
MAX_SAMPLES = 4096
"""Ranges in a message: 200 sensors with 20 samples each."""
MAX_LENGTH = 1e8
"""Metres, of a range or a sigma. Beyond any orbit in use, yet its fourth power is far from overflow."""
MIN_SIGMA = 1e-6
"""Metres. A smaller sigma is raised to this, so that its weight stays finite."""

Reason = Literal[
    "too_large",
    "too_deep",
    "too_many_samples",
    "bad_topic",
    "bad_id",
    "malformed",
    "no_range",
    "bad_value",
    "bad_time",
    "retained",
    "excluded",
    "skipped",
    "other_partition",
]
REASONS: tuple[Reason, ...] = get_args(Reason)


class Refused(Exception):
    """A message gives no report. `detail` quotes nothing from the payload, which may hold secrets."""

    def __init__(self, reason: Reason, detail: str, peer: Report | None = None) -> None:
        self.reason = reason
        self.detail = detail
        self.peer = peer
        """If it is a BLE sensor's report of another: no target's, but the engine learns from it."""

    def __str__(self) -> str:
        return self.detail

    @property
    def routine(self) -> bool:
        """Whether a healthy site sends such messages all day, so that they deserve no warning."""
        return self.reason in ("excluded", "skipped", "other_partition")
