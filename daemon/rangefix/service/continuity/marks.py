"""What operators say of alerts: that one has been seen, or that a sensor is silenced for a while."""

import asyncio
import time
from collections.abc import Callable

import structlog
from msgspec.structs import replace

from rangefix.engine.events import Alert, Event
from rangefix.history.alerts import Fault
from rangefix.service.continuity.journal import Silence
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.roles import Role
from rangefix.service.waiting import is_set_within

REVIEW_SECONDS = 60.0  # The longest wait for a silence's end, in case the clock is set meanwhile.

log = structlog.get_logger()


class Marks:
    """A mark is a key of the alert itself, which is sent again with it. So it is stored wherever the alert is.

    An alert whose cause changes is made anew, and so is no longer acknowledged.
    """

    def __init__(self, role: Role, journal_state: JournalState, emit: Callable[[list[Event]], None]) -> None:
        self.silences = journal_state.silences
        self._role, self._journal_state, self._emit = role, journal_state, emit
        self._changed = asyncio.Event()

    def apply(self, events: list[Event]) -> list[Event]:
        """With the alerts of silenced sensors marked."""
        return [self._marked(each) if type(each) is Alert else each for each in events] if self.silences else events

    def acknowledge(self, fault: Fault, now: float, note: str) -> bool:
        """Return whether that alert is firing."""
        firing = [each for each in self._role.firing() if Fault(each.sensor, each.kind, each.since) == fault]
        self._send([replace(each, acknowledged=now, note=note or None) for each in firing])
        return bool(firing)

    def silence(self, silence: Silence) -> None:
        """It replaces the sensor's last. One that is over ends that."""
        self._journal_state.set_silence(silence)
        self._review()
        self._changed.set()

    async def run(self) -> None:
        while True:
            self._review()
            self._changed.clear()
            waits = (each.until - time.time() for each in self.silences.values())
            await is_set_within(self._changed, min([REVIEW_SECONDS, *waits]))

    def _review(self) -> None:
        for over in [each for each in self.silences.values() if each.until <= time.time()]:
            self._journal_state.set_silence(Silence(over.sensor, 0.0))
            log.info("no longer silenced", sensor=over.sensor)
        self._send([each for each in self._role.firing() if each.silenced_until != self._until(each)])

    def _send(self, alerts: list[Alert]) -> None:
        if alerts:
            self._emit([*map(self._marked, alerts)])

    def _marked(self, alert: Alert) -> Alert:
        alert = replace(alert, silenced_until=self._until(alert))
        if alert.state == "firing":
            self._role.adopt(alert)
        return alert

    def _until(self, alert: Alert) -> float | None:
        return self.silences[alert.sensor].until if alert.sensor in self.silences else None
