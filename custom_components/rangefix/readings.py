"""Gathers each scanner's readings of the chosen devices.

A callback gives every packet of an address that is known. A sweep of the scanners, each second, finds a phone's new
address, and the Apple packets that Home Assistant keeps from its callbacks.
"""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bluetooth_data_tools import get_cipher_for_irk, resolve_private_address
from homeassistant.components import bluetooth
from homeassistant.components.bluetooth import BaseHaScanner, BluetoothChange, BluetoothServiceInfoBleak
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from .devices import APPLE, IBEACON_START, Chosen, ibeacon_id, kind_of, private_entry

LEAST_GAP_SECONDS = 0.1  # Between one scanner's readings of a device. Closer ones share their fading.
MAX_AGE_SECONDS = 2.0  # An older reading is from a scanner's stored history, or from before a stall.
MAX_READINGS = 1000  # That wait for one device: 50 scanners for that long.
PRUNING_SECONDS = 60.0  # Between droppings of the addresses that no scanner remembers.
RSSI_SPAN = range(-126, 0)  # BlueZ gives -127 for a paired device that is absent.


class Reading(NamedTuple):
    time: float
    """By the monotonic clock."""
    source: str
    """The scanner's address."""
    rssi: int


class _Address(NamedTuple):
    device: str
    cancel: CALLBACK_TYPE
    taken: dict[str, float]
    """By scanner, the time of its last reading."""


class Readings:
    """Devices go by their names."""

    def __init__(self, hass: HomeAssistant, devices: Sequence[Chosen]) -> None:
        self.counts = Counter[str]()
        self._hass = hass
        self._names = {device.id: device.name for device in devices}
        entries = ((each.name, private_entry(hass, each.id)) for each in devices if kind_of(each.id) == "private")
        self._ciphers = {name: get_cipher_for_irk(bytes.fromhex(entry.data["irk"])) for name, entry in entries if entry}
        self._waiting = {device.name: deque[Reading](maxlen=MAX_READINGS) for device in devices}
        self._followed: dict[str, _Address] = {}
        self._strangers: set[str] = set()
        self._pruned = time.monotonic()
        matcher = bluetooth.BluetoothCallbackMatcher(
            connectable=False, manufacturer_id=APPLE, manufacturer_data_start=list(IBEACON_START)
        )
        self._cancel_ibeacons = bluetooth.async_register_callback(
            hass, self._on_ibeacon, matcher, bluetooth.BluetoothScanningMode.PASSIVE
        )

    @callback
    def close(self) -> None:
        self._cancel_ibeacons()
        for address in list(self._followed):
            self._unfollow(address)

    def is_chosen(self, address: str) -> bool:
        return address in self._followed

    def take(self) -> Iterator[tuple[str, list[Reading]]]:
        """Each device's readings since the last call, in the order of their times."""
        oldest = bluetooth.MONOTONIC_TIME() - MAX_AGE_SECONDS
        for device, waiting in self._waiting.items():
            readings = sorted(reading for reading in waiting if reading.time >= oldest)
            waiting.clear()
            if readings:
                self.counts[device] += len(readings)
                yield device, readings

    async def sweep(self, scanners: Sequence[BaseHaScanner]) -> None:
        """Other work gets a turn after each scanner, since one may remember thousands of addresses."""
        addresses: set[str] = set()
        for scanner in scanners:
            addresses.update(scanner.discovered_addresses)
            await asyncio.sleep(0)
        await self._identify(addresses - self._strangers - self._followed.keys())
        for scanner in scanners if self._ciphers else ():
            self._take_filtered(scanner)
            await asyncio.sleep(0)
        if time.monotonic() - self._pruned > PRUNING_SECONDS:
            self._pruned, self._strangers = time.monotonic(), self._strangers & addresses
            for address in self._followed.keys() - addresses:
                self._unfollow(address)

    def _take_filtered(self, scanner: BaseHaScanner) -> None:
        """The packets that no callback was given. A local adapter keeps no times, and so has none."""
        times = scanner.discovered_device_timestamps
        for address in self._followed.keys() & times.keys():
            is_new = self._is_new(address, scanner.source, times[address])
            if is_new and (found := scanner.get_discovered_device_advertisement_data(address)):
                self._add(address, Reading(times[address], scanner.source, found[1].rssi))

    async def _identify(self, addresses: set[str]) -> None:
        for address in addresses:
            owners = (name for name, cipher in self._ciphers.items() if resolve_private_address(cipher, address))
            if owner := self._names.get(address) or next(owners, None):
                self._follow(address, owner)
            else:
                self._strangers.add(address)
            await asyncio.sleep(0)

    @callback
    def _on_ibeacon(self, info: BluetoothServiceInfoBleak, change: BluetoothChange) -> None:
        if name := self._names.get(ibeacon_id(info) or ""):
            self._follow(info.address, name)

    @callback
    def _on_packet(self, info: BluetoothServiceInfoBleak) -> None:
        if self._is_new(info.address, info.source, info.time):
            self._add(info.address, Reading(info.time, info.source, info.rssi))

    def _is_new(self, address: str, source: str, heard: float) -> bool:
        return heard >= self._followed[address].taken.get(source, 0.0) + LEAST_GAP_SECONDS

    def _add(self, address: str, reading: Reading) -> None:
        followed = self._followed[address]
        followed.taken[reading.source] = reading.time
        if reading.rssi in RSSI_SPAN:
            self._waiting[followed.device].append(reading)

    def _follow(self, address: str, device: str) -> None:
        if address not in self._followed:
            cancel = bluetooth.async_register_advertisement_callback(self._hass, self._on_packet, address)
            self._followed[address] = _Address(device, cancel, {})

    def _unfollow(self, address: str) -> None:
        self._followed.pop(address).cancel()
