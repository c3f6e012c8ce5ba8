"""The demo's two-storey home: a BLE node in each room, and a family's devices."""

import pathlib
from collections.abc import Iterator

import numpy as np

from rangefix.engine.reports import Report
from rangefix.study.demo_past import SECONDS, Past, PastFault
from rangefix.study.house import House, Signal
from rangefix.study.simulator import Path, stand, straight

HOME = House(
    xs=(0.0, 4.4, 7.4, 11.4),
    ys=(0.0, 4.2, 8.0),
    rooms={
        "Ground floor": ("Lounge", "Hall", "Study", "Dining room", "Bathroom", "Kitchen"),
        "Upstairs": ("Bedroom", "Landing", "Nursery", "Guest room", "Bathroom", "Studio"),
    },
    nodes={
        "lounge": (0.2, 1.6, 1.1),
        "hall": (5.9, 0.2, 2.0),
        "study": (11.2, 1.4, 0.8),
        "dining": (1.8, 7.8, 1.1),
        "bath-down": (5.9, 7.8, 2.0),
        "kitchen": (11.2, 6.6, 1.2),
        "bedroom": (1.6, 0.2, 3.4),
        "landing": (6.2, 0.2, 4.8),
        "nursery": (9.8, 0.2, 3.9),
        "guest": (0.2, 6.4, 3.4),
        "bath-up": (5.6, 7.8, 4.8),
        "studio": (9.6, 7.8, 3.9),
    },
)
SIGNAL = Signal(period=1.0)
GAINS = {"phone": 0.0, "watch": 5.0, "keys": -4.0, "kitchen": 2.0, "bedroom": -2.0}
STAYS = {"phone": 20.0, "watch": 32.0}
"""Seconds in each room."""
KEYS = (10.0, 6.0, 1.0)
PAST_STAY = 1800.0
PAST_FAULTS = (PastFault("study", "silent", 7.0, 2.0, "has stopped reporting: check its power and its network"),)
CYCLE = 600.0
"""Seconds of traffic that are made at once."""


def write_config(folder: pathlib.Path, mqtt_port: int, http_port: int) -> pathlib.Path:
    head = f'mqtt.url = "mqtt://127.0.0.1:{mqtt_port}"\nhttp.listen = "127.0.0.1:{http_port}"\nstate.directory = "."\n'
    (folder / "rangefix.toml").write_text(head + "history.target_days = 7\n" + HOME.config(), "utf-8")
    return folder / "rangefix.toml"


def past() -> Past:
    rng = np.random.default_rng(0)
    count, paths = 2 * int(SECONDS / PAST_STAY), {"keys": stand(KEYS)}
    paths |= {target: straight(HOME.stops(rng, count), 1.0, rng.exponential(PAST_STAY, count)) for target in STAYS}
    return Past(paths, PAST_FAULTS, accuracy=2.5, rate=len(paths) / SIGNAL.period, noise=0.3)


def cycle(number: int) -> Iterator[tuple[float, Report | str]]:
    """The reports of one cycle and word of each real change of room, at their seconds since the first began."""
    rng = np.random.default_rng(number)
    paths: dict[str, Path] = {target: HOME.visits(rng, CYCLE, stay) for target, stay in STAYS.items()}
    paths["keys"] = stand(KEYS)
    rooms: dict[str, tuple[str, str]] = {}
    for report in HOME.reports(paths, SIGNAL, CYCLE, number, GAINS):
        time, path = report.time or 0.0, paths[report.target]
        here, soon = path.at([time, time + 1.0])
        if np.allclose(here, soon) and rooms.get(report.target) != (room := HOME.room_at(here)):
            rooms[report.target] = room
            yield number * CYCLE + time, f"{report.target} is really in: {', '.join(room)}"
        yield number * CYCLE + time, report
