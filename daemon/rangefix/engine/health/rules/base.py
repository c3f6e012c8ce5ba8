"""A rule's input and results."""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from rangefix.engine.events import Alert, AlertKind, Cause, Symptom
from rangefix.engine.health.building import Building, Ring
from rangefix.engine.health.evidence import SensorStatistics
from rangefix.engine.health.residual_map import ResidualMap
from rangefix.engine.settings import Point

MATURE_SECONDS = 120.0  # Of data before a residual map is relied on: enough for a walk through several rooms.

Losses = dict[float, dict[str, float]]  # By target: the sensors that should hear it and do not, and when each last did.


@dataclass
class RuleInput:
    """What a rule knows of one sensor in one tick."""

    name: str
    position: Point
    residual_map: ResidualMap
    stats: SensorStatistics
    firing: dict[AlertKind, Alert]
    context: "Context"

    @cached_property
    def rings(self) -> list[Ring]:
        return self.context.building.rings(self.name, self.stats.radio, self.stats.nominal)

    @cached_property
    def is_mature(self) -> bool:
        """Whether the residual map is old enough to rely on. Among walls, the first fixes are often wrong."""
        return self.residual_map.age >= MATURE_SECONDS

    @cached_property
    def thickest_wall(self) -> float:
        return self.context.building.thickest(self.stats.radio) if self.is_mature else math.inf

    @cached_property
    def own_rings(self) -> list[Ring]:
        """As `rings`, but counting the walls on this sensor's own residual map too."""
        own = self.residual_map.tally(self.stats.nominal, recorded=True)
        return self.context.building.rings(self.name, self.stats.radio, self.stats.nominal, own)


class Context(NamedTuple):
    """What all the sensors of one tick share."""

    building: Building
    losses: Losses  # As of the last tick.
    new_losses: Losses  # Filled in during this tick.
    clock: float  # The monitor's own seconds, which do not jump when the host's clock does.
    step: float  # The seconds of evidence that this tick counts for.


class Finding(NamedTuple):
    """A fault, with enough evidence for it."""

    cause: Cause | Symptom
    seconds: float  # Of evidence. The alert fires once they reach its delay.
    onset: float  # By `Context.clock`.
    offset: float
    targets: int
    message: str
    place: tuple[float, float] | tuple[None, None] = (None, None)  # Where a moved sensor seems to be.


class Assessment(Enum):
    """A rule's result when it has no finding. A rule with no evidence either way returns None."""

    SOUND = 1
    SUSPECT = 2


class Rule:
    """A test for some kinds of fault. Each sensor has its own instance."""

    causes: tuple[Cause | Symptom, ...] = ()  # Those that it finds, and whose alerts it can resolve.

    def evaluate(self, sensor: RuleInput) -> Finding | Assessment | None:
        raise NotImplementedError

    def reset(self) -> None:
        """Discard the evidence of a fault, since the sensor's alert has resolved."""


def metres(length: float) -> str:
    return f"{length:.2f} m" if length < 1 else f"{length:,.1f} m"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
