"""Sizes batches by the measured cost of a message, which differs a thousandfold between methods and machines."""

from rangefix.service.mqtt.inbox import SLICE

BATCH_SECONDS = 0.03
"""The longest that a batch should take, since the network and the dashboard wait for it."""
FIRST_SIZE = 16
"""The batch size before any cost is known. It at most doubles with each batch, since early messages cost least."""
AVERAGING_SECONDS = 0.25
"""The cost is averaged over this much work, so that one slow tick is not mistaken for costly messages."""


class BatchSizer:
    """`size` is how many messages the next batch may hold."""

    def __init__(self) -> None:
        self.size = FIRST_SIZE
        self.cost = 0.0
        """The recent average of seconds per message."""
        self._seconds = self._messages = 0.0

    def record(self, messages: int, seconds: float) -> None:
        """Update the cost and the size. A batch that is neither full nor slow says nothing about a backlog."""
        if messages < self.size and (not messages or seconds <= BATCH_SECONDS):
            return
        kept = AVERAGING_SECONDS / (AVERAGING_SECONDS + seconds)
        self._seconds, self._messages = kept * self._seconds + seconds, kept * self._messages + messages
        self.cost = self._seconds / self._messages
        fitting = int(BATCH_SECONDS * messages / seconds) if seconds else SLICE
        self.size = max(min(fitting, 2 * self.size, SLICE), 1)
