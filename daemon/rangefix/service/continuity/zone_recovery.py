"""Keeps each target's `enter` and `leave` alternating across a restart, after which the engine knows of no target."""

from msgspec.structs import replace

from rangefix.engine.events import Crossing, Event, Fix, Forgotten, Presence, Room
from rangefix.engine.site.rooms import lost
from rangefix.service.continuity.grace import Grace, Listened, without_break
from rangefix.service.continuity.journal_state import Area, JournalState, area_of


class ZoneRecovery:
    """A target from an earlier run stays in its zones until it is placed again, or has gone unheard for too long."""

    def __init__(self, journal_state: JournalState, listened: Listened = without_break) -> None:
        self._unplaced = {target: dict(areas) for target, areas in journal_state.inside.items()}
        self._grace = Grace(listened)

    def rooms(self) -> dict[str, Room]:
        """Where each target that is not placed yet was: in the zone that it entered last."""
        return {target: _room_of(areas) for target, areas in self._unplaced.items()}

    def start_timeout(self, seconds: float) -> None:
        """Call on connecting. Targets that then send no range for this long are taken to have left."""
        self._grace.start(seconds)

    def leave_all(self, now: float) -> list[Crossing]:
        """The `leave` of every target that is not placed yet, for when some may have gone to another worker."""
        earlier, self._unplaced = self._unplaced, {}
        return _leaves(earlier, dict.fromkeys(earlier, now))

    def reconcile(self, events: list[Event], now: float) -> list[Event]:
        """The events without each `enter` that was published already, and with each missed `leave` and loss."""
        if not self._unplaced:
            return events
        placed = dict.fromkeys(self._unplaced, now) if self._grace.is_over else {}
        for event in reversed(events):
            if (found := _placing(event, now)) and found[0] in self._unplaced:
                placed[found[0]] = found[1]
        earlier = {target: self._unplaced.pop(target) for target in placed}
        housed = {event.target for event in events if isinstance(event, Room | Fix | Crossing)}
        gone = [lost(_room_of(areas), placed[target]) for target, areas in earlier.items() if target not in housed]
        kept: list[Event] = []
        for event in events:
            if isinstance(event, Crossing) and area_of(event) in earlier.get(event.target, ()):
                del earlier[event.target][area_of(event)]
            else:
                kept.append(event)
        return [*_leaves(earlier, placed), *gone, *kept]


def _room_of(areas: dict[Area, Crossing]) -> Room:
    last = next(reversed(areas.values()))
    return Room(last.target, last.time, last.zone, 0.0, last.floor)


def _leaves(entered: dict[str, dict[Area, Crossing]], times: dict[str, float]) -> list[Crossing]:
    return [
        replace(each, event="leave", time=times[target])
        for target, areas in entered.items()
        for each in reversed(areas.values())
    ]


def _placing(event: Event, now: float) -> tuple[str, float] | None:
    """The target whose zones the event settles, and when."""
    if isinstance(event, Forgotten):
        return event.target, now
    match event:
        case Crossing() | Room() | Presence(state="lost"):
            return event.target, event.time
        case Fix() if event.zone or event.quality != "ambiguous":
            return event.target, event.time
    return None
