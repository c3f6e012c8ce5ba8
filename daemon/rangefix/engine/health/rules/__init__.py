"""The ways in which a sensor can be found faulty. A new one is a class here, and an entry in `RULES`.

The rules' constants are not derived: they were chosen with the public recordings in view (see docs/alerts.md).
"""

from rangefix.engine.health.rules.base import Rule
from rangefix.engine.health.rules.deaf import Deaf
from rangefix.engine.health.rules.erratic import Impossible, Scattered, Stuck
from rangefix.engine.health.rules.offset import Offset
from rangefix.engine.health.rules.silence import Silence

# Where several find a fault of one kind, the first gives the alert its cause.
RULES: tuple[type[Rule], ...] = (Impossible, Stuck, Scattered, Offset, Deaf, Silence)
