"""The topics on which a source's sensors say whether they are connected."""

from collections.abc import Sequence

from rangefix.config.sources import PRESETS, Source
from rangefix.files.text import canonical

TOPICS: dict[str | None, str] = {
    "espresense": "espresense/rooms/{sensor}/status",
    "openmqttgateway": "home/{sensor}/LWT",
}
"""By preset. Each is retained, and is the sensor's will."""


class Statuses:
    """`filters` is what to subscribe to. A preset whose topic was replaced may have moved these too, so it has none."""

    def __init__(self, sources: Sequence[Source]) -> None:
        usual = (
            each
            for each in sources
            if each.format in TOPICS and each.topic in (None, PRESETS[str(each.format)]["topic"])
        )
        self._ends = list(dict.fromkeys(tuple(TOPICS[each.format].split("{sensor}")) for each in usual))
        self.filters = ["+".join(ends) for ends in self._ends]

    def read(self, topic: str, payload: bytes) -> tuple[str, bool] | None:
        """The sensor, and whether it is online; None for another topic. Only `offline` says that it is not."""
        for head, tail in self._ends:
            if topic.startswith(head) and topic.endswith(tail) and "/" not in (name := topic[len(head) : -len(tail)]):
                return canonical(name), payload.strip().lower() != b"offline"
        return None
