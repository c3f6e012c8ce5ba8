"""What a rule is given, and what it may say."""

import math
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from rangefix.engine.events import Alert, AlertKind, Cause, Symptom
from rangefix.engine.health.building import Building, Ring
from rangefix.engine.health.evidence import SensorStatistics
from rangefix.engine.health.ledger import Page
from rangefix.engine.settings import Point

MATURE_SECONDS = 120.0
"""Of targets' checking a sensor: enough for a walk through several rooms."""

Losses = dict[float, dict[str, float]]
"""By target: the sensors that should hear it and do not, and when each last did."""


class Case:
    """One sensor, for one tick."""

    def __init__(
        self,
        name: str,
        position: Point,
        page: Page,
        said: SensorStatistics,
        firing: dict[AlertKind, Alert],
        site: "Court",
    ) -> None:
        self.name, self.position, self.page, self.said, self.firing, self.site = (
            name,
            position,
            page,
            said,
            firing,
            site,
        )

    @cached_property
    def rings(self) -> list[Ring]:
        return self.site.building.rings(self.name, self.said.radio, self.said.nominal)

    @cached_property
    def is_mature(self) -> bool:
        """Whether the record is old enough to go by. In a building with walls, the first fixes are often wrong."""
        return self.page.age >= MATURE_SECONDS

    @cached_property
    def thickest_wall(self) -> float:
        return self.site.building.thickest(self.said.radio) if self.is_mature else math.inf

    @cached_property
    def own_rings(self) -> list[Ring]:
        """With the walls that are on this sensor's own record."""
        own = self.page.tally(self.said.nominal, recorded=True)
        return self.site.building.rings(self.name, self.said.radio, self.said.nominal, own)


class Court(NamedTuple):
    """What all the sensors of one tick share."""

    building: Building
    losses: Losses
    """As of the last tick."""
    new_losses: Losses
    clock: float
    """Seconds of the monitor's own, which never step."""
    step: float


class Finding(NamedTuple):
    """A fault, with enough evidence for it."""

    cause: Cause | Symptom
    seconds: float
    """Of evidence. The alert waits for its delay."""
    onset: float
    """By the court's clock."""
    offset: float
    targets: int
    message: str
    place: tuple[float, float] | None = None


class Opinion(Enum):
    """Short of a finding. A rule with nothing to go by says None."""

    SOUND = 1
    SUSPECT = 2


class Rule:
    """One for each sensor."""

    causes: tuple[Cause | Symptom, ...] = ()
    """Those that it finds, and so can say are mended."""

    def judge(self, case: Case) -> Finding | Opinion | None:
        raise NotImplementedError

    def forget(self) -> None:
        """The sensor's alert has resolved, so what was held against it is void."""


def metres(length: float) -> str:
    return f"{length:.2f} m" if length < 1 else f"{length:,.1f} m"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
