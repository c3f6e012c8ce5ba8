"""A person with several devices is where the one is that they carry: the one that was last seen to move."""

import math
from collections.abc import Callable, Mapping, Sequence

from msgspec.structs import replace

from rangefix.engine.events import Room
from rangefix.engine.site.rooms import is_lost, last_seen

CONFIRM_SECONDS = 10.0  # After a change of room, in which the device's readings must show that it has moved.
TOGETHER_SECONDS = 15.0  # Devices that move or go within this long of each other are carried together.


class Person:
    """`rooms` has the devices' rooms. Until one of them moves, the first in the list that is heard is taken."""

    def __init__(
        self, name: str, devices: Sequence[str], rooms: Mapping[str, Room], has_moved: Callable[[str], bool]
    ) -> None:
        self.name, self.devices = name, devices
        self._rooms, self._has_moved = rooms, has_moved
        self._move_times: dict[str, float] = {}
        self._unconfirmed: dict[str, float] = {}
        """When devices changed room that have yet to be seen to move."""
        known = sorted((device for device in devices if device in rooms), key=lambda each: is_lost(rooms[each]))
        earlier = rooms[name].device if name in rooms else None
        self._carried = earlier if earlier in known else next(iter(known), None)

    @property
    def is_in_doubt(self) -> bool:
        """While it is, `review` is to be called every second or so."""
        return bool(self._unconfirmed)

    @property
    def room(self) -> Room | None:
        room = self._rooms.get(self._carried or "")
        return room and replace(room, target=self.name, device=room.target)

    def note_change(self, before: Room | None, after: Room, now: float) -> None:
        """Of one device's room."""
        device, own = after.target, self.room
        if after == before:
            return
        if is_lost(after):
            self._unconfirmed.pop(device, None)
            if device == self._carried:
                self._carried = self._successor(after)
        elif own is None or (is_lost(own) and (before is None or _went_together(before, own))):
            self._carried = device
        elif before is None:
            if not self._move_times:
                self._carried = min(own.device or device, device, key=self.devices.index)
        elif (after.zone, after.floor) != (before.last_zone or before.zone, before.floor):
            self._unconfirmed[device] = now

    def review(self, now: float) -> None:
        for device, since in list(self._unconfirmed.items()):
            if self._has_moved(device):
                own = self.room
                rested = now - self._move_times.get(self._carried or "", -math.inf)
                if own is None or is_lost(own) or rested > TOGETHER_SECONDS:
                    self._carried = device
                self._move_times[device] = now
            elif now - since < CONFIRM_SECONDS:
                continue
            del self._unconfirmed[device]

    def _successor(self, gone: Room) -> str:
        """The carried device is lost. The person has left with it, unless another may as well be on them."""
        walked_away = self._has_moved(gone.target)
        last_move = self._move_times.get(gone.target)
        for device in self.devices:
            if (room := self._rooms.get(device)) is None or is_lost(room):
                continue
            moved_too = self._move_times.get(device, -math.inf) > (last_move or 0.0) - TOGETHER_SECONDS
            is_beside = (room.zone, room.floor) == (gone.last_zone, gone.floor)
            if moved_too or (not walked_away and (is_beside or last_move is None)):
                return device
        return gone.target


def _went_together(first: Room, second: Room) -> bool:
    return is_lost(first) and abs(last_seen(first) - last_seen(second)) <= TOGETHER_SECONDS
