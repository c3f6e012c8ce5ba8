"""Who is in each room, on each floor, and on the site."""

from collections.abc import Collection, Iterable
from itertools import islice, starmap

from rangefix.engine.events import Room
from rangefix.engine.site.rooms import is_lost
from rangefix.wire.occupancy import MAX_WHO, SITE, Occupancy, Space
from rangefix.wire.targets import public_name


class Counts:
    """Someone who is in no room is on the site, but on no floor: they may be in the garden."""

    def __init__(self, spaces: Collection[Space]) -> None:
        self._inside: dict[Space, dict[str, None]] = {space: {} for space in spaces}
        self._spaces_of: dict[str, set[Space]] = {}
        self._changed = dict.fromkeys(spaces)

    def place(self, room: Room, zones: Iterable[tuple[str, str | None]]) -> None:
        """`zones` are all that it is in, since on a plan one may lie within another."""
        name, spaces = room.target, set[Space]()
        if not is_lost(room):
            within = (Space(room.zone, room.floor), Space(room.zone), Space(None, room.floor)) if room.zone else ()
            spaces = {space for space in (SITE, *within, *starmap(Space, zones)) if space in self._inside}
        before = self._spaces_of.pop(name, set())
        for space in before - spaces:
            del self._inside[space][name]
        for space in spaces - before:
            self._inside[space][name] = None
        self._changed |= dict.fromkeys(before ^ spaces)
        if spaces:
            self._spaces_of[name] = spaces

    def repeat(self) -> None:
        """Have the next `take_changes` give every space."""
        self._changed = dict.fromkeys(self._inside)

    def take_changes(self, now: float) -> list[Occupancy]:
        changed, self._changed = self._changed, {}
        return [self._occupancy(space, now) for space in changed]

    def _occupancy(self, space: Space, now: float) -> Occupancy:
        names = self._inside[space]
        return Occupancy(now, bool(names), len(names), sorted(map(public_name, islice(names, MAX_WHO))), *space)
