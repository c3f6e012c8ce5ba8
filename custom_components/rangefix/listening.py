"""Which scanners are listening, which are offline, and of which neither can be said."""

import time
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from homeassistant.components.bluetooth import BaseHaScanner

OFFLINE_SECONDS = 30.0  # That a scanner must be gone while another is there. A restart or an update takes less.
QUIET_SECONDS = 5.0  # A scanner that heard others' devices, and now nothing for this long, may have lost its network.
KEEPALIVE_SECONDS = 120.0  # Within which its own integration would find that out, and take the scanner away.


class Status(NamedTuple):
    """Scanners go by their addresses."""

    listening: dict[str, float]
    """For how many seconds each has been connected."""
    offline: list[str]


class Listening:
    """`is_chosen` tells the addresses of the devices that are followed."""

    def __init__(self, is_chosen: Callable[[str], bool]) -> None:
        self._is_chosen = is_chosen
        self._connected: dict[BaseHaScanner, float] = {}
        self._gone_since: dict[str, float] = {}

    def status(self, connected: Iterable[BaseHaScanner], sources: Collection[str]) -> Status:
        """If all of several are gone, the network is to blame, and none is called offline."""
        now = time.monotonic()
        self._connected = {each: self._connected.get(each, now) for each in connected if each.source in sources}
        gone = {*sources} - {scanner.source for scanner in self._connected}
        is_reachable = bool(self._connected) or len(sources) == 1
        self._gone_since = {source: self._gone_since.get(source, now) for source in gone if is_reachable}
        return Status(
            {each.source: now - since for each, since in self._connected.items() if not self._may_be_cut_off(each)},
            sorted(source for source, since in self._gone_since.items() if now - since >= OFFLINE_SECONDS),
        )

    def _may_be_cut_off(self, scanner: BaseHaScanner) -> bool:
        if not QUIET_SECONDS < scanner.time_since_last_detection() < KEEPALIVE_SECONDS:
            return False
        times = scanner.discovered_device_timestamps
        start = max(times.values(), default=0.0) - QUIET_SECONDS
        return any(heard > start and not self._is_chosen(address) for address, heard in times.items())
