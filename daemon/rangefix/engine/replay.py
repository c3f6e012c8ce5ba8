"""Drives an engine on a recording's own clock, as the daemon would on the wall's."""

from collections.abc import Iterable, Iterator

from rangefix.engine.core import Engine
from rangefix.engine.events import Event
from rangefix.engine.reports import Report

MAX_BATCH = 256  # Reports between two calls of `advance`, which bounds the events that wait.
EXACT_GAP_SECONDS = 600.0  # Timers run on time through this much of a gap. A gap may be decades long.


def drive(engine: Engine, reports: Iterable[Report]) -> Iterator[Event]:
    """The events that timed reports, in time order, give. On a new engine they are the same each time."""
    now = None
    queued = 0
    for report in reports:
        if report.time is None:
            raise ValueError("a report needs a time to be replayed")
        if now is None:
            now = report.time
            yield from engine.advance(now)
        if report.time > now and (queued >= MAX_BATCH or report.time >= engine.next_due()):
            yield from engine.advance(now)
            yield from _wait(engine, now, report.time)
            queued = 0
        now = max(now, report.time)
        engine.submit(report, now)
        queued += 1
    if now is not None:
        yield from engine.flush(now)


def _wait(engine: Engine, start: float, end: float) -> Iterator[Event]:
    """Run the timers that fall due between two reports. Far into a gap, each step is twice the last."""
    now = start
    while True:
        due = max(engine.next_due(), now + (now - start - EXACT_GAP_SECONDS))
        if not now < due < end:
            return
        now = due
        yield from engine.advance(now)
