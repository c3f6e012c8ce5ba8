"""Keeps the entities of rooms, floors and the site in step with who is there."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

from rangefix.config import Config
from rangefix.wire.encode import Message
from rangefix.wire.homeassistant import Discovery
from rangefix.wire.homeassistant_spaces import SpaceDiscovery, space_ids
from rangefix.wire.occupancy import Occupancy, Space, spaces_of

MAX_SPACES = 500
"""Further zones get no entities. Each has three, and an area."""


class SpaceEntities:
    def __init__(self, discovery: Discovery) -> None:
        self._discovery, self._writer = discovery, SpaceDiscovery(discovery)
        self.folder = self._writer.folder
        self._keys: dict[Space, str] = {}
        self._states: dict[Space, Occupancy] = {}

    def reconfigure(self, config: Config) -> list[Message]:
        """Return the removals."""
        is_on = config.homeassistant.enabled and not config.cluster.workers
        spaces = islice(spaces_of(config.engine.site), MAX_SPACES if is_on else 0)
        area_ids = {area.name.casefold(): area.id for area in config.described.areas} if config.described else {}
        before, self._keys = self._keys, space_ids(spaces, area_ids)
        self._states = {space: state for space, state in self._states.items() if space in self._keys}
        gone = sorted({*before.values()} - {*self._keys.values()})
        return [message for key in gone for message in self._writer.removal(key)]

    def everything(self) -> list[Message]:
        uses = Counter(space.zone for space in self._keys)
        configs = [
            self._writer.config(each, key, _label(each, uses[each.zone] > 1)) for each, key in self._keys.items()
        ]
        return configs + self.observe(list(self._states.values()))

    def receive(self, topic: str, payload: bytes) -> list[Message]:
        """A config that an earlier run may have left."""
        key = topic.removeprefix(self.folder).removesuffix("/config")
        return self._writer.removal(key) if key not in self._keys.values() and self._discovery.is_ours(payload) else []

    def observe(self, changes: Iterable[Occupancy]) -> list[Message]:
        ours = {space: each for each in changes if (space := Space(each.zone, each.floor)) in self._keys}
        self._states |= ours
        return [self._writer.state(self._keys[space], each) for space, each in ours.items()]


def _label(space: Space, is_ambiguous: bool) -> str:
    if space.zone is None:
        return space.floor or "site"
    return f"{space.zone} {space.floor}" if is_ambiguous else space.zone
