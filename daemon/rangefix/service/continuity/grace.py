"""The time that targets from before a restart are given to be heard again."""

import math
import time
from collections.abc import Callable

Listened = Callable[[], float]
"""Gives the seconds for which the site's sensors have been listening without a break."""


def without_break() -> float:
    return math.inf


class Grace:
    """It passes only while the sensors listen, since until then nobody could have heard those targets."""

    def __init__(self, listened: Listened) -> None:
        self._listened = listened
        self._seconds, self._earliest_end = 0.0, math.inf

    def start(self, seconds: float) -> None:
        self._seconds, self._earliest_end = seconds, time.monotonic() + seconds

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._earliest_end and self._listened() >= self._seconds
