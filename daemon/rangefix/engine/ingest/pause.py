"""The pause between the engine's batches, on a site that has only signal strength.

Its reports come one at a time, and a batch of one costs about as much as a batch of twenty. Each keeps its own time.
"""

import math

PAUSE_SECONDS = 0.25  # The most that a fix is delayed by. A change of room takes seconds to show.


class Pause:
    """With `seconds` at 0, nothing waits."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._until, self._has_deferred = -math.inf, False

    def defers(self, now: float) -> bool:
        """Whether the work must wait. If not, it is taken to be done, and the next pause begins."""
        self._has_deferred = now < self._until
        if self.seconds and not self._has_deferred:
            self._until = now + self.seconds
        return self._has_deferred

    def next_due(self, scheduled: float) -> float:
        return self._until if self._has_deferred else max(scheduled, self._until)

    def shift_clock(self, seconds: float) -> None:
        self._until += seconds
