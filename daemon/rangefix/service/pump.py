"""The daemon's working loop: messages from the inbox, through the role, to the outbox and the dashboard."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable

import structlog

from rangefix.engine.events import Alert, Event, Fix, Notice
from rangefix.service.logs import Limiter
from rangefix.service.mqtt.inbox import Inbox
from rangefix.service.mqtt.outbox import Outbox
from rangefix.service.pace import Pace
from rangefix.service.publisher import Publisher
from rangefix.service.roles import UNCOMPILED, Role, Strays
from rangefix.service.web.probe import Latency, Outcome

CLOCK_SLIP, CLOCK_STEP = 0.001, 0.5
"""Seconds that the wall clock may move against the monotonic one before it is followed, and before that is logged."""
LOG_SECONDS, LOG_BURST = 60.0, 5
"""Each kind of trouble gets this many lines in that long."""
SHED = ("too_many_targets",)

log = structlog.get_logger()


class Pump:
    """Works on a batch of messages at a time, so that the network gets a turn every few milliseconds."""

    def __init__(self, role: Role, inbox: Inbox, outbox: Outbox, publisher: Publisher) -> None:
        self.role = role
        self.observers: list[Callable[[list[Event]], None]] = []
        self.latency = Latency()
        self.fixes = 0
        self.alerted = asyncio.Event()
        self._inbox, self._outbox, self.publisher = inbox, outbox, publisher
        self.set_aside = Inbox()
        """Messages whose kernels are not compiled yet. Its bell asks for them."""
        self._pace = Pace()
        self._refused: Counter[str] = Counter()
        self._own = self._shed = 0
        self._limiter = Limiter(LOG_SECONDS, LOG_BURST)
        self._epoch = time.time() - time.monotonic()
        self._latest = inbox.oldest or time.monotonic()
        inbox.open()

    async def run(self) -> None:
        loop, bell = asyncio.get_running_loop(), self._inbox.bell
        alarm, alarm_for = loop.call_soon(bell.set), 0.0
        while True:
            self.turn()
            if self._inbox.depth:
                await asyncio.sleep(0)
                continue
            bell.clear()
            due, now = self.role.next_due() - self._epoch, time.monotonic()
            if due < alarm_for or alarm_for <= now:
                alarm.cancel()
                alarm, alarm_for = loop.call_later(max(due - now, 0.0), bell.set), due
            await bell.wait()

    def turn(self) -> None:
        self._follow_clock()
        taken: list[tuple[float, int]] = []
        pace, count, began = self._pace, 0, time.monotonic()
        while count < pace.batch and (next_slice := self._inbox.take(pace.batch - count, pace.cost)):
            arrived, deliveries = next_slice
            if strays := self.role.take(deliveries, self._reach(arrived)):
                self._sort_out(strays)
            taken.append((arrived, len(deliveries) - len(strays)))
            count += len(deliveries)
        self.emit(self.role.advance(self.now()))
        done = time.monotonic()
        pace.note(count, done - began)
        for arrived, count in taken:
            self.latency.record(done - arrived, count)
        if self._inbox.shed > self._shed:
            self._shed = self._inbox.shed
            self._warn("overload", "overloaded: the oldest messages are being shed", total=self._shed)

    def emit(self, events: list[Event]) -> None:
        if bulletins := self.role.bulletins():
            self._outbox.stream(bulletins)
        fixes = self.publisher.publish(events, time.monotonic() + self._epoch)
        self._outbox.flush()
        self.fixes += fixes
        self._show(events)
        if fixes < len(events):
            for event in events:
                if type(event) is not Fix:
                    self._log(event)

    def now(self) -> float:
        """The engine's time. While messages wait, it is theirs."""
        return self._reach(self._inbox.oldest or time.monotonic())

    @property
    def received(self) -> int:
        """Messages from the broker, but for the daemon's own that came back."""
        return self._inbox.received - self._own

    def outcomes(self) -> dict[tuple[Outcome, str], int]:
        counts: dict[tuple[Outcome, str], int] = {("shed", "overload"): self._inbox.shed + self.set_aside.shed}
        for reason, count in (*self.role.tally.items(), *self._refused.items()):
            counts[("used", "") if reason == "used" else ("shed" if reason in SHED else "refused", reason)] = count
        return counts

    def _show(self, events: list[Event]) -> None:
        for observe in self.observers:
            observe(events)

    def _reach(self, monotonic: float) -> float:
        self._latest = max(self._latest, monotonic)
        return self._latest + self._epoch

    def _follow_clock(self) -> None:
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        step = wall - after - self._epoch
        if abs(step) > CLOCK_STEP + (after - before):
            log.warning("the host's clock stepped", seconds=round(step, 1))
        if abs(step) > CLOCK_SLIP + (after - before):
            self.role.shift_clock(step)
            self._epoch += step

    def _sort_out(self, strays: Strays) -> None:
        for (topic, payload, retained), refusal in strays:
            if refusal is UNCOMPILED:
                self.set_aside.put([(topic, payload, retained)])
                continue
            if self.publisher.wants(topic):
                self._own += 1
                if adopted := self.publisher.receive(topic, payload, retained, self.role):
                    self.alerted.set()
                    self._show(adopted)
                continue
            self._refused[refusal.reason] += 1
            if not refusal.routine:
                self._warn(
                    refusal.reason,
                    "message refused",
                    reason=refusal.reason,
                    cause=refusal.detail,
                    topic=topic,
                )

    def _log(self, event: Event) -> None:
        if isinstance(event, Notice):
            self._warn(event.reason, event.message, reason=event.reason)
        elif isinstance(event, Alert):
            self.alerted.set()
            say = log.warning if event.state == "firing" else log.info
            say(event.message, sensor=event.sensor, kind=event.kind, state=event.state, cause=event.cause)

    def _warn(self, key: str, message: str, **details: object) -> None:
        if (held := self._limiter.admit(key)) is not None:
            log.warning(message, **details, **({"not_logged": held} if held else {}))
