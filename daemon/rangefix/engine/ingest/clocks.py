"""Senders' clocks, which may be wrong, only an uptime, or right about a range that was held up."""

import math
from dataclasses import dataclass

from rangefix.engine.events import Notice
from rangefix.engine.reports import Report

AHEAD = 0.25
BEHIND = 2.0
"""A time that is no further than these from its arrival is taken as it stands."""
OLDEST = 7 * 86400.0
"""No range is held up for longer than this, so an older time is an uptime or a clock that was never set."""
STEADY_REPORTS = 3
STEADY_SECONDS = 0.15
STEADY_DRIFT = 0.25
"""A lag is a clock's if, over that many reports and seconds, it shrinks by under this part of the time.

The lag of a backlog shrinks faster, since it is delivered quicker than it was made. A lag may grow by up to `BEHIND`,
as it does with a clock that counts whole seconds.
"""
LONE_SECONDS = 3.0
"""While no report at all is on time, a backlog is likelier, and the lag must be steady for this long."""
WORTH_A_WARNING = 1.0
MAX_CLOCKS = 100_000
"""Senders whose clocks are off. Past this many, all are learned afresh."""


@dataclass(slots=True)
class _Clock:
    lag: float
    since: float
    reports: int = 1
    offset: float = 0.0
    warned: bool = False


class Clocks:
    """A sender is a sensor, or a target if its messages hold several sensors' ranges."""

    def __init__(self) -> None:
        self._clocks: dict[tuple[str, str], _Clock] = {}
        self._punctual = -math.inf
        self.notices: list[Notice] = []

    def time_of(self, report: Report, now: float) -> float | None:
        """When the ranges were measured, by the clock of `now`; None for on arrival."""
        time = report.time
        if time is None or -AHEAD <= (lag := now - time) <= BEHIND:
            self._punctual = now
            return time
        role, name = ("sensor", report.sensors[0]) if len(set(report.sensors)) == 1 else ("target", report.target)
        clock = self._clocks.get((role, name))
        if clock is None:
            if len(self._clocks) >= MAX_CLOCKS:
                self._clocks.clear()
            clock = self._clocks[role, name] = _Clock(lag, now)
        elif clock.offset and -AHEAD <= lag - clock.offset <= BEHIND:
            return time + clock.offset
        elif not -STEADY_DRIFT * max(now - clock.since, STEADY_SECONDS) <= lag - clock.lag <= BEHIND:
            clock.lag, clock.since, clock.reports = lag, now, 1
        else:
            clock.reports += 1
            wait = STEADY_SECONDS if self._punctual >= clock.since else LONE_SECONDS
            if clock.reports >= STEADY_REPORTS and now - clock.since >= wait:
                clock.offset, clock.reports, clock.since = min(lag, clock.lag), 0, now
                self._warn(role, name, clock, time)
                return time + clock.offset
        return time + clock.offset if 0.0 < lag - clock.offset <= OLDEST else None

    def shift(self, seconds: float) -> None:
        """The host's clock has stepped, and the senders' have not."""
        self._punctual += seconds
        for clock in self._clocks.values():
            clock.lag += seconds
            clock.since += seconds
            clock.offset += seconds if clock.offset else 0.0

    def forget(self, target: str) -> None:
        self._clocks.pop(("target", target), None)

    def _warn(self, role: str, name: str, clock: _Clock, time: float) -> None:
        if clock.warned or abs(clock.offset) < WORTH_A_WARNING:
            return
        clock.warned = True
        fault = f"is {abs(clock.offset):,.0f} s {'behind' if clock.offset > 0 else 'ahead'}"
        if clock.offset > max(OLDEST, time):
            fault = "gives only an uptime"
        self.notices.append(Notice("clock", f"the clock of {role} {name} {fault}; its times are corrected"))
