"""What the web server reads from the daemon, when a browser or a scraper asks."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, Protocol

from msgspec import Struct, field

from rangefix.engine.events import LikelyRoom, Patch, RangeDetail
from rangefix.service.continuity.marks import Marks
from rangefix.service.history.recorder import Recorder

Outcome = Literal["used", "refused", "shed"]

LATENCY_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5)
"""Seconds, from an idle daemon's latency to an overloaded one's."""


class Latency:
    """A histogram that takes a whole batch in one call, which prometheus-client's cannot."""

    def __init__(self) -> None:
        self.counts = [0] * (len(LATENCY_BOUNDS) + 1)
        self.total = 0.0

    def record(self, seconds: float, count: int = 1) -> None:
        """Note that `count` reports each took `seconds` from arrival to being solved and published."""
        self.counts[bisect_left(LATENCY_BOUNDS, seconds)] += count
        self.total += seconds * count


class DaemonStats(Struct, frozen=True, kw_only=True):
    """The daemon's state at one instant. Counts run from its start."""

    connected: bool
    """Whether the broker is connected."""
    unready: str = ""
    """Why ranges cannot be served yet, in a few plain words with no secret; empty when ready."""
    compiled: float | None = None
    """The share of the solver that is compiled, from 0 to 1, while a first start waits for the compiler."""
    received: int = 0
    """Messages taken from the broker."""
    reports: Mapping[tuple[Outcome, str], int] = {}
    """Messages by outcome and reason. Reasons come from a small fixed set; that of `used` is empty."""
    fixes: int = 0
    dropped: int = 0
    """Outgoing messages given up because the broker was away or slow."""
    connections: int = 0
    """Successful connections to the broker."""
    targets: int = 0
    queue_depth: int = 0
    """Reports waiting to be solved."""
    outbox_depth: int = 0
    """Messages waiting to go to the broker."""
    failures: Mapping[str, int] = {}
    """Trouble that the daemon ran on through, by operation: `save_state`, `reload`, `history`."""
    unknown_sensors: Collection[str] = ()
    """Those that were heard since the config was read, but are not in it."""
    latency: Latency = field(default_factory=Latency)


class StatsSource(Protocol):
    """The daemon, as the web server sees it. It is called on the event loop, a few times a second at most."""

    @property
    def history(self) -> Recorder | None:
        """None before there is a config, and in a cluster's worker."""

    @property
    def marks(self) -> Marks | None:
        """None then too, and until the solver is loaded."""

    def stats(self) -> DaemonStats:
        """The counters and gauges now."""

    def coverage_of(self, sensor: str) -> Sequence[Patch]:
        """Where the sensor reads right, is blocked, and is not heard."""

    def ranges_of(self, target: str) -> Sequence[RangeDetail]:
        """The ranges behind a target's newest fix; empty if they are not known here."""

    def rooms_of(self, target: str) -> Sequence[LikelyRoom]:
        """The rooms that signal strength may put a target in, its own first."""
