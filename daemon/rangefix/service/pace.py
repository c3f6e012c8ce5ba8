"""How long a message takes to solve, which differs a thousandfold between methods and machines."""

from rangefix.service.mqtt.inbox import SLICE

TURN_SECONDS = 0.03
"""What a turn should take at most, since the network and the dashboard wait for it."""
FIRST_BATCH = 16
"""Messages in a turn before their cost is known. It then at most doubles, since early messages cost least."""
MEMORY_SECONDS = 0.25
"""Of work, over which the cost is averaged, so that one slow tick does not pass for costly messages."""


class Pace:
    """`batch` is how many messages the next turn may take."""

    def __init__(self) -> None:
        self.batch = FIRST_BATCH
        self.cost = 0.0
        """Seconds for a message, of late."""
        self._seconds = self._messages = 0.0

    def note(self, messages: int, seconds: float) -> None:
        """Learn from a turn. Only a full one shows the pace at which a backlog would go."""
        if messages < self.batch and (not messages or seconds <= TURN_SECONDS):
            return
        kept = MEMORY_SECONDS / (MEMORY_SECONDS + seconds)
        self._seconds, self._messages = kept * self._seconds + seconds, kept * self._messages + messages
        self.cost = self._seconds / self._messages
        fitting = int(TURN_SECONDS * messages / seconds) if seconds else SLICE
        self.batch = max(min(fitting, 2 * self.batch, SLICE), 1)
