"""What a few seconds of listening say about a new site."""

from collections import Counter
from collections.abc import Iterator

from rangefix.config import Config
from rangefix.config.site import listed
from rangefix.config.validation import CLOSE, nearest
from rangefix.engine.ingest.units import likely_unit, unit_warning
from rangefix.engine.reports import Report
from rangefix.files.text import shown
from rangefix.wire.limits import Refused

MAX_NAMES = 10_000
"""Of topics, sensors and targets each. Further ones are counted in the total only."""


class Hearing:
    """Feed it reports and refusals, then read `lines`."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._messages = 0
        self._topics: Counter[str] = Counter()
        self._sensors: Counter[str] = Counter()
        self._targets: dict[str, dict[str, float]] = {}
        self._refusals: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def hear(self, topic: str, report: Report, _now: float) -> None:
        self._note(topic)
        if report.target in self._targets or len(self._targets) < MAX_NAMES:
            known = self._config.engine.site.sensors
            pairs = zip(report.sensors, report.ranges, strict=True)
            self._targets.setdefault(report.target, {}).update(pair for pair in pairs if pair[0] in known)
        self._sensors.update(name for name in report.sensors if name in self._sensors or len(self._sensors) < MAX_NAMES)

    def refuse(self, topic: str, refusal: Refused) -> None:
        self._note(topic)
        self._refusals[refusal.reason] += 1
        self._examples.setdefault(refusal.reason, f"{refusal.detail} (on {shown(topic)})")

    def lines(self, filters: list[str]) -> Iterator[str]:
        site = self._config.engine.site
        if not self._messages:
            yield (
                f"warning: nothing was heard on {', '.join(filters)}. Check that the devices publish there and "
                "that the broker's ACL lets this login read it; for other topics, add [[sources]]"
            )
            return
        yield f"Heard {self._messages:,} messages."
        for label, names in (
            ("Topics", self._topics),
            ("Sensors", self._sensors),
            ("Targets", self._targets),
        ):
            yield f"{label} ({len(names):,}): {listed(sorted(names), 20) or 'none'}"
        unheard = [name for name in site.sensors if name not in self._sensors]
        for name in sorted(self._sensors.keys() - site.sensors.keys())[:20]:
            likeness, other = nearest(name, unheard)
            hint = f"; is it {shown(other)}?" if likeness >= CLOSE else ": add its position under [sensors]"
            yield f"warning: sensor {shown(name)} was heard but is missing from the config{hint}"
        if unheard:
            yield f"warning: in the config but never heard: {listed(unheard, 20)}"
        for reason, count in self._refusals.most_common():
            yield f"warning: refused {count:,} as {reason}: {self._examples[reason]}"
        if thin := [name for name, ranges in self._targets.items() if not self._is_enough(ranges)]:
            yield f"warning: ranged by fewer than {site.dimensions + 1} known sensors, so with no fix: {listed(thin)}"
        snapshots = sorted(self._targets.values(), key=len, reverse=True)
        unit = likely_unit(site, snapshots, self._config.engine.calibration.scale)
        if unit and unit != "m":
            yield f"warning: {unit_warning(unit)}"

    def _is_enough(self, ranges: dict[str, float]) -> bool:
        return len(ranges) > self._config.engine.site.dimensions

    def _note(self, topic: str) -> None:
        self._messages += 1
        if topic in self._topics or len(self._topics) < MAX_NAMES:
            self._topics[topic] += 1
