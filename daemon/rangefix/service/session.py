"""The daemon's stay on one connection: what it subscribes to, and whether the broker passes its messages on."""

import asyncio
import time
from collections.abc import Callable

import structlog

from rangefix.config import Config
from rangefix.errors import ServiceError
from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.inbox import Inbox
from rangefix.service.mqtt.outbox import Outbox
from rangefix.service.mqtt.proof import ECHO_SECONDS, Echo
from rangefix.service.mqtt.visit import subscribe_all
from rangefix.service.pump import Pump
from rangefix.wire import topics
from rangefix.wire.packets import Delivery

AUDIT_SECONDS = 2.0
"""For the broker to deliver what it retains."""
RECHECK_SECONDS = 0.1
"""Between looks at whether the pump has come that far."""
UNHEARD = "the broker has not passed on the daemon's own status: check its ACL"

log = structlog.get_logger()


class Session:
    """`on_status` is told of each change, in words."""

    def __init__(
        self, config: Config, pump: Pump, inbox: Inbox, outbox: Outbox, on_status: Callable[[str], None]
    ) -> None:
        self.connection: Connection | None = None
        self._config, self._pump, self._inbox, self._outbox, self._on_status = config, pump, inbox, outbox, on_status
        self._publisher = pump.publisher
        self._qos = int(config.mqtt.persistent_session)
        self._echo = Echo(self._publisher.online)
        self._timers: list[asyncio.TimerHandle] = []
        self._subscribing = asyncio.Lock()
        self._may_search = True

    @property
    def trouble(self) -> str:
        """Why a connection does not serve; empty if it does."""
        return "" if self._echo.heard.is_set() else UNHEARD

    def deliver(self, deliveries: list[Delivery]) -> None:
        self._echo.listen(deliveries)  # The inbox may shed it.
        self._inbox.put(deliveries)

    async def arrive(self, connection: Connection) -> None:
        async with self._subscribing:
            role, publisher = self._pump.role, self._publisher
            self._drop_others_partitions(connection)
            await subscribe_all(connection, role.filters, self._qos)
            self._echo = Echo(publisher.online)
            refused = await connection.subscribe([publisher.online.topic])
            publisher.greet(role.firing())
            self._outbox.flush()
            if refused := refused + await connection.subscribe([*publisher.home.filters, *publisher.audit_filters]):
                log.warning("the broker refused a subscription, so stale retained messages may stay", filters=refused)
            audited = [*publisher.audit_filters, *await self._subscribe_to_extras(connection)]
            self.connection = connection
            connection.let_gather(role.patience)
        self._pump.emit(role.recap(self._pump.now()))
        later = asyncio.get_running_loop().call_later
        self._timers = [later(AUDIT_SECONDS, self._end_audit, connection, audited), later(ECHO_SECONDS, self._doubt)]
        self._on_status(f"connected to {connection.endpoint}")

    def depart(self) -> None:
        for timer in self._timers:
            timer.cancel()
        self._publisher.part()
        if self.connection:
            self._on_status("waiting for the broker")
        self.connection = None

    async def reload(self, config: Config) -> None:
        pump, publisher = self._pump, self._publisher
        async with self._subscribing:
            ranges, others = set(pump.role.filters), {*publisher.filters, *pump.role.optional_filters}
            events = pump.role.reload(config, pump.now())
            publisher.reconfigure(config, pump.role.firing())
            self._config = config
            pump.emit(events)
            if connection := self.connection:
                connection.let_gather(pump.role.patience)
                extras = pump.role.optional_filters
                connection.unsubscribe(sorted((ranges | others) - {*pump.role.filters, *publisher.filters, *extras}))
                try:
                    await subscribe_all(connection, sorted(set(pump.role.filters) - ranges), self._qos)
                    await subscribe_all(connection, sorted({*publisher.filters, *extras} - others))
                except ServiceError as error:
                    log.error("a new topic is not heard", cause=str(error))

    def _drop_others_partitions(self, connection: Connection) -> None:
        """A stored session keeps the subscriptions that an earlier config gave it."""
        mqtt, workers = self._config.mqtt, self._config.cluster.workers.values()
        if mqtt.persistent_session:
            everyones = {topics.partition(mqtt.prefix, number) for worker in workers for number in worker.partitions}
            connection.unsubscribe(sorted(everyones - set(self._pump.role.filters)))

    async def _subscribe_to_extras(self, connection: Connection) -> list[str]:
        """Some brokers hang up on a subscription that they forbid. These are not worth a second connection."""
        if not self._may_search:
            return []
        self._may_search = False
        filters = self._publisher.home.former_filters
        await connection.subscribe([*filters, *self._pump.role.optional_filters])
        self._may_search = True
        return filters

    def _end_audit(self, connection: Connection, audited: list[str], due: float | None = None) -> None:
        due = due or time.monotonic()
        if (oldest := self._inbox.oldest) and oldest <= due:  # What the broker retains may still be waiting there.
            later = asyncio.get_running_loop().call_later
            self._timers[0] = later(RECHECK_SECONDS, self._end_audit, connection, audited, due)
            return
        connection.unsubscribe([each for each in audited if each not in self._publisher.filters])
        self._publisher.end_audit()
        self._outbox.flush()

    def _doubt(self) -> None:
        if self.trouble:
            log.error(UNHEARD, topic=self._publisher.online.topic)
            self._on_status(UNHEARD)
