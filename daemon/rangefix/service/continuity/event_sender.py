"""Sends alerts and zone events, which must all arrive and in order, and keeps the retained alerts up to date."""

from collections.abc import Collection, Iterable
from functools import partial

from rangefix.engine.events import Alert
from rangefix.service.continuity.journal_state import DurableEvent, JournalState
from rangefix.service.mqtt.outbox import Outbox
from rangefix.wire.encode import Encoder, Message

Key = tuple[str, str]


class EventSender:
    """The state file, the journal and the broker may each be behind the others: the newest state of an alert wins.

    An alert that was sent in this run counts as the newest, even if the clock has been set back.
    """

    def __init__(self, journal_state: JournalState, outbox: Outbox, encoder: Encoder, sensors: Collection[str]) -> None:
        self._journal_state, self._outbox, self._encoder, self._sensors = journal_state, outbox, encoder, sensors
        self._sent_this_run: set[Key] = set()
        self._settled: set[Key] = set()
        """Alerts that the broker is known to have right, or soon will, on this connection."""
        self._held: dict[int, Alert] = {}
        """Alerts that an earlier run may not have sent. They wait to be compared with what the broker retains."""

    def resume(self, firing: Iterable[Alert], unsent: Iterable[Alert]) -> list[Alert]:
        """Take the state file's alerts, and return the journal's that outdate them."""
        journal_state, saved = self._journal_state, {_key(alert): alert for alert in firing}
        journal_state.add_unsent([alert for alert in unsent if self._is_newer(alert)])
        for alert in filter(self._is_newer, saved.values()):
            journal_state.add_alert(alert)
        for number, event in list(journal_state.unsent.items()):
            if isinstance(event, Alert):
                self._held[number] = event
            else:
                self._queue(event, number)
        return [
            alert
            for key, alert in journal_state.alerts.items()
            if saved.get(key) != alert and (key in saved or _fires(alert))
        ]

    def send(self, events: list[DurableEvent]) -> None:
        if keys := {_key(each) for each in events if isinstance(each, Alert)}:
            self._release(keys)
            self._sent_this_run |= keys
        for number, each in zip(self._journal_state.add_unsent(events), events, strict=True):
            self._queue(each, number)

    def unsent_alerts(self) -> list[Alert]:
        return [each for each in self._journal_state.unsent.values() if isinstance(each, Alert)]

    def begin_audit(self) -> None:
        waiting = (each for number, each in self._journal_state.unsent.items() if number not in self._held)
        self._settled = {_key(each) for each in waiting if isinstance(each, Alert)}

    def audit(self, theirs: Alert) -> bool:
        """Compare an alert that the broker retains with ours. Return whether it changes what is firing."""
        key = _key(theirs)
        if key in self._settled:
            return False
        for number, held in list(self._held.items()):
            if _key(held) == key and not _outdates(held, theirs):
                del self._held[number]
                self._journal_state.mark_sent(number)
        self._release({key})
        if key in self._settled:
            return False
        self._settled.add(key)
        ours = self._journal_state.alerts.get(key)
        is_newer = key not in self._sent_this_run and self._is_newer(theirs)
        if is_newer:
            self._journal_state.add_alert(theirs)
        elif ours and _gist(ours) != _gist(theirs):
            self.send([ours])
            return False
        self._clear_if_gone(theirs)
        return is_newer and (_fires(theirs) or (ours is not None and _fires(ours)))

    def end_audit(self) -> None:
        """Repeat the firing alerts that the broker has lost. Those that it has are not sent twice."""
        self._release({_key(alert) for alert in self._held.values()})
        lost = [
            alert for key, alert in self._journal_state.alerts.items() if _fires(alert) and key not in self._settled
        ]
        self.send([*lost])

    def reconfigure(self, sensors: Collection[str]) -> None:
        before, self._sensors = self._sensors, sensors
        for alert in self._journal_state.alerts.values():
            if alert.sensor in before:
                self._clear_if_gone(alert)

    def _is_newer(self, alert: Alert) -> bool:
        known = self._journal_state.alerts.get(_key(alert))
        return known is None or _outdates(alert, known)

    def _release(self, keys: set[Key]) -> None:
        for number in [number for number, alert in self._held.items() if _key(alert) in keys]:
            self._queue(self._held.pop(number), number)

    def _queue(self, event: DurableEvent, number: int) -> None:
        message, done = self._message(event), partial(self._journal_state.mark_sent, number)
        if isinstance(event, Alert):
            self._settled.add(_key(event))
            self._outbox.alert(message, done)
            self._clear_if_gone(event)
        else:
            self._outbox.event(message, done)

    def _clear_if_gone(self, alert: Alert) -> None:
        """Nothing stays retained of a sensor that has left the config."""
        if alert.sensor not in self._sensors and not _fires(alert):
            self._outbox.alert(Message(self._message(alert).topic, b"", qos=1, retain=True))

    def _message(self, event: DurableEvent) -> Message:
        message = self._encoder.encode(event)
        assert message
        return message


def _key(alert: Alert) -> Key:
    return alert.sensor, alert.kind


def _gist(alert: Alert) -> tuple[object, ...]:
    return alert.state, alert.since, alert.cause, alert.acknowledged, alert.silenced_until


def _fires(alert: Alert) -> bool:
    return alert.state == "firing"


def _outdates(alert: Alert, other: Alert) -> bool:
    """A fault's end follows its start, even if the clock was set back between them."""
    if alert.since == other.since and alert.state != other.state:
        return not _fires(alert)
    return alert.time > other.time
