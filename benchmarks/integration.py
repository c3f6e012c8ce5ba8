"""The Home Assistant integration: its cost in a crowd, its rooms against `replay`, and how a carried device is told."""

import csv
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.rooms import HOMES
from benchmarks.table import heading, row
from rangefix.config import load
from rangefix.engine.events import Room
from rangefix.service.occupancy.person import CONFIRM_SECONDS
from rangefix.service.occupancy.recent import OLD_SECONDS, RecentReports
from rangefix.wire.recording import read_reports
from tests.support import proxy_home
from tests.support.client import Client
from tests.support.homeassistant import IPHONE, PYTHON, TAG, HomeAssistant, ibeacon
from tests.support.mosquitto import Mosquitto
from tests.support.scenes import run as run_engine

SCANNERS, PASSERS_BY = 20, 300
PARTS = {"run1, as in the test": (965, 1120), "run2": (2690, 2850), "run3": (3930, 4170)}
"""Of sphere-a, in its seconds."""
MOVE_SECONDS = (-3, 15)
"""A change of room is a true move if it comes within these of one in the truth."""


def run(quick):
    if not (PYTHON.exists() and HOMES.is_dir()):
        print("\nSkipped the integration: it needs scripts/install-homeassistant, and ../shared/homes.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        _cost(Path(scratch), *((10, 1) if quick else (30, 7)))
    heading("The room entity against replay", "Part of sphere-a", "Seconds", "Rooms by replay", "Agreement")
    for name, span in list(PARTS.items())[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as scratch:
            share, rooms = _agreement(Path(scratch), proxy_home.sphere_rows(*span))
        row(name, span[1] - span[0], len(rooms), share)
    heading("Changes of room that are taken for movement", "Home", "Changes", "Fold", "How many", "Share")
    for name, kind in (("sphere-a", "True moves"), ("presence-flat", "Flickers at rest")):
        for fold, verdicts in sorted(_movement(HOMES / name, kind == "True moves").items()):
            row(name, kind, fold, len(verdicts), statistics.fmean(verdicts))


def _cost(folder, seconds, rounds):
    """The peer is the same Home Assistant, under the same packets, without the integration."""
    columns = "Round", "Without (% of a core)", "With", "Added", "Ratio", "Its longest hold (ms)", "Any other"
    heading(f"{SCANNERS} scanners, 10 devices and {PASSERS_BY} passers-by", *columns, "Readings sent a second")
    with Mosquitto(folder) as broker, HomeAssistant(folder / "home", broker, proxy_home.configuration()) as home:
        for number in range(SCANNERS):
            home.ask("proxies", "add", f"Proxy {number}", f"Room {number}")
        devices = {each: (each, TAG) for each in (f"F4:00:00:00:00:0{number}" for number in range(3))}
        devices |= {ibeacon(k)[0]: (f"41:00:00:00:00:0{k}", ibeacon(k)[1]) for k in range(3)}
        for key in (f"{number:032x}" for number in range(1, 5)):
            address = home.ask("private_address", key)
            home.hear([("Proxy 0", address, -70, IPHONE)])
            home.ask("flow", "private_ble_device", [{"irk": key}])
            (phone,) = (each for each in home.ask("flow", "rangefix", [])["choices"] if each not in devices)
            devices[phone] = address, IPHONE
        home.ask("proxies", "measure", list(devices.values()), PASSERS_BY, seconds)  # The scanners fill their tables.
        for number in range(1, rounds + 1):
            without = home.ask("proxies", "measure", list(devices.values()), PASSERS_BY, seconds)
            proxy_home.set_up(home, *((each, {"name": f"Device {k}"}) for k, each in enumerate(devices)))
            with Client(broker.port, "rangefix/ranges/+") as client:
                ours = home.ask("proxies", "measure", list(devices.values()), PASSERS_BY, seconds)
            home.ask("remove", "rangefix")
            sent = sum(len(values) for each in client.heard for values in each.body["rssi"].values())
            low, high = 100 * without["share"], 100 * ours["share"]
            row(number, low, high, high - low, high / low, 1000 * ours["ours"], 1000 * ours["others"], sent / seconds)


def _agreement(folder, rows):
    with (
        Mosquitto(folder) as broker,
        proxy_home.app(folder, broker),
        HomeAssistant(folder / "home", broker, proxy_home.configuration()) as home,
    ):
        proxy_home.add_proxies(home)
        proxy_home.set_up(home, (proxy_home.add_phone(home), {"name": "Kim"}))
        home.expect({"binary_sensor.rangefix_kitchen_occupancy": "off"})
        return proxy_home.agreement(home, folder, rows, proxy_home.play(home, rows))


def _movement(folder, of_moves):
    """By fold, whether each change of room was confirmed by the signal, as it would be for a person's device."""
    settings, reports = load(folder / "site.toml").engine, defaultdict(list)
    folds, truth = dict(csv.reader((folder / "folds.csv").open())), [*csv.DictReader((folder / "truth.csv").open())]
    for report in read_reports(folder / "ranges.csv"):
        reports[report.target].append(report)
    verdicts, (early, late) = defaultdict(list), MOVE_SECONDS
    for room in run_engine(settings, read_reports(folder / "ranges.csv")).of(Room):
        own = reports[room.target]
        is_move = any(
            each["target"] == room.target and early < room.time - float(each["start"]) < late for each in truth
        )
        if room.last_zone is None and room.time - own[0].time > OLD_SECONDS and is_move == of_moves:
            verdicts[folds[room.target]].append(_is_confirmed(room, own, settings.site))
    return verdicts


def _is_confirmed(room, reports, site):
    recent = RecentReports()
    recent.keep("", [room.target])
    waiting = [each for each in reversed(reports) if -2 * OLD_SECONDS < each.time - room.time <= CONFIRM_SECONDS]
    for second in range(int(CONFIRM_SECONDS) + 1):
        while waiting and waiting[-1].time <= room.time + second:
            recent.add(waiting[-1], waiting.pop().time)
        if recent.has_moved(room.target, site):
            return True
    return False
