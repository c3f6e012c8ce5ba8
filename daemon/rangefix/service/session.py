"""The daemon's MQTT session: what it subscribes to, and whether the broker forwards its messages."""

import asyncio
import time
from collections.abc import Callable

import structlog

from rangefix.config import Config
from rangefix.errors import ServiceError
from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.delivery_check import ECHO_SECONDS, Echo
from rangefix.service.mqtt.inbox import Inbox
from rangefix.service.mqtt.outbox import Outbox
from rangefix.service.mqtt.temporary import subscribe_all
from rangefix.service.processor import Processor
from rangefix.wire import topics
from rangefix.wire.packets import Delivery

AUDIT_SECONDS = 2.0
"""How long the broker is given to deliver its retained messages."""
RECHECK_SECONDS = 0.1
"""The interval between checks that the processor has reached those messages."""
NO_ECHO = "the broker has not passed on the daemon's own status: check its ACL"

log = structlog.get_logger()


class Session:
    """`on_status` is called with a line of text whenever the state of the connection changes."""

    def __init__(
        self, config: Config, processor: Processor, inbox: Inbox, outbox: Outbox, on_status: Callable[[str], None]
    ) -> None:
        self.connection: Connection | None = None
        self._config, self._processor, self._on_status = config, processor, on_status
        self._inbox, self._outbox = inbox, outbox
        self._publisher = processor.publisher
        self._qos = int(config.mqtt.persistent_session)
        self._echo = Echo(self._publisher.online)
        self._timers: list[asyncio.TimerHandle] = []
        self._subscribing = asyncio.Lock()
        self._forbidden_extras: set[int] = set()

    @property
    def trouble(self) -> str:
        """Why the connection is unusable; empty if it works."""
        return "" if self._echo.heard.is_set() else NO_ECHO

    def deliver(self, deliveries: list[Delivery]) -> None:
        self._echo.listen(deliveries)  # The inbox may shed it.
        self._inbox.put(deliveries)

    async def on_connect(self, connection: Connection) -> None:
        async with self._subscribing:
            role, publisher = self._processor.role, self._publisher
            self._drop_others_partitions(connection)
            await subscribe_all(connection, role.filters, self._qos)
            role.note_connection(True, self._processor.now())
            self._echo = Echo(publisher.online)
            refused = await connection.subscribe([publisher.online.topic])
            publisher.on_connect(role.firing())
            self._outbox.flush()
            refused += await connection.subscribe([*publisher.discovery.filters, *publisher.audit_filters])
            if refused:
                log.warning("the broker refused a subscription, so stale retained messages may stay", filters=refused)
            audited = [*publisher.audit_filters, *await self._subscribe_to_extras(connection)]
            self.connection = connection
            connection.set_read_delay(role.patience)
        self._processor.emit(role.retained_states(self._processor.now()))
        later = asyncio.get_running_loop().call_later
        self._timers = [
            later(AUDIT_SECONDS, self._end_audit, connection, audited),
            later(ECHO_SECONDS, self._check_echo),
        ]
        self._on_status(f"connected to {connection.endpoint}")

    def on_disconnect(self) -> None:
        for timer in self._timers:
            timer.cancel()
        self._processor.role.note_connection(False, self._processor.now())
        if self.connection:
            self._on_status("waiting for the broker")
        self.connection = None

    async def reload(self, config: Config) -> None:
        processor, publisher = self._processor, self._publisher
        async with self._subscribing:
            ranges, others = set(processor.role.filters), {*publisher.filters, *processor.role.optional_filters}
            events = processor.role.reload(config, processor.now())
            events += publisher.reconfigure(config, processor.now())
            self._config = config
            processor.emit(events)
            if connection := self.connection:
                connection.set_read_delay(processor.role.patience)
                extras = processor.role.optional_filters
                connection.unsubscribe(
                    sorted((ranges | others) - {*processor.role.filters, *publisher.filters, *extras})
                )
                try:
                    await subscribe_all(connection, sorted(set(processor.role.filters) - ranges), self._qos)
                    await subscribe_all(connection, sorted({*publisher.filters, *extras} - others))
                except ServiceError as error:
                    log.error("a new topic is not heard", cause=str(error))

    def _drop_others_partitions(self, connection: Connection) -> None:
        """A stored session keeps the subscriptions that an earlier config gave it."""
        mqtt, workers = self._config.mqtt, self._config.cluster.workers.values()
        if mqtt.persistent_session:
            everyones = {topics.partition(mqtt.prefix, number) for worker in workers for number in worker.partitions}
            connection.unsubscribe(sorted(everyones - set(self._processor.role.filters)))

    async def _subscribe_to_extras(self, connection: Connection) -> list[str]:
        """Some brokers hang up on a subscription that they forbid. These are not worth a second connection."""
        former, audited = self._publisher.discovery.former_filters, self._publisher.optional_audit_filters
        for group, filters in enumerate(([*former, *self._processor.role.optional_filters], audited)):
            if group not in self._forbidden_extras:
                self._forbidden_extras.add(group)
                await connection.subscribe(filters)
                self._forbidden_extras.remove(group)
        return [*former, *audited]

    def _end_audit(self, connection: Connection, audited: list[str], due: float | None = None) -> None:
        due = due or time.monotonic()
        if (oldest := self._inbox.oldest) and oldest <= due:  # What the broker retains may still be waiting there.
            later = asyncio.get_running_loop().call_later
            self._timers[0] = later(RECHECK_SECONDS, self._end_audit, connection, audited, due)
            return
        connection.unsubscribe([each for each in audited if each not in self._publisher.filters])
        self._publisher.end_audit()
        self._outbox.flush()

    def _check_echo(self) -> None:
        if self.trouble:
            log.error(NO_ECHO, topic=self._publisher.online.topic)
            self._on_status(NO_ECHO)
