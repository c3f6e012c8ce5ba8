"""What a test of a sensor is given, and what it finds."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rangefix.engine.events import Alert, Cause, Symptom
from rangefix.engine.health.building import Building
from rangefix.engine.health.evidence import SensorStatistics
from rangefix.engine.health.residual_map import ResidualMap
from rangefix.engine.settings import Point
from rangefix.solve.records import Floats

PRIOR_LOG_ODDS = -3.4  # Of a fault, before any evidence: 1 to 30.
SUSPECT_LOG_ODDS = -1.4  # From 1 to 4 on, a sensor is pending.


class Profile(NamedTuple):
    """How the tests read one kind of measurement. Lengths are in its `sigma`."""

    worth: float  # What a place counts for, as a share of an independent one.
    least_long: float  # A smaller offset is left to calibration,
    least_short: float  # and likewise on the short side.
    drift: float  # The deviation of a sound sensor's offset from what its record shows.
    long_shadow: float  # How strongly a long error at one place foretells the same at the next,
    short_shadow: float  # and a short one, which only a misplaced target gives.
    occasion: float  # Seconds for which a misplaced target stays so, wherever it seems to go meanwhile.
    same_error: float  # The least that its error foretells its next on that occasion, even in an open hall.
    pause: float  # The least seconds between two weighings, to save work where one place tells little.


TIMED = Profile(
    worth=0.9,
    least_long=3.5,
    least_short=3.5,
    drift=0.5,
    long_shadow=30.0,
    short_shadow=5.0,
    occasion=10.0,
    same_error=0.0,
    pause=0.0,
)
# Rough positions make one place look like several, and a wall weakens a signal by little more than shadowing does.
# A resting phone keeps its shadowing, and seems to wander.
BY_STRENGTH = Profile(
    worth=0.5,
    least_long=1.5,
    least_short=5.5,
    drift=0.25,
    long_shadow=1.5,
    short_shadow=0.3,
    occasion=120.0,
    same_error=5.0,
    pause=10.0,
)
STRENGTH_SIGMA = 0.3  # Of a node's error from place to place, in the logarithm of the range: 3.5 dB.
BLUR_SIGMAS = 3.0  # Positions within this many nominal σ may be one place,
STRENGTH_BLUR_METRES = 4.0  # and by signal strength, those within this distance.


@dataclass(slots=True)
class News:
    """One sensor in one tick."""

    name: str
    position: Point
    site: Floats  # The positions of all the sensors.
    record: ResidualMap
    building: Building
    stats: SensorStatistics
    clock: float  # The monitor's own seconds, which do not jump when the host's clock does.
    seconds: float  # That an observation stands for.

    @property
    def profile(self) -> Profile:
        return TIMED if self.stats.timed else BY_STRENGTH

    @property
    def sigma(self) -> float:
        return self.stats.nominal if self.stats.timed else STRENGTH_SIGMA

    @property
    def blur(self) -> float:
        return BLUR_SIGMAS * self.stats.nominal if self.stats.timed else STRENGTH_BLUR_METRES


class Finding(NamedTuple):
    """A fault that is likely enough to make its sensor suspect."""

    cause: Cause | Symptom
    log_odds: float
    onset: float  # By `News.clock`.
    offset: float
    targets: int
    claim: str  # What the sensor does, after its name.
    remedy: str
    trial: str  # What would settle whether it is a fault.
    place: tuple[float, float] | tuple[None, None] = (None, None)  # Where a moved sensor seems to be.
    cells: frozenset[int] = frozenset()  # Of the sensor's residual map, from which the evidence came.

    @property
    def advice(self) -> str:
        return f"It {self.claim}. To settle whether that is a fault, {self.trial}."


class Test(Protocol):
    """Weighs one kind of fault against a sound sensor. Each sensor has its own instance."""

    causes: tuple[Cause | Symptom, ...]
    finding: Finding | None

    def update(self, news: News, alert: Alert | None) -> bool | None:
        """Take the news in. Return whether the fault of `alert`, which is of its causes, has gone, if that shows."""


def metres(length: float) -> str:
    return f"{length:.2f} m" if length < 1 else f"{length:,.1f} m"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
