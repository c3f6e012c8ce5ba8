"""The room that was last told of for each target, so that only changes are."""

from typing import Literal

from msgspec.structs import replace

from rangefix.engine.events import Crossing, Room


class RoomChanges:
    """On a site with no plan a target's room is its only zone, so a change of room is also a crossing."""

    def __init__(self, crosses: bool) -> None:
        self.crosses = crosses
        self.rooms: dict[str, Room] = {}

    def is_new(self, target: str, zone: str, floor: str | None) -> bool:
        last = self.rooms.get(target)
        return last is None or last.zone != zone or last.floor != floor

    def enter(self, room: Room) -> list[Crossing | Room]:
        left, self.rooms[room.target] = self.rooms.get(room.target), room
        return [*self._crossing(left, "leave", room.time), *self._crossing(room, "enter", room.time), room]

    def forget(self, target: str, time: float, last_seen: float | None = None) -> list[Crossing | Room]:
        """The target is lost."""
        if (left := self.rooms.pop(target, None)) is None:
            return []
        return [*self._crossing(left, "leave", time), lost(left, time, last_seen)]

    def _crossing(self, room: Room | None, event: Literal["enter", "leave"], time: float) -> list[Crossing]:
        if not (room and room.zone and self.crosses):
            return []
        return [Crossing(room.target, room.zone, event, time, room.floor)]


def lost(room: Room, time: float, last_seen: float | None = None) -> Room:
    return replace(room, time=time, zone="", zone_probability=0.0, last_zone=room.zone, last_seen=last_seen)


def is_lost(room: Room) -> bool:
    return room.last_zone is not None


def last_seen(room: Room) -> float:
    """Of a target that is lost. One that went while the daemon was stopped has only the time that this was found."""
    return room.last_seen or room.time
