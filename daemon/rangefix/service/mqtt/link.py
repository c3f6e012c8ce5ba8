"""Stays connected to the broker, or to any node of a cluster, for as long as the daemon runs."""

import asyncio
import itertools
import random
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

import structlog

from rangefix.config.mqtt import MqttSettings
from rangefix.errors import InputError, ServiceError
from rangefix.service.logs import Limiter
from rangefix.service.mqtt.connection import Connection, Identity
from rangefix.service.mqtt.outbox import Outbox
from rangefix.wire.packets import Delivery

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 2.0
"""Seconds between attempts. The longest leaves time to be back within five of the broker's return."""
BRIEF = 5.0
"""A connection that lasts less does not reset the pause."""
COMPLAINT_SECONDS = 300.0

log = structlog.get_logger()


class Guest(Protocol):
    """What lives on the link."""

    async def arrive(self, connection: Connection) -> None:
        """Subscribe and announce. Raise `ServiceError` to give the connection up."""

    def depart(self) -> None:
        """The connection is gone."""


class Link:
    """`trouble` says why there is no connection, and is empty while there is one."""

    def __init__(self, settings: MqttSettings, identity: Identity, outbox: Outbox | None = None) -> None:
        self.trouble = "connecting to the broker"
        self.connections = 0
        self._retired = False
        self._outbox = outbox or Outbox()
        self._settings, self._identity = settings, identity
        self._complaints = Limiter(COMPLAINT_SECONDS, burst=1)

    async def keep(self, guest: Guest, deliver: Callable[[list[Delivery]], None]) -> None:
        """Runs until cancelled or retired."""
        endpoints, pause = self._settings.endpoints, FIRST_PAUSE
        for endpoint in itertools.cycle(endpoints):
            connection, began = Connection(self._settings, endpoint, self._identity), None
            connection.accepted = partial(self._outbox.attach, connection)
            try:
                await connection.open(deliver)
                await guest.arrive(connection)
                self.trouble, began = "", time.monotonic()
                self.connections += 1
                log.info("connected", broker=str(endpoint))
                await connection.hold()
            except (ServiceError, InputError) as error:
                if self._retired:
                    return
                self.trouble = "the broker is not connected"
                brief = began is None or time.monotonic() - began < BRIEF
                self._complain(str(error), lost=began is not None, brief=brief)
                pause = min(2 * pause, LONGEST_PAUSE) if brief else FIRST_PAUSE
            finally:
                self._outbox.detach()
                guest.depart()
                connection.close()
            await asyncio.sleep(random.uniform(0.5, 1.0) * pause / len(endpoints))

    def retire(self) -> None:
        """The end of the present connection is meant, and is the last."""
        self._retired = True

    def _complain(self, cause: str, lost: bool, brief: bool) -> None:
        if lost:
            self._complaints = Limiter(COMPLAINT_SECONDS, burst=1)
            twin = {"hint": f"is another daemon using the client id {self._identity.client_id}?"} if brief else {}
            log.warning("connection lost; reconnecting", cause=cause, **twin)
        elif self._complaints.admit(cause) is not None:
            log.error("cannot connect; retrying", cause=cause)
