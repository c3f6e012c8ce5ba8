"""Hears the integration's description of the home, and its requests.

It has a connection of its own, since a site with no sensors of its own has no daemon until it is described.
"""

import asyncio
from functools import partial
from typing import Protocol

import msgspec
import structlog

from rangefix.config.integration.description import Description, Files, decode_description
from rangefix.config.mqtt import MqttSettings
from rangefix.errors import InputError, ServiceError
from rangefix.files.atomic import replace_file
from rangefix.service.daemon import Daemon
from rangefix.service.integration.lessons import with_new_names
from rangefix.service.integration.teaching import Teaching
from rangefix.service.mqtt.connection import Connection
from rangefix.service.mqtt.temporary import subscribe_all, temporary_connection
from rangefix.service.threads import in_thread
from rangefix.wire.encode import Message
from rangefix.wire.integration import Answer, Forget, Teach, Topic, id_of_request, read_request, topic_of
from rangefix.wire.packets import Delivery

FIRST_RETRY_SECONDS = 1.0
MOST_RETRY_SECONDS = 30.0
MAX_REQUESTS = 100
"""That wait. Further ones are dropped, and get no answer."""
HEARD: tuple[Topic, ...] = ("site", "teach", "forget")

log = structlog.get_logger()


class Host(Protocol):
    daemon: Daemon | None
    problem: str

    async def take_up_state(self) -> None:
        """Read the config and the state folder again, and set `problem`."""


class Follower:
    """What it hears goes into the state folder, and from there into the service by a reload."""

    def __init__(self, service: Host) -> None:
        self._service, self._teaching = service, Teaching(lambda: service.daemon, service.take_up_state)
        self._wanted: tuple[MqttSettings, Files] | None = None
        self._changed = asyncio.Event()
        self._trouble = ""

    def follow(self, wanted: tuple[MqttSettings, Files] | None) -> None:
        """Say which broker to listen at, and where to keep what is heard. None is for nowhere."""
        if wanted != self._wanted:
            self._wanted = wanted
            self._changed.set()

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._teaching.run())
            while True:
                self._changed.clear()
                listening = tasks.create_task(self._keep_listening(*self._wanted)) if self._wanted else None
                await self._changed.wait()
                if listening:
                    listening.cancel()

    async def _keep_listening(self, mqtt: MqttSettings, files: Files) -> None:
        delay = FIRST_RETRY_SECONDS
        while True:
            try:
                await self._listen(mqtt, files)
            except (InputError, ServiceError) as error:
                delay = min(2 * delay, MOST_RETRY_SECONDS) if self._trouble else FIRST_RETRY_SECONDS
                if not self._trouble:
                    log.warning("cannot listen for the Home Assistant integration; still trying", cause=str(error))
                self._trouble = str(error)
            await asyncio.sleep(delay)

    async def _listen(self, mqtt: MqttSettings, files: Files) -> None:
        names = {topic_of(mqtt.prefix, name): name for name in HEARD}
        waiting: asyncio.Queue[Delivery] = asyncio.Queue()

        def deliver(deliveries: list[Delivery]) -> None:
            for each in deliveries:
                name = names.get(each[0])
                # A retained request would be carried out at every connection.
                if name and (name == "site" or not each[2]) and waiting.qsize() < MAX_REQUESTS + (name == "site"):
                    waiting.put_nowait(each)

        async with temporary_connection(mqtt, "integration", deliver) as connection:
            await subscribe_all(connection, list(names), 1)
            self._trouble = ""
            while True:
                topic, payload, _ = await waiting.get()
                if names[topic] == "site":
                    answer = Answer(await self._take_description(payload, files))
                    _send(connection, topic_of(mqtt.prefix, "result"), answer if payload else None, retain=True)
                else:
                    _send(connection, topic_of(mqtt.prefix, "answer"), await self._carry_out(names[topic], payload))

    async def _take_description(self, payload: bytes, files: Files) -> str:
        """Returns the problem. An empty payload says that the integration was removed."""
        try:
            old, new = files.read_description(lambda _: None), decode_description(payload) if payload else None
            if old and new and (names := _renamed_areas(old, new)):
                await self._teaching.change(files, partial(with_new_names, names=names))
            if new != old:
                await in_thread(partial(_store, files, payload))
            if new != old or self._service.problem or not self._service.daemon:
                await self._service.take_up_state()
            return self._service.problem
        except InputError as error:
            problem = f"Home Assistant's description of the home cannot be used: {error}"
        log.error(problem)
        return problem

    async def _carry_out(self, name: Topic, payload: bytes) -> Answer:
        try:
            if name == "teach":
                self._teaching.teach(read_request(payload, Teach))
            else:
                await self._teaching.forget(read_request(payload, Forget))
        except InputError as error:
            return Answer(str(error), id_of_request(payload))
        return Answer("", id_of_request(payload))


def _renamed_areas(old: Description, new: Description) -> dict[str | None, str]:
    before = {area.id: area.name for area in old.areas}
    return {before[area.id]: area.name for area in new.areas if before.get(area.id, area.name) != area.name}


def _store(files: Files, content: bytes) -> None:
    try:
        if content:
            files.description.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            replace_file(files.description, content, 0o600)
        else:
            files.description.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {files.description}: {error.strerror}") from None


def _send(connection: Connection, topic: str, answer: Answer | None, *, retain: bool = False) -> None:
    connection.publish(Message(topic, msgspec.json.encode(answer) if answer else b"", 1, retain))
    connection.flush()
