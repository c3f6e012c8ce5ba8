"""An MQTT message in, a report out."""

from collections.abc import Sequence

from msgspec.structs import replace

from rangefix.config.sources import Source, TargetRules
from rangefix.engine.reports import MAX_ID, Report
from rangefix.wire import topics
from rangefix.wire.limits import REASONS, Refused
from rangefix.wire.mapping import Mapping
from rangefix.wire.native import decode_one, decode_several
from rangefix.wire.targets import Roster
from rangefix.wire.values import as_id

__all__ = ["REASONS", "Decoder", "Refused"]


class Decoder:
    """Reads the native topics and those of the sources. `filters` is what to subscribe to.

    In a cluster, `partitions` are those to read.
    """

    def __init__(
        self,
        prefix: str,
        sources: Sequence[Source] = (),
        targets: TargetRules | None = None,
        partitions: Sequence[int] | None = None,
    ) -> None:
        self._native = f"{prefix}/ranges/"
        self._native_length = len(self._native)
        self._partitioned = f"{prefix}/part/"
        self._mappings = [Mapping(source) for source in sources]
        self._roster = Roster(targets) if targets and targets != TargetRules() else None
        self.filters = list(dict.fromkeys([f"{self._native}#", *(each.filter for each in self._mappings)]))
        self._partitions = {str(number) for number in partitions or ()}
        if partitions:
            self.filters = [topics.partition(prefix, number) for number in partitions]

    def decode(self, topic: str, payload: bytes, retained: bool = False) -> Report:
        """The message's report. Whatever the message holds, the only error is `Refused`."""
        if retained:
            raise Refused("retained", "a retained range is of unknown age; publish ranges without retain")
        if topic.startswith(self._native):
            ids = topic[self._native_length :]
        elif topic.startswith(self._partitioned):
            number, _, ids = topic[len(self._partitioned) :].partition("/")
            if self._partitions and number not in self._partitions:
                raise Refused("other_partition", "the partition is another worker's")
        else:
            return self._decode_source(topic, payload)
        # Splitting afresh costs little more than a cache of topics would, and takes no memory.
        target, slash, sensor = ids.partition("/")
        if "/" in sensor:
            raise self._bad_topic()
        if "%" in ids or len(ids) > MAX_ID or not target or (slash and not sensor) or not ids.isascii():
            target = as_id(topics.unescape(target), "target")
            sensor = slash and as_id(topics.unescape(sensor), "sensor")
        if self._roster is not None:
            target = _admitted(self._roster, target)
        if slash:
            return decode_one(target, sensor, payload)
        report = decode_several(target, payload)
        if "".join(report.sensors).isascii():
            return report
        return replace(report, sensors=[as_id(each, "sensor") for each in report.sensors])

    def _decode_source(self, topic: str, payload: bytes) -> Report:
        """The report of the first source that finds one, or else the first source's refusal."""
        levels = topic.split("/")
        refusal = None
        for mapping in self._mappings:
            if (captures := mapping.match(levels)) is None:
                continue
            try:
                report = mapping.decode(captures, payload)
            except Refused as refused:
                if refused.reason not in ("skipped", "no_range"):
                    raise
                refusal = refusal or (refused.reason, refused.detail)
                continue
            if self._roster is None:
                return report
            return replace(report, target=_admitted(self._roster, report.target))
        raise Refused(*refusal) if refusal else self._bad_topic()

    def _bad_topic(self) -> Refused:
        return Refused("bad_topic", f"the topic is not {self._native}<target>[/<sensor>], nor a source's")


def _admitted(roster: Roster, target: str) -> str:
    name = roster.name_of(target)
    if name is None:
        raise Refused("excluded", "[targets] leaves this id out")
    return name
