"""The ways in which a sensor can be found faulty. A new one is a class here, and an entry in `RULES`."""

from rangefix.engine.health.rules.base import Rule
from rangefix.engine.health.rules.deaf import Deaf
from rangefix.engine.health.rules.erratic import Impossible, Scattered, Stuck
from rangefix.engine.health.rules.offset import Offset
from rangefix.engine.health.rules.silence import Silence

RULES: tuple[type[Rule], ...] = (Impossible, Stuck, Scattered, Offset, Deaf, Silence)
"""Where several find a fault of one kind, the first names it."""
